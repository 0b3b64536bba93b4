"""`lorafast demo`, and `rx` and `tx` on a radio, as a user runs them."""

# ruff: noqa: F811
import json
import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from itertools import pairwise

import numpy as np
import pytest
from device_fixtures import dongle, hackrf, soapy, soapy_dongle, stand_in, usrp  # noqa: F401
from simulated_devices import read_log

from lorafast import Channel, Phy, decode, modulate

COMMAND = [sys.executable, "-m", "lorafast"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and a pseudo-terminal")


def run(*words):
    return subprocess.run([*COMMAND, *map(str, words)], capture_output=True, text=True, timeout=60)


def test_the_demo_receives_all_its_frames():
    ran = run("demo")
    assert ran.returncode == 0, ran.stderr
    assert len(ran.stdout.splitlines()) == 6
    assert '"below the noise"' in ran.stdout
    assert "6 of 6 frames, no samples lost" in ran.stderr


@posix
def test_ctrl_c_ends_with_the_summary_and_a_recording_of_the_same_packets(tmp_path):
    path = tmp_path / "kept.sigmf-meta"
    words = ["rx", "sim:traffic=100", "--sf=7", "--json", f"--record={path}"]
    with subprocess.Popen(
        [*COMMAND, *words], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as rx:
        lines = [rx.stdout.readline() for _ in range(3)]
        rx.send_signal(signal.SIGINT)
        packets, said = [json.loads(line) for line in lines + rx.stdout.readlines()], rx.stderr.read()
    assert rx.returncode in (0, 130)
    assert re.search(rf"{len(packets)} packets.*no samples lost", said) and "Traceback" not in said
    kept = decode(path, channels=Channel(freq=868.1e6, sfs=(7,)))
    assert [packet.payload.hex() for packet in kept] == [packet["payload"] for packet in packets]
    assert [packet.end_s for packet in kept] == pytest.approx(
        [packet["end_s"] for packet in packets], abs=1e-6
    )


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.slow
def test_a_full_disk_stops_the_radio_with_its_cause():
    ran = run("rx", "sim:", "--record=/dev/full")
    assert ran.returncode == 1
    assert "No space left" in ran.stderr and "Traceback" not in ran.stderr


@posix
@pytest.mark.slow
def test_a_terminal_shows_load_packets_and_losses():
    import termios

    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 120))
    words = ["rx", "sim:traffic=100", "--sf=7", "--duration=1"]
    with subprocess.Popen([*COMMAND, *words], stdout=subprocess.DEVNULL, stderr=terminal):
        os.close(terminal)
        shown = b""
        with suppress(OSError):
            while more := os.read(screen, 4096):
                shown += more
    os.close(screen)
    assert re.search(rb"\r\d+ s, load \d+%, [1-9]\d* packets, 0 with a bad CRC, no samples lost", shown)
    assert b"in 1.00 s of samples" in shown


def test_rx_on_a_usrp_reports_an_overflow_and_records_true_times(usrp, tmp_path):
    loop, path = tmp_path / "loop.cf32", tmp_path / "kept.cf32"
    np.concatenate([np.zeros(50_000), 10 * modulate(b"usrp", Phy(), 1e6), np.zeros(119_000)]).astype(
        "F"
    ).tofile(loop)
    ran = run(
        "rx", usrp(play=loop, overflow=0.15), "--freq=868.1M", "--duration=0.4", "--json", "--record", path
    )
    assert ran.returncode == 0, ran.stderr
    live = [json.loads(line)["end_s"] for line in ran.stdout.splitlines()]
    assert [packet.end_s for packet in decode(path, rate=1e6)] == pytest.approx(live, abs=1e-6)
    assert len(live) == 2 and path.stat().st_size == 8 * 400_000
    assert "warning" in ran.stderr and "lost 0.020 s (1 overflow)" in ran.stderr


