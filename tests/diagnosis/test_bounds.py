"""A diagnosis costs little where there is nothing, and a stream leaves it only so much."""

from functools import partial
from io import BytesIO

import numpy as np
import pytest

from lorafast.diagnosis import excerpt, hunting, verdict
from lorafast.diagnosis.excerpt import Excerpt
from lorafast.receiver import Stats
from lorafast.recordings import Recording
from lorafast.recordings.formats import CS8
from lorafast.recordings.header import Capture

NOISE = np.random.default_rng(1).normal(0, 8, (1 << 20, 2)).astype(np.int8)


class Counting(BytesIO):
    total = 0

    def read(self, size):
        Counting.total += size
        return super().read(size)


@pytest.mark.parametrize("samples", [4096, 20 << 20])
def test_noise_that_is_long_or_very_short_is_not_decoded_again(monkeypatch, samples):
    monkeypatch.setattr(hunting, "attempt", lambda *_: pytest.fail("it decoded"))
    monkeypatch.setattr(Counting, "total", 0)
    recording = Recording("a", None, CS8, 1e6, samples, (Capture(),), partial(Counting, NOISE.tobytes() * 20))
    found = verdict.diagnose(recording, {"sfs": (7,)}, Stats(samples, 0, 0, 0, {}), 0, 5.0)
    assert (found.remedies, found.burst_s) == ([], None)
    assert Counting.total <= samples * CS8.size / 50


def test_spent_allowance_decodes_nothing(monkeypatch):
    monkeypatch.setattr("lorafast.diagnosis.trials._Witness", lambda *_, **__: pytest.fail("it decoded"))
    recording = Recording("a", None, CS8, 1e6, len(NOISE), (Capture(),), partial(BytesIO, NOISE.tobytes()))
    assert not verdict.diagnose(recording, {}, Stats(len(NOISE), 0, 0, 0, {"bad_header": 1}), 0, 0.0).remedies


def test_excerpt_keeps_the_strongest_burst_at_its_time_and_the_end(monkeypatch):
    monkeypatch.setattr(excerpt, "STRETCH_BYTES", 1 << 17)
    stream, kept = NOISE.copy(), Excerpt(1e6, 868e6)
    stream[500_000:520_000] *= 3
    kept.skip(3)
    for start in range(0, len(stream), 3001):
        kept.write(stream[start : start + 3001])
    recording = kept.recording()
    assert recording.samples < (1 << 17) + 32
    for first, count in [(500_000, 20_000), (len(stream) - 100, 100)]:
        index = recording.index_at((3 + first) / 1e6)
        [block] = recording.blocks(count, index, index + count)
        np.testing.assert_array_equal(block, stream[first : first + count])
