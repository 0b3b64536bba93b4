"""Designs the lookouts for the kinds of frame that are sought, and runs them on the latest samples."""

import math
from collections.abc import Collection, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lorafast._core.blind.lookout import SUMMED_SYMBOLS, Lookout, load
from lorafast._engine.threads import Workers
from lorafast.phy import MIN_SF

# This share of a window fades in, and as much fades out: abrupt ends spill a strong signal over the band.
_FADE = 0.04
# FFTW is fast on these times a power of two.
_SIZE_FACTORS = (4, 5, 6, 7)
# A bin is measured against this many around it: fewer cost depth, and more let a strong neighbour in.
_GROUP_BINS = (64, 128)
# Thresholds, in standard deviations of a normal value. They grow with SF, as a false alarm's cost does,
# and as the energy of the faintest symbols that decode does.
_DEVIATIONS, _DEVIATIONS_PER_SF = 4.6, 0.11
REST_SYMBOLS = 4


class Kind(NamedTuple):
    bw: float
    sf: int

    @property
    def symbol_s(self) -> float:
        return (1 << self.sf) / self.bw


class Sighting(NamedTuple):
    position: int
    """The sample up to which the preamble was seen."""
    kind: Kind
    inverted: bool
    carrier_hz: float
    """From the centre of the samples; true within a fifth of the bandwidth."""


class Past:
    """A ring of the latest `length` samples or more, in whole steps."""

    def __init__(self, length: float, step: int) -> None:
        self.ring, self.end = np.zeros(step * math.ceil(length / step), np.complex64), 0

    def append(self, samples: NDArray[Any]) -> None:
        done = 0
        for run in self.between(self.end, self.end + len(samples)):
            load(run, samples[done : done + len(run)])
            done += len(run)
        self.end += done

    def between(self, first: int, end: int) -> Iterator[NDArray[np.complex64]]:
        while first < end:
            at = first % len(self.ring)
            run = self.ring[at : at + end - first]
            yield run
            first += len(run)


def sharing_windows(kinds: Iterable[Kind]) -> Iterator[tuple[Kind, ...]]:
    """The kinds, alone or with the one of the same slope and twice the bandwidth."""
    left = sorted(kinds, reverse=True)
    while left:
        kind = left.pop()
        twin = next((k for k in left if k.sf == kind.sf + 2 and math.isclose(k.bw, 2 * kind.bw)), None)
        if twin:
            left.remove(twin)
        yield (kind, twin) if twin else (kind,)


def _threshold(cells: int, sf: int) -> float:
    """Wilson and Hilferty's quantile of a sum of that many noise powers."""
    deviations, variance = _DEVIATIONS + _DEVIATIONS_PER_SF * (sf - MIN_SF), 1 / (9 * cells)
    return cells * (1 - variance + deviations * math.sqrt(variance)) ** 3


def _fast_size(samples: float) -> int:
    sizes = (factor << max(round(math.log2(samples / factor)), 1) for factor in _SIZE_FACTORS)
    return min(sizes, key=lambda size: abs(math.log(size / samples / (1 + _FADE / 2))))


def _reference(size: int, slope: float) -> NDArray[np.complex128]:
    """A downchirp with faded ends, which also moves the middle of the band to the middle of the bins."""
    t = np.arange(size) - (size - 1) / 2
    fade = np.sin(np.pi / 2 * np.minimum((0.5 - abs(t) / size) / _FADE, 1)) ** 2
    return np.asarray(fade * np.exp(1j * np.pi * (t - slope * t * t)), np.complex128)


def _lookout(kinds: tuple[Kind, ...], polarities: list[bool], rate: float, rest: int) -> Lookout:
    hop = kinds[0].symbol_s / 2 * rate
    size, slope = _fast_size(hop), kinds[0].bw / kinds[0].symbol_s / rate**2
    climb = slope * hop * size
    group = min(max(int(climb) // 8 * 8, _GROUP_BINS[0]), _GROUP_BINS[1])
    watches = [
        (pieces, _threshold(SUMMED_SYMBOLS * pieces, kind.sf), max(REST_SYMBOLS * pieces, int(rest / hop)))
        for pieces, kind in zip((2, 4), kinds, strict=False)
    ]
    return Lookout(_reference(size, slope), hop, climb, group, watches, polarities)


class Lookouts:
    """`sought` lists the kinds, each with whether it is inverted. A scan covers at most `batch` new samples.

    While a preamble lasts it is reported every REST_SYMBOLS, or every `step` samples if that is longer.
    """

    def __init__(self, sought: Collection[tuple[Kind, bool]], rate: float, step: int, batch: int) -> None:
        self._rate, self._step = rate, step
        self._level = Past(max(kind.symbol_s for kind, _ in sought) * rate + batch + step, step)
        self._lookouts = []
        for kinds in sharing_windows({kind for kind, _ in sought}):
            polarities = sorted({inverted for kind, inverted in sought if kind in kinds})
            self._lookouts.append((kinds, _lookout(kinds, polarities, rate, step)))

    def _take(self, past: Past, end: int) -> None:
        """Copy the new samples without their DC spike, which would hide a frame that lies across it."""
        for first in range(self._level.end, end, self._step):
            self._level.end = min(first + self._step, end)
            [samples], [out] = (
                past.between(first, self._level.end),
                self._level.between(first, self._level.end),
            )
            np.subtract(samples, samples.mean(), out=out)

    def scan(self, past: Past, end: int, workers: Workers) -> list[Sighting]:
        """What there is to see up to sample `end`, in order of position."""
        self._take(past, end)
        seen: list[Sighting] = []

        def look(each: tuple[tuple[Kind, ...], Lookout]) -> None:
            kinds, lookout = each
            for position, index, inverted, cycles in lookout.scan(self._level.ring, end):
                seen.append(Sighting(position, kinds[index], inverted, cycles * self._rate))

        workers.each(look, self._lookouts)
        return sorted(seen)
