import json
from datetime import UTC, datetime

import numpy as np
import pytest

import lorafast as lf
from lorafast.pipeline.playback import Playback
from lorafast.recordings import open_recording

RATE, SLOT = 250e3, 25_000
NOON = datetime(2024, 1, 31, 12, tzinfo=UTC)
AIRTIME = lf.Phy().airtime(1)


@pytest.fixture
def sigmf_pair(tmp_path):
    def write(data, captures=({"core:sample_start": 0},)):
        fields = {"core:datatype": "cf32_le", "core:sample_rate": RATE, "core:version": "1.2.0"}
        (tmp_path / "a.sigmf-data").write_bytes(data)
        (tmp_path / "a.sigmf-meta").write_text(json.dumps({"global": fields, "captures": captures}))
        return tmp_path / "a.sigmf-meta"

    return write


def slots(*payloads):
    """Each frame 20 ms into a tenth of a second of its own."""
    samples = np.zeros((len(payloads), SLOT), np.complex64)
    for row, payload in zip(samples, payloads, strict=True):
        frame = lf.modulate(payload, rate=RATE)
        row[5000 : 5000 + len(frame)] = frame
    return samples.tobytes()


def capture(start, freq=868.1e6, time=None, **more):
    fields = {"sample_start": start, "frequency": freq, "datetime": time and f"2024-01-31T{time}Z"} | more
    return {f"core:{key}": value for key, value in fields.items() if value is not None}


def ends(packets):
    return [round(packet.end_s - AIRTIME, 4) for packet in packets]


def clock(packets):
    return [round((packet.time - NOON).total_seconds() - AIRTIME, 4) for packet in packets]


def test_each_capture_has_its_own_frequency_and_time(sigmf_pair):
    captures = [capture(0, time="12:00:00"), capture(SLOT, 915e6, "12:01:00"), capture(2 * SLOT)]
    meta = sigmf_pair(slots(b"a", b"b", b"c"), captures=captures)
    packets = lf.decode(meta)
    assert [(p.payload, p.freq_hz) for p in packets] == [(b"a", 868.1e6), (b"b", 915e6), (b"c", 868.1e6)]
    assert ends(packets) == [0.02, 0.12, 0.22]
    assert clock(packets) == [0.02, 60.02, 60.12]
    assert clock(lf.decode(meta, start_time=NOON)) == [0.02, 0.12, 0.22]
    assert [packet.payload for packet in lf.decode(meta, freq=915e6)] == [b"b"]


def test_frame_across_two_captures_of_one_frequency_decodes(sigmf_pair):
    meta = sigmf_pair(slots(b"a"), captures=[capture(0, time="12:00:00"), capture(9000, time="12:00:00.036")])
    assert clock(lf.decode(meta)) == [0.02]


def test_lost_samples_count_in_the_times(sigmf_pair):
    captures = [capture(0, time="12:00:00"), capture(SLOT, global_index=SLOT + 500_000)]
    playback = Playback(open_recording(sigmf_pair(slots(b"a", b"b"), captures=captures)))
    packets = list(playback)
    assert ends(packets) == clock(packets) == [0.02, 2.12]
    assert (playback.stats.samples, playback.stats.lost_samples) == (2 * SLOT, 500_000)


def test_range_is_timed_from_the_start_of_the_recording(sigmf_pair):
    recording = open_recording(sigmf_pair(slots(b"a", b"b", b"c"), captures=[capture(0, time="12:00:00")]))
    packets = list(Playback(recording, start=SLOT, stop=2 * SLOT))
    assert ends(packets) == clock(packets) == [0.12]


def test_detail_is_timed_like_its_packet(sigmf_pair):
    [packet] = Playback(open_recording(sigmf_pair(slots(b"a", b"b"))), start=SLOT, detail=True)
    assert packet.detail.start_s[-1] == pytest.approx(packet.end_s - 128 / 125e3, abs=1e-5)


def test_damaged_end_loses_no_packet_before_it(sigmf_pair, monkeypatch):
    recording = open_recording(sigmf_pair(lf.modulate(b"a", rate=RATE).tobytes()))
    sound = type(recording).span_blocks

    def failing(*arguments):
        yield from sound(*arguments)
        raise lf.RecordingError("bad sector")

    monkeypatch.setattr(type(recording), "span_blocks", failing)
    packets = iter(Playback(recording))
    assert next(packets).payload == b"a"
    with pytest.raises(lf.RecordingError, match="bad sector"):
        next(packets)


def test_copy_gets_every_sample_and_gap(sigmf_pair):
    class Copy(list):
        skip = list.append

        def write(self, block):
            self.append(block.tobytes())

    data = slots(b"a", b"b")
    path = sigmf_pair(data, [capture(0, global_index=0), capture(SLOT, global_index=SLOT + 70)])
    playback = Playback(open_recording(path), largest_block=SLOT)
    playback.copy = Copy()
    assert [packet.payload for packet in playback] == [b"a", b"b"]
    gap = playback.copy.index(70)
    assert b"".join(playback.copy[:gap]) == data[: 8 * SLOT]
    assert b"".join(playback.copy[gap + 1 :]) == data[8 * SLOT :]
