"""Frames without a header whose payload has no known blocks: the long interleaver, and an unknown length.

For an unknown length, blocks are decoded at every rate until the wrong ones fall behind. The frame ends
where the right one's blocks stop fitting, and only the few lengths that end there are put to the CRC.
"""

from libc.math cimport logf

from ..budget cimport charge
from ..coding.block cimport search_block
from ..coding.code cimport (MAX_COLUMNS, MAX_LENGTH, Format, block_rows, count_blocks, count_symbols_of,
                            first_symbol)
from ..coding.decoder cimport decode_frame
from ..coding.planes cimport decode_planes, evidence_in, shortlist
from ..coding.scores cimport Symbol
from ..coding.tail cimport KEPT_SYMBOLS, Evidence
from ..settings cimport DELIVERED, NO_LENGTH, NOTHING, SIGNAL_LOST
from .state cimport (LEAST_UNCHECKED_FRAME, MOST_FADING, PAYLOAD, SHAPES, Progress, Shape, end, is_thorough,
                     likelier_ldro)

# The most that one missing symbol counts towards a frame that has gone.
cdef float MOST_FADING_PER_SYMBOL = 5
# A rate is ruled out this far behind the best. That one has ended when it is this far behind itself.
cdef float SHAPE_MARGIN = 30
# Readings tried for each length, after the likeliest of them all.
cdef int MORE_TRIALS = 2


cdef float list_first_symbols(Frame* frame) noexcept nogil:
    """Returns their log-odds against noise."""
    cdef const Format* format = &frame.formats[0]
    cdef int i, rows = block_rows(format, 0)
    cdef float evidence = 0
    for i in range(min(count_symbols_of(format), MAX_COLUMNS)):
        shortlist(&frame.lists[i], &frame.symbols[i], rows < format.sf, frame.published)
        evidence += evidence_in(&frame.lists[i], rows, format.sf)
    return evidence


cdef void close_long(Frame* frame) noexcept nogil:
    """End the frame if it is whole at the likelier setting of LDRO, or passes its CRC at the other."""
    cdef int ldro
    for ldro in range(2):
        if frame.stage == PAYLOAD and frame.now.possible[ldro] and (
                max(count_symbols_of(&frame.formats[ldro]), MAX_COLUMNS) == frame.now.symbol):
            frame.ldro = ldro
            decode_planes(&frame.decoded, frame.lists, &frame.formats[ldro], &frame.trials)
            if frame.decoded.crc_ok:
                end(frame, DELIVERED)
            elif ldro or not likelier_ldro(frame):
                end(frame, DELIVERED if frame.now.evidence[ldro] > LEAST_UNCHECKED_FRAME else NOTHING)


cdef void take_long_symbol(Frame* frame) noexcept nogil:
    cdef Progress* now = &frame.now
    cdef int ldro, index = now.symbol - 1, sf = frame.tap.chirps.sf
    cdef float evidence, best = -1e30
    shortlist(&frame.lists[index], &frame.symbols[index % MAX_COLUMNS], not now.possible[0], frame.published)
    for ldro in range(2):
        evidence = evidence_in(&frame.lists[index], sf - 2 * ldro, sf)
        now.evidence[ldro] += evidence
        best = max(best, evidence) if now.possible[ldro] else best
    now.misfits += best < -MOST_FADING_PER_SYMBOL
    now.fading = max(now.fading + min(-best, MOST_FADING_PER_SYMBOL), 0)
    close_long(frame)
    if frame.stage == PAYLOAD and now.fading > MOST_FADING:
        end(frame, SIGNAL_LOST)


cdef inline Format format_of(const Frame* frame, int shape, int length) noexcept nogil:
    cdef Format format = frame.formats[shape & 1]
    format.cr, format.length, format.crc = 1 + shape // 2, length, True
    return format


cdef void start_shapes(Frame* frame, const Choices* first, float evidence) noexcept nogil:
    cdef Shape* shape
    cdef int i
    for i in range(SHAPES):
        shape = &frame.shapes[i]
        shape.possible, shape.evidence, shape.most = frame.now.possible[i & 1], evidence, evidence
        shape.blocks, shape.best, shape.tried, shape.choices[0] = 1, 1, 0, first[0]


cdef int best_shape(const Frame* frame) noexcept nogil:
    cdef int i, best = frame.settings.ldro == 1
    for i in range(SHAPES):
        if frame.shapes[i].best > 1 and frame.shapes[i].most > frame.shapes[best].most:
            best = i
    return best


cdef float decode_shape(Frame* frame, Shape* shape, const Format* format) noexcept nogil:
    cdef Symbol symbols[MAX_COLUMNS]
    cdef Choices* choices = &shape.choices[shape.blocks]
    cdef int column, first = first_symbol(format, shape.blocks)
    for column in range(4 + format.cr):
        symbols[column] = frame.kept[(first + column) % KEPT_SYMBOLS]
    cdef float evidence = search_block(choices, symbols, format, shape.blocks, frame.published,
                                       is_thorough(frame))
    for column in range(4 + format.cr):
        frame.kept[(first + column) % KEPT_SYMBOLS] = symbols[column]
    charge(frame.tap.account, 2 * choices.work)
    shape.blocks += 1
    return evidence


cdef void take_shapeless_symbol(Frame* frame) noexcept nogil:
    cdef Progress* now = &frame.now
    cdef Shape* shape
    cdef Format format
    cdef int i, best, left = 0
    cdef bint misfit = False
    frame.kept[(now.symbol - 1) % KEPT_SYMBOLS] = frame.symbols[(now.symbol - 1) % MAX_COLUMNS]
    for i in range(SHAPES):
        shape, format = &frame.shapes[i], format_of(frame, i, MAX_LENGTH)
        if shape.possible and now.symbol == first_symbol(&format, shape.blocks + 1):
            shape.evidence += decode_shape(frame, shape, &format)
            if shape.evidence > shape.most:
                shape.most, shape.best = shape.evidence, shape.blocks
            best = best_shape(frame)
            shape.possible = shape.blocks < count_blocks(&format) and (
                shape.evidence > frame.shapes[best].most - SHAPE_MARGIN)
            misfit |= i == best and shape.best < shape.blocks and shape.best > 1
        left += shape.possible
    best = best_shape(frame)
    now.evidence[best & 1], now.evidence[~best & 1] = frame.shapes[best].most, frame.shapes[best ^ 1].most
    if (misfit or not left) and try_lengths(frame):
        end(frame, DELIVERED)
    elif not left:
        end(frame, NO_LENGTH if frame.shapes[best].most > 2 * LEAST_UNCHECKED_FRAME else NOTHING)


cdef bint try_lengths(Frame* frame) noexcept nogil:
    """Whether a length that ends where the best rate's blocks did gives a trusted payload."""
    cdef int length, lengths = 0, shortest = 0, best = best_shape(frame)
    cdef Shape* shape = &frame.shapes[best]
    cdef Format format
    cdef Evidence evidence = Evidence(&format, shape.choices, &frame.kept[0], frame.published)
    if shape.tried == shape.best:
        return False
    shape.tried = shape.best
    for length in range(MAX_LENGTH, -1, -1):
        format = format_of(frame, best, length)
        if count_blocks(&format) == shape.best:
            shortest, lengths = length, lengths + 1
    for length in range(2 * lengths):
        format = format_of(frame, best, shortest + length % lengths)
        decode_frame(&frame.decoded, &evidence, &frame.trials, MORE_TRIALS if length >= lengths else 1,
                     logf(lengths))
        if frame.decoded.crc_ok:
            frame.ldro = format.ldro
            frame.formats[format.ldro] = format
            return True
    return False
