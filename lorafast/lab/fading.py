"""Paths that fade: the gain of each over time, and the sum that reaches the antenna.

In Clarke's model, waves arrive evenly from all directions, each shifted by `doppler_hz · cos(angle)`. The
gain is then a complex Gaussian process with a Rayleigh envelope, and its correlation after τ seconds is
J0(2π · doppler_hz · τ). The share of its power below the frequency f is 1/2 + arcsin(f / doppler_hz) / π.
Here each bin of a spectrum gets a Gaussian amplitude with its share, and an inverse FFT gives the gain.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from lorafast import _checks

Paths = Sequence[tuple[float, float]]
ONE_PATH = ((0.0, 0.0),)
# Doppler cycles in one frame. The FFT then takes 64 MB.
MAX_CYCLES = 1 << 15
_MAX_PATHS = 64
# 30,000 km of detour. A larger number is most likely one in microseconds.
_MAX_DELAY_S = 0.1
_MAX_PATH_DB = 100.0
# Values of the gain for each Doppler cycle. Straight lines between them are wrong by under -58 dB.
_KNOTS_PER_CYCLE = 64
# The gain repeats after this many frames, and no sooner than this many cycles. Within a frame, its
# correlation is then J0 to about 0.01.
_PERIOD_FRAMES, _PERIOD_CYCLES = 4, 64


def checked_paths(paths: object) -> Paths:
    try:
        pairs = [(delay_s, power_db) for delay_s, power_db in paths]  # type: ignore[attr-defined]
    except (TypeError, ValueError):
        raise ValueError(f"paths must be a list of (delay in seconds, power in dB), not {paths!r}") from None
    if not 1 <= len(pairs) <= _MAX_PATHS:
        raise ValueError(f"paths must hold 1 to {_MAX_PATHS} paths, not {len(pairs)}")
    return tuple(
        sorted(
            (
                _checks.number("each delay of paths, in seconds,", delay_s, 0, _MAX_DELAY_S),
                _checks.number("each power of paths, in dB,", power_db, -_MAX_PATH_DB, _MAX_PATH_DB),
            )
            for delay_s, power_db in pairs
        )
    )


def _gaussian(count: int, rng: np.random.Generator) -> NDArray[Any]:
    return rng.normal(0, math.sqrt(0.5), 2 * count).view(np.complex128)


def scattered_gain(count: int, cycles_per_sample: float, rng: np.random.Generator) -> NDArray[np.complex64]:
    """`count` samples of a gain whose mean power is 1, at a Doppler frequency of `cycles_per_sample`."""
    if not cycles_per_sample:
        return np.full(count, _gaussian(1, rng)[0], np.complex64)
    cycles = count * cycles_per_sample
    period = fft.next_fast_len(max(math.ceil(_PERIOD_FRAMES * cycles), _PERIOD_CYCLES))
    bins = np.arange(-period, period + 1)
    edges = np.append(bins - 0.5, period + 0.5) / period
    shares = np.diff(np.arcsin(edges.clip(-1, 1))) / np.pi
    spectrum = np.zeros(period * _KNOTS_PER_CYCLE, np.complex64)
    spectrum[bins] = np.sqrt(shares) * _gaussian(len(bins), rng)
    knots = fft.ifft(spectrum, norm="forward")[: math.ceil(cycles * _KNOTS_PER_CYCLE) + 1]
    places = np.arange(count) * (cycles_per_sample * _KNOTS_PER_CYCLE)
    return np.asarray(np.interp(places, np.arange(len(knots)), knots), np.complex64)


def amplitudes(paths: Paths, rician_db: float | None) -> tuple[float, list[float]]:
    """That of the first path's steady part, and the RMS of each path's fading part. The powers add to 1."""
    powers = [10 ** (power_db / 10) for _, power_db in paths]
    steady = 0.0 if rician_db is None else powers[0] / (1 + 10 ** (-rician_db / 10))
    fading = [powers[0] - steady, *powers[1:]]
    return math.sqrt(steady / sum(powers)), [math.sqrt(power / sum(powers)) for power in fading]
