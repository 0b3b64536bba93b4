from libc.stdint cimport int64_t

from ..kernels cimport iq
from ..memory cimport Arena

cdef enum:
    RESAMPLER_BLOCK = 1024


cdef class Resampler:
    cdef Arena arena
    cdef object table
    cdef const float* rows
    cdef int taps
    cdef double step
    cdef iq* held
    cdef int64_t first, count, produced

    cdef int run(self, iq* out, const iq* samples, int count) noexcept nogil
