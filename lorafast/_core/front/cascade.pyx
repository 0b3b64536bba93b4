"""The front end for a single channel: a mixer, then half-band filters that each halve the rate."""

from libc.stdint cimport int64_t
from libc.string cimport memcpy

from ..dsp cimport mix, wrapped
from ..kernels cimport LF_CF32, iq, kernel
from ..lane cimport Lane
from ..memory cimport Arena
from ..search.prefilter cimport Workspace
from .samples cimport Samples, convert, sample_at, samples_of

import numpy as np

cdef enum:
    # Each filter's output lags by this many samples, which is also the most pairs of taps that it can have.
    LAG = 16
    KEPT = 2 * LAG
    MOST_STAGES = 24

STAGE_DELAY = LAG


cdef struct Stage:
    iq* even
    iq* odd
    const float* taps
    int pairs
    int size, fill  # output samples in a block, and so far


cdef class Cascade:
    """Feeds `lane` with what lies `offset` cycles per sample from the centre.

    `stages` lists the taps and the input block size of each filter. Sizes are powers of two, each at least
    half of the one before. `chunk` is the size of the first block.
    """

    cdef Arena arena
    cdef Lane lane
    cdef Stage stages[MOST_STAGES]
    cdef int stage_count, chunk, fill
    cdef iq* gathered
    cdef iq* filtered
    cdef double offset, cycles
    cdef int64_t position

    def __init__(self, Lane lane not None, double offset, int chunk, stages):
        cdef Stage* stage
        self.arena, self.lane, self.offset, self.chunk = Arena(), lane, offset, chunk
        self.gathered = <iq*>self.arena.zeros(chunk * sizeof(iq))
        self.filtered = <iq*>self.arena.zeros(chunk * sizeof(iq))
        for taps, size in stages:
            stage = &self.stages[self.stage_count]
            stage.taps, stage.pairs = <float*>self.arena.copy(np.array(taps, np.float32)), len(taps)
            stage.size = size // 2
            stage.even = <iq*>self.arena.zeros((KEPT + stage.size) * sizeof(iq))
            stage.odd = <iq*>self.arena.zeros((KEPT + stage.size) * sizeof(iq))
            self.stage_count += 1

    def feed(self, block):
        cdef Samples samples = samples_of(block)
        cdef Py_ssize_t done = 0, taken
        # The first filter cleans its own input, so whole chunks of floats need no copy.
        cdef bint direct = samples.format == LF_CF32 and self.offset == 0 and self.stage_count > 0
        cdef Workspace workspace
        with nogil:
            self.lane.borrow(&workspace)
            while done < samples.count:
                taken = min(samples.count - done, self.chunk - self.fill)
                self.position += taken
                if direct and taken == self.chunk:
                    self.descend(<const iq*>sample_at(&samples, done))
                else:
                    self.gather(&samples, done, taken)
                done += taken

    cdef void gather(self, const Samples* samples, Py_ssize_t first, int count) noexcept nogil:
        convert(self.gathered + self.fill, samples, first, count)
        self.fill += count
        if self.fill < self.chunk:
            return
        if self.offset != 0:
            mix(self.gathered, self.gathered, self.cycles, -self.offset, self.chunk)
            self.cycles = wrapped(self.cycles - self.offset * self.chunk)
        self.descend(self.gathered)
        self.fill = 0

    cdef void descend(self, const iq* samples) noexcept nogil:
        """Pass one chunk down as far as it fills blocks."""
        cdef int i, count = self.chunk
        cdef Stage* stage
        for i in range(self.stage_count):
            stage = &self.stages[i]
            kernel.split(stage.even + KEPT + stage.fill, stage.odd + KEPT + stage.fill, samples, count // 2)
            stage.fill += count // 2
            if stage.fill < stage.size:
                return
            kernel.halfband(self.filtered, stage.even + LAG, stage.odd + LAG, stage.taps, stage.pairs,
                            stage.size)
            memcpy(stage.even, stage.even + stage.size, KEPT * sizeof(iq))
            memcpy(stage.odd, stage.odd + stage.size, KEPT * sizeof(iq))
            samples, count, stage.fill = self.filtered, stage.size, 0
        self.lane.push(samples, count, self.position)
