"""Filter design: sincs under a Kaiser window. It needs NumPy alone, so that short jobs start at once."""

import math

import numpy as np
from numpy.typing import NDArray


def windowed_sinc(t: NDArray[np.float64], width: float, reach: float, beta: float) -> NDArray[np.float64]:
    """A low-pass of two-sided `width` (cycles per sample) at times `t`, cut off at ±`reach` samples."""
    inside = np.maximum(1 - (t / reach) ** 2, 0)
    taps: NDArray[np.float64] = width * np.sinc(width * t) * np.i0(beta * np.sqrt(inside)) / np.i0(beta)
    return taps


def kaiser_beta(stop_db: float) -> float:
    return 0.1102 * (stop_db - 8.7)


def kaiser_length(stop_db: float, transition: float) -> float:
    """Kaiser's rule for the samples that a transition band (cycles per sample) needs."""
    return (stop_db - 8) / (2.285 * math.tau * transition)


def halfband_taps(pairs: int, beta: float) -> tuple[float, ...]:
    """The taps at 1, 3, 5... samples from the centre tap of 1/2. The others are zero."""
    taps = windowed_sinc(np.arange(1.0, 2 * pairs, 2), 0.5, 2 * pairs, beta)
    return tuple((taps / (4 * taps.sum())).tolist())
