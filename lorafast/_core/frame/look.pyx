"""The second look at a frame that the first pass has lost, with no faith in its strength or its phase.

Of the sightings of its preamble, the one whose header is likeliest is kept. The symbols are then swept: at
first forwards, each foretold by those before it, and then again with timing, carrier and air fitted to the
whole frame, each foretold from both sides. Every block that is decoded corrects the pilots in it.
"""

from libc.math cimport expf, sqrtf
from libc.stdlib cimport malloc
from libc.string cimport memcpy, memset

from ..budget cimport look_burst
from ..coding.block cimport Choices, bin_in
from ..coding.code cimport MAX_COLUMNS, MAX_SYMBOLS, Format, block_cr, count_symbols_of, first_symbol
from ..coding.scores cimport Symbol, decide
from ..settings cimport BAD_HEADER, DELIVERED, NOTHING, TRUNCATED
from .assembly cimport (decode_first_block, expects_reduced_rate, give_up, is_sound, keep_result,
                        latest_block, next_symbol, start_payload, take_symbol)
from .course cimport advance, snr_of
from .demodulator cimport Mark, mark_of
from .fitting cimport add_to_lines, refit, settle_whole_chips, snap_carrier, watch_carrier
from .gains cimport SLOWEST_WITH_MANY_TERMS, TERMS, Pilot, fit_powers, widen
from .pilots cimport course_of, is_leak, lay, measure, set_trust, smoothed_gain, start_fit
from .preamble cimport DOWNCHIRPS_AT, PREAMBLE_MARKS, SYNC_AT, read_sync_symbol
from .removal cimport remove_lead_in, remove_symbol
from .state cimport ENDED, HEADER, PAYLOAD, Progress, Reception, Result, has_blocks, header_end, reception
from .weighing cimport SCRATCH_ROWS, weigh

cdef enum:
    # The preamble, two upchirps at SF5 and SF6, and the first block.
    HEAD = PREAMBLE_MARKS + 2 + MAX_COLUMNS
    MAX_PILOTS = PREAMBLE_MARKS + 2 + MAX_SYMBOLS
    SWEEPS = 4

# Log-odds against noise of a header that is worth going on with, and of one that ends the search for others.
cdef float LEAST_HEADER = 5, CLEAR_HEADER = 45
# A sweep that fails with less doubt than this has had a wrong model.
cdef float TOO_SURE = 0.5
# From this SNR, a preamble that leads to no header may have been counted wrongly because of a fade.
cdef float RECOUNT_FROM_SNR = 30
# The SNR of both downchirps together. Noise gives them 10.
cdef float CLEAR_DOWNCHIRPS = 30
# Chirps are subtracted from a frame that has failed if they are this sure.
cdef float SURE = 0.99


cdef Look* open_look(Frame* frame, Account* account, const Course* sightings, int count,
                     bint crowded) noexcept nogil:
    """NULL without memory. The caller frees it, and has put the frame's chirps back into the channel."""
    cdef size_t room = MAX_PILOTS * sizeof(Pilot) + SCRATCH_ROWS * frame.tap.chirps.n * sizeof(iq)
    cdef Look* look = <Look*>malloc(sizeof(Look) + room + 64)
    if look == NULL:
        return NULL
    memset(look, 0, sizeof(Look))
    memcpy(look.sightings, sightings, count * sizeof(Course))
    frame.tap.account, frame.most_debt = account, 2 * look_burst(frame.tap.chirps.n)
    look.frame, look.sighting_count = frame, count
    look.fit.tap, look.fit.model.crowded, look.fit.pilots = frame.tap, crowded, <Pilot*>(look + 1)
    look.scratch = <iq*>((<size_t>(look.fit.pilots + MAX_PILOTS) + 63) & ~<size_t>63)
    return look


cdef inline int first_data(const Look* look) noexcept nogil:
    return PREAMBLE_MARKS + 2 * look.frame.formats[0].fine_sync


