from libc.stdint cimport int16_t

from .code cimport Format
from .decoder cimport Decoded, Trials
from .scores cimport KEPT_BINS, Symbol


cdef struct Shortlist:
    # A symbol's likeliest values, best first.
    int16_t values[KEPT_BINS]
    float scores[KEPT_BINS]


cdef void shortlist(Shortlist* list, Symbol* symbol, bint reduced, int offset) noexcept nogil
cdef float evidence_in(const Shortlist* list, int rows, int sf) noexcept nogil
cdef void decode_planes(Decoded* decoded, const Shortlist* lists, const Format* format,
                        Trials* trials) noexcept nogil
