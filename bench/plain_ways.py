"""Each kernel's job as one would write it in NumPy and SciPy: whole arrays, in single precision."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, signal

Array = NDArray[Any]
UPCHIRPS = 8
_RCTSL_GAIN = (math.pi**4 + 32) / 64


def chirps(symbols: Array, sf: int, oversampling: int) -> Array:
    n = 1 << sf
    t, s = np.arange(n * oversampling) / oversampling, symbols[:, None]
    cycles = t * (t / 2 + s) / n - t / 2 - np.maximum(t - (n - s), 0)
    return np.exp(2j * np.pi * (cycles % 1).astype(np.float32)).ravel()


def spectra(chips: Array, downchirp: Array, padding: int = 1) -> Array:
    return fft.fft(chips.reshape(-1, len(downchirp)) * downchirp, padding * len(downchirp))


def _power(values: Array) -> Array:
    return values.real**2 + values.imag**2


def _peaks(powers: Array) -> Array:
    """RCTSL on each row of a DFT that was zero-padded by two."""
    top = powers.argmax(axis=1)
    before, peak, after = np.take_along_axis(powers, (top[:, None] + [-1, 0, 1]) % powers.shape[1], 1).T
    return (top + _RCTSL_GAIN * (after - before) / (after + before + math.pi**2 / 4 * peak)) / 2


def carrier_offsets(samples: Array, downchirp: Array) -> Array:
    """The fractional carrier offset of each eight upchirps, at two samples per chip."""
    tones = (samples[::2].reshape(-1, len(downchirp)) * downchirp).reshape(-1, UPCHIRPS * len(downchirp))
    return (_peaks(_power(fft.fft(tones, 2 * tones.shape[1]))) / UPCHIRPS + 0.5) % 1 - 0.5


def delayed(samples: Array, taps: Array) -> Array:
    """Filter, and keep every other sample."""
    return np.convolve(samples, taps)[::2]


def count_high_sums(samples: Array, downchirp: Array, threshold: float) -> int:
    """Power at every half bin, over its window's mean, summed over eight windows."""
    powers = _power(spectra(samples[::2], downchirp, padding=2))
    running = np.cumsum(powers / powers.mean(axis=1, keepdims=True), axis=0)
    return int(np.count_nonzero(running[UPCHIRPS:] - running[:-UPCHIRPS] > threshold))


def decimated(samples: Array, offset: float, taps: Array, factor: int) -> Array:
    """By fast convolution, which takes half the time of `resample_poly`."""
    if offset:
        samples = samples * np.exp(-2j * np.pi * (offset * np.arange(len(samples)) % 1).astype(np.float32))
    return signal.oaconvolve(samples, taps)[::factor]


def channelised(samples: Array, offsets: Sequence[float], factor: int) -> Array:
    """Overlap-save with 512 bins for each channel, of which a sixteenth overlaps. A row for each channel."""
    narrow, overlap = 512, 32
    size, bins = narrow * factor, np.fft.fftfreq(narrow, 1 / narrow).astype(int)
    centres, hop = np.rint(np.array(offsets) * size).astype(int), (narrow - overlap) * factor
    weights = abs(fft.fft(signal.firwin(overlap + 1, 0.85), narrow)).astype(np.float32)
    wide = fft.fft(sliding_window_view(samples, size)[::hop])
    blocks = fft.ifft(wide[:, centres[:, None] + bins] * weights)[..., overlap // 2 : -overlap // 2]
    turns = np.exp(-2j * np.pi * np.outer(np.arange(len(wide)) * hop, centres) / size).astype(np.complex64)
    return (blocks * turns[..., None]).swapaxes(0, 1).reshape(len(offsets), -1)


def decode_blocks(bins: Array, sf: int, kept: int = 4) -> Array:
    """The first four symbols of each block at 4/5: the best codeword among the best few bins of any four."""
    scores, symbols = bins.real.reshape(-1, 5, 1 << sf), np.arange(1 << sf)
    gray = symbols ^ symbols >> 1
    words = np.array([(gray << column | gray >> sf - column) % (1 << sf) for column in range(5)])
    symbol_of, best = words.argsort(axis=1), np.argpartition(scores, -kept)[..., -kept:]
    picks, readings = np.array(list(itertools.product(range(kept), repeat=4))).T, []
    for missing in range(5):
        others = np.delete(np.arange(5), missing)[:, None]
        chosen = best[:, others, picks]
        parity = np.bitwise_xor.reduce(words[others, chosen], axis=1)
        readings.append(np.insert(chosen, missing, symbol_of[missing, parity], axis=1))
    tried = np.concatenate(readings, axis=2)
    winners = np.take_along_axis(scores, tried, 2).sum(axis=1).argmax(axis=1)
    return tried[np.arange(len(tried)), :4, winners]
