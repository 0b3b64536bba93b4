"""Error rates of uncoded LoRa in white noise, with perfect synchronisation.

The N = 2^SF chirps are orthogonal, so after the DFT the right bin holds Es/N0 = N·SNR, and the N - 1
others hold noise alone. A symbol is wrong when one of those is the largest:

    SER = ∫ p(x) · (1 - F(x)^(N-1)) dx

with p the density of the right bin and F the distribution of a wrong one: Rice and Rayleigh for
magnitudes, and two normals for real parts. The textbook's alternating sum is the same quantity, but
cancels to nothing in floating point from SF6 up.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from lorafast import _checks
from lorafast.phy import MAX_SF, MIN_SF

# In standard deviations of the noise. Past 60 the integrand is below the smallest float, and with this
# step the sum is within 1e-9 of the exact rate.
_STEP = 0.02
_GRID = np.arange(-12 + _STEP / 2, 60, _STEP)


def _by_magnitude(mean: float, rivals: int) -> float:
    x = _GRID[_GRID > 0]
    density = x * np.exp(-((x - mean) ** 2) / 2) * special.i0e(x * mean)
    return _beaten(density, rivals * np.log1p(-np.exp(-x * x / 2)))


def _by_real_part(mean: float, rivals: int) -> float:
    density = np.exp(-((_GRID - mean) ** 2) / 2) / np.sqrt(2 * np.pi)
    return _beaten(density, rivals * special.log_ndtr(_GRID))


def _beaten(density: NDArray[Any], log_all_below: NDArray[Any]) -> float:
    return float(np.sum(density * -np.expm1(log_all_below)) * _STEP)


def uncoded_ser(snr_db: ArrayLike, sf: int, *, coherent: bool = False) -> NDArray[np.float64]:
    """The symbol error rate at each SNR. `coherent` is for a receiver that knows the carrier's phase."""
    bins = 1 << _checks.integer("sf", sf, MIN_SF, MAX_SF)
    levels = np.asarray(snr_db, dtype=np.float64)
    if not np.isfinite(levels).all():
        raise ValueError("snr_db must hold finite numbers")
    means = np.sqrt(2 * bins * 10 ** (levels / 10))
    rate = _by_real_part if coherent else _by_magnitude
    return np.array([rate(mean, bins - 1) for mean in means.flat]).reshape(levels.shape)


def uncoded_ber(snr_db: ArrayLike, sf: int, *, coherent: bool = False) -> NDArray[np.float64]:
    """The bit error rate at each SNR: a wrong symbol is any of the N - 1 others, and N/2 differ in a bit."""
    ser = uncoded_ser(snr_db, sf, coherent=coherent)
    return ser / (2 - 2.0 ** (1 - sf))
