"""The frame code, from bytes to symbols and back: whitening, CRC, header, Hamming, interleaver, Gray.

Each rule is written once, here or in code.pxd. The Python functions at the end expose them one by one,
and trust their callers in lorafast.stages to have checked the ranges.
"""

from libc.string cimport memset

cdef int[5] HEADER_CHECKS = [0xF00, 0x8E1, 0x49A, 0x257, 0x12F]
cdef int[4] HAMMING_CHECKS = [0x7, 0xE, 0xB, 0xD]

cdef uint8_t whitening[MAX_LENGTH]
cdef uint16_t crc_table[256]


cdef inline int parity(int bits) noexcept nogil:
    return from_gray(bits) & 1


cdef void fill_tables() noexcept:
    cdef int i, _bit, remainder, state = 0xFF
    for i in range(MAX_LENGTH):
        whitening[i] = state
        state = (state << 1 | parity(state & 0xB8)) & 0xFF
    for i in range(256):
        remainder = i << 8
        for _bit in range(8):
            remainder = remainder << 1 ^ (0x11021 if remainder & 0x8000 else 0)
        crc_table[i] = remainder


fill_tables()


cdef int payload_crc(const uint8_t* payload, Py_ssize_t length) noexcept nogil:
    """The remainder of the payload itself, not augmented: its last two bytes enter unchanged."""
    cdef int remainder = 0
    cdef Py_ssize_t i
    for i in range(length):
        remainder = (remainder << 8 & 0xFFFF | payload[i]) ^ crc_table[remainder >> 8]
    return remainder


cdef int count_nibbles(const Format* format) noexcept nogil:
    return HEADER_NIBBLES * (not format.implicit) + 2 * format.length + 4 * format.crc


cdef int count_blocks(const Format* format) noexcept nogil:
    cdef int rows = block_rows(format, 1)
    return 1 + (max(count_nibbles(format) - block_rows(format, 0), 0) + rows - 1) // rows


cdef int count_symbols_of(const Format* format) noexcept nogil:
    if not is_long(format):
        return first_symbol(format, count_blocks(format))
    cdef int bits = count_nibbles(format) * (4 + long_cr(format))
    cdef int first = block_rows(format, 0), later = block_rows(format, 1)
    return (bits + first - 1) // first if bits <= 8 * first else 8 + (bits - 8 * first + later - 1) // later


cdef int column_mask(int cr, int column) noexcept nogil:
    """The data bits whose parity is this bit of a codeword."""
    if column < 4:
        return 1 << column
    return 0xF if cr == 1 else HAMMING_CHECKS[column - 4]


cdef int codeword(int nibble, int cr) noexcept nogil:
    cdef int column, bits = 0
    for column in range(4 + cr):
        bits |= parity(nibble & column_mask(cr, column)) << column
    return bits


cdef int corrected(int bits, int cr) noexcept nogil:
    """The nibble of a codeword. At 4/7 and 4/8, one wrong bit is put right."""
    cdef int bit, error
    if cr >= 3:
        for bit in range(4):
            error = bits ^ 1 << bit
            if codeword(error & 15, cr) == error:
                return error & 15
    return bits & 15


cdef void transpose_nibbles(uint16_t* words, const uint8_t* nibbles, int rows, int columns) noexcept nogil:
    cdef int row, column
    for column in range(columns):
        words[column] = 0
        for row in range(rows):
            words[column] |= (nibbles[row] >> column & 1) << row


cdef void transpose_words(uint8_t* nibbles, const uint16_t* words, int rows, int columns) noexcept nogil:
    cdef int row, column, bits
    for row in range(rows):
        bits = 0
        for column in range(columns):
            bits |= (words[column] >> row & 1) << column
        nibbles[row] = bits


cdef void correct_block(uint8_t* nibbles, const uint16_t* words, int rows, int cr) noexcept nogil:
    """Hard-decision decoding of one block."""
    cdef int row
    transpose_words(nibbles, words, rows, 4 + cr)
    for row in range(rows):
        nibbles[row] = corrected(nibbles[row], cr)


cdef void write_header(uint8_t* nibbles, const Format* format) noexcept nogil:
    cdef int i, check = 0, word = format.length << 4 | format.cr << 1 | format.crc
    for i in range(5):
        check = check << 1 | parity(word & HEADER_CHECKS[i])
    word = word << 8 | check
    for i in range(HEADER_NIBBLES):
        nibbles[i] = word >> (16 - 4 * i) & 15


cdef bint passes_check(Format* format, const uint8_t* nibbles) noexcept nogil:
    cdef uint8_t expected[HEADER_NIBBLES]
    format.length, format.cr, format.crc = nibbles[0] << 4 | nibbles[1], nibbles[2] >> 1, nibbles[2] & 1
    write_header(expected, format)
    return expected[3] == nibbles[3] and expected[4] == nibbles[4]


cdef bint read_header(Format* format, const uint8_t* nibbles) noexcept nogil:
    """Fill in length, coding rate and CRC flag, if the header is sound."""
    cdef Format read = format[0]
    if not (passes_check(&read, nibbles) and 1 <= read.cr <= 4):
        return False
    format[0] = read
    return True


cdef bint names_long_interleaver(const uint8_t* nibbles) noexcept nogil:
    cdef Format read
    return passes_check(&read, nibbles) and is_long(&read)


cdef void write_nibbles(uint8_t* nibbles, const Format* format, const uint8_t* payload) noexcept nogil:
    cdef int i, byte, check = payload_crc(payload, format.length)
    if not format.implicit:
        write_header(nibbles, format)
        nibbles += HEADER_NIBBLES
    for i in range(format.length + 2 * format.crc):
        byte = payload[i] ^ whitening[i] if i < format.length else check >> 8 * (i - format.length) & 0xFF
        nibbles[2 * i], nibbles[2 * i + 1] = byte & 15, byte >> 4


