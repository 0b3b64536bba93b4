"""The air that the simulated radios of one process share. Times are those of time.monotonic."""

import math
import threading
import time
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lorafast.radio.drivers.device import IqBuffer

# A burst is kept this long after its end, for a radio whose reader is behind.
_KEPT_S = 10.0


class _Emission(NamedTuple):
    """Part of a burst. Its phase is that of a carrier which was 0 at `burst_s`."""

    burst_s: float
    first: int
    rate: float
    freq: float
    samples: IqBuffer

    @property
    def start_s(self) -> float:
        return self.burst_s + self.first / self.rate

    @property
    def end_s(self) -> float:
        return self.start_s + len(self.samples) / self.rate


_lock = threading.Lock()
_emissions: list[_Emission] = []


def emit(burst_s: float | None, first: int, rate: float, freq: float, samples: IqBuffer) -> _Emission | None:
    """Send from sample `first` of a burst that starts at `burst_s`, or else now. None if that is past."""
    with _lock:
        now = time.monotonic()
        emission = _Emission(now if burst_s is None else burst_s, first, rate, freq, samples)
        if emission.start_s < now:
            return None
        _emissions[:] = [*(kept for kept in _emissions if kept.end_s > now - _KEPT_S), emission]
    return emission


def add_heard(buffer: IqBuffer, start_s: float, rate: float, center: float) -> None:
    """Add to `buffer` what a radio at `center` hears from `start_s` on."""
    end_s = start_s + len(buffer) / rate
    with _lock:
        heard = [e for e in _emissions if e.start_s - 1 / e.rate < end_s and start_s < e.end_s]
    for emission in heard:
        if abs(emission.freq - center) < rate / 2:
            seconds = start_s - emission.burst_s + np.arange(len(buffer)) / rate
            carrier = np.exp(2j * np.pi * (emission.freq - center) * seconds)
            buffer += _interpolated(emission.samples, seconds * emission.rate - emission.first) * carrier


def _interpolated(samples: IqBuffer, positions: NDArray[Any]) -> NDArray[Any]:
    """Straight lines between the samples, and to zero outside, so that the parts of a burst add up."""
    low, high = max(0, math.floor(positions[0])), min(len(samples), math.ceil(positions[-1]) + 1)
    values = np.concatenate([[0], samples[low:high], [0]])
    return np.asarray(np.interp(positions, np.arange(len(values)) + low - 1, values))
