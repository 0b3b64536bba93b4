"""Finds the places in time and frequency that may hold a frame.

The template of each standard bandwidth is fitted to spectra summed over windows of 1, 2, 4, ... rows, so
that some window holds several symbols and yet lies inside the frame, whatever its SF. Leads are
generous: the receiver has the verdict.
"""

from collections.abc import Callable, Iterator
from functools import reduce

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from lorafast.phy import BANDWIDTHS
from lorafast.recordings import Recording
from lorafast.survey.spectra import Power, spectra
from lorafast.survey.template import STEPS_PER_BW, Template

_LEAD = np.dtype(
    [("bw", "f8"), ("offset", "f8"), ("start", "i8"), ("stop", "i8"), ("edge", "f4"), ("plain", "?")]
)
Leads = NDArray[np.void]
"""Each has a bandwidth and an offset in Hz, a window in samples, and `edge` and `plain` as in Fits."""

# Eight bins across the narrowest bandwidth, and a row as short as the shortest frame of the widest.
_BIN_HZ = 1000
# This bounds memory. Above 250 MS/s it makes the bins wider, and the narrowest channels are not found.
_MOST_BINS = 1 << 18
# Windows run from the shortest frame (22 symbols at SF5) to 8 symbols or more at SF12.
_FEWEST_CHIPS, _MOST_CHIPS = 600, 70_000
# Below this many bandwidths the flanks do not fit in the band, and one channel at the centre hears it all.
_FLANKS_FIT = 1.45
# A spur is a line that stands this many times above the median of its neighbours, in most of the probes.
_SPUR_RATIO, _SPUR_NEIGHBOURS = 2.0, 9
_SPUR_PROBES, _SPUR_PROBE_ROWS = 16, 16
# A level waits for this many bins, so that NumPy's overhead per call stays small.
_BATCH_BINS = 1 << 17


def find_leads(recording: Recording, start: int, stop: int, reached: Callable[[int], bool]) -> Leads:
    """The leads between two samples; their windows may reach past both. `reached` is as for `search`."""
    rate = recording.rate
    size = 2 * fft.next_fast_len(min(max(round(rate / _BIN_HZ), 16), _MOST_BINS) // 2)
    gains = _spur_gains(recording, size, start, stop)
    whole_band = [(bw, 0.0, start, stop, 0.0, True) for bw in BANDWIDTHS if bw <= rate < bw * _FLANKS_FIT]
    found: list[Leads] = []
    pyramid = _Level(rate, size, start, rows=1)
    position = start
    for power in spectra(recording, size, start, stop):
        sums = np.zeros((len(power), size + 1))
        np.cumsum(power * gains, axis=1, out=sums[:, 1:])
        found.extend(leads for leads in pyramid.feed(sums) if len(leads))
        position += len(power) * size // 2
        if reached(min(position, stop)):
            break
    found.extend(pyramid.feed(np.zeros((0, size + 1)), last=True))
    return np.concatenate(
        [np.array(whole_band, _LEAD), _lasting(np.concatenate([np.empty(0, _LEAD), *found]))]
    )


def _lasting(leads: Leads) -> Leads:
    """The plain ones, and those seen again in a neighbouring window: a harmonic of a chirp moves on."""
    lengths, steps = leads["stop"] - leads["start"], np.rint(leads["offset"] / leads["bw"] * STEPS_PER_BW)
    keep = leads["plain"].copy()
    # Sorted into strips two steps wide, in either way, neighbours in place and time follow each other.
    for strips in (steps // 2, (steps + 1) // 2):
        order = np.lexsort((leads["start"], strips, lengths, leads["bw"]))
        one, other = order[:-1], order[1:]
        alike = reduce(np.logical_and, (key[one] == key[other] for key in (strips, lengths, leads["bw"])))
        paired = alike & (leads["start"][other] <= leads["stop"][one])
        keep[one[paired]] = keep[other[paired]] = True
    return np.compress(keep, leads)


def _spur_gains(recording: Recording, size: int, start: int, stop: int) -> Power:
    """What to multiply each bin by to level the DC spike and steady carriers with their surroundings."""
    length = _SPUR_PROBE_ROWS * size // 2
    firsts = np.linspace(start, max(stop - length, start), _SPUR_PROBES).astype(np.int64).tolist()
    # A probe's first row is half zeros, which smears a spur over its neighbours.
    probes = [
        np.concatenate(list(spectra(recording, size, first, min(first + length, stop))))[1:].sum(axis=0)
        for first in firsts
    ]
    steady = np.quantile(np.array(probes), 0.25, axis=0)
    around = ndimage.median_filter(steady, _SPUR_NEIGHBOURS, mode="wrap")
    gains: Power = np.divide(around, steady, out=np.ones(size), where=steady > _SPUR_RATIO * around)
    return gains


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
        self._templates = [Template(bw, rate, size) for bw in usable if bw * window_s >= _FEWEST_CHIPS]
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
        cells = np.concatenate(self._cells) if len(self._cells) > 1 else self._cells[0]
        self._cells = [] if self._rows == 1 else [cells[-1:].copy()]
        if self._rows == 1:
            return cells
        if last and (self._windows + len(cells)) % 2:
            # An odd cell at the end must reach the levels above too.
            cells = np.concatenate([cells, np.zeros_like(cells[:1])])
        return cells[:-1] + cells[1:]

    def _leads(self, template: Template, windows: Power, first: int) -> Leads:
        fits, hop = template.fit(windows, self._rows), self._size // 2
        leads = np.empty(len(fits.window), _LEAD)
        leads["bw"], leads["offset"] = template.bw, fits.offset
        leads["edge"], leads["plain"] = fits.edge, fits.plain
        leads["start"] = self._start - hop // 2 + (first + fits.window) * max(self._rows // 2, 1) * hop
        leads["stop"] = leads["start"] + self._rows * hop
        return leads
