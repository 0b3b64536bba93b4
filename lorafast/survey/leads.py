"""Finds the places in time and frequency where energy has the shape of a LoRa frame.

Over a few symbols, a frame's spectrum is a flat box as wide as its bandwidth. For each standard
bandwidth, a template slides over spectra summed across windows of 1, 2, 4, ... rows, in steps of an
eighth of the bandwidth:

    flank | gap | quarter quarter quarter quarter | gap | flank        (a flank is a quarter wide)

A lead is where the weakest quarter stands above both flanks. As a neighbour may fill one flank, one
sharp edge is enough for a flat box that stands above the rest of the band. Only ratios are used, so
the noise floor need not be known or level. Leads are generous: the receiver has the verdict.
"""

from collections.abc import Callable, Iterator
from functools import reduce

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from lorafast.phy import BANDWIDTHS
from lorafast.recordings import Recording
from lorafast.survey.spectra import Power, spectra

LEAD = np.dtype([("bw", "f8"), ("offset", "f8"), ("start", "i8"), ("stop", "i8"), ("score", "f4")])
"""A channel's bandwidth and offset in Hz, a window in samples, and how well the template fits."""
Leads = NDArray[np.void]
STEPS_PER_BW = 8

# Thirteen bins across the narrowest bandwidth.
_BIN_HZ = 600
# This bounds memory. Above 150 MS/s it makes the bins wider, and the narrowest channels are not found.
_MOST_BINS = 1 << 18
# Windows run from most of the shortest frame (22 symbols at SF5) to 8 symbols or more at SF12.
_FEWEST_CHIPS, _MOST_CHIPS = 500, 70_000
# In standard deviations of a quarter's log power: noise then gives a few leads a second at 2.4 MS/s.
_THRESHOLD = 3.4
# Real noise floors have humps, so however long the window, an edge must be this high, in log power.
_LEAST_EDGE, _LEAST_LONE_EDGE = 0.06, 0.25
# Below this many bandwidths the flanks do not fit in the band, and one channel at the centre hears it all.
_FLANKS_FIT = 1.45
# What lies this far below a window's mean power counts as silence, in samples without noise.
_DYNAMIC_RANGE = 1e-7
# A spur is a line that stands this many times above the median of its neighbours, most of the time.
_SPUR_RATIO, _SPUR_NEIGHBOURS = 2.0, 11
_SPUR_PROBES, _SPUR_PROBE_ROWS = 16, 8
# A level waits for this many bins, so that NumPy's overhead per call stays small.
_BATCH_BINS = 1 << 17


