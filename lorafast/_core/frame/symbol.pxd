from ..coding.scores cimport Symbol
from ..kernels cimport iq
from .course cimport Course
from .demodulator cimport Mark, Tap

cdef float most_snr

cdef void observe(Symbol* symbol, const Tap* tap, const Course* course, bint down,
                  const Mark* removed) noexcept nogil
cdef float tone_offset(const iq* bins, const Tap* tap, int bin, int twist) noexcept nogil
cdef float at_wrap(const Symbol* symbol, const Tap* tap, int bin) noexcept nogil
cdef Mark learn(Course* course, const Tap* tap, const Symbol* symbol, int bin, bint down,
                float confidence) noexcept nogil
