"""The last step to exactly two samples per chip, where decimation alone does not end there."""

from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memmove

from ..dsp cimport ceil_int, floor_int
from ..kernels cimport RESAMPLER_PHASE_BITS, kernel
from ..memory cimport address

from functools import lru_cache

import numpy as np

from ..filters import kaiser_beta, kaiser_length, windowed_sinc

STOP_DB = 60


@lru_cache(maxsize=16)
def design(step):
    """A low-pass that is flat to ±0.75 BW and stops at ±1.25 BW, whatever the input rate.

    Below 1.5 samples per chip it passes images on purpose: they hold the part of a chirp that a carrier
    offset has folded over.
    """
    taps = 8 * int(np.ceil(kaiser_length(STOP_DB, 0.25 / step) / 8))
    phases = 1 << RESAMPLER_PHASE_BITS
    t = np.arange(taps) - (taps // 2 - 1) - (np.arange(phases)[:, None] + 0.5) / phases
    return np.repeat(windowed_sinc(t, 1 / step, taps / 2, kaiser_beta(STOP_DB)), 2, axis=1).astype(np.float32)


cdef class Resampler:
    """Gives a sample for every `step` (from 1/2 to 4) that it takes, without delay."""

    def __init__(self, double step):
        self.arena, self.step, self.table = Arena(), step, design(step)
        self.rows, self.taps = <float*>address(self.table), self.table.shape[1] // 2
        self.held = <iq*>self.arena.zeros((RESAMPLER_BLOCK + 2 * self.taps) * sizeof(iq))
        self.count = self.taps // 2 - 1

    cdef int run(self, iq* out, const iq* samples, int count) noexcept nogil:
        """Take up to RESAMPLER_BLOCK samples. Returns how many went to `out`: at most twice that, and two."""
        memcpy(self.held + self.count, samples, count * sizeof(iq))
        self.count += count
        cdef double position = max(self.produced * self.step - self.first, 0.0), unit = 1ULL << 32
        cdef int ready = max(ceil_int((self.count - self.taps - position) / self.step), 0)
        kernel.resample(out, self.held, self.rows, self.taps, <uint64_t>(position * unit),
                        <uint64_t>(self.step * unit), ready)
        self.produced += ready
        cdef int64_t used = min(floor_int(self.produced * self.step) - self.first, self.count)
        memmove(self.held, self.held + used, (self.count - used) * sizeof(iq))
        self.first += used
        self.count -= used
        return ready
