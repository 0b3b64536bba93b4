"""Decodes the long interleaver, which spreads the bit planes of all codewords over the whole frame.

Symbols and codewords take turns. Each tells the other the log-odds of their bits, less what it was told.
"""

from libc.math cimport M_LN2, expf, fabsf, log1pf
from libc.stdint cimport uint8_t
from libc.string cimport memset

from .code cimport (MAX_NIBBLES, block_rows, codeword, count_nibbles, count_symbols_of, long_cr,
                    read_payload, to_gray)
from .decoder cimport admit, is_trusted
from .scores cimport best_bins, score_of
from .tail cimport TAIL_NIBBLES

cdef enum:
    ROUNDS = 4
    MOST_BITS = 8 * MAX_NIBBLES + 12

# A value that is not on the list is taken to score this much less than the last that is.
cdef float UNLISTED = 2


cdef void shortlist(Shortlist* list, Symbol* symbol, bint reduced, int offset) noexcept nogil:
    cdef const int* bins = best_bins(symbol, reduced, offset)
    cdef int k
    for k in range(KEPT_BINS):
        list.values[k], list.scores[k] = (bins[k] - offset) & (symbol.n - 1), score_of(symbol, bins[k])


cdef inline bint is_sent(int value, int rows, int sf) noexcept nogil:
    return not value & ((1 << (sf - rows)) - 1)


cdef float evidence_in(const Shortlist* list, int rows, int sf) noexcept nogil:
    """Log-odds of a symbol of `rows` bits against noise."""
    cdef int k
    for k in range(KEPT_BINS):
        if is_sent(list.values[k], rows, sf):
            return list.scores[k] - M_LN2 * rows
    return list.scores[KEPT_BINS - 1] - UNLISTED - M_LN2 * rows


cdef inline float weigh_word(float[2]* best, int word, float score, const float* odds,
                             int bits) noexcept nogil:
    """Keep the best score for each value of each bit. `odds` are those of a 1. Returns the word's."""
    cdef int b
    for b in range(bits):
        score += odds[b] * (word >> b & 1)
    for b in range(bits):
        best[b][word >> b & 1] = max(best[b][word >> b & 1], score)
    return score


cdef void ask_symbol(float* odds, const Shortlist* list, int rows, int sf) noexcept nogil:
    cdef float best[12][2]
    cdef float unlisted = list.scores[KEPT_BINS - 1] - UNLISTED
    cdef int b, k
    for b in range(rows):
        unlisted += max(odds[b], 0)
    for b in range(rows):
        best[b][0], best[b][1] = unlisted - max(odds[b], 0), unlisted + min(odds[b], 0)
    for k in range(KEPT_BINS):
        if is_sent(list.values[k], rows, sf):
            weigh_word(best, to_gray(list.values[k], rows, sf), list.scores[k], odds, rows)
    for b in range(rows):
        odds[b] = best[b][1] - best[b][0] - odds[b]


cdef int ask_codeword(float* stream, int apart, const int* codewords, int bits, float* margin) noexcept nogil:
    """Returns the likeliest nibble, and stores its lead over the next."""
    cdef float best[8][2]
    cdef float odds[8]
    cdef int b, nibble = 0
    for b in range(bits):
        odds[b], best[b][0], best[b][1] = stream[b * apart], -1e30, -1e30
    for b in range(16):
        weigh_word(best, codewords[b], 0, odds, bits)
    margin[0] = 1e30
    for b in range(bits):
        stream[b * apart] = best[b][1] - best[b][0] - odds[b]
    for b in range(4):
        nibble |= (best[b][1] > best[b][0]) << b
        margin[0] = min(margin[0], fabsf(best[b][1] - best[b][0]))
    return nibble


cdef void decode_planes(Decoded* decoded, const Shortlist* lists, const Format* format,
                        Trials* trials) noexcept nogil:
    cdef float odds[MOST_BITS]
    cdef float margins[MAX_NIBBLES]
    cdef uint8_t nibbles[MAX_NIBBLES]
    cdef int codewords[16]
    cdef int i, used, count = count_nibbles(format), bits = 4 + long_cr(format), allowed = 1
    cdef float rivals = 0
    for i in range(16):
        codewords[i] = codeword(i, long_cr(format))
    memset(odds, 0, count * bits * sizeof(float))
    for _round in range(ROUNDS):
        used = 0
        memset(odds + count * bits, 0, 12 * sizeof(float))
        for i in range(count_symbols_of(format)):
            ask_symbol(odds + used, &lists[i], block_rows(format, i >= 8), format.sf)
            used += block_rows(format, i >= 8)
        for i in range(count):
            nibbles[i] = ask_codeword(odds + i, count, codewords, bits, &margins[i])
    decoded.doubt = 0
    for i in range(count):
        decoded.doubt += log1pf(expf(-margins[i]))
    # An error in one of the last two payload bytes passes if the CRC, low byte first, has the same.
    for i in range(max(count - TAIL_NIBBLES, 0), count - 4):
        rivals += expf(-margins[i] - margins[count - 4 + ((i - count + TAIL_NIBBLES) ^ 2)])
    decoded.crc_ok = read_payload(decoded.payload, format, nibbles)
    decoded.crc_ok &= format.crc and admit(trials, nibbles, format, &allowed) and is_trusted(
        rivals, decoded.doubt)
