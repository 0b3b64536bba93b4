"""The ring that lets a frame be read again, and be taken out of its channel.

A plan of many channels has compact histories, a quarter of the size. They keep each hop as bytes with a scale
of its own, whose rounding lies over 40 dB below the hop. A hop that is loud, or from which a frame is
subtracted, gets a page of floats, until it is quiet and has been left alone for a while.
"""

from libc.math cimport sqrtf
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy, memset

from .dsp cimport prefetch, turn
from .kernels cimport FIXED_PEAK, Window, kernel
from .memory cimport CACHE_LINE, aligned

cdef enum:
    # How far `hold` may grow one ring, in chips, and all rings of the process, in bytes.
    MOST_HELD = 1 << 21
    MOST_GROWTH = 1 << 29
    # A grown ring is given up after it has gone round this often without need.
    IDLE_ROUNDS = 8
    # The first hop may hold little more than the rise of the filters.
    SETTLING_HOPS = 2
    # Subtraction keeps this close to the latest hop, but for a frame's preamble: three symbols of SF12.
    WORKED_HOPS = 24

# Up to this power over the peaks of the noise, rounding to bytes adds less than 0.05 dB to the noise.
cdef float LOUD = 32
# For each hop, the estimate of those peaks falls by 0.25 dB or rises by 0.01 dB.
cdef float FALL = 0.944, RISE = 1.0023

cdef int64_t growth = 0  # guarded by the GIL


cdef size_t ring_bytes(const History* history, int64_t size) noexcept nogil:
    return (size >> history.hop_bits) * sizeof(Page) + 4 * size if history.compact else 2 * size * sizeof(iq)


cdef void use_ring(History* history, Ring ring) noexcept nogil:
    history.ring, history.size = ring, ring.size
    if history.compact:
        history.packed = <int8_t*>ring.memory
        history.pages = <Page*>(history.packed + 4 * ring.size)
    else:
        history.even = <iq*>ring.memory
        history.odd = history.even + ring.size


cdef int init_history(History* history, Arena arena, int64_t size, int hop, bint compact) except -1:
    """`size` and `hop` are powers of two, in chips."""
    memset(history, 0, sizeof(History))
    history.hop, history.hop_bits = hop, int(hop).bit_length() - 1
    history.compact, history.held_from = compact, -1
    history.base = Ring(arena.zeros(ring_bytes(history, size)), size)
    use_ring(history, history.base)
    return 0


cdef void free_history(History* history) noexcept nogil:
    free_ring(history)
    history.pages, history.ring = NULL, history.base


cdef void free_ring(History* history) noexcept nogil:
    global growth
    cdef int64_t i
    for i in range(history.size >> history.hop_bits if history.pages != NULL else 0):
        drop_floats(history.pages + i)
    if history.ring.memory != history.base.memory:
        free(history.ring.memory)
        with gil:
            growth -= ring_bytes(history, history.size)


cdef inline Page* page_at(const History* history, int64_t chip) noexcept nogil:
    return history.pages + ((chip & (history.size - 1)) >> history.hop_bits)


cdef inline bint allot_floats(Page* page, int hop) noexcept nogil:
    """Returns whether there was memory for them."""
    cdef char* memory = <char*>malloc(2 * hop * sizeof(iq) + CACHE_LINE)
    page.exact = <iq*>aligned(memory)
    page.padding = <char*>page.exact - memory
    return memory != NULL


cdef inline void drop_floats(Page* page) noexcept nogil:
    if page.exact != NULL:
        free(<char*>page.exact - page.padding)
        page.exact = NULL


cdef inline int8_t* bytes_at(const History* history, int64_t chip, bint odd) noexcept nogil:
    cdef int64_t within = chip & (history.hop - 1)
    return history.packed + 4 * ((chip & (history.size - 1)) - within) + 2 * (within + odd * history.hop)


cdef void hold(History* history, int64_t first) noexcept nogil:
    """Until the next call, forget no chip from `first` on, as far as memory allows. Negative lets go."""
    history.held_from = first


