"""Designs the lookouts for the kinds of frame that are sought, and runs them on the latest samples."""

import math
from collections.abc import Collection, Iterable, Iterator
from itertools import product
from typing import NamedTuple

from lorafast._core.blind.lookout import SUMMED_SYMBOLS, Lookout
from lorafast._core.blind.subbands import Splitter, SubBands
from lorafast._engine.past import Past
from lorafast._engine.threads import Workers
from lorafast.phy import MIN_SF

# The windows that the kernel takes.
_WINDOW_CHIPS = tuple(1 << bits for bits in range(5, 13))
# Neighbours overlap by this share of what a chirp sweeps in a window, so that one has nearly all of it.
_OVERLAP = 0.75
# What it costs to cut out a set of sub-bands, in lookouts of both polarities that use it. Measured.
_SPLIT_COST = 1.8
# A sub-band has this many bins or more, so that the block's ends spoil little and a fast size is near.
_LEAST_BINS = 600
# Thresholds, in standard deviations of a normal value. They grow with SF, as a false alarm's cost does,
# and as the energy of the faintest symbols that decode does.
_DEVIATIONS, _DEVIATIONS_PER_SF = 4.85, 0.08
# Above this rate they grow too, so that false alarms come no more often.
_USUAL_RATE = 2.4e6
_REST_SYMBOLS, _LEAST_REST_S = 4, 2e-3


class ChirpKind(NamedTuple):
    """The two settings that fix the shape of a chirp."""

    bw: float
    sf: int

    @property
    def symbol_s(self) -> float:
        return (1 << self.sf) / self.bw


class Sighting(NamedTuple):
    position: int
    """The sample up to which the preamble was seen."""
    kind: ChirpKind
    inverted: bool
    carrier_hz: float
    """From the centre of the samples; true within a fifth of the bandwidth."""
    merit: float
    """How many times the threshold it reached."""


def rest_s(kind: ChirpKind) -> float:
    """While a preamble lasts, it is reported again after this long."""
    return max(_REST_SYMBOLS * kind.symbol_s, _LEAST_REST_S)


def sharing_windows(kinds: Iterable[ChirpKind]) -> Iterator[tuple[ChirpKind, ...]]:
    """The kinds, alone or with the one of the same slope and twice the bandwidth."""
    left = sorted(kinds, reverse=True)
    while left:
        kind = left.pop()
        twin = next((k for k in left if k.sf == kind.sf + 2 and math.isclose(k.bw, 2 * kind.bw)), None)
        if twin:
            left.remove(twin)
        yield (kind, twin) if twin else (kind,)


def _threshold(cells: int, sf: int, rate: float) -> float:
    """Wilson and Hilferty's quantile of a sum of that many noise powers."""
    usual, variance = _DEVIATIONS + _DEVIATIONS_PER_SF * (sf - MIN_SF), 1 / (9 * cells)
    deviations = math.sqrt(usual**2 + 2 * math.log(max(rate / _USUAL_RATE, 1)))
    return cells * (1 - variance + deviations * math.sqrt(variance)) ** 3


class _Cut(NamedTuple):
    """Sub-bands of this rate, evenly spread from one end of the band to the other."""

    rate: float
    number: int


def _cuts(kind: ChirpKind, rate: float, chosen: Collection[_Cut]) -> Iterator[tuple[float, int, _Cut]]:
    """The ways to search for a kind in half symbols: the cost, a window's chips, and the sub-bands."""
    overlap = _OVERLAP * kind.bw / 2
    for chips in _WINDOW_CHIPS:
        narrow = chips * 2 / kind.symbol_s
        if narrow > 2 * overlap:
            least = max(math.ceil((rate - overlap) / (narrow - overlap)), 1)
            usable = [cut for cut in chosen if math.isclose(cut.rate, narrow) and cut.number >= least]
            for cut in (*usable, _Cut(narrow, least)):
                # The kernel pads the shortest window to twice its length.
                passes = (1.5 if chips == _WINDOW_CHIPS[0] else 1) + _SPLIT_COST * (cut not in chosen)
                yield passes * cut.rate * cut.number, chips, cut


