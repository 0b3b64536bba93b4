from libc.stdint cimport uint8_t

from .block cimport Choices
from .code cimport MAX_LENGTH, Format

cdef enum:
    MAX_TRIALS = 256


cdef struct Decoded:
    uint8_t payload[MAX_LENGTH]
    bint crc_ok
    int trials


cdef void decode_frame(Decoded* decoded, const Choices* blocks, const Format* format, int most_trials,
                       float doubt) noexcept nogil
