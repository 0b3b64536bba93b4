from ..frame.demodulator cimport Tap
from ..frame.course cimport Course

cdef enum:
    UPCHIRPS = 8
    SEGMENTS = 16


cdef struct Upchirps:
    # Eight dechirped windows, each summed in sixteen parts and scaled to a mean bin power of 1.
    float complex parts[UPCHIRPS][SEGMENTS]


cdef double USUAL_CLOCK_ERROR

cdef void gather(Upchirps* upchirps, const Tap* tap, const Course* first) noexcept nogil
cdef float align_coherently(Course* course, const Upchirps* upchirps) noexcept nogil
cdef float align_by_power(Course* course, const Upchirps* upchirps) noexcept nogil
