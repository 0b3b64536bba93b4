"""From the readings of each block to a payload, with the CRC choosing among the likeliest.

Passing the CRC is not enough. A payload is trusted by its odds against all else that would pass: the rivals
that are found, those in the tail, and one in 65,536 of all the rest.
"""

from libc.math cimport expf, logf
from libc.string cimport memcmp, memcpy, memset

from .block cimport Choices
from .code cimport (HEADER_NIBBLES, MAX_NIBBLES, block_rows, count_blocks, count_nibbles, first_nibble,
                    read_payload, transpose_words)
from .tail cimport has_blind_tail, tail_odds

cdef enum:
    MOST_CHANGES = 6
    # Readings looked at as rivals, however few may win.
    LEAST_LISTED = 32

cdef float CHANCE = 1.0 / 65536
# The most odds against a payload that is marked good. Below the limit, many come near it.
cdef float MOST_ODDS = 0.002
# A reading less likely than e^-LEAST_LIKELY loses to chance alone.
cdef float LEAST_LIKELY = logf(MOST_ODDS / CHANCE), RIVAL_REACH = 6


cdef struct Reading:
    # The best choice of every block, but for a few.
    float deficit
    int changes
    uint8_t block[MOST_CHANGES]
    uint8_t choice[MOST_CHANGES]


cdef struct Draft:
    const Choices* blocks
    const Format* format
    int count  # of blocks
    uint8_t nibbles[MAX_NIBBLES]


cdef inline float deficit_of(const Choices* choices, int choice) noexcept nogil:
    return choices.best[0].score - choices.best[choice].score


cdef inline void choose(Draft* draft, int block, int choice) noexcept nogil:
    transpose_words(draft.nibbles + first_nibble(draft.format, block), draft.blocks[block].best[choice].words,
                    block_rows(draft.format, block), 4)


cdef void apply(Draft* draft, const Reading* reading, bint undo) noexcept nogil:
    cdef int i
    for i in range(reading.changes):
        choose(draft, reading.block[i], 0 if undo else reading.choice[i])


cdef int list_readings(Reading* readings, const Draft* draft, int most) noexcept nogil:
    """The `most` likeliest readings of the frame, best first, merged in block by block."""
    cdef int block, choice, i, at, count = 1
    cdef Reading new
    memset(readings, 0, sizeof(Reading))
    for block in range(draft.count):
        for choice in range(1, draft.blocks[block].count):
            i = 0
            while i < count:
                new = readings[i]
                i += 1
                new.deficit += deficit_of(&draft.blocks[block], choice)
                if new.deficit > LEAST_LIKELY + RIVAL_REACH or (
                        count == most and new.deficit >= readings[most - 1].deficit):
                    break
                if new.changes == MOST_CHANGES or (new.changes and new.block[new.changes - 1] == block):
                    continue
                new.block[new.changes], new.choice[new.changes] = block, choice
                new.changes += 1
                count = min(count + 1, most)
                at = count - 1
                while new.deficit < readings[at - 1].deficit:
                    readings[at] = readings[at - 1]
                    at -= 1
                readings[at] = new
    return count


cdef float spread(const Draft* draft) noexcept nogil:
    """Minus the log of the chance that the best reading is right, before the CRC is asked."""
    cdef int block, choice
    cdef float odds, total = 0
    for block in range(draft.count):
        if draft.blocks[block].count > 1:
            odds = 0
            for choice in range(draft.blocks[block].count):
                odds += expf(-deficit_of(&draft.blocks[block], choice))
            total += logf(odds)
    return total


cdef bint admit(Trials* trials, const uint8_t* nibbles, const Format* format, int* allowed) noexcept nogil:
    """Whether a reading may be put to the CRC. One that has been before is no new chance, and is free."""
    cdef uint32_t hash = format.length
    cdef int i
    for i in range(count_nibbles(format)):
        hash = (hash ^ nibbles[i]) * 16777619U
    for i in range(trials.count):
        if trials.hashes[i] == hash:
            return True
    if allowed[0] <= 0 or trials.count == trials.most:
        return False
    trials.hashes[trials.count] = hash
    trials.count += 1
    allowed[0] -= 1
    return True