cdef void set_pilot(Look* look, int index, int bin, float trust) noexcept nogil:
    cdef Fit* fit = &look.fit
    cdef Pilot* pilot = &fit.pilots[index]
    if index < fit.count and pilot.bin == bin:
        set_trust(fit, pilot, trust)
        return
    pilot.bin, pilot.trust = bin, trust
    measure(fit, index, NULL)
    fit.count = max(fit.count, index + 1)


cdef void read_symbol(Look* look) noexcept nogil:
    """A symbol that is new gets its likeliest bin until its block has been decoded."""
    cdef Frame* frame = look.frame
    cdef Fit* fit = &look.fit
    cdef Symbol* symbol = next_symbol(frame)
    cdef int index = first_data(look) + frame.now.symbol
    cdef bint reduced = expects_reduced_rate(frame), new = index == fit.count
    cdef float confidence
    if new:
        lay(fit, index)
    weigh(symbol, fit, index, reduced, look.scratch)
    cdef int bin = decide(symbol, reduced, frame.published, &confidence)
    fit.pilots[index].decided = bin
    if new or not has_blocks(frame):
        set_pilot(look, index, bin, confidence)
    if new and reduced and frame.now.block:
        watch_carrier(fit, index)
    frame.now.symbol += 1


cdef void correct_pilots(Look* look, const Choices* choices, const Format* format, int block) noexcept nogil:
    """Give a block's pilots the bins of its likeliest reading, trusted as far as the others agree."""
    cdef int i, column, bin, index = first_data(look) + first_symbol(format, block)
    cdef float odds, agreed, total
    for column in range(4 + block_cr(format, block) if choices.count else 0):
        bin, agreed, total = bin_in(&choices.best[0], format, block, column, look.frame.published), 0, 0
        for i in range(choices.count):
            odds = expf(choices.best[i].score - choices.best[0].score)
            total += odds
            agreed += odds * (bin_in(&choices.best[i], format, block, column, look.frame.published) == bin)
        look.changed |= bin != look.fit.pilots[index + column].bin
        set_pilot(look, index + column, bin, agreed / total)


cdef float read_header(Look* look, Choices* choices) noexcept nogil:
    """Read the sync symbols and the first block. Returns the log-odds of that block."""
    cdef Frame* frame = look.frame
    cdef Fit* fit = &look.fit
    cdef int i, bin
    memset(&frame.now, 0, sizeof(Progress))
    frame.published, frame.stage = fit.published, HEADER
    cdef Symbol* symbol = next_symbol(frame)
    for i in range(SYNC_AT, DOWNCHIRPS_AT):
        weigh(symbol, fit, i, True, look.scratch)
        bin = read_sync_symbol(symbol, frame.tap.chirps.sf, i - SYNC_AT, frame.settings.sync_word)
        set_pilot(look, i, bin, 1 / (1 + 4 * expf(min(symbol.snr - symbol.scores[bin], 30))))
    for i in range(fit.count, first_data(look)):
        lay(fit, i)
        set_pilot(look, i, fit.published, 1)
    while frame.now.symbol < MAX_COLUMNS:
        read_symbol(look)
    cdef float evidence = decode_first_block(frame, choices)
    if evidence > LEAST_HEADER:
        correct_pilots(look, choices, &frame.formats[0], 0)
    return evidence


cdef float try_timing(Look* look, bint published, float* evidence) noexcept nogil:
    """Returns the log-odds of the preamble and the header, and stores those of the header alone."""
    cdef Fit* fit = &look.fit
    cdef Choices choices
    fit.published = published
    widen(&fit.model)
    read_header(look, &choices)
    refit(fit, False)
    refit(fit, True)
    cdef float odds = refit(fit, True)
    evidence[0] = read_header(look, &choices)
    if evidence[0] <= LEAST_HEADER or is_leak(fit):
        evidence[0] = odds = -1e30
    return odds + min(evidence[0], CLEAR_HEADER)


cdef struct Head:
    # A fit up to the end of the header.
    Fit fit
    Pilot pilots[HEAD]


