"""Decodes a whole interleaver block at once.

The symbols of a block form a linear code over their words, so any four that are independent fix the rest.
Each such set is tried with the best few bins of its symbols; a reading scores the sum of all its bins.
"""

from libc.math cimport M_LN2
from libc.stdint cimport uint8_t, uint64_t

from .code cimport (HEADER_NIBBLES, MAX_COLUMNS, MAX_LENGTH, block_cr, block_rows, column_mask,
                    correct_block, count_nibbles, first_nibble, names_long_interleaver, symbol_of,
                    transpose_nibbles, word_of, write_header)
from .scores cimport KEPT_BINS, best_bins, score_of

from itertools import combinations

cdef enum:
    MAX_SETS = 70
    # Of a header's 20 bits, this many are fixed by the others.
    HEADER_CHECK_BITS = 9
    # Bit k is the parity of k.
    ODD_NIBBLES = 0x6996

# Bins tried for each symbol, by coding rate: about a thousand readings a block. More are tried if the best
# reading falls this far short of the best bins: one more, or from SF9 on, where the FFTs cost more than the
# search, those listed. A header that falls much further short is an accident.
cdef int[5] TRIED_BINS = [0, 4, 3, 2, 2]
cdef int[5] RETRIED_BINS = [0, 8, 5, 4, 3]
cdef float POOR_FIT = 7, UNSOUND_FIT = 50
# A reading that is e^14 times less likely than the best could not be trusted even if it passed the CRC.
cdef float MARGIN = 14
# Log-odds that a symbol is absent. Below this SNR, the best of its bins would score above 0 even so.
cdef float ABSENT = -3, DROWNED = 4
# What a codeword's symbols must score together: their SNR less that of a faint frame, within limits.
cdef float FAINT_SNR = 13, LEAST_ASKED = -2.5, MOST_ASKED = 4


cdef union Row:
    # A value for each column of a block.
    uint16_t columns[MAX_COLUMNS]
    uint64_t halves[2]


cdef struct InformationSet:
    int chosen[4]
    int others[4]
    int sums[MAX_COLUMNS]  # for each column, the chosen words that add up to it
    Row reach[4]  # for each chosen word, all ones in the columns that it is part of


cdef InformationSet sets[5][MAX_SETS]
cdef int set_counts[5]
# One bit for each of the 2^20 readings of a header.
cdef uint8_t sound_headers[1 << 17]


cdef void fill_sets(int cr):
    cdef InformationSet* found
    for chosen in combinations(range(4 + cr), 4):
        spanned = {0: 0}
        for i, column in enumerate(chosen):
            spanned |= {mask ^ column_mask(cr, column): parts | 1 << i for mask, parts in spanned.items()}
        if len(spanned) == 16:
            found = &sets[cr][set_counts[cr]]
            set_counts[cr] += 1
            found.chosen = chosen
            found.others = ([column for column in range(4 + cr) if column not in chosen] + [0] * 3)[:4]
            for column in range(4 + cr):
                found.sums[column] = spanned[column_mask(cr, column)]
                for i in range(4):
                    found.reach[i].columns[column] = 0xFFFF * (found.sums[column] >> i & 1)


cdef inline int header_key(const uint16_t* words) noexcept nogil:
    return words[0] & 31 | (words[1] & 31) << 5 | (words[2] & 31) << 10 | (words[3] & 31) << 15


cdef inline bint is_sound_header(const Choice* choice) noexcept nogil:
    cdef int key = header_key(choice.words)
    return sound_headers[key >> 3] >> (key & 7) & 1


cdef void fill_headers(int cr):
    cdef Format format
    cdef uint8_t nibbles[HEADER_NIBBLES]
    cdef uint16_t words[4]
    cdef int i
    for i in range(2 * (MAX_LENGTH + 1)):
        format.cr, format.length, format.crc = cr, i // 2, i % 2
        write_header(nibbles, &format)
        transpose_nibbles(words, nibbles, HEADER_NIBBLES, 4)
        sound_headers[header_key(words) >> 3] |= 1 << (header_key(words) & 7)


for rate in range(1, 5):
    fill_sets(rate)
    fill_headers(rate)


