"""Cuts whatever stands far above the noise in a spectrogram down to a few times the noise.

A strong chirp, a tone or an impulse fills few cells of time and frequency, and a faint frame beneath it is
spread over many. So the faint one is left whole, while a strong one keeps its phases and can still be seen.
The windows overlap by half; the excess of each is transformed back, and taken off the samples.
"""

from libc.math cimport M_PI, frexp, ldexp, sin, sqrtf
from libc.stdint cimport uint8_t
from libc.string cimport memcpy, memmove, memset

from ..dsp cimport power, scaled
from ..fft cimport Plan, plan_spoiling_fft, transform
from ..kernels cimport iq, kernel
from ..memory cimport Arena, address

import numpy as np

cdef enum:
    PROBES = 1024

# The share of the cells of noise that stay below its mean power. Signals in the rest move that little.
cdef float BELOW_MEAN = 0.632
# Powers over the noise: the most that is left, one that few windows of noise reach, and one that none does.
cdef float CAP = 5.3, NOTICED = 10, LOUD = 20
# Samples without noise must not be cut down to nothing.
cdef float LEAST_NOISE = 1e-6


cdef inline float middle(float a, float b, float c) noexcept nogil:
    return max(min(a, b), min(max(a, b), c))


cdef class Limiter:
    """Takes up to `step` samples at a time, and gives them back `bins` / 2 late. Both are powers of two."""

    cdef Arena arena
    cdef Plan forward, inverse
    cdef int bins, half, step
    cdef double gain
    cdef iq means[3]  # of the latest steps
    cdef int steps
    cdef iq* taper
    cdef iq* samples  # half a window of the last step, then this one
    cdef iq* cells
    cdef iq* window
    cdef iq* excess
    cdef iq* tail  # what the last window takes off the next step
    cdef float* peaks  # by window

    def __init__(self, int bins, int step):
        self.arena, self.bins, self.half, self.step = Arena(), bins, bins // 2, step
        self.forward = plan_spoiling_fft(self.arena, bins, False)
        self.inverse = plan_spoiling_fft(self.arena, bins, True)
        self.taper = <iq*>self.arena.zeros(bins * sizeof(iq))
        self.samples = <iq*>self.arena.zeros((self.half + step) * sizeof(iq))
        self.cells = <iq*>self.arena.zeros(2 * step * sizeof(iq))
        self.window = <iq*>self.arena.zeros(bins * sizeof(iq))
        self.excess = <iq*>self.arena.zeros(bins * sizeof(iq))
        self.tail = <iq*>self.arena.zeros(self.half * sizeof(iq))
        self.peaks = <float*>self.arena.zeros(step // self.half * sizeof(float))

    def run(self, out, samples):
        """Fill a whole step of `out`, without the DC spike too. Returns a bit for each bin that was loud."""
        cdef int i, count = len(samples)
        if not (0 < count <= len(out) == self.step and out.dtype == samples.dtype == np.complex64):
            raise ValueError("a step of complex64 is needed")
        cdef const iq* source = <const iq*>address(samples)
        cdef iq* target = <iq*>address(out)
        powers, loud = np.empty(min(PROBES, 2 * count), np.float32), np.zeros(self.bins, np.uint8)
        cdef float* probes = <float*>address(powers)
        cdef uint8_t* flags = <uint8_t*>address(loud)
        cdef float highest, noise
        with nogil:
            self.take(source, count)
            highest = self.analyse()
        # An odd stride visits all bins.
        cdef int stride = (2 * count // len(powers) - 1) | 1, rank = int(BELOW_MEAN * len(powers))
        for i in range(len(powers)):
            probes[i] = power(self.cells[i * stride])
        powers.partition(rank)
        noise = max(probes[rank], LEAST_NOISE * highest)
        with nogil:
            self.subtract(target, flags, noise)
        return int.from_bytes(np.packbits(loud, bitorder="little").tobytes(), "little")

    cdef void take(self, const iq* source, int count) noexcept nogil:
        cdef iq* fresh = self.samples + self.half
        cdef iq mean
        cdef int i, exponent
        memmove(self.samples, self.samples + self.step, self.half * sizeof(iq))
        kernel.fold(&mean, source, count, 1)
        memmove(self.means + 1, self.means, 2 * sizeof(iq))
        self.means[0] = mean = scaled(mean, 1.0 / count)
        # A strong chirp that crosses the centre moves the mean of one step, where a spike moves all.
        if self.steps >= 2:
            mean.real = middle(self.means[0].real, self.means[1].real, self.means[2].real)
            mean.imag = middle(self.means[0].imag, self.means[1].imag, self.means[2].imag)
        self.steps = min(self.steps + 1, 2)
        for i in range(count):
            fresh[i] = source[i] - mean
        memset(fresh + count, 0, (self.step - count) * sizeof(iq))
        # The gain keeps the powers within the range of a float, and is mostly 1.
        frexp(kernel.extent(self.samples, self.half + self.step), &exponent)
        if self.gain != ldexp(1, -(exponent // 30 * 30)):
            self.gain = ldexp(1, -(exponent // 30 * 30))
            for i in range(self.bins):
                self.taper[i] = self.gain * sin(M_PI * (i + 0.5) / self.bins)

    cdef float analyse(self) noexcept nogil:
        """Returns the highest power."""
        cdef float highest = 0
        cdef int i
        for i in range(self.step // self.half):
            kernel.multiply(self.window, self.samples + i * self.half, self.taper, False, self.bins)
            transform(&self.forward, self.cells + i * self.bins, self.window)
            kernel.level(&self.peaks[i], self.cells + i * self.bins, self.bins)
            highest = max(highest, self.peaks[i])
        return highest

    cdef void subtract(self, iq* out, uint8_t* loud, float noise) noexcept nogil:
        cdef iq one = 1, back = -1.0 / self.bins, plain = 1 / self.gain
        cdef int i, _, windows = self.step // self.half
        memcpy(out, self.samples, self.step * sizeof(iq))
        kernel.add_mixed(out, self.tail, &back, &one, self.half)
        memset(self.tail, 0, self.half * sizeof(iq))
        for i in range(windows):
            if self.peaks[i] > NOTICED * noise:
                self.find_excess(self.cells + i * self.bins, loud, noise)
                transform(&self.inverse, self.excess, self.window)
                kernel.multiply(self.excess, self.excess, self.taper, False, self.bins)
                for _ in range(2 if self.gain != 1 else 0):  # Once for each taper.
                    kernel.mix(self.excess, self.excess, &plain, &one, self.bins)
                kernel.add_mixed(out + i * self.half, self.excess, &back, &one,
                                 self.bins if i + 1 < windows else self.half)
                if i + 1 == windows:
                    memcpy(self.tail, self.excess + self.half, self.half * sizeof(iq))

    cdef void find_excess(self, const iq* cells, uint8_t* loud, float noise) noexcept nogil:
        cdef float cap = CAP * noise, here
        cdef int k
        memset(self.window, 0, self.bins * sizeof(iq))
        for k in range(self.bins):
            here = power(cells[k])
            if here > cap:
                self.window[k] = scaled(cells[k], 1 - sqrtf(cap / here))
                loud[k] |= here > LOUD * noise
