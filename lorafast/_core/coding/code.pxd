from libc.stdint cimport uint8_t, uint16_t

cdef enum:
    HEADER_NIBBLES = 5
    MAX_COLUMNS = 8
    MAX_LENGTH = 255
    # 255 bytes with header and CRC in blocks of three rows: SF5 under low data rate optimisation.
    MAX_BLOCKS = 173
    MAX_SYMBOLS = MAX_BLOCKS * MAX_COLUMNS
    MAX_NIBBLES = HEADER_NIBBLES + 2 * (MAX_LENGTH + 2) + 12


cdef struct Format:
    int sf
    int cr  # 1 to 4, for 4/5 to 4/8; 5 to 7 for the long interleaver
    int length
    bint crc
    bint implicit
    bint ldro
    bint fine_sync


cdef int count_nibbles(const Format* format) noexcept nogil
cdef int count_blocks(const Format* format) noexcept nogil
cdef int count_symbols_of(const Format* format) noexcept nogil
cdef int column_mask(int cr, int column) noexcept nogil
cdef int codeword(int nibble, int cr) noexcept nogil
cdef bint names_long_interleaver(const uint8_t* nibbles) noexcept nogil
cdef void write_header(uint8_t* nibbles, const Format* format) noexcept nogil
cdef bint read_header(Format* format, const uint8_t* nibbles) noexcept nogil
cdef bint read_payload(uint8_t* payload, const Format* format, const uint8_t* nibbles) noexcept nogil
cdef void correct_block(uint8_t* nibbles, const uint16_t* words, int rows, int cr) noexcept nogil
cdef void transpose_nibbles(uint16_t* words, const uint8_t* nibbles, int rows, int columns) noexcept nogil
cdef void transpose_words(uint8_t* nibbles, const uint16_t* words, int rows, int columns) noexcept nogil


# The long interleaver has no blocks. With K codewords, bit jK + n of its stream is bit j of codeword n, and
# each symbol takes the next bits: the first eight as many as a first block has rows.

cdef inline bint is_long(const Format* format) noexcept nogil:
    return format.cr > 4


cdef inline int long_cr(const Format* format) noexcept nogil:
    """The usual rate that has the same codewords."""
    return 4 if format.cr == 7 else format.cr - 4


cdef inline int block_rows(const Format* format, int block) noexcept nogil:
    return format.sf - 2 * (format.ldro if block else not format.fine_sync)


cdef inline int block_cr(const Format* format, int block) noexcept nogil:
    return format.cr if block else 4


cdef inline int first_nibble(const Format* format, int block) noexcept nogil:
    return block_rows(format, 0) + (block - 1) * block_rows(format, 1) if block else 0


cdef inline int first_symbol(const Format* format, int block) noexcept nogil:
    return 8 + (block - 1) * (4 + format.cr) if block else 0


cdef inline int sync_symbol(int nibble, int sf, bint is_signed) noexcept nogil:
    """Chips read a nibble of the sync word as signed; some software does not."""
    return 8 * (nibble - 16 * (is_signed and nibble > 7)) & ((1 << sf) - 1)


# A block is a matrix of bits with a codeword in each row. A "word" is one column of it, so the parity
# words are sums of the four data words. The interleaver rotates each word by the number of its column.

cdef inline int rotated(int word, int places, int rows) noexcept nogil:
    while places >= rows:
        places -= rows
    return (word << places | word >> (rows - places)) & ((1 << rows) - 1)


cdef inline int unrotated(int word, int places, int rows) noexcept nogil:
    while places >= rows:
        places -= rows
    return (word >> places | word << (rows - places)) & ((1 << rows) - 1)


cdef inline int from_gray(int word) noexcept nogil:
    word ^= word >> 1
    word ^= word >> 2
    word ^= word >> 4
    return word ^ word >> 8


cdef inline int to_gray(int symbol, int rows, int sf) noexcept nogil:
    """The Gray code of the nearest symbol that a block of `rows` rows can send."""
    symbol = (symbol + ((1 << (sf - rows)) >> 1)) >> (sf - rows) & ((1 << rows) - 1)
    return symbol ^ symbol >> 1


cdef inline int symbol_of(int word, int column, int rows, int sf) noexcept nogil:
    return from_gray(unrotated(word, column, rows)) << (sf - rows)


cdef inline int word_of(int symbol, int column, int rows, int sf) noexcept nogil:
    return rotated(to_gray(symbol, rows, sf), column, rows)
