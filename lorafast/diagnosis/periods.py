"""Measures the chirps of a burst, in samples, so that a wrong sample rate does not matter.

A preamble repeats after P = 2^SF * rate / bw samples, which shows as a peak of the autocorrelation. With the
width and the middle of the burst's spectrum, that leaves one or two channels that can hold it.
"""

import numpy as np
from numpy.typing import NDArray

from lorafast.channels import ALL_SFS, Channel
from lorafast.diagnosis.bursts import Rise

_BINS = 512
_MOST_SAMPLES = 1 << 20
# A peak of the autocorrelation counts from this many times its median.
_PEAK = 6.0
# The measured width lies within this factor of the true one.
_WIDTH_ERROR = 1.6
# The shortest preamble still overlaps itself well at this many periods.
_PERIODS = 4


def _band(samples: NDArray[np.complex64]) -> tuple[float, float]:
    """The middle and the width, as shares of the rate, of the run of bins that stands out the most."""
    rows = samples[: len(samples) // _BINS * _BINS].reshape(-1, _BINS) * np.hanning(_BINS)
    power = np.fft.fftshift(np.square(abs(np.fft.fft(rows))).mean(axis=0))
    # A median of neighbours takes out steady tones.
    power = np.median([np.roll(power, shift) for shift in range(-3, 4)], axis=0)
    floor, top = np.quantile(power, 0.1), power.max()
    if not top > 2 * floor:
        return 0.0, 1.0
    lit = np.flatnonzero(power > floor + (top - floor) / 4)
    run = max(np.split(lit, np.flatnonzero(np.diff(lit) > 3) + 1), key=lambda run: power[run].sum())
    return float((run[0] + run[-1]) / 2 / _BINS - 0.5), float((run[-1] - run[0] + 1) / _BINS)


def _summit(likeness: NDArray[np.float64], near: float, reach: float) -> float:
    """The lag of the highest point within `reach`, between samples."""
    low = max(round(near - reach), 1)
    lag = low + int(likeness[low : min(round(near + reach) + 1, len(likeness) - 1)].argmax())
    before, top, after = likeness[lag - 1 : lag + 2]
    curve = 2 * (2 * top - before - after)
    return lag + (float(np.clip((after - before) / curve, -1, 1)) if curve > 0 else 0.0)


def _period(samples: NDArray[np.complex64], middle: float, width: float) -> tuple[float, float]:
    """How clearly the samples repeat, and after how many."""
    size = 1 << (2 * len(samples) - 1).bit_length()
    power = np.square(abs(np.fft.fft(samples - samples.mean(), size)), dtype=np.float64)
    power[abs((np.fft.fftfreq(size) - middle + 0.5) % 1 - 0.5) > 0.6 * width] = 0
    likeness = np.asarray(abs(np.fft.ifft(power))[: len(samples)], np.float64)
    shortest, longest = int((1 << ALL_SFS[0]) / width / _WIDTH_ERROR), len(samples) // (_PERIODS + 1)
    if longest <= shortest or not likeness[0]:
        return 0.0, 0.0
    lag = shortest + int(likeness[shortest:longest].argmax())
    clearness = float(likeness[lag] / max(np.median(likeness[shortest:longest]), likeness[0] * 1e-6))
    # Noise can lift a multiple of the period over the period itself.
    for divisor in (3, 2):
        if lag // divisor >= shortest and likeness[lag // divisor - 1 :][:3].max() > 0.7 * likeness[lag]:
            lag = round(lag / divisor)
    first = _summit(likeness, lag, 1)
    return clearness, _summit(likeness, _PERIODS * first, max(0.5 / width, 1)) / _PERIODS


def channels_for(burst: Rise) -> list[Channel]:
    """The channels that the burst would fill if it is a frame. Their bandwidths are as measured."""
    recording, rate = burst.part.recording, burst.part.rate
    samples = recording.read(burst.onset, max(min(burst.part.stop - burst.onset, _MOST_SAMPLES), 0))
    if len(samples) < 2 * _BINS:
        return []
    with np.errstate(all="ignore"):
        samples = np.nan_to_num(samples / abs(np.nan_to_num(samples)).max(), posinf=0, neginf=0)
    middle, width = _band(samples)
    # The less there is beside the preamble, the clearer its peak.
    lengths = [len(samples) >> shift for shift in (0, 2, 4) if len(samples) >> shift >= _BINS]
    clearness, period = max(_period(samples[:length], middle, width) for length in lengths)
    if clearness < _PEAK:
        return []
    channels = []
    for sf in ALL_SFS:
        share = (1 << sf) / period
        if width / _WIDTH_ERROR < share < min(width * _WIDTH_ERROR, 1.01) and 1e3 <= share * rate <= 10e6:
            share = min(share, 1.0)
            offset = float(np.clip(middle, (share - 1) / 2, (1 - share) / 2))
            channels.append(Channel(offset=offset * rate, bw=share * rate, sfs=(sf,)))
    return channels
