from libc.stdint cimport uint16_t

from .code cimport Format
from .scores cimport Symbol

cdef enum:
    MAX_CHOICES = 16


cdef struct Choice:
    float score
    uint16_t words[4]  # the data words


cdef struct Choices:
    # The likeliest readings of one block, best first.
    int count
    int work  # bins tried
    bint blind  # whether the symbols that would tell the best from some other hold no signal
    Choice best[MAX_CHOICES]


cdef float search_block(Choices* choices, Symbol* symbols, const Format* format, int block,
                        int offset, bint thorough) noexcept nogil
cdef void decide_hard(Choices* choices, const Symbol* symbols, const Format* format, int block,
                      int offset) noexcept nogil
cdef int bin_in(const Choice* choice, const Format* format, int block, int column, int offset) noexcept nogil
cdef bint has_long_header(const Symbol* symbols, const Format* format, int offset) noexcept nogil
