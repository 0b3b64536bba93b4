"""The fractional-delay filter: from two samples per chip to one, at exact chip times.

The carrier is removed first, so it passes ±BW/2 around the frame's own.
"""

from libc.stdint cimport int64_t

from ..dsp cimport floor_int
from ..history cimport RUN, Span, look_up, look_up_mixed
from ..kernels cimport kernel
from ..memory cimport address

import numpy as np

from ..filters import windowed_sinc

cdef enum:
    TAPS = 2 * CHIP_TAPS
    # Steps of the delay in a chip. The error of half a step is 50 dB below a chirp.
    STEPS = 256

# A Kaiser window this mild loses 0.1 dB against a brick wall, and is 40 dB down at 0.65 BW.
KAISER_BETA = 3.4


def design():
    """Row r gives the chip that lies r / STEPS of a chip after sample TAPS / 2 - 2."""
    t = np.arange(TAPS) - (TAPS // 2 - 2) - 2 * np.arange(STEPS + 1)[:, None] / STEPS
    taps = windowed_sinc(t, 0.5, TAPS // 2 + 1, KAISER_BETA)
    taps[(t % 2 == 0) & (t != 0)] = 0
    return (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)


def measure(taps):
    gain = abs(np.fft.fftshift(np.fft.fft(taps, 1024, axis=1), axes=1))
    inside = gain[:, 256:768]
    return inside.mean(), inside.var(), 2 * np.mean(gain**2)


table = design()
cdef const float* rows = <float*>address(table)
response.amplitude, response.distortion, response.noise = measure(table[::16])


cdef void read_chips(iq* out, const History* history, double first, double carrier, double cycles,
                     Py_ssize_t count) noexcept nogil:
    """Up to RUN chips from time `first`, less a carrier in cycles per chip whose phase there is `cycles`."""
    cdef int64_t whole = floor_int(first)
    cdef const float* row = rows + TAPS * <int>((first - whole) * STEPS + 0.5)
    cdef int lead = CHIP_TAPS // 2 - 1
    cdef Span span
    if carrier == 0 and cycles == 0:
        look_up(&span, history, whole - lead, count + CHIP_TAPS)
    else:
        look_up_mixed(&span, history, whole - lead, count + CHIP_TAPS,
                      carrier * (first - whole + lead) - cycles, -carrier)
    kernel.interpolate(out, span.even, span.odd, row, count)


def chips_at(samples, double first, Py_ssize_t count):
    """`count` chips from complex64 `samples` at two per chip, the first one `first` chips in."""
    cdef History history
    history.end = (len(samples) + 1) // 2
    history.size = 1 << int(history.end).bit_length()
    ring = np.zeros((2, history.size), np.complex64)
    ring[0, :history.end], ring[1, :len(samples) // 2] = samples[::2], samples[1::2]
    history.even = <iq*>address(ring)
    history.odd = history.even + history.size
    out = np.empty(count, np.complex64)
    cdef iq* chips = <iq*>address(out)
    cdef Py_ssize_t done
    for done in range(0, count, RUN):
        read_chips(chips + done, &history, first + done, 0, 0, min(count - done, RUN))
    return out
