from libc.stdint cimport int16_t, int64_t

from ..fft cimport Plan
from ..kernels cimport iq
from ..memory cimport Arena

cdef enum:
    # The RMS of the noise in a sub-band.
    NOISE_SIZE = 1024


cdef class SubBands:
    cdef Arena arena
    cdef Plan inverse
    cdef int block, narrow, count
    cdef const int* centres
    cdef iq* bins
    cdef iq* samples
    cdef int16_t* planes  # for each sub-band, `length` real parts and as many imaginary ones
    cdef Py_ssize_t length
    cdef int64_t first, end  # the samples that the planes hold

    cdef void forget(self) noexcept nogil
    cdef void take(self, const iq* spectrum) noexcept nogil
