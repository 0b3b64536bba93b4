"""One frame in flight: from its preamble, through header and payload, to its end.

A strong frame takes each symbol out of the channel as soon as it is sure of it, so that weaker frames and
the trackers, which wait for it, see what lies beneath.
"""

from libc.math cimport fabsf
from libc.stdint cimport uint8_t
from libc.stdlib cimport malloc
from libc.string cimport memset

from ..coding.block cimport decide_hard, search_block
from ..budget cimport BURST, charge
from ..chirp cimport data_cycles, quarter_chips
from ..coding.code cimport (HEADER_NIBBLES, block_rows, count_blocks, first_symbol, read_header,
                            transpose_words)
from ..coding.decoder cimport decode_frame
from .demodulator cimport dechirp, mark_of, subtract
from ..dsp cimport magnitude, power
from ..history cimport oldest
from ..kernels cimport Window, iq, kernel
from ..settings cimport BAD_HEADER, DELIVERED, NOTHING, SIGNAL_LOST, TRUNCATED
from .symbol cimport at_wrap, decide, learn, observe
from ..search.sync cimport PREAMBLE_MARKS
from .course cimport advance

cdef enum:
    # The quarter downchirp, two upchirps at SF5 and SF6, and the first block.
    HEADER_MARKS = 3 + MAX_COLUMNS

cdef enum Timing:
    CHIPS
    PUBLISHED
    INCOHERENT

# Log-odds of each timing, and for the conventional setting of low data rate optimisation.
cdef float[3] TIMING_ODDS = [0, -0.5, -5]
cdef float CONVENTION_ODDS = 4
# Below 11 dB a symbol, magnitudes alone decode little, and make headers out of noise.
cdef float LEAST_INCOHERENT_SNR = 13
# From 14 dB a symbol, decisions are good enough to subtract, and the symbols would start false candidates.
cdef float SUBTRACT_FROM_SNR = 25, SUBTRACT_FROM_CONFIDENCE = 0.999, STRONGER = 1.25
# Log-odds against noise. The faintest headers that lead to a packet have 45 ± 10.
cdef float LEAST_HEADER = -8, LEAST_WITH_PREAMBLE = 48, LEAST_UNCHECKED_FRAME = 25, CLEAR_PREAMBLE = 60
# Low data rate optimisation is ruled out this far behind the other setting.
cdef float LDRO_MARGIN = 25
# A chirp from outside the channel shows only where it wraps, which lifts the bins beside its peak.
cdef float MOST_LEAKY = 0.33
# A frame has gone after three blocks without a trace of it.
cdef float MOST_FADING = 55, MOST_FADING_PER_BLOCK = 25


cdef struct Header:
    # The first block, as read under one timing.
    float score
    bint published
    Progress after
    Choices choices
    Mark marks[HEADER_MARKS]
    Reception received[MAX_COLUMNS]


cdef Frame* open_frame(const Tap* tap, const Settings* settings, const Preamble* preamble) noexcept nogil:
    """NULL without memory. The caller frees it."""
    cdef int i, n = tap.chirps.n, sf = tap.chirps.sf
    cdef Frame* frame = <Frame*>malloc(sizeof(Frame) + 64 + MAX_COLUMNS * n * (sizeof(iq) + sizeof(float)))
    if frame == NULL:
        return NULL
    memset(frame, 0, <char*>frame.before - <char*>frame)
    cdef iq* bins = <iq*>((<size_t>(frame + 1) + 63) & ~<size_t>63)
    for i in range(MAX_COLUMNS):
        frame.symbols[i].bins = bins + i * n
        frame.symbols[i].scores = <float*>(bins + MAX_COLUMNS * n) + i * n
    for i in range(MAX_SYMBOLS):
        frame.received[i].removed = 0
    for i in range(2):
        frame.formats[i] = Format(sf, settings.cr, settings.length, settings.crc, settings.implicit, i,
                                  sf < settings.fine_sync_below_sf)
    frame.tap, frame.settings, frame.preamble, frame.stage = tap[0], settings, preamble[0], HEADER
    frame.now.course = preamble.course
    frame.strength = preamble.course.amplitude / n
    frame.subtracts = preamble.course.amplitude ** 2 > SUBTRACT_FROM_SNR * preamble.course.noise
    return frame


cdef void read_frame(Frame* frame, double horizon) noexcept nogil:
    """Read all symbols that end before the chip `horizon`."""
    cdef int n = frame.tap.chirps.n
    cdef Mark mark
    if frame.stage == HEADER:
        if frame.preamble.course.start + (8.25 + 2 * frame.formats[0].fine_sync) * n + 2 > horizon:
            return
        read_first_block(frame)
    while frame.stage == PAYLOAD and frame.now.course.start + n + 1 <= horizon:
        mark = read_symbol(frame, frame.now.possible[1] and lead_of(frame, 1) > 0)
        remove(frame, &mark, frame.now.symbol - 1)
        if frame.now.symbol == first_symbol(&frame.formats[0], frame.now.block + 1):
            read_block(frame)


