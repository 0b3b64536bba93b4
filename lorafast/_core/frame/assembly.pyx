"""From a frame's scored symbols to its payload, block by block. Both passes hand their symbols in here.

The header does not say whether low data rate optimisation (LDRO) is on, so each block is decoded both ways
until one falls far behind.
"""

from libc.stdint cimport uint8_t
from libc.stdlib cimport malloc
from libc.string cimport memset

from ..budget cimport BURST, charge
from ..coding.block cimport decide_hard, search_block
from ..coding.code cimport (HEADER_NIBBLES, MAX_BLOCKS, MAX_COLUMNS, MAX_SYMBOLS, block_rows, count_blocks,
                            first_symbol, is_long, read_header, transpose_words)
from ..coding.decoder cimport decode_frame, decode_start
from ..coding.planes cimport Shortlist
from ..coding.tail cimport KEPT_SYMBOLS, Evidence
from ..kernels cimport iq
from ..settings cimport DELIVERED, NOTHING, SIGNAL_LOST
from .headerless cimport (close_long, list_first_symbols, start_shapes, take_long_symbol,
                          take_shapeless_symbol, try_lengths)
from .state cimport (HEADER, LEAST_UNCHECKED_FRAME, MOST_FADING, PAYLOAD, SHAPES, Progress, Result, end,
                     has_blocks, is_thorough, lead_of, likelier_ldro)

# A setting of LDRO is ruled out this far behind the other.
cdef float LDRO_MARGIN = 25
cdef float MOST_FADING_PER_BLOCK = 25
# Log-odds against noise of a block that does not fit.
cdef float MISFIT = -8
# A reading that nothing checks is left alone if it is nine in ten right, and all its blocks fit.
cdef float MOST_DOUBT = 0.1


cdef Frame* open_frame(const Tap* tap, const Settings* settings, const Preamble* preamble) noexcept nogil:
    """NULL without memory. The caller frees it."""
    cdef int i, n = tap.chirps.n, sf = tap.chirps.sf
    cdef size_t room = n * (MAX_COLUMNS * sizeof(iq) + KEPT_SYMBOLS * sizeof(float))
    cdef bint shapeless = settings.length < 0
    room += SHAPES * MAX_BLOCKS * sizeof(Choices) * shapeless
    room += MAX_SYMBOLS * sizeof(Shortlist) * (settings.cr > 4)
    cdef Frame* frame = <Frame*>malloc(sizeof(Frame) + 64 + room)
    if frame == NULL:
        return NULL
    memset(frame, 0, <char*>&frame.trials - <char*>frame)
    frame.bins = <iq*>((<size_t>(frame + 1) + 63) & ~<size_t>63)
    frame.scores = <float*>(frame.bins + MAX_COLUMNS * n)
    frame.lists = <Shortlist*>(frame.scores + KEPT_SYMBOLS * n)
    for i in range(SHAPES * shapeless):
        frame.shapes[i].choices = <Choices*>frame.lists + i * MAX_BLOCKS
    for i in range(2):
        frame.formats[i] = Format(sf, 1 if shapeless else settings.cr, max(settings.length, 8 * shapeless),
                                  settings.crc, settings.implicit, i, sf < settings.fine_sync_below_sf)
    frame.tap, frame.settings, frame.preamble, frame.stage = tap[0], settings, preamble[0], HEADER
    frame.trials.most, frame.trials.count = 1 if settings.paper_decoder else settings.crc_trials, 0
    # The lengths to be guessed are trials too.
    frame.trials.most = max(frame.trials.most, 8 * shapeless)
    frame.thrift, frame.most_debt = 4, BURST
    frame.result.outcome, frame.result.start = NOTHING, preamble.start
    frame.now.course = preamble.course
    frame.strength = preamble.course.amplitude / n
    return frame


cdef Symbol* next_symbol(Frame* frame) noexcept nogil:
    """Room for the data symbol `frame.now.symbol`."""
    cdef int index = frame.now.symbol, n = frame.tap.chirps.n
    cdef int column = (index - first_symbol(&frame.formats[0], frame.now.block)) % MAX_COLUMNS
    cdef Symbol* symbol = &frame.symbols[column]
    symbol.index, symbol.bins = index, frame.bins + column * n
    symbol.scores = frame.scores + index % KEPT_SYMBOLS * n
    frame.kept[index % KEPT_SYMBOLS].rated = False
    return symbol


cdef bint expects_reduced_rate(const Frame* frame) noexcept nogil:
    """Whether the next symbol is likely to be one of every fourth bin."""
    if frame.now.block == 0:
        return block_rows(&frame.formats[0], 0) < frame.tap.chirps.sf
    return likelier_ldro(frame)


cdef float decode_block(Frame* frame, Choices* choices, const Format* format) noexcept nogil:
    cdef int column
    cdef float evidence = search_block(choices, frame.symbols, format, frame.now.block, frame.published,
                                       is_thorough(frame))
    charge(frame.tap.account, 2 * choices.work)
    if frame.settings.paper_decoder:
        decide_hard(choices, frame.symbols, format, frame.now.block, frame.published)
    for column in range(frame.now.symbol - first_symbol(format, frame.now.block)):
        frame.kept[frame.symbols[column].index % KEPT_SYMBOLS] = frame.symbols[column]
    return evidence if choices.count else -1e30


