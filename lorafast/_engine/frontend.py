"""From the input to one stream for each channel: picks the cheaper front end, designs it, and runs it."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from lorafast._core.filters import halfband_taps, kaiser_beta, kaiser_length, windowed_sinc
from lorafast._core.front.cascade import STAGE_DELAY, Cascade
from lorafast._core.front.filterbank import Filterbank, Passband, Spout
from lorafast._core.lane import Lane
from lorafast._engine.threads import Chore, Workers

T = TypeVar("T")
SampleArray = NDArray[Any]
# Makes the lane of the channel with this index, given its samples per half chip.
LaneMaker = Callable[[int, float], Lane]

_STOP_DB = 70
# Half a channel and the largest carrier offset reach 0.75 bandwidths; the filters are 0.3 dB down there.
_FLAT_TO = 0.7
# A half-band filter that ends closer to the channel than this many bandwidths gets too long.
_LEAST_RATE = 1.85
# No buffer holds more than this, so that packets come out promptly; nor more than fits the L1 cache.
_BLOCK_S, _BLOCK_SIZES = 2e-3, (64, 1024)
_HOP_S, _HOP_SIZES = 10e-3, (128, 1024)
# The filter bank's response is this many output samples long, and 6 dB down at this many bandwidths.
_OVERLAP, _BANK_EDGE = 32, 0.85
_MOST_NARROW, _MOST_WIDE = 512, 1 << 20
# Bandwidths up to this many times the narrowest share its forward FFT.
_MOST_SHARED = 4
# Each batch wakes the threads and fetches every lane's state once, but its spectra take memory.
BATCH = 1 << 21
# Threads take the channels in runs, so that one that is ahead can help out. A shorter run would cost more
# in moving its lanes to another core's cache than it saves.
_RUNS_PER_THREAD, _LEAST_RUN = 8, 4
# For the same reason, forward FFTs up to this size stay on the core that has read the samples.
_MOST_UNSHARED = 4096
# Measured, in ns per input sample: a mixer with its cascade, and a forward FFT.
_CASCADE_COST, _BANK_COST = 2.0, 5.0
# A search makes many front ends a second.
_halfband_taps = cache(halfband_taps)


@dataclass(frozen=True)
class Place:
    """Where a channel lies in the samples. `index` is what the lane's maker knows it by."""

    index: int
    bw: float
    offset: float


@dataclass(frozen=True)
class Feed:
    """A lane, and what the front end did to its channel on the way."""

    index: int
    lane: Lane
    delay_s: float
    detuned_hz: float
    """The frequency that was mixed down to zero, less the channel's."""


def _power_of_two(samples: float, limits: tuple[int, int]) -> int:
    return min(max(1 << int(math.log2(max(samples, 1))), limits[0]), limits[1])


def hop_size(bw: float) -> int:
    """How many samples, at two per chip, a lane takes at a time."""
    return _power_of_two(2 * bw * _HOP_S, _HOP_SIZES)


def _step(rate: float, bw: float) -> float:
    """Samples per half chip. A rate that is exact but for rounding needs no resampler."""
    return 1.0 if math.isclose(rate, 2 * bw, rel_tol=1e-12) else rate / (2 * bw)


class Cascades:
    """A mixer and half-band filters for each channel. All have the same bandwidth."""

    def __init__(self, rate: float, places: Sequence[Place], make_lane: LaneMaker) -> None:
        bw, stages, delay_s, narrow = places[0].bw, [], 0.0, rate
        chunk = _power_of_two(rate * _BLOCK_S, _BLOCK_SIZES)
        self.latency = float(chunk)
        while narrow / 2 >= _LEAST_RATE * bw:
            pairs = math.ceil(kaiser_length(_STOP_DB, 0.5 - 2 * _FLAT_TO * bw / narrow) / 4 + 0.25)
            size = _power_of_two(narrow * _BLOCK_S, _BLOCK_SIZES)
            stages.append((_halfband_taps(pairs, kaiser_beta(_STOP_DB)), size))
            self.latency += size * rate / narrow
            narrow /= 2
            delay_s += STAGE_DELAY / narrow
        self.feeds = [Feed(at.index, make_lane(at.index, _step(narrow, bw)), delay_s, 0.0) for at in places]
        self._cascades = [
            Cascade(feed.lane, at.offset / rate, chunk, stages)
            for feed, at in zip(self.feeds, places, strict=True)
        ]
        self._feeding = Chore()

    def feed(self, block: SampleArray, workers: Workers) -> None:
        self._feeding.do(workers, lambda cascade: cascade.feed(block), self._cascades, len(block))


def _is_smooth(number: int) -> bool:
    """Whether FFTW has fast code for every factor."""
    return math.gcd(number, (2 * 3 * 5 * 7 * 11 * 13) ** number.bit_length()) == number


