"""The rtl_tcp client, against simulated servers and the real one, on loopback."""

import random
import shutil
import socket
import struct
import subprocess
import threading
import time
from contextlib import closing, contextmanager, suppress

import numpy as np
import pytest
from click.testing import CliRunner

from lorafast import Channel, Phy, Radio, RadioError
from lorafast.cli import main
from lorafast.radio import connection
from lorafast.radio.drivers.device import Read
from lorafast.radio.drivers.rtl_tcp import RtlTcp
from lorafast.radio.drivers.settings import DeviceSettings
from lorafast.transmitter import Waveform

GREETING = b"RTL0" + struct.pack(">II", 5, 29)
SF7 = Channel(freq=868.1e6, sfs=(7,))
FREQ, RATE, MANUAL_GAIN, GAIN, BIAS_TEE = 1, 2, 3, 4, 14


@contextmanager
def server(*sessions):
    """Serves one client with each function in turn, and hangs up when it returns. Gives HOST:PORT."""

    def serve():
        for session in sessions:
            with suppress(OSError), listener.accept()[0] as client:
                client.settimeout(20)
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                session(client)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(20)
        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        yield f"127.0.0.1:{listener.getsockname()[1]}"
        thread.join()


def greet(client, commands=3, greeting=GREETING):
    """What the client sets, by command."""
    client.sendall(greeting)
    with client.makefile("rb") as lines:
        return dict(struct.iter_unpack(">Bi", lines.read(5 * commands)))


def stick(payload, told, commands=3, hang_up=False):
    """A session that is tuned as told, and hears one frame on 868.1 MHz beside a strong DC spike."""

    def session(client):
        told.update(greet(client, commands))
        frame = Waveform(payload, Phy(), told[RATE], offset_hz=868.1e6 - told[FREQ], delay_s=0.01)
        samples = 0.05 * frame.samples(0, round(0.1 * told[RATE])) + 0.4
        noise = np.random.default_rng(1).normal(127.5, 3, 2 * len(samples))
        client.sendall(
            np.rint(127.5 * samples.astype(np.complex64).view(np.float32) + noise).astype(np.uint8)
        )
        if not hang_up:
            client.recv(1)

    return session


def test_it_is_tuned_off_the_channel_and_its_frames_are_decoded(hear):
    told = {}
    with server(stick(b"over tcp", told, 4)) as at, Radio(f"rtl_tcp:{at}", channels=SF7, gain=40.2) as radio:
        [packet] = hear(radio)
        assert radio.tx_gains is None
    assert told == {RATE: 2_400_000, FREQ: radio.center, MANUAL_GAIN: 1, GAIN: 402}
    assert abs(radio.center - 868.1e6) == 125e3
    assert (packet.payload, packet.freq_hz) == (b"over tcp", 868.1e6)
    assert packet.start_s == pytest.approx(0.01, abs=1e-6)


def test_a_server_that_hangs_up_is_called_again_and_tuned_again(hear):
    first, second = {}, {}
    sessions = stick(b"before", first, hang_up=True), stick(b"after", second)
    with server(*sessions) as at, Radio(f"rtl_tcp:{at}", channels=SF7) as radio:
        before, after = hear(radio, 2)
        assert radio.stats.reopens == 1
    assert (before.payload, after.payload) == (b"before", b"after")
    assert first == second and first[MANUAL_GAIN] == 0
    assert after.end_s - before.end_s > 0.25


def test_a_gateway_that_is_told_to_transmit_through_it_is_refused_at_the_start():
    with server(stick(b"uplink", {})) as at, socket.socket(type=socket.SOCK_DGRAM) as lorawan:
        lorawan.bind(("127.0.0.1", 0))
        flags = f"--freq 868.1M --sf 7 --duration 0.05 --forward 127.0.0.1:{lorawan.getsockname()[1]}"
        result = CliRunner().invoke(main, f"rx rtl_tcp:{at} {flags} --transmit")
    assert (result.exit_code, "only receives; leave out --transmit" in result.output) == (2, True)


@pytest.fixture
def no_server():
    """The name of a radio at a port that is ours, and takes no calls."""
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        yield f"rtl_tcp:127.0.0.1:{unheard.getsockname()[1]}"


def test_a_rate_that_the_stick_lacks_is_refused_before_connecting(no_server):
    with pytest.raises(RadioError, match=r"cannot sample at 0.5 MS/s.*0.225 to 0.3 or 0.9 to 3.2 MS/s"):
        Radio(no_server, channels=SF7, rate=500e3)


def test_no_server_says_what_to_check(no_server, monkeypatch):
    monkeypatch.setattr(connection, "_UP_WITHIN_S", 0.1)
    with pytest.raises(RadioError, match="is rtl_tcp running"):
        Radio(no_server, channels=SF7)


def test_a_server_that_is_not_up_yet_is_waited_for(hear, until, caplog):
    def serve_late():
        until(lambda: "Waiting up to" in caplog.text)
        listener.listen()
        with suppress(OSError), listener.accept()[0] as client:
            stick(b"late", {})(client)

    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        threading.Thread(target=serve_late, daemon=True).start()
        with Radio(f"rtl_tcp:127.0.0.1:{listener.getsockname()[1]}", channels=SF7) as radio:
            assert hear(radio)[0].payload == b"late"