def find_leads(recording: Recording, start: int, stop: int, reached: Callable[[int], object]) -> Leads:
    """The leads between two samples. Their windows may reach past both. `reached` hears of progress."""
    rate = recording.rate
    size = 2 * fft.next_fast_len(min(max(round(rate / _BIN_HZ), 16), _MOST_BINS) // 2)
    gains = _spur_gains(recording, size, start, stop)
    whole_band = [(bw, 0.0, start, stop, 0.0) for bw in BANDWIDTHS if bw <= rate < bw * _FLANKS_FIT]
    found = [np.array(whole_band, LEAD)]
    pyramid = _Level(rate, size, start, rows=1)
    position = start
    for power in spectra(recording, size, start, stop):
        sums = np.zeros((len(power), size + 1))
        np.cumsum(power * gains, axis=1, out=sums[:, 1:])
        found.extend(leads for leads in pyramid.feed(sums) if len(leads))
        position += len(power) * size // 2
        reached(min(position, stop))
    found.extend(pyramid.feed(np.zeros((0, size + 1)), last=True))
    return np.concatenate(found)


def _spur_gains(recording: Recording, size: int, start: int, stop: int) -> Power:
    """What to multiply each bin by to level the DC spike and steady carriers with their surroundings."""
    length = _SPUR_PROBE_ROWS * size // 2
    probes = [
        sum(power.sum(axis=0) for power in spectra(recording, size, first, min(first + length, stop)))
        for first in np.linspace(start, max(stop - length, start), _SPUR_PROBES).astype(np.int64).tolist()
    ]
    steady = np.quantile(np.array(probes), 0.25, axis=0)
    around = ndimage.median_filter(steady, _SPUR_NEIGHBOURS, mode="wrap")
    gains: Power = np.divide(around, steady, out=np.ones(size), where=steady > _SPUR_RATIO * around)
    return gains


class _Template:
    """The template of one bandwidth, at every step across the band. The band wraps around."""

    # Where the template's parts start, in steps from the start of its lower flank.
    _QUARTERS, _UPPER_FLANK, _LENGTH = (3, 5, 7, 9), 12, 14

    def __init__(self, bw: float, rate: float, size: int) -> None:
        self.bw, step = bw, bw / STEPS_PER_BW
        reach = round((rate - bw) / 2 / step)
        self.offsets: NDArray[np.float64] = np.arange(-reach, reach + 1, dtype=np.float64) * step
        self.quarter_bins = bw / 4 / rate * size
        steps = np.arange(-reach - self._LENGTH // 2, reach + self._LENGTH // 2 + 1)
        self._laps, position = np.divmod((steps * step / rate + 0.5) * size + 0.5, size)
        self._bin = np.minimum(position.astype(np.int64), size - 1)
        self._fraction = position - self._bin

    def fit(
        self, sums: Power, rows: int
    ) -> tuple[NDArray[np.intp], NDArray[np.float64], NDArray[np.float32]]:
        """The window, offset and score of each lead. `sums` holds a spectrum per window, cumulated."""
        level, count = self._log_quarters(sums), len(self.offsets)
        # Overlapping Hann windows give one independent value for every two bins.
        deviation = float(rows * self.quarter_bins / 2) ** -0.5
        least_edge = max(_THRESHOLD * deviation, _LEAST_EDGE)
        least_lone_edge = max((_THRESHOLD + 1) * deviation, _LEAST_LONE_EDGE)
        quarters = [level[:, first : first + count] for first in self._QUARTERS]
        weakest, lower, upper = reduce(np.minimum, quarters), level[:, :count], level[:, self._UPPER_FLANK :]
        high_edge = weakest - np.minimum(lower, upper)
        # Most windows hold only noise, and end here.
        [busy] = np.nonzero(high_edge.max(axis=1) > least_edge)
        weakest, high_edge = weakest[busy], high_edge[busy]
        low_edge = weakest - np.maximum(lower[busy], upper[busy])
        ripple = reduce(np.maximum, (quarter[busy] for quarter in quarters)) - weakest
        above_band = weakest - np.partition(level[busy], count // 4, axis=1)[:, count // 4, np.newaxis]
        one_edge = (np.minimum(high_edge, above_band) > least_lone_edge) & (high_edge > 2 * ripple)
        edges = np.where((low_edge > least_edge) | one_edge, low_edge + high_edge, -np.inf)
        best = ndimage.maximum_filter1d(edges, STEPS_PER_BW // 2 + 1, axis=1)
        window, step = np.nonzero((edges == best) & np.isfinite(edges))
        return busy[window], self.offsets[step], low_edge[window, step] / deviation

    def _log_quarters(self, sums: Power) -> NDArray[np.float32]:
        """The log of the power in a quarter of the bandwidth, from each step on."""
        total, below = sums[:, -1:], sums[:, self._bin]
        edges = below + (sums[:, self._bin + 1] - below) * self._fraction + total * self._laps
        shares = (edges[:, 2:] - edges[:, :-2]) / np.where(total > 0, total, 1)
        silence = _DYNAMIC_RANGE * self.quarter_bins / sums.shape[1]
        level: NDArray[np.float32] = np.log(np.maximum(shares, silence).astype(np.float32))
        return level


class _Level:
    """Fits templates to windows of `rows` rows, and feeds the level of twice as many.

    It takes cells of half a window, so that windows overlap by half. Single rows overlap already.
    """

    def __init__(self, rate: float, size: int, start: int, rows: int) -> None:
        self._rows, self._size, self._start = rows, size, start
        self._cells: list[Power] = []
        self._windows = 0
        window_s = rows * size / 2 / rate
        usable = [bw for bw in BANDWIDTHS if bw * _FLANKS_FIT <= rate and bw * window_s <= _MOST_CHIPS]
        self._templates = [_Template(bw, rate, size) for bw in usable if bw * window_s >= _FEWEST_CHIPS]
        self._above = _Level(rate, size, start, 2 * rows) if usable else None

    def feed(self, cells: Power, last: bool = False) -> Iterator[Leads]:
        if self._above is None:
            return
        self._cells.append(cells)
        if last or sum(held.size for held in self._cells) >= _BATCH_BINS:
            first, windows = self._windows, self._take_windows(last)
            self._windows += len(windows)
            yield from (self._leads(template, windows, first) for template in self._templates)
            yield from self._above.feed(windows if self._rows == 1 else windows[first % 2 :: 2].copy(), last)

    def _take_windows(self, last: bool) -> Power:
        cells = np.concatenate(self._cells)
        self._cells = [] if self._rows == 1 else [cells[-1:].copy()]
        if self._rows == 1:
            return cells
        if last and (self._windows + len(cells)) % 2:
            # An odd cell at the end must reach the levels above too.
            cells = np.concatenate([cells, np.zeros_like(cells[:1])])
        return cells[:-1] + cells[1:]

    def _leads(self, template: _Template, windows: Power, first: int) -> Leads:
        window, offset, score = template.fit(windows, self._rows)
        hop = self._size // 2
        leads = np.empty(len(window), LEAD)
        leads["bw"], leads["offset"], leads["score"] = template.bw, offset, score
        leads["start"] = self._start - hop // 2 + (first + window) * max(self._rows // 2, 1) * hop
        leads["stop"] = leads["start"] + self._rows * hop
        return leads