cdef bint read_payload(uint8_t* payload, const Format* format, const uint8_t* nibbles) noexcept nogil:
    """Returns whether the frame has a CRC that matches."""
    cdef int i, check = 0
    nibbles += HEADER_NIBBLES * (not format.implicit)
    for i in range(format.length):
        payload[i] = (nibbles[2 * i] | nibbles[2 * i + 1] << 4) ^ whitening[i]
    for i in range(4 * format.crc):
        check |= nibbles[2 * format.length + i] << 4 * i
    return format.crc and check == payload_crc(payload, format.length)


def count_symbols(Format format):
    return count_symbols_of(&format)


cdef list long_symbols(const Format* format, bytes codewords):
    """Chips fill the last symbol from the stream again, starting at its second bit."""
    cdef int i, rows, used = 0
    stream = [word >> plane & 1 for plane in range(4 + long_cr(format)) for word in codewords]
    stream += stream[1:]
    symbols = []
    for i in range(count_symbols_of(format)):
        rows = block_rows(format, i >= 8)
        word = sum([bit << k for k, bit in enumerate(stream[used:used + rows])])
        symbols += gray_map([word], format.sf, rows)
        used += rows
    return symbols


cdef bytes long_nibbles(const Format* format, list symbols):
    cdef int i, rows, count = count_nibbles(format), planes = 4 + long_cr(format)
    if len(symbols) < count_symbols_of(format):
        raise ValueError(f"symbols end after {len(symbols)} of the frame's {count_symbols_of(format)}")
    stream = []
    for i in range(count_symbols_of(format)):
        rows = block_rows(format, i >= 8)
        stream += [to_gray(symbols[i], rows, format.sf) >> k & 1 for k in range(rows)]
    codewords = [sum([stream[plane * count + n] << plane for plane in range(planes)]) for n in range(count)]
    return hamming_decode(bytes(codewords), long_cr(format))


def encode(bytes payload, Format format):
    cdef uint8_t nibbles[MAX_NIBBLES]
    cdef int block, rows, cr
    memset(nibbles, 0, sizeof(nibbles))
    write_nibbles(nibbles, &format, payload)
    if is_long(&format):
        codewords = hamming_encode((<char*>nibbles)[:count_nibbles(&format)], long_cr(&format))
        return long_symbols(&format, codewords)
    symbols = []
    for block in range(count_blocks(&format)):
        rows, cr = block_rows(&format, block), block_cr(&format, block)
        codewords = hamming_encode((<char*>nibbles + first_nibble(&format, block))[:rows], cr)
        symbols += gray_map(interleave(codewords, cr), format.sf, rows)
    return symbols


def decode(list symbols, Format format):
    """The payload, and whether its CRC matches (None without one)."""
    cdef uint8_t payload[MAX_LENGTH]
    cdef int block = 0, rows, cr
    cdef bytes nibbles = long_nibbles(&format, symbols) if is_long(&format) else b""
    while not is_long(&format) and block < count_blocks(&format):
        rows, cr = block_rows(&format, block), block_cr(&format, block)
        columns = symbols[first_symbol(&format, block):first_symbol(&format, block + 1)]
        if len(columns) < 4 + cr:
            raise ValueError(f"symbols end in block {block} of the frame")
        nibbles += hamming_decode(deinterleave(gray_demap(columns, format.sf, rows), rows), cr)
        if block == 0 and not format.implicit:
            format.length, format.cr, format.crc = parse_header(nibbles)
        block += 1
    passed = read_payload(payload, &format, nibbles)
    return (<char*>payload)[:format.length], passed if format.crc else None


def whiten(bytes data):
    return bytes([byte ^ whitening[i] for i, byte in enumerate(data)])


def crc(bytes data):
    return payload_crc(data, len(data))


def header(int length, int cr, bint has_crc):
    cdef uint8_t nibbles[HEADER_NIBBLES]
    cdef Format format
    format.length, format.cr, format.crc = length, cr, has_crc
    write_header(nibbles, &format)
    return (<char*>nibbles)[:HEADER_NIBBLES]


def parse_header(bytes nibbles):
    cdef Format format
    memset(&format, 0, sizeof(format))
    if not read_header(&format, nibbles):
        raise ValueError("the header fails its check")
    return format.length, format.cr, format.crc


def hamming_encode(bytes nibbles, int cr):
    return bytes([codeword(nibble, cr) for nibble in nibbles])


def hamming_decode(bytes codewords, int cr):
    return bytes([corrected(bits, cr) for bits in codewords])


def interleave(bytes codewords, int cr):
    cdef uint16_t words[MAX_COLUMNS]
    cdef int column, rows = len(codewords)
    transpose_nibbles(words, codewords, rows, 4 + cr)
    return [unrotated(words[column], column, rows) for column in range(4 + cr)]


def deinterleave(list sent, int rows):
    cdef uint16_t words[MAX_COLUMNS]
    cdef uint8_t codewords[12]
    cdef int column
    for column in range(len(sent)):
        words[column] = rotated(sent[column], column, rows)
    transpose_words(codewords, words, rows, len(sent))
    return (<char*>codewords)[:rows]


def gray_map(list words, int sf, int rows):
    return [from_gray(word) << (sf - rows) for word in words]


def gray_demap(list symbols, int sf, int rows):
    return [to_gray(symbol, rows, sf) for symbol in symbols]


def sync_symbols(int sync_word, int sf):
    return [sync_symbol(sync_word >> 4, sf, True), sync_symbol(sync_word & 15, sf, True)]
