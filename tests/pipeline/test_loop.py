"""The loop between a source and its sinks, and the clock of a pipe."""

import time

import numpy as np
import pytest

import lorafast as lf
from lorafast.networks import Interpreter
from lorafast.pipeline.arrival import Arrival
from lorafast.pipeline.loop import Run
from lorafast.pipeline.playback import Playback
from lorafast.pipeline.sink import Sink
from lorafast.recordings import open_recording


class Keeper(Sink):
    wants_samples = True

    def __init__(self):
        self.payloads, self.calls, self.position = [], [], 0

    def begin(self, origin):
        self.calls.append(origin.samples)

    def samples(self, start, block):
        assert start == self.position
        self.position += len(block)

    def write(self, reports):
        self.payloads += [report.packet.payload for report in reports]

    def end(self):
        self.calls.append("end")


class Broken(Keeper):
    def write(self, reports):
        super().write(reports)
        raise OSError("disk full")


class Slow(Keeper):
    """Takes more only after it has been waited for."""

    congested = False

    def write(self, reports):
        assert not self.congested
        super().write(reports)
        self.congested = True

    def drain(self, timeout_s):
        self.congested = False
        return True


@pytest.fixture
def source(tmp_path):
    """Nine frames in 90,000 samples, read in small blocks."""
    slots = np.zeros((9, 10_000), np.complex64)
    for number, slot in enumerate(slots):
        frame = lf.modulate(bytes([number]))
        slot[: len(frame)] = frame
    slots.tofile(tmp_path / "a.cf32")
    return Playback(open_recording(tmp_path / "a.cf32", rate=125e3), largest_block=5000)


def test_every_sink_gets_each_packet_and_sample_and_a_file_waits_for_a_slow_one(source):
    sinks = [Slow(), Keeper()]
    status = Run(sinks, Interpreter()).pour(source, lambda: False)
    assert (status.stats.packets, status.seconds) == (9, 0.72)
    for sink in sinks:
        assert b"".join(sink.payloads) == bytes(range(9))
        assert (sink.calls, sink.position) == ([90_000, "end"], 90_000)


def test_a_failing_sink_ends_the_run_and_costs_the_others_nothing(source):
    run = Run([broken := Broken(), sound := Keeper()], Interpreter())
    status = run.pour(source, lambda: False)
    assert str(run.failure) == "disk full"
    assert 1 <= len(sound.payloads) == status.stats.packets < 9
    assert broken.calls[-1] == sound.calls[-1] == "end"


@pytest.fixture
def clock(monkeypatch):
    """A list whose one entry is the time, which starts at the epoch."""
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0] + 500)
    monkeypatch.setattr(time, "time", lambda: now[0])
    return now


@pytest.mark.parametrize("ppm", [-100, 100])
def test_a_pipe_keeps_the_true_time_through_a_day_of_drift_and_a_stall(clock, ppm):
    arrival, seconds = Arrival(), 0.0
    for step in range(8640):
        clock[0] += 3600 if step == 4000 else 10
        seconds += 10 * (1 + ppm / 1e6)
        arrival.note(seconds)
    assert arrival.time_of(seconds - 1).timestamp() == pytest.approx(clock[0] - 1, abs=1e-3)
    assert not arrival.is_replay


def test_a_replayed_pipe_keeps_the_spacing_of_its_frames_and_can_wait(clock):
    arrival, times = Arrival(), []
    for seconds in range(1, 21):
        clock[0] += 0.01
        arrival.note(seconds)
        times.append(arrival.time_of(seconds).timestamp())
    assert np.diff(times) == pytest.approx(1, abs=2e-3)
    assert arrival.is_replay