cdef void read_again(Frame* frame, double chip) noexcept nogil:
    """The samples from `chip` on have changed: go back to the block that holds it, if it is remembered."""
    cdef int block = frame.now.block
    cdef double earliest = oldest(frame.tap.history) + 8
    if chip > frame.now.course.start or (frame.stage == ENDED and is_good(frame)):
        return
    if (block == 0 or frame.before[1].course.start > chip) and frame.preamble.course.start > earliest:
        frame.stage = HEADER
        return
    if block == 0:
        return
    while block > 1 and frame.before[block].course.start > chip and (
            frame.before[block - 1].course.start > earliest):
        block -= 1
    if frame.stage == ENDED and block == frame.now.block:
        return
    if frame.before[block].course.start > earliest:
        frame.now, frame.stage = frame.before[block], PAYLOAD


cdef inline bint is_good(const Frame* frame) noexcept nogil:
    return frame.outcome == DELIVERED and frame.decoded.crc_ok


cdef Mark read_symbol(Frame* frame, bint reduced) noexcept nogil:
    """Returns the chirp, with a value of 0 unless it is sure."""
    cdef Progress* now = &frame.now
    cdef Course* course = &now.course
    cdef Symbol* symbol = &frame.symbols[now.symbol - first_symbol(&frame.formats[0], now.block)]
    cdef Reception* received = &frame.received[now.symbol]
    cdef Mark mark = mark_of(course, received.removed, received.bin if received.removed else 0, False)
    cdef float confidence
    observe(symbol, &frame.tap, course, False, &mark if received.removed else NULL)
    cdef int bin = decide(symbol, reduced, frame.published, &confidence)
    mark = learn(course, &frame.tap, symbol, bin, False, confidence)
    received.start, received.cfo = course.start, course.cfo
    received.value = symbol.peak if frame.settings.paper_decoder else bin
    received.value = (received.value - frame.published) & (course.n - 1)
    now.disturbed |= symbol.spread > 1.6 * frame.preamble.course.noise
    now.signal += power(symbol.bins[bin])
    now.spread += symbol.spread + (power(symbol.bins[symbol.peak]) - power(symbol.bins[bin])) / course.n
    now.beside += at_wrap(symbol, &frame.tap, bin)
    now.cfo += course.cfo
    now.weight += 1
    now.symbol += 1
    advance(course, course.n)
    if confidence < SUBTRACT_FROM_CONFIDENCE or not is_own(frame, symbol, &mark):
        mark.value = 0
    return mark


cdef inline bint repeats(const Frame* frame, int symbol) noexcept nogil:
    return symbol > 0 and frame.received[symbol].value == frame.received[symbol - 1].value


cdef bint is_own(const Frame* frame, const Symbol* symbol, const Mark* mark) noexcept nogil:
    """Whether the chirp just read may be subtracted. A wrong one would cut into another frame."""
    cdef const Course* first = &frame.preamble.course
    cdef int n = first.n, read = frame.now.symbol
    cdef float energy = symbol.spread * n + power(symbol.bins[symbol.peak])
    cdef bint outshone = energy > (1 + STRONGER) * first.amplitude ** 2 + 1.3 * n * first.noise
    # A chirp that stands alone may come twice by chance, and more often in the padding of the last block.
    cdef bint padded = frame.now.block >= max(count_blocks(&frame.formats[frame.now.possible[1]]) - 1, 1)
    cdef bint like_a_preamble = repeats(frame, read - 1) and (
        not symbol.sure or (repeats(frame, read - 2) and not padded))
    cdef bint in_phase = not first.coherent or (frame.now.course.coherent and mark.value.real > 0)
    cdef bint as_high = fabsf(magnitude(mark.value) / frame.now.course.amplitude - 1) < 0.5
    cdef bint present = symbol.snr > 10 and frame.now.fading < 10
    return present and as_high and in_phase and not (outshone or like_a_preamble)


cdef void remove(Frame* frame, const Mark* mark, int symbol) noexcept nogil:
    cdef Reception* received = &frame.received[symbol]
    if frame.subtracts and received.removed == 0:
        subtract(&frame.tap, mark)
        received.removed, received.bin = magnitude(mark.value), mark.bin


