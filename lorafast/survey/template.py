"""The shape of a LoRa frame in a spectrum: over a few symbols, a flat box as wide as its bandwidth.

The template slides across the band in steps of an eighth of the bandwidth:

    flank | gap | quarter quarter quarter quarter | gap | flank        (a flank is a quarter wide)

It fits where the weakest quarter stands above both flanks. As a neighbour may fill one flank, one
edge is enough if it is clear: high, and far higher than the ripple inside the box. Only ratios of
power are used, so the noise floor need not be known or level.
"""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from lorafast.survey.spectra import Power

STEPS_PER_BW = 8
# Natural logarithms of power, or their differences: a row for each window, a column for each step.
_Levels = NDArray[np.float32]

# Where the flanks and quarters start, in steps, and where the last ends.
_PARTS, _LENGTH = (0, 3, 5, 7, 9, 12), 14
# In standard deviations of a quarter's level: noise then fits a few times a second at 2.4 MS/s.
_THRESHOLD = 3.0
# Real noise floors have humps, so however long the window, an edge must be this high.
_LEAST_EDGE = 0.06
# A clear edge is this many thresholds, this many ripples, and this high; a frame at 0 dB gives ln 2.
_CLEAR_THRESHOLDS, _CLEAR_RIPPLES, _LEAST_CLEAR_EDGE = 2.0, 4.0, 0.3
# Below this share of the band's mean power, a box may be a strong signal's splatter, and must be clear.
_SHADOW = 0.03
# Below this share, it is silence: the distortion of an 8-bit radio reaches about that far.
_SILENCE = 1e-4
# The lower quartile of the distance between two normal values, in standard deviations of one.
_QUARTILE_OF_DISTANCES = 0.45
# Roughness is judged from at least this many steps, and counts once it is this many times that of noise.
_ROUGH_STEPS, _ROUGH = 32, 1.5
# A fit is the best among this many steps: two steps away is as far as the receiver reaches.
_PEAK_STEPS = 3


class Fits(NamedTuple):
    """Where the template fits, with an entry for each place."""

    window: NDArray[np.intp]
    offset: NDArray[np.float64]
    edge: _Levels
    """The lower of the two edges, as a natural logarithm of power. Not positive if there is only one."""
    plain: NDArray[np.bool_]
    """Whether it has both edges, and no far stronger signal beside it."""


class Template:
    """The template of one bandwidth, for spectra of `size` bins. The band wraps around."""

    def __init__(self, bw: float, rate: float, size: int) -> None:
        self.bw, step = bw, bw / STEPS_PER_BW
        reach = round((rate - bw) / 2 / step)
        self._offsets = np.arange(-reach, reach + 1, dtype=np.float64) * step
        self._quarter_share = bw / 4 / rate
        self._quarter_bins = self._quarter_share * size
        steps = np.arange(-reach - _LENGTH // 2, reach + _LENGTH // 2 + 1)
        self._laps, position = np.divmod((steps * step / rate + 0.5) * size + 0.5, size)
        self._bin = np.minimum(position.astype(np.int64), size - 1)
        self._fraction = position - self._bin

    def fit(self, sums: Power, rows: int) -> Fits:
        """`sums` has a line for each window of `rows` spectra: their power, cumulated over the bins."""
        level = self._levels(sums)
        # Overlapping Hann windows give one independent value for every two bins.
        deviation = float(rows * self._quarter_bins / 2) ** -0.5
        lower, *quarters, upper = self._parts(level)
        high_edge = reduce(np.minimum, quarters) - np.minimum(lower, upper)
        # Most windows hold only noise, and end here.
        [busy] = np.nonzero(high_edge.max(axis=1) > max(_THRESHOLD * deviation, _LEAST_EDGE))
        plain, clear, low_edge = self._judge(level[busy], deviation)
        # Each kind has its own peaks: a plain fit may come of taking a narrow neighbour into the box.
        edges = np.maximum(low_edge, 0) + high_edge[busy]
        window, step = np.nonzero(_peaks(edges, plain) | _peaks(edges, clear))
        offset = np.asarray(self._offsets[step], np.float64)
        return Fits(busy[window], offset, low_edge[window, step], plain[window, step])

    def _levels(self, sums: Power) -> _Levels:
        """The share of the power in a quarter of the bandwidth, from each step on."""
        total, below = sums[:, -1:], sums[:, self._bin]
        edges = below + (sums[:, self._bin + 1] - below) * self._fraction + total * self._laps
        shares = (edges[:, 2:] - edges[:, :-2]) / np.where(total > 0, total, 1)
        level: _Levels = np.log(np.maximum(shares, _SILENCE * self._quarter_share).astype(np.float32))
        return level

    def _parts(self, level: _Levels) -> list[_Levels]:
        return [level[:, first : first + len(self._offsets)] for first in _PARTS]

    def _judge(
        self, level: _Levels, deviation: float
    ) -> tuple[NDArray[np.bool_], NDArray[np.bool_], _Levels]:
        """Where it fits plainly, where it has a clear edge, and the height of the lower edge."""
        lower, first, second, third, fourth, upper = self._parts(level)
        weakest = reduce(np.minimum, (first, second, third, fourth))
        low_edge, high_edge = weakest - np.maximum(lower, upper), weakest - np.minimum(lower, upper)
        threshold = _THRESHOLD * _roughness(level, deviation)
        lit = weakest > math.log(_SHADOW * self._quarter_share)
        plain = lit & (low_edge > np.maximum(threshold, _LEAST_EDGE))
        # A neighbour spills into the quarter beside it, which is therefore left out.
        ripple = reduce(np.maximum, (second, third, np.where(lower < upper, first, fourth))) - weakest
        clear = np.maximum(
            _CLEAR_RIPPLES * ripple, np.maximum(_CLEAR_THRESHOLDS * threshold, _LEAST_CLEAR_EDGE)
        )
        # A lone edge must rise above the rest of the band too, or it is that of the radio's own filter.
        lone_edge = np.minimum(high_edge, weakest - _lower_quartile(level))
        return plain, np.maximum(low_edge, lone_edge) > clear, low_edge


def _peaks(edges: _Levels, among: NDArray[np.bool_]) -> NDArray[np.bool_]:
    best: NDArray[np.bool_] = edges == ndimage.maximum_filter1d(np.where(among, edges, -np.inf), _PEAK_STEPS)
    return among & best


def _roughness(level: _Levels, deviation: float) -> _Levels:
    """The standard deviation of the levels: that of noise, or more amid a strong signal's harmonics."""
    seen = _lower_quartile(np.abs(level[:, 2:] - level[:, :-2])) / _QUARTILE_OF_DISTANCES
    is_rough = (seen > _ROUGH * deviation) & (level.shape[1] >= _ROUGH_STEPS)
    return np.where(is_rough, seen, deviation).astype(np.float32)


def _lower_quartile(level: _Levels) -> _Levels:
    rank = level.shape[1] // 4
    return np.partition(level, rank, axis=1)[:, rank : rank + 1]
