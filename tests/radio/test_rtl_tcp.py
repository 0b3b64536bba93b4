"""The rtl_tcp client, against a server on loopback."""

import random
import socket
import struct
import threading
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
FREQ, RATE, MANUAL_GAIN, GAIN = 1, 2, 3, 4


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


def greet(client, commands=3):
    """What the client sets, by command."""
    client.sendall(GREETING)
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
