from ..coding.scores cimport Symbol
from .course cimport Course
from .demodulator cimport Mark

cdef enum:
    # Eight upchirps, two sync symbols, two downchirps.
    SYNC_AT = 8
    DOWNCHIRPS_AT = 10
    PREAMBLE_MARKS = 12


cdef struct Preamble:
    Course course  # at the quarter downchirp
    Mark marks[PREAMBLE_MARKS]
    int sync_bins[2]
    float score
    double start  # of the first upchirp seen, in chips


cdef float COMMON_ODDS

cdef int read_sync_symbol(Symbol* symbol, int sf, int which, int wanted) noexcept nogil
cdef int sync_word_of(const int* bins, int sf, int wanted) noexcept nogil
cdef bint has_sync_word(const int* bins, int sf, int wanted) noexcept nogil
