from libc.stdint cimport uint8_t, uint32_t

from .code cimport MAX_BLOCKS, MAX_LENGTH, Format
from .tail cimport Evidence

cdef enum:
    MAX_TRIALS = 256


cdef struct Trials:
    # The readings of one frame that have been put to its CRC, by any pass and in any format.
    int most
    int count
    uint32_t hashes[MAX_TRIALS]


cdef struct Decoded:
    uint8_t payload[MAX_LENGTH]
    uint8_t picks[MAX_BLOCKS]  # the reading taken of each block
    bint crc_ok
    float doubt  # minus the log of the chance that the likeliest reading is right, before the CRC is asked


cdef void decode_frame(Decoded* decoded, const Evidence* evidence, Trials* trials, int allowed,
                       float doubt) noexcept nogil
cdef bint admit(Trials* trials, const uint8_t* nibbles, const Format* format, int* allowed) noexcept nogil
cdef bint is_trusted(float rivals, float unlikely) noexcept nogil
cdef int decode_start(uint8_t* payload, const Evidence* evidence, int blocks) noexcept nogil
