"""The first pass over a frame: forwards, symbol by symbol, as if its strength held and its phase were smooth.

A strong frame takes each symbol out of the channel as soon as it is sure of it, so that weaker frames and
the trackers, which wait for it, see what lies beneath.
"""

from libc.math cimport fabsf
from libc.string cimport memcpy, memset

from ..chirp cimport data_cycles, quarter_chips
from ..coding.block cimport Choices, has_long_header
from ..coding.code cimport MAX_COLUMNS, count_blocks, count_symbols_of, is_long
from ..coding.planes cimport Shortlist
from ..coding.scores cimport Symbol, decide
from ..dsp cimport magnitude, power
from ..history cimport oldest
from ..kernels cimport iq
from ..settings cimport BAD_HEADER, DELIVERED, LONG_HEADER, NOTHING, TRUNCATED
from .assembly cimport (decode_first_block, expects_reduced_rate, give_up, keep_result, next_symbol,
                        start_payload, take_symbol)
from .course cimport Course, advance, snr_of
from .demodulator cimport Mark, mark_of
from .removal cimport clear_preamble, remove_lead_in, remove_symbol
from .state cimport (ENDED, HEADER, PAYLOAD, Progress, Reception, Result, has_blocks, header_end, is_good,
                     reception)
from .symbol cimport at_wrap, learn, observe

cdef enum:
    # The quarter downchirp, two upchirps at SF5 and SF6, and the first block.
    HEADER_MARKS = 3 + MAX_COLUMNS

cdef enum Timing:
    CHIPS
    PUBLISHED
    INCOHERENT

# Log-odds of each timing.
cdef float[3] TIMING_ODDS = [0, -0.5, -5]
# Below 11 dB a symbol, magnitudes alone decode little, and make headers out of noise.
cdef float LEAST_INCOHERENT_SNR = 13
# From 14 dB a symbol, decisions are good enough to subtract, and the symbols would start false candidates.
cdef float SUBTRACT_FROM_SNR = 25, SUBTRACT_FROM_CONFIDENCE = 0.999, STRONGER = 1.25
# Log-odds against noise. The faintest headers that lead to a packet have 45 ± 10.
cdef float LEAST_HEADER = -8, LEAST_WITH_PREAMBLE = 48, CLEAR_PREAMBLE = 60
# Below this SNR, noise is enough to spoil a frame.
cdef float FAINT_SNR = 8.5
# A chirp from outside the channel shows only where it wraps, which lifts the bins beside its peak.
cdef float MOST_LEAKY = 0.33


cdef struct FirstBlock:
    # The first block, as read under one timing.
    float score
    bint published
    Progress after
    Choices choices
    Mark marks[HEADER_MARKS]
    Reception received[MAX_COLUMNS]
    Shortlist lists[MAX_COLUMNS]


cdef bint is_subtractable(const Frame* frame) noexcept nogil:
    return snr_of(&frame.preamble.course) > SUBTRACT_FROM_SNR


cdef void read_frame(Frame* frame, double horizon) noexcept nogil:
    """Read all symbols that end before the chip `horizon`."""
    cdef int n = frame.tap.chirps.n
    cdef const Course* first = &frame.preamble.course
    cdef Mark mark
    if frame.stage == HEADER:
        if header_end(frame, first) > horizon:
            return
        read_first_block(frame)
    while frame.stage == PAYLOAD and frame.now.course.start + n + 1 <= horizon:
        mark = read_symbol(frame)
        remove(frame, &mark, frame.now.symbol - 1)
        take_symbol(frame)
    if frame.stage == ENDED:
        conclude(frame)


cdef void read_again(Frame* frame, double chip) noexcept nogil:
    """The samples from `chip` on have changed: go back to the block that holds it, if it is remembered."""
    cdef int block = frame.now.block
    cdef double earliest = oldest(frame.tap.history) + 8
    if chip > frame.now.course.start or is_good(frame):
        return
    if (block == 0 or not has_blocks(frame) or frame.before[1].course.start > chip) and (
            frame.preamble.course.start > earliest):
        frame.stage = HEADER
        return
    if block == 0 or not has_blocks(frame):
        return
    while block > 1 and frame.before[block].course.start > chip and (
            frame.before[block - 1].course.start > earliest):
        block -= 1
    if frame.stage == ENDED and block == frame.now.block:
        return
    if frame.before[block].course.start > earliest:
        frame.now, frame.stage = frame.before[block], PAYLOAD


