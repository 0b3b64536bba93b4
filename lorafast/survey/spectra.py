"""Short-time power spectra of a recording: Hann windows that overlap by half."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from lorafast.recordings import Recording

Power = NDArray[np.float64]

# Small enough for the cache, and large enough to make NumPy's overhead per call vanish.
_BLOCK_SAMPLES = 1 << 18


def spectra(recording: Recording, size: int, start: int, stop: int) -> Iterator[Power]:
    """Blocks of rows of `size` bins, an even number, from -rate/2 up.

    Row n is centred on sample `start + n * size / 2`, and takes zeros for what lies outside `start` to
    `stop`. A row sums to its mean power. One with samples that are not finite is zero.
    """
    hop = size // 2
    hann = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2
    # Alternating signs move the middle of the band to the middle of the row.
    window = (hann * (-1.0) ** np.arange(size) / np.sqrt(size * np.sum(hann**2))).astype(np.float32)
    step = max(_BLOCK_SAMPLES // hop, 1) * hop
    for first in range(start, stop, step):
        rows = -(-min(step, stop - first) // hop)
        samples = np.zeros((rows + 1) * hop, np.complex64)
        low, high = max(first - hop, start), min(first + rows * hop, stop)
        read = recording.read(low, high - low)
        samples[low - first + hop :][: len(read)] = read
        with np.errstate(all="ignore"):
            bins = fft.fft(sliding_window_view(samples, size)[::hop] * window, overwrite_x=True)
            power = np.square(np.abs(bins), dtype=np.float64)
        power[~np.isfinite(power.sum(axis=1))] = 0
        yield power
