from libc.stdint cimport uint8_t

from .block cimport Choices
from .code cimport Format
from .scores cimport Symbol

cdef enum:
    # The last two payload bytes and the CRC.
    TAIL_NIBBLES = 8
    # A frame keeps the scores of this many symbols: data symbol i is in place i % KEPT_SYMBOLS.
    KEPT_SYMBOLS = 32


cdef struct Evidence:
    # All that is known of a frame's bytes.
    const Format* format
    const Choices* blocks
    const Symbol* kept
    int offset  # the bin of symbol 0


cdef bint has_blind_tail(const Evidence* evidence) noexcept nogil
cdef float tail_odds(const Evidence* evidence, const uint8_t* picks) noexcept nogil
