"""Whitens a band, and cuts it into overlapping sub-bands of 16-bit integers for the lookouts.

Each block is transformed once, and each sub-band is the inverse transform of a run of its bins. Blocks do not
overlap, and no filter shapes the run: that costs under a hundredth of the energy, and the limiter has left
nothing strong enough to leak.
"""

from libc.math cimport frexp, ldexp, sqrtf
from libc.stdint cimport int16_t
from libc.string cimport memcpy, memmove, memset

from ..fft cimport Plan, plan_spoiling_fft, transform
from ..front.samples cimport Samples, convert, samples_of
from ..kernels cimport MAX_CHIPS, iq, kernel
from ..memory cimport Arena, address

import numpy as np

cdef enum:
    # The noise is measured in groups of this many cells of time and frequency, and over this many steps.
    GROUP_CELLS = 512
    AVERAGED = 8

# Six standard deviations of a group's level: further from the average, it starts a new one.
cdef float CHANGED = 1.3
# A group this far below the loudest is silent, and is not raised further.
cdef float SILENT = 1e-4


def load(out, block):
    """Convert samples of any type that the core reads to as many of complex64."""
    cdef Samples samples = samples_of(block)
    cdef iq* target = <iq*>address(out)
    if len(out) != samples.count or out.dtype != np.complex64:
        raise ValueError("out must be complex64, and as long as the block")
    with nogil:
        convert(target, &samples, 0, samples.count)


cdef class SubBands:
    """Runs of `narrow` bins of each `block`, around `centres`. It has room for `blocks` at a time.

    The middle of a sub-band lies at half its rate, so that its transforms come in order of frequency.
    """

    def __init__(self, int block, int narrow, centres, Py_ssize_t blocks):
        self.arena, self.block, self.narrow, self.count = Arena(), block, narrow, len(centres)
        self.inverse = plan_spoiling_fft(self.arena, narrow, True)
        self.centres = <int*>self.arena.copy(np.array(centres, np.intc))
        self.bins = <iq*>self.arena.zeros(narrow * sizeof(iq))
        self.samples = <iq*>self.arena.zeros(narrow * sizeof(iq))
        self.first, self.length = -MAX_CHIPS, MAX_CHIPS + blocks * narrow
        self.planes = <int16_t*>self.arena.zeros(2 * self.count * self.length * sizeof(int16_t))

    cdef void forget(self) noexcept nogil:
        """Keep only as much as a window needs."""
        cdef int16_t* plane
        cdef int i
        for i in range(2 * self.count):
            plane = self.planes + i * self.length
            memmove(plane, plane + self.end - MAX_CHIPS - self.first, MAX_CHIPS * sizeof(int16_t))
        self.first = self.end - MAX_CHIPS

    cdef void take(self, const iq* spectrum) noexcept nogil:
        """`spectrum` is in order of frequency, with a power of 1 in each bin."""
        cdef int16_t* re
        cdef int i, low, first, end
        for i in range(self.count):
            low = self.centres[i] + (self.block - self.narrow) // 2
            first, end = max(low, 0), min(low + self.narrow, self.block)
            if end - first < self.narrow:
                memset(self.bins, 0, self.narrow * sizeof(iq))
            memcpy(self.bins + first - low, spectrum + first, (end - first) * sizeof(iq))
            transform(&self.inverse, self.samples, self.bins)
            re = self.planes + 2 * i * self.length + self.end - self.first
            kernel.fix(re, re + self.length, self.samples, NOISE_SIZE / sqrtf(self.narrow), self.narrow)
        self.end += self.narrow


cdef class Splitter:
    """Takes whole steps of samples, and feeds `outlets`, which are SubBands. All sizes are powers of two."""

    cdef Arena arena
    cdef Plan forward
    cdef list outlets
    cdef int block, blocks, group
    cdef iq* samples
    cdef iq* spectra
    cdef iq* weights
    cdef float* levels  # by group

    def __init__(self, int block, int step, outlets):
        self.arena, self.block, self.blocks, self.outlets = Arena(), block, step // block, list(outlets)
        self.group = min(max(GROUP_CELLS // self.blocks, 1), block)
        self.forward = plan_spoiling_fft(self.arena, block, False)
        self.samples = <iq*>self.arena.zeros(block * sizeof(iq))
        self.spectra = <iq*>self.arena.zeros(step * sizeof(iq))
        self.weights = <iq*>self.arena.zeros(block * sizeof(iq))
        self.levels = <float*>self.arena.zeros(block // self.group * sizeof(float))

    def begin(self):
        """Make room for a batch: the lookouts are done with the last."""
        for outlet in self.outlets:
            (<SubBands>outlet).forget()

    def feed(self, step):
        cdef const iq* samples = <const iq*>address(step)
        cdef SubBands outlet
        cdef int i
        if len(step) != self.block * self.blocks or step.dtype != np.complex64:
            raise ValueError("a step of complex64 is needed")
        with nogil:
            self.analyse(samples)
            self.whiten()
        for outlet in self.outlets:
            if outlet.end - outlet.first + self.blocks * outlet.narrow > outlet.length:
                raise ValueError("the batch is too long")
            with nogil:
                for i in range(self.blocks):
                    outlet.take(self.spectra + i * self.block)

    cdef void analyse(self, const iq* samples) noexcept nogil:
        cdef int i, exponent
        frexp(kernel.extent(samples, self.block * self.blocks), &exponent)
        # The gain keeps the powers within the range of a float, and is mostly 1.
        cdef iq gain = ldexp(1, -(exponent // 30 * 30)), alternate = -1
        for i in range(self.blocks):
            kernel.mix(self.samples, samples + i * self.block, &gain, &alternate, self.block)
            transform(&self.forward, self.spectra + i * self.block, self.samples)

    cdef void whiten(self) noexcept nogil:
        cdef int i, index, groups = self.block // self.group
        cdef float level, highest, loudest = 1e-26
        cdef float* levels = self.levels
        for index in range(groups):
            level = 0
            for i in range(self.blocks):
                level += kernel.level(&highest, self.spectra + i * self.block + index * self.group,
                                      self.group)
            level /= self.blocks * self.group
            if levels[index] / CHANGED < level < levels[index] * CHANGED:
                level = levels[index] + (level - levels[index]) / AVERAGED
            levels[index], loudest = level, max(loudest, level)
        for index in range(groups):
            level = 1 / sqrtf(max(levels[index], SILENT * loudest))
            for i in range(index * self.group, (index + 1) * self.group):
                self.weights[i] = level
        for i in range(self.blocks):
            kernel.multiply(self.spectra + i * self.block, self.spectra + i * self.block, self.weights, False,
                            self.block)