@pytest.mark.parametrize("pace", ["--interval=0.3", "--duty-cycle=10%"])
def test_tx_on_a_usrp_keeps_its_pace(usrp, tmp_path, pace):
    log = tmp_path / "usrp.log"
    ran = run("tx", usrp(log=log), "--freq=869.525M", "--gain=20", "--text=hello", "--count=3", pace)
    assert ran.returncode == 0, ran.stderr
    told = read_log(log)
    assert (float(told["tx_freq"][-1]), float(told["tx_gain"][-1])) == (869.525e6, 20)
    assert [float(b) - float(a) > 0.295 for a, b in pairwise(told["burst"])] == [True, True]
    assert "start" not in told


@pytest.mark.parametrize(
    ("command", "arguments", "words"),
    [
        (["rx"], {"absent": 1}, "uhd_find_devices"),
        (["tx", "--text=x"], {"underflow": 1}, "ran out of samples"),
    ],
)
def test_a_failing_usrp_gives_status_1_and_its_cause(usrp, command, arguments, words):
    ran = run(*command, usrp(**arguments), "--freq=868.1M")
    assert ran.returncode == 1
    assert words in ran.stderr and "Traceback" not in ran.stderr


@posix
@pytest.mark.parametrize("ending", ["SIGTERM", pytest.param("SIGHUP", marks=pytest.mark.slow)])
def test_a_signal_turns_the_bias_tee_off(soapy_dongle, stand_in, ending):
    stand_in.play(1, 1, 868.1e6)
    words = ["rx", soapy_dongle, "--freq=868.1M", "--sf=7", "--bias-tee", "--gain=TUNER=30"]
    with subprocess.Popen(
        [*COMMAND, *words], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as rx:
        assert "CRC ok" in rx.stdout.readline()
        rx.send_signal(getattr(signal, ending))
        said = rx.stderr.read()
    assert stand_in["bias_tee"] == [1, 0]
    assert "a gain of 29.7 dB" in said and "the bias tee on" in said


@pytest.mark.slow
def test_tx_on_a_hackrf_takes_gains_by_stage(hackrf, stand_in):
    ran = run("tx", hackrf, "--freq=868.1M", "--text=hello", "--gain=VGA=5", "--gain=AMP=14", "--ppm=10")
    assert (ran.returncode, len(ran.stderr.splitlines())) == (0, 1), ran.stderr
    assert "a gain of 19 dB" in ran.stderr
    assert stand_in["tx_freq"] == [pytest.approx(868.1e6 - 8681, abs=1)]
    assert [packet.payload for packet in decode(stand_in.sent(0), rate=8e6)] == [b"hello"]


def test_radios_lists_drivers_failures_and_what_is_found(hackrf, soapy_dongle, tmp_path, monkeypatch):
    """Looking for radios broadcasts, so it runs where there is no network."""
    alone = ["unshare", "--map-root-user", "--net"]
    if not shutil.which("unshare") or subprocess.run([*alone, "true"], capture_output=True).returncode:
        pytest.skip("no network namespace can be made here")
    (tmp_path / "libbroken.so").write_text("no library")
    monkeypatch.setenv("SOAPY_SDR_PLUGIN_PATH", str(tmp_path / "libbroken.so"), prepend=os.pathsep)
    ran = subprocess.run([*alone, *COMMAND, "radios"], capture_output=True, text=True, timeout=60)
    assert ran.returncode == 0, ran.stderr
    assert re.search(r"soapy hackrf +loads\n +soapy:driver=hackrf,serial=1+  HackRF One", ran.stdout)
    assert re.search(r"soapy rtlsdr +loads\n +soapy:driver=rtlsdr,serial=00000001 ", ran.stdout)
    assert re.search(r"libbroken.so +does not load: .*(ELF|too short)", ran.stdout)
    assert {line.split()[0] for line in ran.stdout.splitlines()} >= {"rtlsdr", "uhd", "rtl_tcp", "sim"}