cdef float decode_block(Frame* frame, Choices* choices, const Format* format) noexcept nogil:
    cdef bint thorough = frame.settings.trace or frame.tap.account.debt < BURST
    cdef float evidence = search_block(choices, frame.symbols, format, frame.now.block, frame.published,
                                       thorough)
    charge(frame.tap.account, 2 * choices.work)
    if frame.settings.paper_decoder:
        decide_hard(choices, frame.symbols, format, frame.now.block, frame.published)
    return evidence if choices.count else -1e30


cdef bint try_timing(Frame* frame, Header* header, Timing timing) noexcept nogil:
    """Read the first block. Returns whether it fits so well that no other timing need be tried."""
    cdef Course* course = &frame.now.course
    cdef Symbol* symbol = &frame.symbols[0]
    cdef int i, n = frame.tap.chirps.n, quarter = quarter_chips(n, timing == PUBLISHED)
    cdef bint steady = True
    cdef iq value
    memset(&frame.now, 0, sizeof(Progress))
    memset(header.marks, 0, sizeof(header.marks))
    course[0] = frame.preamble.course
    course.coherent &= timing != INCOHERENT
    frame.published = header.published = timing == PUBLISHED
    header.marks[0] = mark_of(course, course.amplitude * course.coherent, 0, True)
    header.marks[0].chips = quarter
    advance(course, quarter)
    course.phase += data_cycles(n, frame.published)
    for i in range(2 * frame.formats[0].fine_sync):
        observe(symbol, &frame.tap, course, False, NULL)
        header.marks[1 + i] = learn(course, &frame.tap, symbol, frame.published, False, 0.8)
        advance(course, n)
    for i in range(MAX_COLUMNS):
        header.marks[3 + i] = read_symbol(frame, block_rows(&frame.formats[0], 0) < frame.tap.chirps.sf)
        header.received[i] = frame.received[i]
        value = header.marks[3 + i].value
        steady &= frame.symbols[i].sure and fabsf(value.imag) < value.real
    header.score = decode_block(frame, &header.choices, &frame.formats[0]) + TIMING_ODDS[<int>timing]
    header.after = frame.now
    return steady and course.coherent and course.jumps < 0.3


cdef void read_first_block(Frame* frame) noexcept nogil:
    cdef Header best, other
    cdef uint8_t nibbles[HEADER_NIBBLES]
    cdef int i, timing = CHIPS if frame.preamble.course.coherent else INCOHERENT
    cdef bint settled = try_timing(frame, &best, <Timing>timing)
    cdef const Course* course = &frame.preamble.course
    cdef int last = INCOHERENT if course.amplitude ** 2 > LEAST_INCOHERENT_SNR * course.noise else PUBLISHED
    while timing < last and not settled:
        timing += 1
        settled = try_timing(frame, &other, <Timing>timing)
        if other.score > best.score:
            best = other
    frame.now, frame.published = best.after, best.published
    if best.score < max(LEAST_HEADER, LEAST_WITH_PREAMBLE - frame.preamble.score):
        end(frame, BAD_HEADER if frame.preamble.score > CLEAR_PREAMBLE else NOTHING)
        return
    transpose_words(nibbles, best.choices.best[0].words, HEADER_NIBBLES, 4)
    for i in range(2):
        if not frame.settings.implicit:
            read_header(&frame.formats[i], nibbles)
        frame.blocks[i][0] = best.choices
        frame.now.evidence[i], frame.now.possible[i] = best.score, frame.settings.ldro != 1 - i
    for i in range(MAX_COLUMNS):
        frame.received[i] = best.received[i]
    if frame.subtracts:
        if not frame.cleared:
            clear_preamble(frame)
            for i in range(HEADER_MARKS - MAX_COLUMNS):
                subtract(&frame.tap, &best.marks[i])
        for i in range(MAX_COLUMNS):
            remove(frame, &best.marks[HEADER_MARKS - MAX_COLUMNS + i], i)
    frame.stage = PAYLOAD
    close_block(frame)


cdef void clear_preamble(Frame* frame) noexcept nogil:
    """Subtract the preamble, going back over its upchirps until they end or are forgotten."""
    cdef Window chips
    cdef Course course = frame.preamble.course
    cdef Mark mark
    cdef int i, n = course.n
    cdef float energy
    for i in range(PREAMBLE_MARKS):
        subtract(&frame.tap, &frame.preamble.marks[i])
    mark = frame.preamble.marks[0]
    course.start, course.phase, course.cfo = mark.start, mark.phase, mark.cfo
    frame.cleared, frame.cleared_from = True, mark.start
    while course.start - n - 8 > oldest(frame.tap.history):
        advance(&course, -n)
        energy = dechirp(<iq*>chips.values, &frame.tap, &course, False)
        mark = mark_of(&course, 0, 0, False)
        kernel.fold(&mark.value, chips.values, n, 1)
        if frame.preamble.marks[0].value == 0 or not 0.6 < magnitude(mark.value) / course.amplitude < 1.6:
            frame.quiet = energy if course.start > 0 else 0
            if frame.preamble.marks[0].value != 0:
                frame.preamble.start = frame.cleared_from
            return
        subtract(&frame.tap, &mark)
        frame.cleared_from = course.start
    frame.preamble.start = min(frame.preamble.start, frame.cleared_from)