cdef struct Descent:
    Choices* choices
    const Symbol* symbols
    const Format* format
    const InformationSet* set
    int rows, cr, offset, tried
    bint is_header
    int used  # the rows that hold data, not padding
    float least  # the score that a reading must beat
    int words[MAX_COLUMNS][KEPT_BINS]
    float scores[MAX_COLUMNS][KEPT_BINS]
    float tops[MAX_COLUMNS]  # the best of each symbol's own scores
    Row projected[MAX_COLUMNS][KEPT_BINS]
    int picked[4]


cdef inline int sum_of(const int* words, int parts) noexcept nogil:
    return (words[0] & -(parts & 1) ^ words[1] & -(parts >> 1 & 1)
            ^ words[2] & -(parts >> 2 & 1) ^ words[3] & -(parts >> 3 & 1))


cdef inline int word_at(const Descent* search, int column, int bin) noexcept nogil:
    return word_of(bin - search.offset, column, search.rows, search.format.sf)


cdef inline int bin_of(const Descent* search, int column, int word) noexcept nogil:
    return (symbol_of(word, column, search.rows, search.format.sf) + search.offset) & (search.symbols.n - 1)


cdef void start_search(Descent* search, Choices* choices, const Symbol* symbols, const Format* format,
                       int block, int offset) noexcept nogil:
    search.choices, search.symbols, search.format, search.offset = choices, symbols, format, offset
    search.rows, search.cr = block_rows(format, block), block_cr(format, block)
    search.is_header = block == 0 and not format.implicit
    cdef int left = search.rows if search.is_header else count_nibbles(format) - first_nibble(format, block)
    search.used = (1 << max(min(left, search.rows), 0)) - 1
    search.least = -1e30
    choices.count, choices.work, choices.blind = 0, 0, False


cdef float search_block(Choices* choices, Symbol* symbols, const Format* format, int block,
                        int offset, bint thorough) noexcept nogil:
    """List the block's likeliest readings; of a header, only sound ones. Bin `offset` is symbol 0.

    Unless `thorough`, only the best bins are tried. Returns the log-odds of the block against noise.
    """
    cdef Descent search
    cdef int column, k, unsure = 0
    cdef const int* bins
    cdef float ceiling = 0
    start_search(&search, choices, symbols, format, block, offset)
    if not accept_peaks(&search):
        for column in range(4 + search.cr):
            bins = best_bins(&symbols[column], search.rows < format.sf, offset)
            for k in range(KEPT_BINS):
                search.words[column][k] = word_at(&search, column, bins[k])
                search.scores[column][k] = symbols[column].scores[bins[k]] - symbols[column].snr
            search.tops[column] = symbols[column].scores[bins[0]]
            ceiling += search.scores[column][0]
            unsure += not symbols[column].sure
        project(&search)
        thorough &= unsure > 1
        try_sets(&search, TRIED_BINS[search.cr] if thorough else 1, ceiling)
        if thorough and not (choices.count and choices.best[0].score > ceiling - POOR_FIT):
            try_sets(&search, RETRIED_BINS[search.cr] if format.sf > 8 else search.tried + 1, ceiling)
        if thorough and choices.count and symbols[0].fades:
            try_erasures(&search)
        choices.blind = choices.count and is_blind(&search)
    if choices.count == 0:
        return -1e30
    if search.is_header:
        if choices.best[0].score < ceiling - UNSOUND_FIT:
            return -1e30
        drop_other_headers(choices)
    return choices.best[0].score - M_LN2 * (4 * search.rows - HEADER_CHECK_BITS * search.is_header)


cdef bint accept_peaks(Descent* search) noexcept nogil:
    """The cheap way: all peaks are beyond doubt, and they form a codeword."""
    cdef int column, word
    cdef float score = 0
    search.set = &sets[search.cr][0]
    for column in range(4 + search.cr):
        if not search.symbols[column].sure:
            return False
        if column < 4:
            search.picked[column] = word_at(search, column, search.symbols[column].peak)
        word = sum_of(search.picked, search.set.sums[column])
        if bin_of(search, column, word) != search.symbols[column].peak:
            return False
        score += score_of(&search.symbols[column], search.symbols[column].peak)
    offer(search, score)
    return True


