"""Tables for the kernels that work in 16-bit integers. csrc/kernels.h describes their layout."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def fractions(values: NDArray[np.inexact[Any]]) -> NDArray[np.int16]:
    """The real parts and then the imaginary ones, in units of 2^-15."""
    parts = np.array([values.real, values.imag]) * (1 << 15)
    return np.asarray(np.clip(np.rint(parts), -32767, 32767), np.int16)


def dft_tables(n: int, scale: float) -> tuple[NDArray[np.int16], NDArray[np.int16], NDArray[np.int16]]:
    """The roots, twiddles and reversed rows of an `lf_fixed_fft` that multiplies by `scale`, at most 1."""
    k = np.arange(n // 8)[:, None]
    roots = fractions(np.exp(-2j * np.pi * k * np.arange(1, 4) / len(k)))
    twiddles = fractions(scale * np.exp(-2j * np.pi * k * np.arange(8) / n))
    order = np.zeros(1, np.int16)
    while len(order) < n // 64:
        order = np.concatenate([2 * order, 2 * order + 1])
    return np.repeat(roots.transpose(1, 2, 0), 2, axis=2), twiddles.transpose(1, 0, 2), order
