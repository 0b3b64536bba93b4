"""A history gives back what it was given: packed into bytes, and for as long as it is told to hold it."""

import numpy as np
import pytest

from lorafast._core.probes import BareHistory
from lorafast.lab.noise import white_noise

SIZE, HOP = 8192, 512
EITHER = pytest.mark.parametrize("compact", [False, True])


def noise(chips):
    return white_noise(2 * chips, 1, np.random.default_rng(chips))


def error_db(history, samples, first):
    expected = samples[2 * first : 2 * (first + HOP)]
    return 10 * np.log10(np.var(history.read(first, HOP) - expected) / np.var(expected) + 1e-20)


def test_quiet_hops_are_rounded_and_loud_ones_are_not():
    samples, history = noise(SIZE), BareHistory(SIZE, True)
    samples[8 * HOP : 12 * HOP] *= 30
    history.append(samples)
    assert -50 < error_db(history, samples, 700) < -40
    assert error_db(history, samples, 4 * HOP + 100) < -150


@EITHER
def test_what_is_added_shows_and_silence_stands_outside(compact):
    samples, history = noise(2 * SIZE), BareHistory(SIZE, compact)
    history.append(samples)
    history.add(SIZE + 300, np.full(400, 1000, np.complex64))
    samples[2 * (SIZE + 300) : 2 * (SIZE + 700) : 2] += 1000
    samples = np.pad(samples, (0, 2 * HOP))
    samples[: 2 * SIZE] = 0
    for first in (SIZE - 100, SIZE + 250, 2 * SIZE - 100):
        np.testing.assert_allclose(
            history.read(first, HOP), samples[2 * first : 2 * (first + HOP)], atol=0.03
        )


@EITHER
def test_held_chips_outlive_the_ring_and_the_memory_goes_back(compact):
    samples, history = noise(5 * SIZE), BareHistory(SIZE, compact)
    samples[6 * HOP : 8 * HOP] *= 30
    history.hold(1000)
    history.append(samples)
    assert max(error_db(history, samples, first) for first in range(1000, 5 * SIZE - HOP, 1500)) < -39
    history.hold(-1)
    for _ in range(14):
        history.append(samples)
    assert history.size == SIZE
    assert error_db(history, np.tile(samples, 15), 74 * SIZE + 77) < -39


def test_a_hop_that_subtraction_has_left_quiet_is_packed_again():
    samples, history = noise(8 * SIZE), BareHistory(8 * SIZE, True)
    loud = samples.copy()
    loud[8 * HOP : 12 * HOP : 2] += 100
    history.append(loud[:SIZE])
    history.add(4 * HOP, np.full(HOP, -100, np.complex64))
    assert error_db(history, samples, 4 * HOP) < -80
    history.append(loud[SIZE:])
    assert -50 < error_db(history, samples, 4 * HOP) < -40
    assert error_db(history, loud, 5 * HOP) < -150


def test_holding_has_a_bound():
    samples, history = noise(1 << 17), BareHistory(SIZE, True)
    history.hold(0)
    for _ in range(17):
        history.append(samples)
    assert history.size == 1 << 21
    assert not history.read(0, HOP).any()
