"""Samples in, rows of a waterfall out, at a cost that does not grow with the sample rate.

A row is the mean power spectrum of a few short slices, spread evenly over its time. The samples between
the slices are never read.
"""

import base64
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lorafast.outputs.web.board import WATERFALL_ROWS
from lorafast.recordings.formats import as_complex

BINS = 512
STEPS_PER_DB = 2
_LIVE_ROW_S = 0.1
# The mean of this many spectra of noise varies by 0.8 dB, so a frame at 0 dB SNR stands out.
_SLICES = 32
_WINDOW = (np.hanning(BINS) / np.hanning(BINS).sum()).astype(np.float32)
_LEAST_POWER, _MOST_POWER = 1e-30, 1e30


class Waterfall:
    """A recording of `length` samples fits the page whole; with None, the page scrolls."""

    def __init__(self, rate: float, length: int | None, *, swap_iq: bool = False) -> None:
        self._swap_iq = swap_iq
        per_row = rate * _LIVE_ROW_S if length is None else length / WATERFALL_ROWS
        self._slices = min(max(int(per_row / BINS), 1), _SLICES)
        self._stride = max(math.ceil(per_row / self._slices), BINS)
        self.row_s = self._slices * self._stride / rate
        self._row = 0
        self._parts: list[NDArray[Any]] = []
        self._wanted = 0
        """The index of the next sample to keep."""

    def feed(self, samples: NDArray[Any], start: int) -> list[dict[str, Any]]:
        """The rows that a block completes, whose first sample has the index `start`. It is not kept."""
        rows, end = [], start + len(samples)
        if start > self._wanted:
            self._drop_unfinished_slice()
            self._wanted = -(-start // self._stride) * self._stride
        while self._wanted < end:
            number, into = divmod(self._wanted, self._stride)
            if number // self._slices != self._row:
                rows += self.flush()
                self._row = number // self._slices
            part = samples[self._wanted - start :][: BINS - into].copy()
            self._parts.append(part)
            self._wanted = (
                self._wanted + len(part) if into + len(part) < BINS else (number + 1) * self._stride
            )
        return rows

    def flush(self) -> list[dict[str, Any]]:
        """The row under way, if it has a slice. Its `levels` count steps down from `top_db`, in base64."""
        self._drop_unfinished_slice()
        parts, self._parts = self._parts, []
        if not parts:
            return []
        with np.errstate(all="ignore"):
            slices = as_complex(np.concatenate(parts)).reshape(-1, BINS) * _WINDOW
            spectra = np.fft.fft(slices.conj() if self._swap_iq else slices)
            power = np.fft.fftshift((spectra.real**2 + spectra.imag**2).mean(axis=0))
        levels_db = 10 * np.log10(np.fmin(np.fmax(power, _LEAST_POWER), _MOST_POWER))
        top_db = math.ceil(levels_db.max())
        steps = np.minimum(np.rint((top_db - levels_db) * STEPS_PER_DB), 255).astype(np.uint8)
        return [{"index": self._row, "top_db": top_db, "levels": base64.b64encode(steps.tobytes()).decode()}]

    def _drop_unfinished_slice(self) -> None:
        extra = sum(map(len, self._parts)) % BINS
        while extra:
            extra -= len(self._parts.pop())
