"""The sync word in a preamble: it is read, not assumed."""

from ..coding.code cimport sync_symbol
from ..coding.scores cimport score_of

# Log-odds for a nibble of the wanted sync word, or else of a common one (0x12, 0x2B, 0x34).
cdef float WANTED_ODDS = 5
COMMON_ODDS = 2.5
# Some software sends symbols that no sync word gives. One is believed if it beats all others by this much.
cdef float OFF_GRID_ODDS = 20


cdef inline float odds_of(int nibble, int which, int wanted) noexcept nogil:
    if wanted >= 0:
        return WANTED_ODDS * (nibble == (wanted & 15 if which else wanted >> 4))
    return COMMON_ODDS * ((0b100000010100 if which else 0b1110) >> nibble & 1)


cdef int read_sync_symbol(Symbol* symbol, int sf, int which, int wanted) noexcept nogil:
    """The bin of the first sync symbol or the second. `wanted` is the sync word asked for, or -1."""
    cdef int nibble, bin, is_signed, best_bin = 0
    cdef float score, best = -1e30
    for nibble in range(16):
        for is_signed in range(1 + (nibble > 7)):
            bin = sync_symbol(nibble, sf, is_signed)
            if symbol.sure and symbol.peak & 7 == 0 and bin != symbol.peak and best > -1e30:
                continue
            score = score_of(symbol, bin) + odds_of(nibble, which, wanted)
            if score > best:
                best, best_bin = score, bin
    if best < 0 and score_of(symbol, symbol.peak) > max(best, -OFF_GRID_ODDS / 2) + OFF_GRID_ODDS:
        return symbol.peak
    return best_bin


cdef int nibble_of(int bin, int sf, int which, int wanted) noexcept nogil:
    """At SF5 and SF6 several nibbles share a bin. A bin off the grid counts as the next one below."""
    cdef int nibble, is_signed, best = -1
    for nibble in range(16):
        for is_signed in range(2):
            if sync_symbol(nibble, sf, is_signed) == bin & ~7 and (
                    best < 0 or odds_of(nibble, which, wanted) > odds_of(best, which, wanted)):
                best = nibble
    return best if best >= 0 else bin >> 3 & 15


cdef int sync_word_of(const int* bins, int sf, int wanted) noexcept nogil:
    return nibble_of(bins[0], sf, 0, wanted) << 4 | nibble_of(bins[1], sf, 1, wanted)


cdef bint has_sync_word(const int* bins, int sf, int wanted) noexcept nogil:
    cdef int which, nibble
    for which in range(2 if wanted >= 0 else 0):
        nibble = wanted & 15 if which else wanted >> 4
        if bins[which] not in (sync_symbol(nibble, sf, False), sync_symbol(nibble, sf, True)):
            return False
    return True