@pytest.mark.parametrize(
    ("tuner", "settings", "words"),
    [
        (5, {"channels": Channel(freq=2e9)}, "R820T tuner covers 24 to 1764 MHz"),
        (1, {"channels": Channel(freq=30e6)}, "E4000 tuner covers 52 to 2200 MHz"),
        (5, {"gain": 60}, "R820T tuner has 0 to 49.6 dB"),
        (1, {"gain": 48}, "E4000 tuner has -1 to 42 dB"),
    ],
)
def test_what_the_tuner_lacks_is_refused_with_its_range_and_never_sent(tuner, settings, words):
    told = {}
    greeting = b"RTL0" + struct.pack(">II", tuner, 29)
    with (
        server(lambda client: told.update(greet(client, 3, greeting))) as at,
        pytest.raises(RadioError, match=words),
    ):
        Radio(f"rtl_tcp:{at}", **{"channels": SF7} | settings)
    assert told == {}


def test_the_bias_tee_is_turned_off_while_the_server_still_listens():
    """The real server drops the commands that it has not read when a send fails."""
    switched = []

    def session(client):
        switched.append(greet(client, 4)[BIAS_TEE])
        client.sendall(bytes(1 << 16))
        client.recv(1, socket.MSG_PEEK)
        time.sleep(0.02)
        for _ in range(3):
            client.sendall(bytes(1 << 16))
        switched.append(dict(struct.iter_unpack(">Bi", client.recv(5)))[BIAS_TEE])

    with server(session) as at:
        Radio(f"rtl_tcp:{at}", channels=SF7, bias_tee=True).close()
    assert switched == [1, 0]


@pytest.mark.slow
def test_the_real_server_is_waited_for_tuned_and_left_without_power(require, dongle, stand_in, hear):
    require("rtl_tcp", shutil.which("rtl_tcp"))
    stand_in.play(40, 0.05, 868.1e6)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with subprocess.Popen(["rtl_tcp", "-a", "127.0.0.1", "-p", str(port)]) as real:
        try:
            with Radio(f"rtl_tcp:127.0.0.1:{port}", channels=SF7, gain=30, bias_tee=True) as radio:
                numbers = [packet.payload[0] for packet in hear(radio, 8)]
        finally:
            # It ends a session at a signal, and exits only at one that comes between sessions.
            while real.poll() is None:
                real.terminate()
                time.sleep(0.1)
    assert numbers == list(range(numbers[0], numbers[0] + 8))
    assert (stand_in["rate"][-1], stand_in["freq"][-1], stand_in["gain"]) == (
        2.4e6,
        radio.center,
        [radio.gain],
    )
    assert stand_in["bias_tee"][-2:] == [1, 0]


def test_the_end_of_a_buffer_does_not_wait_for_the_next():
    def session(client):
        greet(client)
        client.sendall(bytes(262_144))
        client.recv(1)

    with server(session) as at, Radio(f"rtl_tcp:{at}", channels=SF7) as radio:
        assert any(block.start + len(block.samples) == 131_072 for block in radio.samples())
        assert radio.stats.timeouts == 0


@pytest.mark.parametrize(
    "address", ["", ":1234", "127.0.0.1:port", "127.0.0.1:99999", "127.0.0.1:1/x", "[::1", "a..b"]
)
def test_a_malformed_address_shows_the_form(address):
    with pytest.raises(ValueError, match="rtl_tcp:HOST:PORT"):
        RtlTcp(address, DeviceSettings((SF7,)))


def read_to_the_end(address, sizes):
    """Every sample that the driver gives, and the error that ends them."""
    parts = [np.empty(0, np.complex64)]
    with closing(RtlTcp(address, DeviceSettings((SF7,)))) as device, pytest.raises(RadioError) as end:
        device.set_rate(2.048e6)
        device.tune(868e6, 0, 1e6)
        device.start()
        while True:
            buffer = np.empty(sizes.choice([1, 2, 3, 100, 5000]), np.complex64)
            if isinstance(read := device.read(buffer), Read):
                parts.append(buffer[: read.length])
    return np.concatenate(parts), str(end.value)


def in_pieces(data, seed):
    def session(client):
        cuts, sent = random.Random(seed), 0
        while sent < len(data):
            piece = data[sent : sent + cuts.choice([1, 2, 3, 7, 1001])]
            client.sendall(piece)
            sent += len(piece)
        client.shutdown(socket.SHUT_WR)
        while client.recv(100):
            pass

    return session


def test_fuzzed_streams_give_exact_samples_or_a_printable_error():
    fuzz, whole_streams = random.Random(3), 0
    for seed in range(200):
        data = bytearray(GREETING + fuzz.randbytes(fuzz.choice([0, 1, 2, 33, 3000])))
        for _ in range(fuzz.choice([0, 0, 1, 5])):
            data[fuzz.randrange(12)] = fuzz.randrange(256)
        data = bytes(data[: fuzz.choice([len(data), len(data), fuzz.randrange(13)])])
        with server(in_pieces(data, seed)) as at:
            samples, error = read_to_the_end(at, fuzz)
        assert error.isprintable()
        if len(data) < 12 or not data.startswith(b"RTL0"):
            assert "not rtl_tcp" in error and not len(samples)
            continue
        whole_streams += 1
        levels = np.frombuffer(data[12 : len(data) // 2 * 2], np.uint8)
        assert "closed the connection" in error
        np.testing.assert_allclose(samples.view(np.float32), (levels - 127.5) / 127.5, atol=1e-6)
    assert 50 < whole_streams < 150
