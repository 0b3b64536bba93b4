"""The weak spot of LoRa's CRC: the last two payload bytes enter it unchanged.

Any error in those bytes passes if the CRC has the same one. The likeliest such errors change one set of a
block's symbols, a single codeword of the block code, in some of the four nibbles. All 225 are scored.
"""

from libc.math cimport expf

from .block cimport Choice, bin_in
from .code cimport block_cr, block_rows, count_blocks, count_nibbles, first_nibble, first_symbol

# What it costs to change a symbol that was beyond doubt, and so has no scores.
cdef float SURE = 30


cdef inline int tail_rows(const Format* format, int block, int nibbles) noexcept nogil:
    """The rows of `block` that hold the tail's nibbles of the mask `nibbles`."""
    cdef int shift = count_nibbles(format) - TAIL_NIBBLES - first_nibble(format, block)
    if not -TAIL_NIBBLES < shift < 16:
        return 0
    return (nibbles << shift if shift >= 0 else nibbles >> -shift) & ((1 << block_rows(format, block)) - 1)


cdef bint has_blind_tail(const Evidence* evidence) noexcept nogil:
    """Whether a nibble of the last two payload bytes and its nibble of the CRC are both guesswork."""
    cdef int block, nibble, blind = 0
    for block in range(count_blocks(evidence.format)):
        for nibble in range(TAIL_NIBBLES if evidence.blocks[block].blind else 0):
            blind |= (tail_rows(evidence.format, block, 1 << nibble) != 0) << nibble
    return blind & blind >> TAIL_NIBBLES // 2


cdef float cost_of(const Evidence* evidence, int block, int pick, int rows, int error) noexcept nogil:
    """How much less likely a block's reading `pick` gets if `error` is added to its nibbles in `rows`."""
    cdef const Format* format = evidence.format
    cdef const Choices* choices = &evidence.blocks[block]
    cdef const Choice* own = &choices.best[pick]
    cdef const Symbol* symbol
    cdef Choice other = own[0]
    cdef int i, column, was, now, differs, first = first_symbol(format, block)
    cdef int used = (1 << min(count_nibbles(format) - first_nibble(format, block), 16)) - 1
    cdef float cost = 0
    for i in range(4):
        other.words[i] ^= rows & -(error >> i & 1)
    for column in range(4 + block_cr(format, block)):
        symbol = &evidence.kept[(first + column) % KEPT_SYMBOLS]
        was = bin_in(own, format, block, column, evidence.offset)
        now = bin_in(&other, format, block, column, evidence.offset)
        if was != now:
            cost += symbol.scores[was] - symbol.scores[now] if (
                symbol.rated and symbol.index == first + column) else SURE
    # The rival may differ in the padding too. Only the list knows those.
    for column in range(choices.count):
        differs = 0
        for i in range(4):
            differs |= choices.best[column].words[i] ^ other.words[i]
        if not differs & used:
            return min(cost, own.score - choices.best[column].score)
    return cost


cdef float tail_odds(const Evidence* evidence, const uint8_t* picks) noexcept nogil:
    """The odds of all those rivals against the frame that has the reading picks[b] of each block b."""
    cdef const Format* format = evidence.format
    cdef int i, nibbles, error, block, rows, last = count_blocks(format), first = last - 1
    cdef int payload_nibbles = min(2 * format.length, 4)
    cdef bint doubted = False
    cdef float cost, odds = 0
    while first and tail_rows(format, first - 1, 0xFF):
        first -= 1
    for i in range(first_symbol(format, first), first_symbol(format, last)):
        doubted |= evidence.kept[i % KEPT_SYMBOLS].rated
    for nibbles in range(1, 1 << payload_nibbles if doubted else 0):
        # The CRC goes low byte first, so the last payload byte pairs with the first of the CRC.
        i = nibbles << 4 - payload_nibbles
        i |= (i >> 2 | (i & 3) << 2) << 4
        for error in range(1, 16):
            cost = 0
            for block in range(first, last):
                rows = tail_rows(format, block, i)
                cost += cost_of(evidence, block, picks[block], rows, error) if rows else 0
            odds += expf(min(-cost, 30))
    return odds
