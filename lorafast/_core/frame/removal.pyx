"""Takes a frame's chirps out of its channel, and keeps a list of them so that they can be put back."""

from libc.math cimport INFINITY

from ..coding.block cimport bin_in
from ..coding.code cimport Format, block_cr, count_blocks, first_symbol
from ..dsp cimport magnitude, mix, scaled
from ..history cimport oldest
from ..kernels cimport Window, iq, kernel
from .course cimport Course, advance
from .demodulator cimport dechirp, follow_mark, mark_of, subtract
from .preamble cimport PREAMBLE_MARKS
from .state cimport LEAD_IN, Reception, has_blocks, reception

cdef enum:
    # Places of the list that are kept for the chirps between preamble and data.
    RESERVED = 3


cdef void remove_lead_in(Frame* frame, const Mark* mark) noexcept nogil:
    subtract(&frame.tap, mark)
    if frame.lead_in_count < LEAD_IN:
        frame.lead_in[frame.lead_in_count] = mark[0]
        frame.lead_in_count += 1


cdef void remove_symbol(Frame* frame, const Mark* mark, int symbol) noexcept nogil:
    subtract(&frame.tap, mark)
    reception(frame, symbol).removed = mark[0]


cdef void clear_preamble(Frame* frame) noexcept nogil:
    """Subtract the preamble, going back over its upchirps until they end or are forgotten."""
    cdef Window chips
    cdef Course course = frame.preamble.course
    cdef Mark mark
    cdef int i, n = course.n
    cdef float energy
    for i in range(PREAMBLE_MARKS):
        remove_lead_in(frame, &frame.preamble.marks[i])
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
        remove_lead_in(frame, &mark)
        frame.lead_in_count = min(frame.lead_in_count, LEAD_IN - RESERVED)
        frame.cleared_from = course.start
    frame.preamble.start = min(frame.preamble.start, frame.cleared_from)


cdef inline void subtract_times(const Frame* frame, Mark mark, float times) noexcept nogil:
    mark.value = scaled(mark.value, times)
    subtract(&frame.tap, &mark)


cdef void subtract_list(const Frame* frame, float times) noexcept nogil:
    """With -1, put back all that is on the list; with 1, take it out again."""
    cdef int i
    for i in range(frame.lead_in_count):
        subtract_times(frame, frame.lead_in[i], times)
    for i in range(frame.received_count):
        subtract_times(frame, frame.received[i].removed, times)


cdef double finish_removal(Frame* frame) noexcept nogil:
    """The first pass has decoded the frame: take out the symbols of which it was unsure, or wrongly sure.

    Returns the first chip that has changed, or infinity.
    """
    cdef const Format* format = &frame.result.format
    cdef Window chips
    cdef Course course = frame.preamble.course
    cdef Reception* received
    cdef Mark mark
    cdef int block, column, symbol, bin
    cdef double first = INFINITY
    for block in range(count_blocks(format) if has_blocks(frame) else 0):
        for column in range(4 + block_cr(format, block)):
            symbol = first_symbol(format, block) + column
            received = &frame.received[symbol]
            bin = bin_in(&frame.blocks[format.ldro][block].best[frame.result.decoded.picks[block]], format,
                         block, column, frame.published)
            if received.removed.value != 0 and received.removed.bin == bin:
                continue
            subtract_times(frame, received.removed, -1)
            mark = received.read
            mark.bin = bin
            if mark.value == 0:
                follow_mark(&course, &mark)
                dechirp(<iq*>chips.values, &frame.tap, &course, False)
                mix(<iq*>chips.values, <iq*>chips.values, 0, -<double>bin / course.n, course.n)
                kernel.fold(&mark.value, chips.values, course.n, 1)
            remove_symbol(frame, &mark, symbol)
            first = min(first, mark.start)
    return first
