from ..frame.demodulator cimport Tap
from ..frame.preamble cimport Preamble
from ..settings cimport Settings
from .tracker cimport Candidate

cdef enum:
    MAX_PREAMBLES = 3


cdef int synchronise(Preamble* found, const Tap* tap, const Candidate* candidate,
                     const Settings* settings) noexcept nogil
