"""Finds where something is on the air, from short looks spread over a recording.

Each look gives the power in 16 bands. A band is lit where it stands well above its usual level.
The cost hardly grows with the length.
"""

import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pyfftw import FFTW

from lorafast.diagnosis.trials import Part
from lorafast.recordings import Recording, as_complex
from lorafast.recordings.header import blamed_on

_LOOK, _BANDS = 128, 16
_FEWEST_LOOKS, _MOST_LOOKS = 1536, 1 << 15
# A look costs about as much as decoding 1,500 samples of one quiet channel.
_SAMPLES_PER_LOOK = 200_000
# A slow disk or a packed file must not hold the answer up.
_LONGEST_S = 2.0
# The usual level is taken from this share of the looks, and scaled to the median of noise in eight bins.
_QUIET, _QUIET_TO_MEDIAN = 0.1, 1.65
# Noise in eight bins passes this many times its median once in 10**9 times.
_LIT = 5.0
# A burst this strong is lit all through, so that its ends can be trusted.
_CLEAR = 12.0
# A burst ends at this many looks in a row that are dark.
_DARK_LOOKS = 8
# Most frames are shorter, even at SF12.
REACH_S = 2.0
MOST_SAMPLES = 1 << 23


class Rise(NamedTuple):
    """Where the power of a band goes up: the start of a burst."""

    part: Part
    onset: int
    """The index of a sample just before it, as far as that can be told."""
    offset_hz: float
    """Of its strongest band."""


def _looks(
    recording: Recording, start: int, stop: int, count: int
) -> tuple[NDArray[np.int64], NDArray[np.float32]]:
    """The index of each look, and its power in each band over the usual power there."""
    size, step = recording.format.size, max((stop - start) // count, _LOOK)
    data, indices, deadline = bytearray(), [], time.monotonic() + _LONGEST_S
    with recording.open() as file, blamed_on(recording.name):
        for capture, first, last in recording.spans(start, stop):
            for index in range(first + (start - first) % step, last - _LOOK + 1, step):
                file.seek(capture.position + (index - capture.start) * size)
                look = file.read(_LOOK * size) or b""
                if len(look) == _LOOK * size:
                    data += look
                    indices.append(index)
                if time.monotonic() > deadline:
                    break
    if not indices:
        return np.empty(0, np.int64), np.empty((0, _BANDS), np.float32)
    with np.errstate(all="ignore"):
        samples = as_complex(recording.format.view(np.frombuffer(data, np.uint8))).reshape(-1, _LOOK)
        FFTW(samples, samples, axes=(1,), flags=("FFTW_ESTIMATE", "FFTW_UNALIGNED")).execute()
        parts = samples.view(np.float32).reshape(len(indices), _BANDS, -1)
        power = np.einsum("lbk,lbk->lb", parts, parts)
        power[~np.isfinite(power)] = 0
        quiet = np.sort(power, axis=0)[int(_QUIET * len(power))]
        # The floor serves silence, and the bands that a radio's filter has emptied.
        usual = np.maximum(quiet * _QUIET_TO_MEDIAN, 1e-3 * power.mean() + np.finfo(np.float32).tiny)
        return np.array(indices), np.asarray(power / usual, np.float32)


def _close_up(recording: Recording, index: int, band: int) -> Rise:
    reach = min(REACH_S * recording.rate, MOST_SAMPLES / 2)
    part = Part.around(recording, index, reach, reach)
    offset_hz = ((band + 0.5) / _BANDS + 0.5) % 1 * recording.rate - recording.rate / 2
    indices, ratios = _looks(recording, part.start, part.stop, 2 * _FEWEST_LOOKS)
    lit = indices[ratios.max(axis=1, initial=0) > _LIT]
    if not len(lit):
        return Rise(part, index, offset_hz)
    step = max(len(part) // len(indices), _LOOK)
    runs = np.split(lit, np.flatnonzero(np.diff(lit) > _DARK_LOOKS * step) + 1)
    run = min(runs, key=lambda run: max(run[0] - index, index - run[-1]))
    first, last = max(int(run[0]) - step, part.start), int(run[-1]) + step
    if np.median(ratios[np.isin(indices, run)].max(axis=1)) > _CLEAR:
        margin = (last - first) // 8 + _DARK_LOOKS * step
        part = Part(recording, max(first - margin, part.start), min(last + margin, part.stop))
    return Rise(part, first, offset_hz)


def find_bursts(recording: Recording, most: int) -> list[Rise]:
    """The strongest first."""
    samples = recording.samples or 0
    count = min(max(samples // _SAMPLES_PER_LOOK, _FEWEST_LOOKS), _MOST_LOOKS)
    indices, ratios = _looks(recording, 0, samples, count)
    strengths, bursts = ratios.max(axis=1, initial=0), list[Rise]()
    while len(bursts) < most and strengths.max(initial=0) > _LIT:
        best = strengths.argmax()
        bursts.append(burst := _close_up(recording, int(indices[best]), int(ratios[best].argmax())))
        strengths[(burst.part.start <= indices) & (indices < burst.part.stop)] = strengths[best] = 0
    return bursts
