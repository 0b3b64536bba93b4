"""Error rates of uncoded LoRa in white noise, with perfect synchronisation.

The N = 2^SF chirps are orthogonal, so after the DFT the right bin holds Es/N0 = N·SNR, and the N - 1
others hold noise alone. A symbol is wrong when one of those is the largest:

    SER = ∫ p(x) · (1 - F(x)^(N-1)) dx

with p the density of the right bin and F the distribution of a wrong one: Rice and Rayleigh for
magnitudes, and two normals for real parts. The textbook's alternating sum is the same quantity, but
cancels to nothing in floating point from SF6 up.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from lorafast import _checks
from lorafast.phy import MAX_SF, MIN_SF

# The integrals run over this range, in standard deviations of the noise: outside it, nothing that a float
# holds is left. With this many Gauss-Legendre nodes, a rate is exact to about nine digits.
_LOWEST, _HIGHEST = -12.0, 60.0
_NODES = 1000


def _magnitudes(x: NDArray[Any], mean: float) -> tuple[NDArray[Any], NDArray[Any]]:
    """p and log F."""
    return x * np.exp(-((x - mean) ** 2) / 2) * special.i0e(x * mean), np.log1p(-np.exp(-x * x / 2))


def _real_parts(x: NDArray[Any], mean: float) -> tuple[NDArray[Any], NDArray[Any]]:
    return np.exp(-((x - mean) ** 2) / 2) / np.sqrt(2 * np.pi), special.log_ndtr(x)


@cache
def _rule(lowest: float) -> tuple[NDArray[Any], NDArray[Any]]:
    """The nodes and weights of the integral from `lowest` up."""
    nodes, weights = special.roots_legendre(_NODES)
    half = (_HIGHEST - lowest) / 2
    return lowest + (nodes + 1) * half, weights * half


def _symbol_error_rate(mean: float, bins: int, coherent: bool) -> float:
    x, weights = _rule(_LOWEST if coherent else 0.0)
    density, log_below = (_real_parts if coherent else _magnitudes)(x, mean)
    return float(np.sum(weights * density * -np.expm1((bins - 1) * log_below)))


def uncoded_ser(snr_db: ArrayLike, sf: int, *, coherent: bool = False) -> NDArray[np.float64]:
    """The symbol error rate at each SNR. `coherent` is for a receiver that knows the carrier's phase."""
    bins = 1 << _checks.integer("sf", sf, MIN_SF, MAX_SF)
    levels = np.asarray(snr_db, dtype=np.float64)
    if not np.isfinite(levels).all():
        raise ValueError("snr_db must hold finite numbers")
    means = np.sqrt(2 * bins * 10 ** (levels / 10))
    rates = [_symbol_error_rate(mean, bins, coherent) for mean in means.flat]
    return np.array(rates, np.float64).reshape(levels.shape)


def uncoded_ber(snr_db: ArrayLike, sf: int, *, coherent: bool = False) -> NDArray[np.float64]:
    """The bit error rate at each SNR: a wrong symbol is any of the N - 1 others, and N/2 differ in a bit."""
    ser = uncoded_ser(snr_db, sf, coherent=coherent)
    return ser / (2 - 2.0 ** (1 - sf))