cdef inline void save(Head* head, const Fit* fit) noexcept nogil:
    head.fit = fit[0]
    memcpy(head.pilots, fit.pilots, fit.count * sizeof(Pilot))


cdef inline void load(Fit* fit, const Head* head) noexcept nogil:
    fit[0] = head.fit
    memcpy(fit.pilots, head.pilots, fit.count * sizeof(Pilot))


cdef bint find_header(Look* look) noexcept nogil:
    """Try each sighting in both timings. The wrong timing looks like fast fading, or like nothing."""
    cdef Fit* fit = &look.fit
    cdef Head preamble, best
    cdef int i, timing
    cdef bint likelier = look.frame.published
    cdef float odds, evidence = 0, most = -1e30
    cdef Course sighted
    for i in range(look.sighting_count + 2 * (look.sighting_count > 0)):
        sighted = look.sightings[i if i < look.sighting_count else 0]
        if i >= look.sighting_count:
            if most > -1e30 or fit.model.crowded or snr_of(&sighted) < RECOUNT_FROM_SNR:
                break
            advance(&sighted, sighted.n if i > look.sighting_count else -sighted.n)
        start_fit(fit, &sighted)
        if is_leak(fit):
            continue
        snap_carrier(fit)
        refit(fit, False)
        save(&preamble, fit)
        for timing in range(2):
            load(fit, &preamble)
            odds = try_timing(look, timing != likelier, &evidence)
            if odds > most:
                most = odds
                save(&best, fit)
            if evidence > CLEAR_HEADER and fit.model.fading < SLOWEST_WITH_MANY_TERMS:
                load(fit, &best)
                return True
    if most > -1e30:
        load(fit, &best)
    return most > -1e30


cdef void start_sweep(Look* look) noexcept nogil:
    cdef Choices choices
    cdef float evidence = read_header(look, &choices)
    # The first sweep knows least of the air.
    look.changed, look.frame.thrift = look.sweep == 0, 8 if look.sweep == 0 else 2
    if evidence > LEAST_HEADER:
        start_payload(look.frame, &choices, evidence)
    else:
        give_up(look.frame, BAD_HEADER)


cdef void go_on(Look* look, double horizon) noexcept nogil:
    cdef Frame* frame = look.frame
    cdef Fit* fit = &look.fit
    cdef const Format* format
    cdef const Choices* choices
    cdef int i, first, n = frame.tap.chirps.n
    while frame.stage == PAYLOAD:
        if fit.pilots[first_data(look) + frame.now.symbol - 1].start + 2 * n + 1 > horizon:
            return
        read_symbol(look)
        if take_symbol(frame):
            choices = latest_block(frame, &format)
            correct_pilots(look, choices, format, frame.now.block - 1)
        elif has_blocks(frame):
            continue
        if look.sweep == 0:
            for i in range(look.lined, fit.count):
                add_to_lines(fit, i)
            first, look.lined = max(fit.count - 4 * MAX_COLUMNS, 0), fit.count
            fit_powers(&fit.model, fit.pilots + first, fit.count - first)


cdef void look_further(Look* look, double horizon, bint final) noexcept nogil:
    """Work until the look is `done`, or needs samples past the chip `horizon`."""
    cdef Frame* frame = look.frame
    cdef Fit* fit = &look.fit
    cdef int i
    cdef float odds
    if not look.found:
        for i in range(look.sighting_count):
            if header_end(frame, &look.sightings[i]) + frame.tap.chirps.n * (not final) > horizon:
                look.done = final
                return
        look.found = find_header(look)
        look.done = not look.found
        if look.done:
            return
        widen(&fit.model)
        look.lined = fit.count
        start_sweep(look)
    while not look.done:
        go_on(look, horizon)
        if frame.stage != ENDED and not final:
            return
        if frame.stage != ENDED:
            give_up(frame, TRUNCATED)
        if frame.outcome == DELIVERED:
            fit.count = first_data(look) + count_symbols_of(&frame.formats[frame.ldro])
        look.sweep += 1
        if look.sweep > 1 and frame.decoded.doubt < TOO_SURE and frame.formats[0].crc and not fit.doubted:
            look.changed = fit.doubted = True
        look.done = (frame.outcome != DELIVERED or frame.decoded.crc_ok or not look.changed
                     or look.sweep >= SWEEPS - frame.now.misfits // 2
                     or frame.tap.account.debt > frame.most_debt)
        if frame.decoded.crc_ok and frame.outcome == DELIVERED and fit.model.fading > 0:
            refit(fit, True)
        conclude(look)
        if not look.done:
            odds = refit(fit, True)
            if look.sweep <= 2 and fit.model.fading >= SLOWEST_WITH_MANY_TERMS:
                settle_whole_chips(fit, odds)
            start_sweep(look)