cdef float decode_first_block(Frame* frame, Choices* choices) noexcept nogil:
    """Returns its log-odds against noise."""
    if is_long(&frame.formats[0]):
        choices.count = 0
        return list_first_symbols(frame)
    return decode_block(frame, choices, &frame.formats[0])


cdef void start_payload(Frame* frame, const Choices* first, float evidence) noexcept nogil:
    cdef uint8_t nibbles[HEADER_NIBBLES]
    cdef int ldro
    for ldro in range(2):
        if not frame.settings.implicit:
            transpose_words(nibbles, first.best[0].words, HEADER_NIBBLES, 4)
            read_header(&frame.formats[ldro], nibbles)
        frame.blocks[ldro][0] = first[0]
        frame.now.evidence[ldro], frame.now.possible[ldro] = evidence, frame.settings.ldro != 1 - ldro
    frame.stage = PAYLOAD
    if has_blocks(frame):
        close_block(frame)
        return
    frame.now.block = 1
    if is_long(&frame.formats[0]):
        close_long(frame)
    else:
        start_shapes(frame, first, evidence)


cdef bint take_symbol(Frame* frame) noexcept nogil:
    """The payload has one more symbol. Returns whether that has ended a block."""
    if not has_blocks(frame):
        (take_long_symbol if is_long(&frame.formats[0]) else take_shapeless_symbol)(frame)
        return False
    if frame.now.symbol < first_symbol(&frame.formats[0], frame.now.block + 1):
        return False
    read_block(frame)
    return True


cdef const Choices* latest_block(const Frame* frame, const Format** format) noexcept nogil:
    """The readings of the block that has just ended, in the likelier format that has such a block."""
    cdef bint ldro = likelier_ldro(frame) or frame.now.block > count_blocks(&frame.formats[0])
    format[0] = &frame.formats[ldro]
    return &frame.blocks[ldro][frame.now.block - 1]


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
    now.misfits += best < MISFIT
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
    cdef bint likelier = likelier_ldro(frame)
    if whole[likelier] and decode_as(frame, likelier, 0):
        end(frame, DELIVERED)
    elif whole[not likelier] and decode_as(frame, not likelier, lead_of(frame, likelier)):
        end(frame, DELIVERED)
    elif whole[likelier] and (whole[1] or not now.possible[1] or not frame.formats[0].crc):
        decode_as(frame, likelier, 0)
        end(frame, DELIVERED if now.evidence[likelier] > LEAST_UNCHECKED_FRAME else NOTHING)


cdef inline Evidence evidence_of(const Frame* frame, bint ldro) noexcept nogil:
    return Evidence(&frame.formats[ldro], &frame.blocks[ldro][0], &frame.kept[0], frame.published)


cdef bint is_sound(const Frame* frame) noexcept nogil:
    return frame.decoded.doubt < MOST_DOUBT and not frame.now.misfits


cdef bint decode_as(Frame* frame, bint ldro, float doubt) noexcept nogil:
    """Returns whether the payload is trusted. A pass leaves most trials to those that may follow."""
    cdef Evidence evidence = evidence_of(frame, ldro)
    cdef int before = frame.trials.count, left = frame.trials.most - before
    # Noise alone spoils a faint frame, and that is where the list of readings helps most.
    cdef int share = 16 if frame.now.misfits else max(frame.thrift // (1 + frame.faint), 1)
    cdef int allowed = max(left // share, <int>(left > 1 or not frame.now.misfits))
    frame.ldro = ldro
    decode_frame(&frame.decoded, &evidence, &frame.trials, left if frame.last_chance else allowed, doubt)
    charge(frame.tap.account, (frame.trials.count - before) * frame.formats[0].length)
    return frame.decoded.crc_ok


cdef void give_up(Frame* frame, Outcome outcome) noexcept nogil:
    """A frame that seemed to go on may have been whole without low data rate optimisation."""
    if frame.stage == PAYLOAD and frame.settings.length < 0 and try_lengths(frame):
        outcome = DELIVERED
    elif frame.stage == PAYLOAD and has_blocks(frame) and frame.now.possible[0] and (
            frame.now.block >= count_blocks(&frame.formats[0])):
        if decode_as(frame, False, 0) or lead_of(frame, 1) < 10:
            outcome = DELIVERED
    end(frame, outcome)


cdef void keep_result(Frame* frame) noexcept nogil:
    """Make what the latest pass has decoded the frame's result. The pass adds its figures."""
    cdef Result* result = &frame.result
    cdef bint whole = frame.outcome == DELIVERED
    cdef Evidence evidence = evidence_of(frame, frame.ldro if whole else likelier_ldro(frame))
    result.outcome, result.format, result.published = frame.outcome, evidence.format[0], frame.published
    result.sync_bins, result.start = frame.preamble.sync_bins, frame.preamble.start
    result.settled = whole and (frame.decoded.crc_ok or (not result.format.crc and is_sound(frame)))
    if whole:
        result.decoded = frame.decoded
    else:
        result.arrived = decode_start(result.decoded.payload, &evidence,
                                      frame.now.block) if has_blocks(frame) else 0