cdef bint is_blind(const Descent* search) noexcept nogil:
    """Whether some codeword lies wholly in symbols that hold too little of the best reading."""
    cdef float evidence[MAX_COLUMNS]
    cdef int words[4]
    cdef int column, nibble, bin
    cdef const int* sums = sets[search.cr][0].sums
    cdef const Symbol* symbol
    cdef float total, least = LEAST_ASKED
    for column in range(4):
        words[column] = search.choices.best[0].words[column]
    for column in range(4 + search.cr):
        symbol, bin = &search.symbols[column], bin_of(search, column, sum_of(words, sums[column]))
        evidence[column] = max(symbol.scores[bin] - symbol.snr, ABSENT)
        if symbol.snr <= DROWNED:
            # A fade that the scores allow for already counts against a payload, through its rivals.
            evidence[column] = 1e9 if symbol.fades else ABSENT
        least = max(least, min(symbol.snr - FAINT_SNR, MOST_ASKED))
    for nibble in range(1, 16):
        total = 0
        for column in range(4 + search.cr):
            total += evidence[column] * (ODD_NIBBLES >> (nibble & sums[column]) & 1)
        if total < least:
            return True
    return False


cdef void project(Descent* search) noexcept nogil:
    """Symbols are linear in their words, so what each word would add to each column is worked out once."""
    cdef int column, k, other
    for column in range(4 + search.cr):
        for k in range(KEPT_BINS):
            for other in range(MAX_COLUMNS):
                search.projected[column][k].columns[other] = symbol_of(
                    search.words[column][k], other, search.rows, search.format.sf)


cdef void try_sets(Descent* search, int tried, float ceiling) noexcept nogil:
    cdef int i
    cdef Row nothing
    nothing.halves[0] = nothing.halves[1] = 0
    search.tried = tried
    for i in range(set_counts[search.cr]):
        search.set = &sets[search.cr][i]
        descend(search, 0, ceiling, nothing)


cdef inline Row added(const Descent* search, Row row, int depth, int k) noexcept nogil:
    cdef const Row* word = &search.projected[search.set.chosen[depth]][k]
    row.halves[0] ^= word.halves[0] & search.set.reach[depth].halves[0]
    row.halves[1] ^= word.halves[1] & search.set.reach[depth].halves[1]
    return row


cdef void descend(Descent* search, int depth, float ceiling, Row row) noexcept nogil:
    """Pick a bin for each chosen symbol. `ceiling` is the score if every symbol still open had its best."""
    cdef int k, column = search.set.chosen[depth]
    cdef float score
    for k in range(search.tried):
        search.choices.work += 1
        score = ceiling + search.scores[column][k] - search.scores[column][0]
        if score <= search.least:
            return
        search.picked[depth] = search.words[column][k]
        if depth < 3:
            descend(search, depth + 1, score, added(search, row, depth, k))
        else:
            complete(search, score, added(search, row, depth, k))


cdef inline void complete(Descent* search, float score, Row row) noexcept nogil:
    cdef int k, column, mask = search.symbols.n - 1
    for k in range(search.cr):
        column = search.set.others[k]
        score += search.symbols[column].scores[(row.columns[column] + search.offset) & mask]
        score -= search.tops[column]
    if score > search.least:
        search.choices.work += 2
        offer(search, score)


cdef void try_erasures(Descent* search) noexcept nogil:
    """In a fade the right bin may be far down its symbol's list, or two symbols' lists.

    Wherever all the symbols of one codeword are in doubt, every word is added to them.
    """
    cdef int words[MAX_COLUMNS]
    cdef int bins[MAX_COLUMNS]
    cdef int columns[MAX_COLUMNS]
    cdef float spare[MAX_COLUMNS]
    cdef int i, column, nibble, count, word, mask = search.symbols.n - 1
    cdef Choice best = search.choices.best[0]
    cdef float bound, rest, score
    search.set = &sets[search.cr][0]
    for i in range(4):
        words[i] = best.words[i]
    for column in range(4 + search.cr):
        bins[column] = bin_of(search, column, sum_of(words, search.set.sums[column]))
        # What the symbol scores at most with a bin that has not been tried.
        spare[column] = search.scores[column][search.tried - 1] + search.symbols[column].snr
    for nibble in range(1, 16):
        count, rest, bound = 0, best.score, 0
        for column in range(4 + search.cr):
            if ODD_NIBBLES >> (nibble & search.set.sums[column]) & 1:
                columns[count], count = column, count + 1
                rest, bound = rest - search.symbols[column].scores[bins[column]], bound + spare[column]
        if rest + bound < search.least:
            continue
        search.choices.work += (1 << search.rows) // 2
        for word in range(1, 1 << search.rows):
            score = rest
            for i in range(count):
                column = columns[i]
                score += search.symbols[column].scores[(search.offset + (
                    (bins[column] - search.offset) ^ symbol_of(word, column, search.rows, search.format.sf)
                )) & mask]
            if score > search.least:
                for i in range(4):
                    search.picked[i] = words[i] ^ word & -(nibble >> i & 1)
                offer(search, score)