def _fast_size(size: float) -> int:
    """The nearest even size whose transform is fast. The fastest are multiples of 64."""
    odd = map(math.prod, product((1, 3, 9, 27), (1, 5, 25), (1, 13)))
    least_bits = 6 if size > 8 * 64 else 1
    sizes = (k << max(round(math.log2(size / k)), least_bits) for k in odd)
    return min(sizes, key=lambda near: abs(near - size))


class Lookouts:
    """`sought` lists the kinds, each with whether it is inverted. A scan takes at most `batch` samples."""

    def __init__(
        self, sought: Collection[tuple[ChirpKind, bool]], rate: float, step: int, batch: int
    ) -> None:
        self._rate, self._step, self._position = rate, step, 0
        designs: list[tuple[tuple[ChirpKind, ...], int, _Cut]] = []
        # The slowest have the least choice of sub-bands, and the others may then use theirs.
        for kinds in sorted(
            sharing_windows({kind for kind, _ in sought}), key=lambda kinds: -kinds[0].symbol_s
        ):
            designs.append((kinds, *min(_cuts(kinds[0], rate, {cut for *_, cut in designs}))[1:]))
        cuts = dict.fromkeys(cut for *_, cut in designs)
        block = min(1 << math.ceil(math.log2(_LEAST_BINS * rate / min(cuts).rate)), step)
        bands = {cut: self._sub_bands(cut, block, (batch + step) // block) for cut in cuts}
        self._splitter = Splitter(block, step, [each for each, _ in bands.values()])
        self._lookouts = []
        for kinds, chips, cut in designs:
            polarities = sorted({inverted for kind, inverted in sought if kind in kinds})
            self._lookouts.append((kinds, self._lookout(kinds, polarities, chips, *bands[cut])))

    def _sub_bands(self, cut: _Cut, block: int, blocks: int) -> tuple[SubBands, float]:
        """With the rate that they really have."""
        narrow = _fast_size(max(block * cut.rate / self._rate, _WINDOW_CHIPS[0]))
        number = cut.number
        if number > 1:
            # A size that was rounded down must not use up the overlap.
            overlap = 0.75 * block * (number * cut.rate / self._rate - 1) / (number - 1)
            number = max(number, math.ceil((block - overlap) / (narrow - overlap)))
        apart = (block - narrow) / max(number - 1, 1)
        centres = [round((index - (number - 1) / 2) * apart) for index in range(number)]
        return SubBands(block, narrow, centres, blocks), self._rate * narrow / block

    def _lookout(
        self, kinds: tuple[ChirpKind, ...], polarities: list[bool], chips: int, bands: SubBands, rate: float
    ) -> Lookout:
        window_s, slope = kinds[0].symbol_s / 2, kinds[0].bw / kinds[0].symbol_s
        watches = [
            (pieces, _threshold(SUMMED_SYMBOLS * pieces, kind.sf, self._rate), int(rest_s(kind) / window_s))
            for pieces, kind in zip((2, 4), kinds, strict=False)
        ]
        return Lookout(bands, chips, window_s * rate, slope / rate**2, watches, polarities)

    def scan(self, past: Past, end: int, workers: Workers) -> list[Sighting]:
        """What there is to see up to sample `end`, in order of position. `past` holds whole steps."""
        self._splitter.begin()
        while self._position < end:
            self._splitter.feed(*past.between(self._position, self._position + self._step))
            self._position += self._step
        seen: list[Sighting] = []

        def look(each: tuple[tuple[ChirpKind, ...], Lookout]) -> None:
            kinds, lookout = each
            for position, index, inverted, cycles, merit in lookout.scan():
                seen.append(Sighting(min(position, end), kinds[index], inverted, cycles * self._rate, merit))

        workers.each(look, self._lookouts)
        return sorted(seen)
