"""The latest samples of a search, from which its posts start."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lorafast._core.blind.limiter import Limiter
from lorafast._core.blind.subbands import load

# The limiter's window: between what suits the fastest chirps and the slowest. Half and twice it did as well.
_WINDOW_S = 75e-6


class Past:
    """A ring of whole steps, which holds `kept` samples before any step of the latest `batch`."""

    delay = 0
    """By how many samples it lags."""

    def __init__(self, kept: int, step: int, batch: int) -> None:
        self.kept, self.end = kept, 0
        self._ring = np.zeros(step * math.ceil((kept + batch) / step + 2), np.complex64)

    def append(self, samples: NDArray[Any]) -> None:
        done = 0
        for run in self.between(self.end, self.end + len(samples)):
            load(run, samples[done : done + len(run)])
            done += len(run)
        self.end += done

    def between(self, first: int, end: int) -> Iterator[NDArray[np.complex64]]:
        while first < end:
            at = first % len(self._ring)
            run = self._ring[at : at + end - first]
            yield run
            first += len(run)


class Limited(Past):
    """The samples of another Past after the limiter, and where they were loud."""

    def __init__(self, rate: float, kept: int, step: int, batch: int) -> None:
        super().__init__(kept, step, batch)
        self._rate, self._step, self._bins = rate, step, 1 << max(round(math.log2(rate * _WINDOW_S)), 4)
        self._limiter, self.delay = Limiter(self._bins, step), self._bins // 2
        self._loud = [0] * (len(self._ring) // step)

    def follow(self, past: Past, end: int) -> None:
        """Take the samples up to `end`. Only the last call may end inside a step."""
        for first in range(self.end, end, self._step):
            self.end = min(first + self._step, end)
            [samples], [out] = past.between(first, self.end), self.between(first, first + self._step)
            self._loud[first // self._step % len(self._loud)] = self._limiter.run(out, samples)

    def bins_of(self, carrier_hz: float, bw: float) -> int:
        """A bit for each bin of that band."""
        low, high = (round((carrier_hz + side * bw / 2) / self._rate * self._bins) for side in (-1, 1))
        return sum({1 << k % self._bins for k in range(low, high + 1)})

    def was_loud(self, bins: int, first: int, end: int) -> bool:
        steps = range(first // self._step, (end - 1) // self._step + 1)
        return any(self._loud[step % len(self._loud)] & bins for step in steps)