cdef inline bint same_rows(const Choice* a, const Choice* b, int rows) noexcept nogil:
    return not rows & (a.words[0] ^ b.words[0] | a.words[1] ^ b.words[1]
                       | a.words[2] ^ b.words[2] | a.words[3] ^ b.words[3])


cdef void offer(Descent* search, float score) noexcept nogil:
    """Put the picked reading in its place. Readings that differ only in padding are one."""
    cdef Choices* choices = search.choices
    cdef Choice new
    cdef int i, at = 0
    new.score = score
    for i in range(4):
        new.words[i] = sum_of(search.picked, search.set.sums[i])
    if search.is_header and not is_sound_header(&new):
        return
    while at < choices.count and not same_rows(&new, &choices.best[at], search.used):
        at += 1
    if at < choices.count:
        if score <= choices.best[at].score:
            return
    else:
        choices.count = min(choices.count + 1, MAX_CHOICES)
        at = choices.count - 1
    while at and score > choices.best[at - 1].score:
        choices.best[at] = choices.best[at - 1]
        at -= 1
    choices.best[at] = new
    search.least = choices.best[0].score - MARGIN
    if choices.count == MAX_CHOICES:
        search.least = max(search.least, choices.best[MAX_CHOICES - 1].score)


cdef int bin_in(const Choice* choice, const Format* format, int block, int column, int offset) noexcept nogil:
    """The bin that a reading of a block gives one of its symbols."""
    cdef int i, word = 0, parts = column_mask(block_cr(format, block), column)
    for i in range(4):
        word ^= choice.words[i] & -(parts >> i & 1)
    return (symbol_of(word, column, block_rows(format, block), format.sf) + offset) & ((1 << format.sf) - 1)


cdef void drop_other_headers(Choices* choices) noexcept nogil:
    cdef int i, kept = 1
    for i in range(1, choices.count):
        if same_rows(&choices.best[0], &choices.best[i], (1 << HEADER_NIBBLES) - 1):
            choices.best[kept] = choices.best[i]
            kept += 1
    choices.count = kept


cdef void hard_nibbles(uint8_t* nibbles, const Descent* search) noexcept nogil:
    cdef uint16_t words[MAX_COLUMNS]
    cdef int column
    for column in range(4 + search.cr):
        words[column] = word_at(search, column, search.symbols[column].peak)
    correct_block(nibbles, words, search.rows, search.cr)


cdef void decide_hard(Choices* choices, const Symbol* symbols, const Format* format, int block,
                      int offset) noexcept nogil:
    """The paper's rule: the strongest bin of each symbol, then Hamming decoding row by row."""
    cdef Descent search
    cdef uint8_t nibbles[12]
    start_search(&search, choices, symbols, format, block, offset)
    hard_nibbles(nibbles, &search)
    transpose_nibbles(choices.best[0].words, nibbles, search.rows, 4)
    choices.best[0].score = 0
    choices.count = not search.is_header or is_sound_header(&choices.best[0])


cdef bint has_long_header(const Symbol* symbols, const Format* format, int offset) noexcept nogil:
    """Whether a first block holds a header that names the long interleaver."""
    cdef Descent search
    cdef Choices choices
    cdef uint8_t nibbles[12]
    start_search(&search, &choices, symbols, format, 0, offset)
    hard_nibbles(nibbles, &search)
    return search.is_header and names_long_interleaver(nibbles)