def _decimation(rate: float, bw: float) -> Fraction:
    """The largest ratio of FFT sizes that leaves at least two samples per chip."""
    exact, best = rate / (2 * bw) * (1 + 1e-12), Fraction(1)
    for below in (1, 2, 4, 8, 16, 5, 10, 20, 3, 13):
        above = math.floor(exact * below)
        while above > 1 and not _is_smooth(above):
            above -= 1
        if math.isclose(above / below, exact, rel_tol=1e-11):
            return Fraction(above, below)
        best = max(best, Fraction(above, below)) if below <= 2 else best
    return best


def _response(bins: int, per_bw: float) -> NDArray[np.float64]:
    """A channel's filter at `per_bw` samples per chip, with 0 Hz in the middle."""
    t = np.fft.fftfreq(bins, 1 / bins).astype(np.float64)
    taps = windowed_sinc(t, 2 * _BANK_EDGE / per_bw, _OVERLAP / 2, kaiser_beta(_STOP_DB))
    return np.fft.fftshift(np.fft.fft(taps * (abs(t) <= _OVERLAP / 2)).real)


def _runs(items: Sequence[T], count: int) -> list[Sequence[T]]:
    count = min(count, len(items))
    return [items[i * len(items) // count : (i + 1) * len(items) // count] for i in range(count)]


class Bank:
    """One overlap-save filter bank for channels whose bandwidths are the narrowest's times a power of two."""

    def __init__(self, rate: float, places: Sequence[Place], make_lane: LaneMaker, threads: int) -> None:
        bw = min(at.bw for at in places)
        ratio = _decimation(rate, bw)
        unit = 2 * ratio.denominator
        narrow = unit << round(math.log2(min(_MOST_NARROW, hop_size(bw)) / unit))
        overlap = unit * math.ceil(_OVERLAP / unit)
        size, hop = int(narrow * ratio), int((narrow - overlap) * ratio)
        self._batch = hop * max(BATCH // hop + 1, 2 * threads)
        self.latency = float(size)
        per_bw, step = rate / ratio / bw, _step(rate / ratio, bw)
        passbands = {
            each: Passband(_response(round(narrow * each / bw), per_bw) / size)
            for each in {at.bw for at in places}
        }
        widest = max(passband.size for passband in passbands.values())
        self._bank = Filterbank(size, hop, widest, self._batch // hop, threads)
        self.feeds, spouts = [], []
        # Neighbours in frequency follow one another, since they read the same bins.
        for at in sorted(places, key=lambda at: at.offset):
            lane, centre = make_lane(at.index, step), round(at.offset / rate * size)
            self.feeds.append(Feed(at.index, lane, (size - hop) / 2 / rate, centre * rate / size - at.offset))
            spouts.append(Spout(lane, passbands[at.bw], centre % size))
        each = min(max(len(spouts) // (_LEAST_RUN * threads), 1), _RUNS_PER_THREAD)
        self._runs = _runs(spouts, each * threads if threads > 1 else 1)
        self._transformers = threads if size > _MOST_UNSHARED else 1
        self._transforming, self._delivering = Chore(), Chore()

    def feed(self, block: SampleArray, workers: Workers) -> None:
        for start in range(0, len(block), self._batch):
            if blocks := self._bank.begin(block[start : start + self._batch]):
                parts = min(self._transformers, blocks)
                shares = [(i, i * blocks // parts, (i + 1) * blocks // parts) for i in range(parts)]
                self._transforming.do(workers, lambda share: self._bank.transform(*share), shares, blocks)
                self._delivering.do(workers, self._bank.deliver, self._runs, blocks)
            self._bank.end()


def _can_share(rate: float, bw: float, narrowest: float) -> bool:
    times = bw / narrowest
    return times <= _MOST_SHARED and math.log2(times).is_integer() and times <= _decimation(rate, narrowest)


def front_ends(
    rate: float, places: Sequence[Place], make_lane: LaneMaker, threads: int
) -> Iterator[Cascades | Bank]:
    """The cheapest front ends that serve all these channels. Their `latency` is in input samples."""
    while places:
        bw = min(at.bw for at in places)
        possible = 2 * bw <= rate <= 2 * bw * _MOST_WIDE / _MOST_NARROW
        shared = {each for each in {at.bw for at in places} if possible and _can_share(rate, each, bw)}
        served = [at for at in places if at.bw in shared]
        if len(served) * _CASCADE_COST > _BANK_COST:
            yield Bank(rate, served, make_lane, threads)
        else:
            shared = {bw}
            yield Cascades(rate, [at for at in places if at.bw == bw], make_lane)
        places = [at for at in places if at.bw not in shared]