cdef void resize(History* history, int64_t size) noexcept nogil:
    """Move the latest chips into a ring of another size, if there is room for it."""
    global growth
    cdef int odd
    cdef History moved = history[0]
    cdef Ring ring = history.base
    cdef int64_t at, needed = ring_bytes(history, size)
    if size != ring.size:
        ring.memory, ring.size = NULL, size
        with gil:
            if growth + needed <= MOST_GROWTH:
                ring.memory = calloc(needed, 1)
            if ring.memory != NULL:
                growth += needed
        if ring.memory == NULL:
            return
    use_ring(&moved, ring)
    at = history.end - min(size, history.size)
    while at < history.end:
        if history.compact:
            page_at(&moved, at)[0] = page_at(history, at)[0]
            page_at(history, at).exact = NULL
            memcpy(bytes_at(&moved, at, False), bytes_at(history, at, False), 4 * history.hop)
        else:
            for odd in range(2):
                memcpy(floats_at(&moved, at, odd), floats_at(history, at, odd), history.hop * sizeof(iq))
        at += history.hop
    free_ring(history)
    history[0] = moved
    note_change(&history.repacked, history.end - MOST_HELD, history.end)


cdef void pack_again(History* history, int64_t chip) noexcept nogil:
    """Give up a page of floats, if subtraction has left it quiet."""
    cdef Window room
    cdef int16_t* planes = <int16_t*>room.values
    cdef Page* page = page_at(history, chip)
    cdef int odd, hop = history.hop
    cdef float largest = max(kernel.extent(page.exact, 2 * hop), <float>1e-30)
    if not is_quiet(history, largest * largest):
        return
    for odd in range(2):
        kernel.fix(planes + 2 * odd * hop, planes + (2 * odd + 1) * hop, page.exact + odd * hop,
                   127 * 128 / largest, hop)
    kernel.fixed_pack(bytes_at(history, chip, False), bytes_at(history, chip, True), planes, hop, 256, hop)
    drop_floats(page)
    page.unit = largest / 127
    note_change(&history.repacked, chip, chip + hop)


cdef inline void settle(History* history) noexcept nogil:
    cdef int64_t end = history.end - WORKED_HOPS * history.hop
    history.settled = max(history.settled, oldest(history)) & -<int64_t>history.hop
    while history.settled < end:
        if page_at(history, history.settled).exact != NULL:
            pack_again(history, history.settled)
        history.settled += history.hop


cdef inline void make_room(History* history) noexcept nogil:
    cdef int64_t needed = history.end + history.hop - history.held_from if history.held_from >= 0 else 0
    if history.compact:
        settle(history)
    if needed > history.base.size:
        history.needed_at = history.end
        if history.size < needed and history.size < MOST_HELD:
            resize(history, 2 * history.size)
    elif history.size > history.base.size and history.end - history.needed_at > IDLE_ROUNDS * history.size:
        resize(history, history.base.size)


cdef bint is_loud(History* history, float highest) noexcept nogil:
    if highest == 0:
        return False
    if history.heard < SETTLING_HOPS:
        history.quiet, history.heard = max(history.quiet, highest), history.heard + 1
    history.quiet = min(max(highest, FALL * history.quiet), RISE * history.quiet)
    return highest > LOUD * history.quiet


cdef void append(History* history, const iq* samples, float highest) noexcept nogil:
    """Take one hop, whose highest power is `highest`."""
    cdef int hop = history.hop
    cdef int64_t at
    make_room(history)
    if history.compact:
        append_page(history, samples, highest)
        history.end += hop
        return
    at = history.end & (history.size - 1)
    kernel.split(history.even + at, history.odd + at, samples, hop)
    history.end += hop
    # Many rings outgrow the caches.
    at = history.end & (history.size - 1)
    prefetch(history.even + at, hop)
    prefetch(history.odd + at, hop)


