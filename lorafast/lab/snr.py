"""The paper's estimate of SNR: the power of the peak bin of a dechirped symbol over that of all others.

The peak bin holds noise too, so the bare ratio is SNR + 1/N: 0.6 dB too high at SF7 and -13 dB. That
share is taken off here. The peak is the bin that was sent, for at such levels the largest is often noise.
"""

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from lorafast import stages
from lorafast.packet import Packet

# Samples per chip from which straight lines are drawn to the chips' own times. They lose under 0.1 dB,
# of signal and noise alike.
_FINE = 8
# Chips read on each side of the symbols, in which the ringing of the band's sharp edges dies down.
_MARGIN_CHIPS = 64


class RecentSamples:
    """The latest samples of a stream; those that were lost read as zeros."""

    def __init__(self, rate: float, seconds: float) -> None:
        self.rate, self._kept = rate, math.ceil(rate * seconds)
        self._blocks: deque[tuple[int, NDArray[np.complex64]]] = deque()

    def add(self, start: int, samples: NDArray[np.complex64]) -> None:
        self._blocks.append((start, samples.copy()))
        while self._blocks[0][0] + len(self._blocks[0][1]) < start - self._kept:
            self._blocks.popleft()

    def read(self, first: int, count: int) -> NDArray[np.complex64]:
        samples = np.zeros(count, np.complex64)
        for start, block in self._blocks:
            low, high = max(start, first), min(start + len(block), first + count)
            if low < high:
                samples[low - first : high - first] = block[low - start : high - start]
        return samples


class Powers(NamedTuple):
    """Of the signal, and of the noise in the bandwidth, on one scale."""

    signal: float
    noise: float


def _turned(samples: NDArray[Any], cycles: NDArray[Any]) -> NDArray[Any]:
    turned: NDArray[Any] = samples * np.exp(-2j * np.pi * cycles)
    return turned


def _chips(history: RecentSamples, packet: Packet, symbols: slice) -> NDArray[Any]:
    """A row for each symbol, without its carrier, cut to the bandwidth, at one sample per chip."""
    assert packet.detail is not None
    rate, bw = history.rate, packet.bw_hz
    times_s = packet.detail.start_s[symbols, None] + np.arange(1 << packet.sf) / bw
    carriers_hz = packet.offset_hz + packet.detail.cfo_hz[symbols, None]
    first = math.floor((times_s[0, 0] - _MARGIN_CHIPS / bw) * rate)
    times_s -= first / rate
    count = fft.next_fast_len(math.ceil((times_s[-1, -1] + _MARGIN_CHIPS / bw) * rate))
    spectrum = fft.fft(_turned(history.read(first, count), carriers_hz.mean() / rate * np.arange(count)))
    half = int(count * bw / rate / 2)
    fine = np.zeros(fft.next_fast_len(2 * half * _FINE), np.complex64)
    fine[:half], fine[-half:] = spectrum[:half], spectrum[-half:]
    chips = np.interp(
        times_s * rate * len(fine) / count, np.arange(len(fine)), fft.ifft(fine, norm="forward")
    )
    chips = _turned(chips / count, (carriers_hz - carriers_hz.mean()) * times_s)
    return chips.conj() if packet.inverted else chips


def powers(history: RecentSamples, packet: Packet, sent: NDArray[Any], symbols: slice) -> Powers:
    """Measured on the `symbols` of a packet, whose values as `sent` are known."""
    bins = 1 << packet.sf
    spectra = stages.dechirp(_chips(history, packet, symbols).astype(np.complex64).reshape(-1), packet.sf)
    from_sent = (sent[symbols, None] + np.arange(bins)) % bins
    power = np.mean(np.abs(np.take_along_axis(spectra, from_sent, axis=1)) ** 2, axis=0, dtype=np.float64)
    # The largest of the mean, not its bin 0: some transmitters send every symbol one bin higher.
    peak = float(power.max())
    noise_per_bin = (float(power.sum()) - peak) / (bins - 1)
    return Powers(peak - noise_per_bin, noise_per_bin * bins)


def snr_db(frames: list[Powers]) -> float:
    """Over all the frames; NaN if they hold no signal."""
    signal, noise = sum(frame.signal for frame in frames), sum(frame.noise for frame in frames)
    return 10 * math.log10(signal / noise) if signal > 0 and noise > 0 else math.nan