cdef Mark read_symbol(Frame* frame) noexcept nogil:
    """Returns the chirp, with a value of 0 unless it is sure."""
    cdef Progress* now = &frame.now
    cdef Course* course = &now.course
    cdef Symbol* symbol = next_symbol(frame)
    cdef Reception* received = reception(frame, now.symbol)
    cdef float confidence
    observe(symbol, &frame.tap, course, False, &received.removed if received.removed.value != 0 else NULL)
    cdef int bin = decide(symbol, expects_reduced_rate(frame), frame.published, &confidence)
    cdef Mark mark = learn(course, &frame.tap, symbol, bin, False, confidence)
    received.read = mark_of(course, course.amplitude * course.coherent, bin, False)
    received.value = symbol.peak if frame.settings.paper_decoder else bin
    received.value = (received.value - frame.published) & (course.n - 1)
    if symbol.spread > 1.6 * frame.preamble.course.noise:
        now.disturbed = True
        now.drowned |= symbol.spread * course.n > 3 * power(symbol.bins[symbol.peak])
    received.signal = power(symbol.bins[bin])
    received.spread = symbol.spread + (power(symbol.bins[symbol.peak]) - received.signal) / course.n
    now.signal, now.spread = now.signal + received.signal, now.spread + received.spread
    frame.faint = now.signal < (1 + FAINT_SNR) * now.spread
    now.beside += at_wrap(symbol, &frame.tap, bin)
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


cdef inline void remove(Frame* frame, const Mark* mark, int symbol) noexcept nogil:
    if frame.subtracts and frame.received[symbol].removed.value == 0:
        remove_symbol(frame, mark, symbol)


cdef bint try_timing(Frame* frame, FirstBlock* header, Timing timing) noexcept nogil:
    """Read the first block. Returns whether it fits so well that no other timing need be tried."""
    cdef Course* course = &frame.now.course
    cdef int i, n = frame.tap.chirps.n, quarter = quarter_chips(n, timing == PUBLISHED)
    cdef bint steady = True
    cdef iq value
    memset(&frame.now, 0, sizeof(Progress))
    cdef Symbol* symbol = next_symbol(frame)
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
        header.marks[3 + i] = read_symbol(frame)
        header.received[i] = frame.received[i]
        value = header.marks[3 + i].value
        steady &= frame.symbols[i].sure and fabsf(value.imag) < value.real
    header.score = decode_first_block(frame, &header.choices) + TIMING_ODDS[<int>timing]
    header.after = frame.now
    memcpy(header.lists, frame.lists, sizeof(header.lists) * is_long(&frame.formats[0]))
    return steady and course.coherent and course.jumps < 0.3


cdef void read_first_block(Frame* frame) noexcept nogil:
    cdef FirstBlock best, other
    cdef bint is_named
    cdef int i, timing = CHIPS if frame.preamble.course.coherent else INCOHERENT
    cdef bint settled = try_timing(frame, &best, <Timing>timing)
    cdef const Course* course = &frame.preamble.course
    cdef int last = INCOHERENT if snr_of(course) > LEAST_INCOHERENT_SNR else PUBLISHED
    while timing < last and not settled:
        timing += 1
        settled = try_timing(frame, &other, <Timing>timing)
        if other.score > best.score:
            best = other
    frame.now, frame.published = best.after, best.published
    if best.score < max(LEAST_HEADER, LEAST_WITH_PREAMBLE - frame.preamble.score):
        is_named = has_long_header(frame.symbols, &frame.formats[0], frame.published)
        give_up(frame, NOTHING if frame.preamble.score <= CLEAR_PREAMBLE else
                LONG_HEADER if is_named else BAD_HEADER)
        return
    for i in range(MAX_COLUMNS):
        frame.received[i] = best.received[i]
    memcpy(frame.lists, best.lists, sizeof(best.lists) * is_long(&frame.formats[0]))
    if frame.subtracts:
        if not frame.cleared:
            clear_preamble(frame)
            for i in range(HEADER_MARKS - MAX_COLUMNS):
                remove_lead_in(frame, &best.marks[i])
        for i in range(MAX_COLUMNS):
            remove(frame, &best.marks[HEADER_MARKS - MAX_COLUMNS + i], i)
    start_payload(frame, &best.choices, best.score)


cdef void cut_short(Frame* frame) noexcept nogil:
    """No more samples will come."""
    give_up(frame, TRUNCATED)
    conclude(frame)


cdef void conclude(Frame* frame) noexcept nogil:
    keep_result(frame)
    frame.was_disturbed, frame.was_drowned = frame.now.disturbed, frame.now.drowned
    if not is_good(frame) and fabsf(frame.now.beside) > MOST_LEAKY * frame.now.signal:
        frame.result.outcome = NOTHING
    if frame.result.outcome != DELIVERED:
        return
    cdef Result* result = &frame.result
    cdef int i, count = max(count_symbols_of(&result.format), 1)
    cdef const Mark* last = &frame.received[count - 1].read
    result.signal = result.spread = result.cfo = 0
    for i in range(count):
        result.signal += (frame.received[i].signal - frame.received[i].spread) / count
        result.spread += frame.received[i].spread / count
        result.cfo += frame.received[i].read.cfo / count
    result.slip, result.end = last.slip, last.start + last.chips + last.slip
