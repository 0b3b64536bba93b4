"""Complex white Gaussian noise, which is most of the cost of a simulated channel."""

import math

import numpy as np
from numpy.typing import NDArray

# Samples made at a time: larger temporary arrays are fresh pages from the system, at twice the cost.
_PIECE = 1 << 13
_TO_UNIT = np.float32(2.0**-32)


def white_noise(count: int, power: float, rng: np.random.Generator) -> NDArray[np.complex64]:
    """Box and Muller's method: NumPy vectorises it, at twice the speed of `standard_normal`."""
    noise = np.empty(count, np.complex64)
    for start in range(0, count, _PIECE):
        piece = noise[start : start + _PIECE]
        bits = rng.bit_generator.random_raw(len(piece)).view(np.uint32).reshape(2, -1)
        level, turn = (bits.astype(np.float32) + np.float32(0.5)) * _TO_UNIT
        radius = np.sqrt(np.log(level) * np.float32(-power))
        angle = turn * np.float32(2 * math.pi)
        np.multiply(radius, np.cos(angle), out=piece.real)
        np.multiply(radius, np.sin(angle), out=piece.imag)
    return noise