cdef void append_page(History* history, const iq* samples, float highest) noexcept nogil:
    cdef Page* page = page_at(history, history.end)
    cdef int hop = history.hop
    if not is_loud(history, highest):
        drop_floats(page)
    elif page.exact == NULL:
        allot_floats(page, hop)
    if page.exact != NULL:
        kernel.split(page.exact, page.exact + hop, samples, hop)
        return
    page.unit = sqrtf(highest) / 127
    kernel.pack(bytes_at(history, history.end, False), bytes_at(history, history.end, True), samples,
                1 / page.unit if page.unit > 0 else 0, hop)
    prefetch(<iq*>bytes_at(history, history.end + hop, False), hop // 2)


cdef bint is_quiet(const History* history, float highest) noexcept nogil:
    """Whether a hop with twice this highest power would still be packed."""
    return history.compact and 2 * highest < LOUD * history.quiet


cdef void append_fixed(History* history, const int16_t* planes, float unit, float highest) noexcept nogil:
    """Pack a hop that comes in four planes of integers. `highest` is a power in their terms."""
    cdef int16_t gain = <int16_t>(127 * 32768 / sqrtf(max(highest, 128 * 128)))
    make_room(history)
    is_loud(history, highest * unit * unit)
    cdef Page* page = page_at(history, history.end)
    drop_floats(page)
    page.unit = unit * 32768 / gain
    kernel.fixed_pack(bytes_at(history, history.end, False), bytes_at(history, history.end, True), planes,
                      history.hop, gain, history.hop)
    history.end += history.hop
    prefetch(<iq*>bytes_at(history, history.end, False), history.hop // 2)


cdef inline Py_ssize_t held_run(const History* history, int64_t first, int64_t end) noexcept nogil:
    """How many chips from `first` towards `end` lie side by side."""
    cdef int64_t piece = history.size if history.even != NULL else history.hop
    return min(min(end, history.end) - first, piece - (first & (piece - 1)))


cdef inline iq* floats_at(const History* history, int64_t chip, bint odd) noexcept nogil:
    """NULL in a packed page."""
    if history.even != NULL:
        return (history.odd if odd else history.even) + (chip & (history.size - 1))
    cdef iq* exact = page_at(history, chip).exact
    return exact + odd * history.hop + (chip & (history.hop - 1)) if exact != NULL else NULL


cdef inline iq* spare(Span* span, bint odd) noexcept nogil:
    return <iq*>aligned(span.room) + odd * SPAN


cdef void look_up(Span* span, const History* history, int64_t first, Py_ssize_t chips) noexcept nogil:
    """Point `span` at up to SPAN chips. Those not yet written, or forgotten, read as zeros."""
    cdef int64_t at = max(first, oldest(history))
    cdef Py_ssize_t count = held_run(history, at, first + chips)
    cdef const iq* floats
    cdef int odd
    if count == chips and floats_at(history, first, False) != NULL:
        span.even, span.odd = floats_at(history, first, False), floats_at(history, first, True)
        return
    span.even, span.odd = spare(span, False), spare(span, True)
    if at > first or first + chips > history.end:
        memset(spare(span, False), 0, chips * sizeof(iq))
        memset(spare(span, True), 0, chips * sizeof(iq))
    while count > 0:
        for odd in range(2):
            floats = floats_at(history, at, odd)
            if floats != NULL:
                memcpy(spare(span, odd) + (at - first), floats, count * sizeof(iq))
            else:
                kernel.unpack(spare(span, odd) + (at - first), bytes_at(history, at, odd),
                              page_at(history, at).unit, count)
        at += count
        count = held_run(history, at, first + chips)


cdef void look_up_mixed(Span* span, const History* history, int64_t first, Py_ssize_t chips, double cycles,
                        double step) noexcept nogil:
    """The same, times a tone that starts at `cycles` and turns by `step` cycles a chip."""
    cdef iq start = turn(cycles), half = turn(step / 2), stride = turn(step)
    look_up(span, history, first, chips)
    kernel.mix(spare(span, False), span.even, &start, &stride, chips)
    start = start * half
    kernel.mix(spare(span, True), span.odd, &start, &stride, chips)
    span.even, span.odd = spare(span, False), spare(span, True)


cdef float look_up_fixed(int16_t* planes, const History* history, int64_t first, int chips) noexcept nogil:
    """The same in integers up to FIXED_PEAK, for whole steps of one hop. Returns what a 1 stands for.

    The four planes are the real and imaginary parts of the even samples, then of the odd ones. Chip `first`
    is at FIXED_STEP in each.
    """
    cdef Span lead, own
    if (history.compact and oldest(history) < first < history.end and page_at(history, first).exact == NULL
            and page_at(history, first - 1).exact == NULL):
        return widen(planes, history, first, chips)
    # Taken apart, neither crosses a page, so floats need no copy.
    look_up(&lead, history, first - FIXED_STEP, FIXED_STEP)
    look_up(&own, history, first, chips)
    cdef float largest = max(extent(&lead, FIXED_STEP - FIXED_LEAD, FIXED_LEAD), extent(&own, 0, chips))
    fix(planes, &lead, FIXED_PEAK / largest, FIXED_STEP)
    fix(planes + FIXED_STEP, &own, FIXED_PEAK / largest, chips)
    return largest / FIXED_PEAK


cdef inline float extent(const Span* span, int at, int chips) noexcept nogil:
    return max(kernel.extent(span.even + at, chips), kernel.extent(span.odd + at, chips), <float>1e-30)


cdef inline void fix(int16_t* planes, const Span* span, float scale, int chips) noexcept nogil:
    kernel.fix(planes, planes + PLANE, span.even, scale, chips)
    kernel.fix(planes + 2 * PLANE, planes + 3 * PLANE, span.odd, scale, chips)


cdef float widen(int16_t* planes, const History* history, int64_t first, int chips) noexcept nogil:
    cdef float early = page_at(history, first - 1).unit, own = page_at(history, first).unit
    cdef float larger = max(early, own, <float>1e-30)
    cdef int odd
    for odd in range(2):
        kernel.widen(planes, planes + PLANE, bytes_at(history, first - FIXED_STEP, odd),
                     <int16_t>(FIXED_PEAK * early / larger), FIXED_STEP)
        kernel.widen(planes + FIXED_STEP, planes + PLANE + FIXED_STEP, bytes_at(history, first, odd),
                     <int16_t>(FIXED_PEAK * own / larger), chips)
        planes += 2 * PLANE
    return larger / 128


cdef inline void note_change(Range* changed, int64_t first, int64_t end) noexcept nogil:
    if changed.first >= changed.end:
        changed[0] = Range(first, end)
    else:
        changed[0] = Range(min(changed.first, first), max(changed.end, end))


cdef bint unpack_page(History* history, int64_t chip) noexcept nogil:
    """Returns whether there was memory for it."""
    cdef Page* page = page_at(history, chip)
    cdef int64_t start = chip & -<int64_t>history.hop
    if allot_floats(page, history.hop):
        kernel.unpack(page.exact, bytes_at(history, start, False), page.unit, 2 * history.hop)
        note_change(&history.subtracted, start, start + history.hop)
    return page.exact != NULL


cdef void add_tone(History* history, bint odd, int64_t first, const iq* shape, iq gain, double cycles,
                   double step, Py_ssize_t chips) noexcept nogil:
    """Add gain * shape[i] * exp(2πj (cycles + step i)) to the chips from `first` that the ring holds."""
    cdef int64_t at = max(first, oldest(history))
    cdef Py_ssize_t count = held_run(history, at, first + chips)
    cdef iq start, stride = turn(step)
    note_change(&history.subtracted, first, first + chips)
    history.settled = min(history.settled, first)
    while count > 0:
        if floats_at(history, at, odd) != NULL or unpack_page(history, at):
            start = gain * turn(cycles + step * (at - first))
            kernel.add_mixed(floats_at(history, at, odd), shape + (at - first), &start, &stride, count)
        at += count
        count = held_run(history, at, first + chips)