cdef bint is_plausible(const Look* look) noexcept nogil:
    """With no CRC and no first pass to show that there was a frame, its downchirps and its blocks must."""
    cdef const Pilot* down = &look.fit.pilots[DOWNCHIRPS_AT]
    return (down[0].own / down[0].noise + down[1].own / down[1].noise > CLEAR_DOWNCHIRPS
            and not look.frame.now.misfits and (look.frame.formats[0].crc or is_sound(look.frame)))


cdef void conclude(Look* look) noexcept nogil:
    """Keep what a sweep has found, unless the frame's result says more."""
    cdef Frame* frame = look.frame
    cdef const Fit* fit = &look.fit
    cdef Result* result = &frame.result
    cdef const Pilot* pilot
    cdef Reception* received
    cdef Course course
    cdef int i, first = first_data(look), count = fit.count - first
    if frame.outcome != DELIVERED and (result.outcome == DELIVERED or frame.outcome in (BAD_HEADER, NOTHING)):
        return
    if result.outcome != DELIVERED and frame.outcome == DELIVERED and not (
            frame.decoded.crc_ok or is_plausible(look)):
        return
    frame.preamble.course = course_of(fit, PREAMBLE_MARKS - 1)
    frame.preamble.course.start += frame.tap.chirps.n
    frame.preamble.sync_bins = [fit.pilots[SYNC_AT].bin, fit.pilots[SYNC_AT + 1].bin]
    if abs(frame.preamble.start - fit.pilots[0].start) < 3 * frame.tap.chirps.n or (
            frame.preamble.start > fit.pilots[0].start):
        frame.preamble.start = fit.pilots[0 if fit.pilots[0].trust else 2].start
    keep_result(frame)
    frame.strength = sqrtf(fit.model.powers[0]) / frame.tap.chirps.n
    result.signal = result.spread = result.cfo = 0
    for i in range(count):
        pilot, received, course = &fit.pilots[first + i], reception(frame, i), course_of(fit, first + i)
        received.read = mark_of(&course, 0, pilot.bin, False)
        received.value = (pilot.decided - frame.published) & (course.n - 1)
        result.signal += (pilot.own - (1 if fit.model.crowded else TERMS) * pilot.noise) / count
        result.spread += pilot.noise / count
        result.cfo += pilot.cfo / count
    course = course_of(fit, fit.count - 1)
    result.slip, result.end = course.slip, course.start + course.n + course.slip


cdef void remove_sure_symbols(Look* look) noexcept nogil:
    """Of a steady frame that has failed, take out what is sure, for the sake of the frames around it."""
    cdef Frame* frame = look.frame
    cdef const Fit* fit = &look.fit
    cdef Course course
    cdef Mark mark
    cdef int i, first = first_data(look)
    frame.lead_in_count = 0
    for i in range(frame.received_count):
        frame.received[i].removed.value = 0
    for i in range(fit.count):
        if fit.pilots[i].trust > SURE:
            course = course_of(fit, i)
            mark = mark_of(&course, smoothed_gain(fit, 0, i), fit.pilots[i].bin, fit.pilots[i].down)
            if i < first:
                remove_lead_in(frame, &mark)
            else:
                remove_symbol(frame, &mark, i - first)