cdef bint is_trusted(float rivals, float unlikely) noexcept nogil:
    """Of a payload that passes: given the odds of its rivals, and minus the log of its chance beforehand."""
    return rivals + CHANCE * expf(min(unlikely, 30)) < MOST_ODDS


cdef float listed_odds(Draft* draft, const uint8_t* payload, const Reading* winner,
                       const Reading* end) noexcept nogil:
    """The odds of the later readings that pass with another payload."""
    cdef uint8_t other[MAX_LENGTH]
    cdef const Reading* rival = winner + 1
    cdef float odds = 0
    while rival < end and rival.deficit < winner.deficit + RIVAL_REACH:
        apply(draft, rival, False)
        if read_payload(other, draft.format, draft.nibbles) and memcmp(other, payload, draft.format.length):
            odds += expf(winner.deficit - rival.deficit)
        apply(draft, rival, True)
        rival += 1
    return odds


cdef void start_draft(Draft* draft, const Evidence* evidence, int blocks) noexcept nogil:
    cdef int i
    draft.blocks, draft.format, draft.count = evidence.blocks, evidence.format, blocks
    for i in range(blocks):
        choose(draft, i, 0)


cdef void decode_frame(Decoded* decoded, const Evidence* evidence, Trials* trials, int allowed,
                       float doubt) noexcept nogil:
    """Without a trusted payload, `decoded` holds the likeliest.

    At most `allowed` new readings are put to the CRC. `doubt` is the log-odds against the format.
    """
    cdef Reading readings[MAX_TRIALS]
    cdef uint8_t payload[MAX_LENGTH]
    cdef const Format* format = evidence.format
    cdef Draft draft
    cdef int i, k
    cdef bint passes
    cdef float odds
    start_draft(&draft, evidence, count_blocks(format))
    read_payload(decoded.payload, format, draft.nibbles)
    memset(decoded.picks, 0, draft.count)
    decoded.crc_ok, decoded.doubt = False, doubt + spread(&draft)
    if has_blind_tail(evidence):
        decoded.doubt += LEAST_LIKELY + RIVAL_REACH
    cdef int count = list_readings(readings, &draft, max(trials.most, LEAST_LISTED)) if format.crc else 0
    for i in range(count):
        if readings[i].deficit + decoded.doubt > LEAST_LIKELY:
            return
        apply(&draft, &readings[i], False)
        if not admit(trials, draft.nibbles, format, &allowed):
            return
        passes = read_payload(payload, format, draft.nibbles)
        apply(&draft, &readings[i], True)
        if passes:
            for k in range(readings[i].changes):
                decoded.picks[readings[i].block[k]] = readings[i].choice[k]
            odds = max(tail_odds(evidence, decoded.picks),
                       listed_odds(&draft, payload, &readings[i], readings + count))
            decoded.crc_ok = is_trusted(odds, readings[i].deficit + decoded.doubt)
            if decoded.crc_ok:
                memcpy(decoded.payload, payload, format.length)
            return


cdef int decode_start(uint8_t* payload, const Evidence* evidence, int blocks) noexcept nogil:
    """The likeliest bytes of a frame's first blocks. Returns how many they hold."""
    cdef const Format* format = evidence.format
    cdef Draft draft
    memset(draft.nibbles, 0, sizeof(draft.nibbles))
    start_draft(&draft, evidence, min(blocks, count_blocks(format)))
    read_payload(payload, format, draft.nibbles)
    cdef int nibbles = first_nibble(format, draft.count) - HEADER_NIBBLES * (not format.implicit)
    return min(max(nibbles, 0) // 2, format.length)
