"""`listen` and `Radio` take recordings and pipes too."""

import json
import os
import sys

import numpy as np
import pytest

from lorafast import Channel, Phy, Radio, RecordingError, listen, modulate
from lorafast.radio import TransmitError
from lorafast.recordings import create_recording

RATE = 250e3
# The samples that `listen` reads at a time.
STEP = 12_500


def frame(payload):
    """A frame with 30 ms of silence after it."""
    return np.concatenate([modulate(payload, Phy(), RATE), np.zeros(7500, np.complex64)])


@pytest.fixture
def recording(tmp_path):
    """Two frames, with a second lost between them."""
    path = tmp_path / "two.sigmf-meta"
    with create_recording(path, RATE, center=868.1e6) as writer:
        writer.write(frame(b"one"))
        writer.skip(int(RATE))
        writer.write(frame(b"two"))
    return path


def test_listen_decodes_a_recording(recording):
    one, two = listen(recording, channels=Channel(freq=868.1e6))
    assert (one.payload, two.payload) == (b"one", b"two")
    assert two.end_s - one.end_s == pytest.approx(1 + len(frame(b"one")) / RATE, abs=1e-6)
    assert [packet.payload for packet in listen(recording, duration=0.5)] == [b"one"]


def test_the_samples_of_a_recording_keep_their_places(recording):
    seen = []
    with Radio(recording) as radio, Radio(recording) as again:
        blocks = list(radio.samples())
        assert len(list(again.listen(on_samples=lambda block: seen.append(block.start)))) == 2
        assert again.stats.lost_samples == RATE
        with pytest.raises(TransmitError, match="only receives"):
            radio.send(b"")
    second = len(frame(b"one")) + RATE
    assert [block.start for block in blocks] == [0, second]
    assert seen == [0, STEP, second, second + STEP]
    np.testing.assert_array_equal(blocks[1].samples, frame(b"two"))


def test_stats_count_while_a_recording_is_read(recording):
    with Radio(recording) as radio:
        assert [radio.stats.receiver.packets for _ in radio.listen()] == [1, 2]
        assert radio.stats.receiver.packets == 2


def test_samples_keep_their_places_after_a_capture_without_the_channel(recording):
    metadata = json.loads(recording.read_text("utf-8"))
    metadata["captures"][0]["core:frequency"] = 915e6
    recording.write_text(json.dumps(metadata), "utf-8")
    seen = []
    with Radio(recording, channels=Channel(freq=868.1e6)) as radio:
        [two] = radio.listen(on_samples=lambda block: seen.append(block.start))
        assert seen == [len(frame(b"one")) + RATE + step for step in (0, STEP)]
        assert radio.now_s > two.end_s


def test_listen_reads_little_past_its_duration(tmp_path):
    np.concatenate([frame(b"again")] * 40).tofile(tmp_path / "many.cf32")
    with Radio(tmp_path / "many.cf32", rate=RATE, channels=[Channel(), Channel(bw=62.5e3)]) as radio:
        assert 8 <= len(list(radio.listen(0.5))) <= 10
        assert 0.5 <= radio.now_s <= 0.6


def test_a_missing_recording_is_named(tmp_path):
    with pytest.raises(RecordingError, match=r"nothing\.cf32"):
        next(listen(tmp_path / "nothing.cf32", rate=RATE))


@pytest.mark.skipif(os.name != "posix", reason="a Windows pipe holds less than a frame")
def test_a_packet_comes_out_of_stdin_while_the_pipe_is_open(monkeypatch):
    samples = (frame(b"live").view(np.float32) * 100).astype(np.int8)
    reading, writing = os.pipe()
    with open(reading) as stdin, open(writing, "wb", buffering=0) as pipe:
        monkeypatch.setattr(sys, "stdin", stdin)
        packets = listen("-", rate=RATE, format="cs8")
        pipe.write(samples.tobytes())
        assert next(packets).payload == b"live"
        pipe.close()
        assert list(packets) == []
