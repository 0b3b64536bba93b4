"""A wrong payload marked as good is worse than a lost one.

The CRC is weakest at a frame's tail, where one wrong symbol can flip a payload bit and its CRC bit together.
"""

import numpy as np
import pytest

import lorafast as lf

from .scenes import RATE, draw, in_turn, noise, record, tally


def end(rng, tail, frame):
    tail[:] = noise(rng, len(tail))


def silence(rng, tail, frame):
    tail[:] = 0


def hole(rng, tail, frame):
    tail[: rng.integers(256, 768)] = 0


def burst(rng, tail, frame):
    hit = tail[: rng.integers(256, 768)]
    hit += noise(rng, len(hit)) * 10 ** ((frame.snr_db + rng.uniform(10, 25)) / 20)


def spoilt(rng, spoil, count, levels_db):
    """Frames, and samples in which `spoil` has changed the last 1 to 10 symbols of each."""
    frames = [draw(rng, length=4 + k % 7, snr_db=rng.choice(levels_db))[0] for k in range(count)]
    frames = in_turn(rng, frames, (14, 20))
    samples = record(rng, frames)
    for frame in frames:
        last = int(frame.end_s * RATE)
        spoil(rng, samples[last - rng.integers(256, 2560) : last], frame)
    return frames, samples


@pytest.mark.parametrize(
    ("spoil", "levels_db"),
    [(end, [0, 20]), (end, [-10, -8]), (silence, [0, 20]), (hole, [0, 20]), (burst, [0, 20])],
)
@pytest.mark.parametrize("count", [70, pytest.param(400, marks=pytest.mark.slow)])
def test_frame_with_a_spoilt_tail_is_right_or_marked(spoil, levels_db, count):
    frames, samples = spoilt(np.random.default_rng(count), spoil, count, levels_db)
    arrived, wrong = tally(lf.decode(samples, RATE, sfs=[7], iq="normal"), frames)
    assert 0 < arrived < count
    # Near the limit, noise can pass for a faint symbol: about one such frame in 2,000 comes out wrong.
    assert wrong <= (count // 400 if min(levels_db) < 0 else 0)


def test_frame_that_the_samples_cut_short_is_right_or_marked():
    rng = np.random.default_rng(1)
    frames = [in_turn(rng, draw(rng, length=4 + k % 7, snr_db=10))[0] for k in range(100)]
    receiver, packets = lf.Receiver(RATE, channels=lf.Channel(sfs=[7], iq="normal")), []
    for frame in frames:
        packets += receiver.feed(record(rng, [frame])[: int(frame.end_s * RATE) - rng.integers(256, 1280)])
        packets += receiver.flush()
    arrived, wrong = tally(packets, frames)
    assert 0 < arrived < len(frames)
    assert wrong == 0