cdef float lead_of(const Frame* frame, bint ldro) noexcept nogil:
    """Log-odds of one setting of low data rate optimisation against the other."""
    cdef bint conventional = frame.tap.chirps.sf >= frame.settings.ldro_from_sf
    if not frame.now.possible[not ldro]:
        return 1e30
    return (frame.now.evidence[ldro] - frame.now.evidence[not ldro]
            + (CONVENTION_ODDS if ldro == conventional else -CONVENTION_ODDS))


cdef bint misses_reduced_rate(const Frame* frame) noexcept nogil:
    cdef int column, misses = 0
    for column in range(4 + frame.formats[0].cr):
        misses += frame.symbols[column].sure and (frame.symbols[column].peak - frame.published) & 3 != 0
    return misses >= 3


cdef void read_block(Frame* frame) noexcept nogil:
    cdef Progress* now = &frame.now
    cdef int ldro
    cdef float evidence, best = -1e30
    cdef bint shorter_is_open = now.possible[0] and now.block < count_blocks(&frame.formats[0])
    if shorter_is_open and now.possible[1] and lead_of(frame, 1) < 10 and misses_reduced_rate(frame):
        now.possible[1] = False
    for ldro in range(2):
        if now.possible[ldro] and now.block < count_blocks(&frame.formats[ldro]):
            evidence = decode_block(frame, &frame.blocks[ldro][now.block], &frame.formats[ldro])
            now.evidence[ldro] += max(evidence, -200)
            best = max(best, evidence)
            if frame.blocks[ldro][now.block].count == 0:
                decide_hard(&frame.blocks[ldro][now.block], frame.symbols, &frame.formats[ldro], now.block, 0)
    if now.possible[1] and lead_of(frame, 1) < -LDRO_MARGIN:
        now.possible[1] = False
    now.fading = max(now.fading + min(-best, MOST_FADING_PER_BLOCK), 0)
    close_block(frame)
    if frame.stage == PAYLOAD and now.fading > MOST_FADING:
        give_up(frame, SIGNAL_LOST)


cdef void close_block(Frame* frame) noexcept nogil:
    """End the frame if it is whole. Without low data rate optimisation it is the shorter."""
    cdef Progress* now = &frame.now
    cdef bint whole[2]
    cdef int ldro
    now.block += 1
    frame.before[now.block] = now[0]
    for ldro in range(2):
        whole[ldro] = now.possible[ldro] and now.block >= count_blocks(&frame.formats[ldro])
    cdef bint likelier = now.possible[1] and lead_of(frame, 1) > 0
    if whole[likelier] and decode_as(frame, likelier, 0):
        end(frame, DELIVERED)
    elif whole[not likelier] and decode_as(frame, not likelier, lead_of(frame, likelier)):
        end(frame, DELIVERED)
    elif whole[likelier] and (whole[1] or not now.possible[1] or not frame.formats[0].crc):
        decode_as(frame, likelier, 0)
        end(frame, DELIVERED if now.evidence[likelier] > LEAST_UNCHECKED_FRAME else NOTHING)


cdef bint decode_as(Frame* frame, bint ldro, float doubt) noexcept nogil:
    """Returns whether the payload passed its CRC."""
    frame.ldro = ldro
    decode_frame(&frame.decoded, frame.blocks[ldro], &frame.formats[ldro],
                 1 if frame.settings.paper_decoder else frame.settings.crc_trials, doubt)
    charge(frame.tap.account, frame.decoded.trials * frame.formats[0].length)
    return frame.decoded.crc_ok


cdef void cut_short(Frame* frame) noexcept nogil:
    """No more samples will come."""
    give_up(frame, TRUNCATED)


cdef void give_up(Frame* frame, Outcome outcome) noexcept nogil:
    """A frame that seemed to go on may have been whole without low data rate optimisation."""
    if frame.stage == PAYLOAD and frame.now.possible[0] and (
            frame.now.block >= count_blocks(&frame.formats[0])):
        if decode_as(frame, False, 0) or lead_of(frame, 1) < 10:
            outcome = DELIVERED
    end(frame, outcome)


cdef void end(Frame* frame, Outcome outcome) noexcept nogil:
    frame.stage, frame.outcome, frame.ended_at = ENDED, outcome, frame.tap.history.end
    if not is_good(frame) and fabsf(frame.now.beside) > MOST_LEAKY * frame.now.signal:
        frame.outcome = NOTHING
