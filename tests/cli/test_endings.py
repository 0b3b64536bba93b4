"""Signals, closed pipes and full disks, with `rx` as a process of its own."""

import os
import select
import signal
import sys
import time

import numpy as np
import pytest

import lorafast as lf
from lorafast.recordings import open_recording

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and pipes")
SLOW = pytest.mark.slow
RX = "rx - --rate 125k --sf 7"


def frame(text, silence_s=0.02):
    return lf.modulate(text).tobytes() + bytes(8 * round(silence_s * 125e3))


def next_line(stream):
    assert select.select([stream], [], [], 60)[0]
    return stream.readline()


@pytest.mark.parametrize(
    "number", ["SIGHUP", pytest.param("SIGINT", marks=SLOW), pytest.param("SIGTERM", marks=SLOW)]
)
def test_open_pipe_gives_packets_at_once_and_a_signal_ends_it_cleanly(start, tmp_path, number):
    process = start(f"{RX} --pcap a.pcap --record a.wav")
    # Far less than a block, in a single write: the second frame ends on the last sample.
    samples = frame(b"first") + frame(b"in flight", silence_s=0)
    process.stdin.write(samples)
    assert b'"first"' in next_line(process.stdout)
    while open_recording(tmp_path / "a.wav").samples < len(samples) // 8:
        assert process.poll() is None
        time.sleep(0.01)
    process.send_signal(getattr(signal, number))
    assert process.wait(60) == 0
    assert b'"in flight"' in process.stdout.read()
    assert b"2 packets" in process.stderr.read().splitlines()[-1]
    assert (tmp_path / "a.pcap").read_bytes().endswith(b"in flight")
    assert int.from_bytes((tmp_path / "a.pcap").read_bytes()[24:28], "little") == pytest.approx(
        time.time(), abs=300
    )


@pytest.fixture
def stalled():
    """A full pipe that nobody reads."""
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    os.write(writer, bytes(1 << 20))
    os.set_blocking(writer, True)
    with open(reader), open(writer, "w"):
        yield writer


def wait_for(process, path, end):
    while not (path.exists() and path.read_bytes().endswith(end)):
        assert process.poll() is None
        time.sleep(0.02)


@SLOW
@pytest.mark.parametrize(("source", "status"), [("-", 0), ("a.cf32", 128 + signal.SIGTERM)])
def test_stalled_stdout_holds_up_no_other_sink_and_no_signal(start, tmp_path, stalled, source, status):
    samples = frame(b"one") + frame(b"two")
    (tmp_path / "a.cf32").write_bytes(samples)
    process = start(f"rx {source} --rate 125k --sf 7 --pcap a.pcap", stdout=stalled)
    if source == "-":
        process.stdin.write(samples)
    wait_for(process, tmp_path / "a.pcap", b"two")
    process.terminate()
    assert process.wait(60) == status
    assert b"stdout dropped 2 packets" in process.stderr.read()


@SLOW
def test_radio_runs_though_pcap_and_stderr_are_stalled_from_the_start(start, tmp_path, stalled):
    process = start("rx sim:traffic=50 --sf 7 --pcap - --record a.cf32", stdout=stalled, stderr=stalled)
    while not ((tmp_path / "a.cf32").exists() and (tmp_path / "a.cf32").stat().st_size > 4e6):
        assert process.poll() is None
        time.sleep(0.02)
    process.terminate()
    assert process.wait(60) == 0


@SLOW
def test_under_nohup_a_hangup_changes_nothing(start, tmp_path):
    process = start(f"{RX} --pcap a.pcap", preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_IGN))
    for text in (b"one", b"two", b"three"):
        process.stdin.write(frame(text))
        wait_for(process, tmp_path / "a.pcap", text)
        process.send_signal(signal.SIGHUP)


@pytest.mark.slow
def test_interrupted_file_has_the_status_of_its_signal(start, tmp_path):
    with open(tmp_path / "long.cf32", "wb") as file:
        file.write(frame(b"first"))
        file.truncate(1 << 36)
    process = start("rx long.cf32 --rate 125k --sf 7")
    next_line(process.stdout)
    process.terminate()
    assert process.wait(60) == 128 + signal.SIGTERM
    assert b"1 packet" in process.stderr.read().splitlines()[-1]


@pytest.mark.slow
def test_closed_stdout_ends_it_and_other_outputs_keep_the_packet(start, tmp_path):
    process = start(f"{RX} --pcap a.pcap")
    process.stdout.close()
    process.stdin.write(frame(b"only"))
    assert process.wait(60) == 0
    assert b"Error" not in process.stderr.read()
    assert (tmp_path / "a.pcap").read_bytes().endswith(b"only")


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
@pytest.mark.slow
def test_full_stdout_is_an_error_without_a_traceback(start):
    with open("/dev/full", "wb") as full:
        process = start(RX, stdout=full)
    errors = process.communicate(frame(b"lost"), timeout=60)[1]
    assert process.returncode == 1
    assert errors.splitlines()[-1] == b"Error: stdout: No space left on device"


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_full_recording_loses_no_packet_that_was_read(run):
    result = run(f"{RX} --record /dev/full", stdin=frame(b"kept", silence_s=0))
    assert result.status == 1
    assert '"kept"' in result.out
    assert "/dev/full: No space left on device" in result.err


def test_closed_stdout_and_stderr_are_no_fault(run, monkeypatch, tmp_path):
    with monkeypatch.context() as closed:
        closed.setattr(sys, "stdout", None)
        closed.setattr(sys, "stderr", None)
        assert run(f"{RX} --pcap a.pcap", stdin=frame(b"kept")).status == 0
        sys.stdout.close()
        sys.stderr.close()
    assert (tmp_path / "a.pcap").read_bytes().endswith(b"kept")


def test_terminal_shows_progress_and_a_pipe_does_not(run, monkeypatch):
    np.zeros(200_000, np.complex64).tofile("a.cf32")
    monkeypatch.setattr("lorafast.cli.messages._BAR_AFTER_S", 0)
    assert "%|" not in run("rx a.cf32 --rate 1M").err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "%|" in run("rx a.cf32 --rate 1M").err
