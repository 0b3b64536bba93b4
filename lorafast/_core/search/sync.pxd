from ..frame.demodulator cimport Mark, Tap
from ..settings cimport Settings
from ..frame.course cimport Course
from .tracker cimport Candidate

cdef enum:
    # Eight upchirps, two sync symbols, two downchirps.
    PREAMBLE_MARKS = 12
    MAX_PREAMBLES = 3


cdef struct Preamble:
    Course course  # at the quarter downchirp
    Mark marks[PREAMBLE_MARKS]
    int sync_word
    float score
    double start  # of the first upchirp seen, in chips


cdef int synchronise(Preamble* found, const Tap* tap, const Candidate* candidate,
                     const Settings* settings) noexcept nogil
