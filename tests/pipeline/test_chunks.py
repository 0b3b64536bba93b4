"""Recordings decoded in chunks."""

import numpy as np
import pytest

import lorafast as lf
from lorafast import lab
from lorafast.pipeline.playback import Playback
from lorafast.recordings import create_recording, open_recording

SETTINGS = {"rate": 250e3, "channels": lf.Channel(sfs=(7,))}


@pytest.mark.parametrize("chunk_s", [1.0, 0.25, None])
def test_a_frame_on_the_edge_of_two_chunks_is_reported_once(long_recording, chunk_s):
    path, payloads = long_recording
    chunks = list(lab.decode_recordings(path, chunk_s=chunk_s, **SETTINGS))
    packets = [packet for chunk in chunks for packet in chunk.packets]
    assert len(chunks) == 6 / (chunk_s or 6)
    assert [packet.payload for packet in packets] == payloads
    for packet, whole in zip(packets, lf.decode(path, **SETTINGS), strict=True):
        assert (packet.start_s, packet.end_s) == pytest.approx((whole.start_s, whole.end_s), abs=1e-6)
    assert sum(chunk.stats.samples for chunk in chunks) == 1_500_000
    assert sum(chunk.stats.packets for chunk in chunks) == len(payloads)


def test_each_recording_keeps_its_own_packets(long_recording, tmp_path):
    path, _ = long_recording
    lf.modulate(b"same", rate=250e3).tofile(short := tmp_path / "short.cf32")
    chunks = lab.decode_recordings([short, short, path], **SETTINGS)
    assert [(chunk.index, len(chunk.packets)) for chunk in chunks] == [(0, 1), (1, 1), (2, 7)]


def test_gaps_and_rejections_count_as_in_one_pass(tmp_path):
    ours, theirs = (lf.modulate(b"sync", lf.Phy(sync_word=word), 250e3) for word in (0x12, 0x34))
    quiet = np.zeros(125_000 - len(ours) // 2, np.complex64)
    with create_recording(tmp_path / "gaps.sigmf-meta", 250e3) as writer:
        for _ in range(3):
            writer.write(np.concatenate([quiet, ours, quiet, quiet, theirs, quiet]))
            writer.skip(70_000)
    channel = lf.Channel(sfs=(7,), sync_word=0x12)
    whole = Playback(open_recording(tmp_path / "gaps.sigmf-meta"), channels=channel)
    chunks = list(lab.decode_recordings(whole.recording, channels=channel, chunk_s=1))
    ends = [packet.end_s for chunk in chunks for packet in chunk.packets]
    assert ends == pytest.approx([packet.end_s for packet in whole], abs=1e-6)
    assert sum(chunk.stats.lost_samples for chunk in chunks) == whole.stats.lost_samples > 0
    assert sum(chunk.stats.rejected.get("sync_word", 0) for chunk in chunks) == len(ends) == 3


def test_bad_input_is_refused_before_any_work(long_recording, tmp_path):
    path, _ = long_recording
    with pytest.raises(lf.RecordingError, match="absent"):
        lab.decode_recordings([path, tmp_path / "absent.cf32"], **SETTINGS)
    with pytest.raises(ValueError, match="outside the recording"):
        lab.decode_recordings(path, rate=250e3, channels=lf.Channel(offset=1e6))
    with pytest.raises(ValueError, match="chunk_s"):
        lab.decode_recordings(path, chunk_s=0, **SETTINGS)
