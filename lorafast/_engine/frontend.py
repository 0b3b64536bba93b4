"""From the input to one stream for each channel: picks the cheaper front end, designs it, and runs it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lorafast._core.filters import halfband_taps, kaiser_beta, kaiser_length, windowed_sinc
from lorafast._core.front.cascade import STAGE_DELAY, Cascade
from lorafast._core.front.filterbank import Filterbank
from lorafast._core.lane import Lane
from lorafast._engine.threads import Workers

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
# Threads meet twice in a batch. With a quarter of this, two of them are up to a tenth slower.
BATCH = 1 << 22
# Measured, in ns per input sample: a mixer with its cascade, and a forward FFT.
_CASCADE_COST, _BANK_COST = 2.0, 5.0


@dataclass(frozen=True)
class Feed:
    """A lane, and what the front end did to its channel on the way."""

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
    """A mixer and half-band filters for each channel."""

    def __init__(self, rate: float, bw: float, offsets: Sequence[float], make_lane: LaneMaker) -> None:
        stages, delay_s, narrow = [], 0.0, rate
        chunk = _power_of_two(rate * _BLOCK_S, _BLOCK_SIZES)
        self.latency = float(chunk)
        while narrow / 2 >= _LEAST_RATE * bw:
            pairs = math.ceil(kaiser_length(_STOP_DB, 0.5 - 2 * _FLAT_TO * bw / narrow) / 4 + 0.25)
            size = _power_of_two(narrow * _BLOCK_S, _BLOCK_SIZES)
            stages.append((halfband_taps(pairs, kaiser_beta(_STOP_DB)), size))
            self.latency += size * rate / narrow
            narrow /= 2
            delay_s += STAGE_DELAY / narrow
        self.feeds = [Feed(make_lane(i, _step(narrow, bw)), delay_s, 0.0) for i in range(len(offsets))]
        self._cascades = [
            Cascade(feed.lane, offset / rate, chunk, stages)
            for feed, offset in zip(self.feeds, offsets, strict=True)
        ]

    def feed(self, block: SampleArray, workers: Workers) -> None:
        workers.each(lambda cascade: cascade.feed(block), self._cascades)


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


class Bank:
    """One overlap-save filter bank for all channels."""

    def __init__(
        self, rate: float, bw: float, offsets: Sequence[float], make_lane: LaneMaker, threads: int
    ) -> None:
        ratio = _decimation(rate, bw)
        unit = 2 * ratio.denominator
        narrow = unit << round(math.log2(min(_MOST_NARROW, hop_size(bw)) / unit))
        overlap = unit * math.ceil(_OVERLAP / unit)
        size, self._hop = int(narrow * ratio), int((narrow - overlap) * ratio)
        self._batch = self._hop * max(BATCH // self._hop, 2 * threads)
        narrow_rate = rate / ratio
        t = np.fft.fftfreq(narrow, 1 / narrow).astype(np.float64)
        taps = windowed_sinc(t, 2 * _BANK_EDGE * bw / narrow_rate, overlap / 2, kaiser_beta(_STOP_DB))
        weights = np.fft.fft(taps * (abs(t) <= overlap / 2)).real
        self._bank = Filterbank(size, self._hop, weights, self._batch // self._hop, threads)
        self.latency = float(size)
        bins = [round(offset / rate * size) for offset in offsets]
        self.feeds = [
            Feed(make_lane(i, _step(narrow_rate, bw)), overlap / 2 / narrow_rate, k * rate / size - offset)
            for i, (k, offset) in enumerate(zip(bins, offsets, strict=True))
        ]
        self._outlets = [(feed.lane, k % size) for feed, k in zip(self.feeds, bins, strict=True)]

    def feed(self, block: SampleArray, workers: Workers) -> None:
        for start in range(0, len(block), self._batch):
            if blocks := self._bank.begin(block[start : start + self._batch]):
                parts = min(workers.count, blocks)
                shares = [(i, i * blocks // parts, (i + 1) * blocks // parts) for i in range(parts)]
                workers.each(lambda share: self._bank.transform(*share), shares)
                workers.each(lambda outlet: self._bank.deliver(*outlet), self._outlets)
            self._bank.end()


def front_end(
    rate: float, bw: float, offsets: Sequence[float], make_lane: LaneMaker, threads: int
) -> Cascades | Bank:
    """The cheaper front end for channels of one bandwidth. Its `latency` is in input samples."""
    possible = 2 * bw <= rate <= 2 * bw * _MOST_WIDE / _MOST_NARROW
    if possible and len(offsets) * _CASCADE_COST > _BANK_COST:
        return Bank(rate, bw, offsets, make_lane, threads)
    return Cascades(rate, bw, offsets, make_lane)
