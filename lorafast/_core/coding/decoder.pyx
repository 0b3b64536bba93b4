"""From the readings of each block to a payload, with the CRC choosing among the likeliest.

A payload that passes is trusted only if chance and its rivals explain that much worse. The CRC is weak at
the tail, where the last two payload bytes enter it unchanged: an error there can cancel one in the CRC
itself. So the last blocks are searched for rivals on purpose.
"""

from libc.math cimport expf, logf
from libc.string cimport memcmp, memcpy, memset

from .code cimport (MAX_NIBBLES, block_rows, count_blocks, count_nibbles, first_nibble, read_payload,
                    transpose_words)

cdef enum:
    MOST_CHANGES = 6
    # The last two payload bytes and the CRC.
    TAIL_NIBBLES = 8
    MOST_TAIL_TRIALS = 400

# A wrong payload passes by chance once in e^11.1, so one that was e^-8.5 likely is then right 13 times in 14.
cdef float LEAST_LIKELY = 8.5
# A payload must be this much likelier than any other that passes.
cdef float RIVAL_MARGIN = 4.0


cdef struct Reading:
    # The best choice of every block, but for a few.
    float deficit
    int changes
    uint8_t block[MOST_CHANGES]
    uint8_t choice[MOST_CHANGES]


cdef struct Trial:
    const Choices* blocks
    const Format* format
    int count  # of blocks
    uint8_t nibbles[MAX_NIBBLES]
    int budget


cdef inline float deficit_of(const Choices* choices, int choice) noexcept nogil:
    return choices.best[0].score - choices.best[choice].score


cdef inline void choose(Trial* trial, int block, int choice) noexcept nogil:
    transpose_words(trial.nibbles + first_nibble(trial.format, block), trial.blocks[block].best[choice].words,
                    block_rows(trial.format, block), 4)


cdef void apply(Trial* trial, const Reading* reading, bint undo) noexcept nogil:
    cdef int i
    for i in range(reading.changes):
        choose(trial, reading.block[i], 0 if undo else reading.choice[i])


cdef int list_readings(Reading* readings, const Trial* trial, int most) noexcept nogil:
    """The `most` likeliest readings of the frame, best first, merged in block by block."""
    cdef int block, choice, i, at, count = 1
    cdef Reading new
    memset(readings, 0, sizeof(Reading))
    for block in range(trial.count):
        for choice in range(1, trial.blocks[block].count):
            i = 0
            while i < count:
                new = readings[i]
                i += 1
                new.deficit += deficit_of(&trial.blocks[block], choice)
                if new.deficit > LEAST_LIKELY + RIVAL_MARGIN or (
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


cdef float spread(const Trial* trial) noexcept nogil:
    """Minus the log of the chance that the best reading is right, before the CRC is asked."""
    cdef int block, choice
    cdef float odds, total = 0
    for block in range(trial.count):
        if trial.blocks[block].count > 1:
            odds = 0
            for choice in range(trial.blocks[block].count):
                odds += expf(-deficit_of(&trial.blocks[block], choice))
            total += logf(odds)
    return total


cdef bint has_blind_tail(const Trial* trial) noexcept nogil:
    """Whether a nibble of the last two payload bytes and its nibble of the CRC are both guesswork."""
    cdef int block, nibble, blind = 0, first = count_nibbles(trial.format) - TAIL_NIBBLES
    for block in range(trial.count):
        if trial.blocks[block].blind:
            for nibble in range(first_nibble(trial.format, block), first_nibble(trial.format, block + 1)):
                blind |= 1 << nibble - first if first <= nibble < first + TAIL_NIBBLES else 0
    return blind & blind >> TAIL_NIBBLES // 2


cdef bint passes_as_other(const Trial* trial, const uint8_t* payload) noexcept nogil:
    cdef uint8_t other[MAX_LENGTH]
    return read_payload(other, trial.format, trial.nibbles) and memcmp(other, payload, trial.format.length)


cdef bint tail_has_rival(Trial* trial, const uint8_t* payload, int block, float allowance) noexcept nogil:
    cdef int choice
    if block == trial.count:
        trial.budget -= 1
        return passes_as_other(trial, payload)
    for choice in range(trial.blocks[block].count):
        if deficit_of(&trial.blocks[block], choice) > allowance or trial.budget <= 0:
            break
        choose(trial, block, choice)
        if tail_has_rival(trial, payload, block + 1, allowance - deficit_of(&trial.blocks[block], choice)):
            return True
    return False


cdef bint has_rival(Trial* trial, const uint8_t* payload, const Reading* winner,
                    const Reading* end) noexcept nogil:
    cdef const Reading* other = winner + 1
    cdef int i, tail = trial.count - 1
    cdef float allowance = RIVAL_MARGIN
    while other < end and other.deficit < winner.deficit + RIVAL_MARGIN:
        apply(trial, other, False)
        if passes_as_other(trial, payload):
            return True
        apply(trial, other, True)
        other += 1
    while tail and first_nibble(trial.format, tail) > count_nibbles(trial.format) - TAIL_NIBBLES:
        tail -= 1
    for i in range(winner.changes):
        if winner.block[i] >= tail:
            allowance += deficit_of(&trial.blocks[winner.block[i]], winner.choice[i])
    apply(trial, winner, False)
    trial.budget = MOST_TAIL_TRIALS
    return tail_has_rival(trial, payload, tail, allowance)


cdef void decode_frame(Decoded* decoded, const Choices* blocks, const Format* format, int most_trials,
                       float doubt) noexcept nogil:
    """Without a trusted payload, `decoded` holds the likeliest. `doubt` is the log-odds against `format`."""
    cdef Reading readings[MAX_TRIALS]
    cdef uint8_t payload[MAX_LENGTH]
    cdef Trial trial
    cdef int i, count
    trial.blocks, trial.format, trial.count = blocks, format, count_blocks(format)
    for i in range(trial.count):
        choose(&trial, i, 0)
    if has_blind_tail(&trial):
        doubt += LEAST_LIKELY + RIVAL_MARGIN
    decoded.crc_ok = read_payload(decoded.payload, format, trial.nibbles) and doubt < LEAST_LIKELY
    decoded.trials = format.crc
    if not format.crc or most_trials == 1:
        return
    decoded.crc_ok = False
    doubt += spread(&trial)
    count = list_readings(readings, &trial, most_trials)
    for i in range(count):
        if readings[i].deficit + doubt > LEAST_LIKELY:
            return
        decoded.trials = i + 1
        apply(&trial, &readings[i], False)
        if read_payload(payload, format, trial.nibbles):
            apply(&trial, &readings[i], True)
            if not has_rival(&trial, payload, &readings[i], readings + count):
                decoded.crc_ok = True
                memcpy(decoded.payload, payload, format.length)
            return
        apply(&trial, &readings[i], True)
