"""Finds preambles of one spreading factor and polarity: the whole cost of a quiet channel.

Each window of N chips is dechirped and transformed once. Its power at every half bin, over its mean power,
is summed over eight windows. A sum above the threshold opens a candidate, which is followed until its
tone has ended and the downchirps must have passed. Every other window is taken half a chip later, so no
timing offset splits the tone in all of them.
"""

from libc.math cimport log2
from libc.stdlib cimport abs, calloc, free
from libc.string cimport memcpy, memset

from ..dsp cimport floor_int
from ..frame.delay cimport REACH
from ..history cimport RUN, oldest
from ..kernels cimport SUMMED, Window, iq, kernel
from .powers cimport MOST_WINDOWS, UNIT, Spectrum, fixed_rows, float_row, power_at, tables_of, uses_integers

cdef enum:
    # A quiet channel keeps only the rows that its next sum needs. A tracker that has had to go back keeps
    # more, so that it next need not transform again, until it has not gone back for DEEP_FOR windows.
    SHALLOW = SUMMED - 1
    DEEP = 32
    DEEP_FOR = 512
    # Above every sum.
    CUT_OFF = 1 << 16
    # Windows after a tone's end until sync has all that it reads.
    RIPE_AFTER = 9
    # Tones closer than this many half bins are one.
    NEAR = 5
    # The paper asks that all but one of eight upchirps agree.
    VOTES = 7

# A tone goes on while it beats this power, or this share of its level. The best of three noise bins is 1.7.
cdef float LEAST_POWER = 3.0, LEAST_SHARE = 0.45
# A tone that has fallen this far short has ended, whatever the header's symbols then put into its bin.
cdef float MOST_DEFICIT = 11
# A sum falls below this share of its highest two windows after the tone has ended.
cdef float PLATEAU = 0.82


cdef struct View:
    # The window that is being counted.
    const uint8_t** rows  # the SUMMED that end with it
    const Spectrum* spectrum  # NULL if its row is an old one


cdef inline int threshold(const Tracker* tracker) noexcept nogil:
    """It grows with the cost of a false candidate, so that those take a tenth of a tracker's time or less."""
    return UNIT * (115 + 8 * max(tracker.tap.chirps.sf - 7, 0)) // 5


cdef inline int sum_at(const View* view, int place) noexcept nogil:
    cdef int i, total = 0
    for i in range(SUMMED):
        total += view.rows[i][place]
    return total


cdef bint is_saturated(const Candidate* candidate) noexcept nogil:
    """Whether its powers were cut off at the top, so that the crest of their sums means nothing."""
    return candidate.highest > 0.95 * SUMMED * 255


cdef int init_tracker(Tracker* tracker, Arena arena, Tap tap, Prefilter* prefilter, bint paper) except -1:
    memset(tracker, 0, sizeof(Tracker))
    tracker.tap, tracker.prefilter, tracker.tables = tap, prefilter, tables_of(tap.chirps.sf)
    tracker.paper, tracker.fixed = paper, uses_integers() and not paper
    tracker.batch = min(max(RUN // tap.chirps.n, kernel.abreast, 2), MOST_WINDOWS) if tracker.fixed else 1
    tracker.depth = SHALLOW
    tracker.rows = tracker.shallow = <uint8_t*>arena.zeros(tracker.depth * 2 * tap.chirps.n)
    return 0


cdef void free_tracker(Tracker* tracker) noexcept nogil:
    if tracker.rows != tracker.shallow:
        free(tracker.rows)
    tracker.rows, tracker.depth = tracker.shallow, SHALLOW


cdef inline void list_rows(uint8_t** rows, const Tracker* tracker, int64_t first, int count) noexcept nogil:
    cdef int i, size = 2 * tracker.tap.chirps.n, at = (first + tracker.depth) % tracker.depth
    for i in range(count):
        rows[i] = tracker.rows + at * size
        at = at + 1 if at + 1 < tracker.depth else 0


cdef inline void keep_rows(Tracker* tracker, uint8_t** rows, int64_t first, int count) noexcept nogil:
    cdef uint8_t* places[MOST_WINDOWS]
    cdef int i
    list_rows(places, tracker, first, count)
    for i in range(max(count - tracker.depth, 0), count):
        memcpy(places[i], rows[i], 2 * tracker.tap.chirps.n)


cdef void clear_rows(Tracker* tracker) noexcept nogil:
    """Start on an empty ring, a deep one if there is memory."""
    cdef int size = 2 * tracker.tap.chirps.n
    cdef uint8_t* deep = NULL
    if tracker.rows == tracker.shallow:
        deep = <uint8_t*>calloc(DEEP, size)
    if deep != NULL:
        tracker.rows, tracker.depth = deep, DEEP
    else:
        memset(tracker.rows, 0, tracker.depth * size)


cdef void leave_deep_rows(Tracker* tracker) noexcept nogil:
    cdef uint8_t* rows[SHALLOW]
    cdef uint8_t* deep = tracker.rows
    list_rows(rows, tracker, tracker.known - SHALLOW, SHALLOW)
    tracker.rows, tracker.depth = tracker.shallow, SHALLOW
    keep_rows(tracker, rows, tracker.known - SHALLOW, SHALLOW)
    free(deep)


cdef int rescan(Tracker* tracker, double chip) noexcept nogil:
    """The samples from `chip` on have changed: look at them again, and at the tones that led up to them.

    Returns how many chips that takes.
    """
    cdef Candidate* candidate
    cdef int64_t known = tracker.known
    cdef int i, kept = 0, n = tracker.tap.chirps.n
    cdef int64_t forgotten = oldest(tracker.tap.history) // n
    cdef int64_t changed = max(floor_int(chip / n), forgotten, 0)
    if changed >= known:
        return 0
    tracker.rescanned = known
    if changed - RIPE_AFTER - SUMMED >= tracker.made - tracker.depth:
        tracker.unheard = min(changed, max(tracker.window, tracker.unheard))
        tracker.known, tracker.window = changed, min(max(changed - RIPE_AFTER, 0), tracker.window)
    else:
        # The rows do not reach that far back, but the samples may.
        tracker.made = tracker.known = tracker.window = max(changed - RIPE_AFTER - SUMMED, forgotten, 0)
        tracker.unheard = tracker.window
        clear_rows(tracker)
    for i in range(tracker.count):
        if tracker.candidates[i].first + SUMMED <= tracker.window:
            candidate = &tracker.candidates[kept]
            candidate[0] = tracker.candidates[i]
            candidate.followed, candidate.deficit = tracker.window - 1, 0
            candidate.last = min(candidate.last, candidate.followed)
            candidate.crest = min(candidate.crest, candidate.followed)
            candidate.plateau = min(candidate.plateau, candidate.followed)
            kept += 1
    tracker.count, tracker.votes = kept, 0
    return (known - tracker.known) * n


cdef bint scan(Tracker* tracker, double horizon, Candidate* found) noexcept nogil:
    """Go on up to the chip `horizon`, or until a candidate is ripe."""
    cdef int64_t ready = floor_int(horizon + REACH) >> tracker.tap.chirps.sf
    while not (tracker.count and take_ripe(tracker, found)):
        if not count_batch(tracker, ready):
            return False
    return True


cdef bint count_batch(Tracker* tracker, int64_t ready) noexcept nogil:
    """Count some windows before `ready`, as far as the next ripe candidate. Returns whether it could."""
    cdef uint8_t* rows[SHALLOW + MOST_WINDOWS]
    cdef int64_t first = tracker.window, end = min(ready, first + tracker.batch)
    cdef bint fresh = first >= tracker.known
    if not fresh:
        end = min(end, tracker.known)
    elif tracker.fixed:
        end = min(end, (first & -2) + tracker.batch)
        # While no candidate is waiting, it is worth waiting until the kernel's vectors are full.
        end = end if tracker.count else end & -kernel.abreast
    if end <= first:
        return False
    if fresh:
        count_fresh(tracker, end - first)
    else:
        list_rows(rows, tracker, first - SHALLOW, SHALLOW + end - first)
        count_rows(tracker, <const uint8_t**>rows, NULL, end - first)
    return True


cdef void count_fresh(Tracker* tracker, int most) noexcept nogil:
    """Make up to `most` rows, count them, and keep those that were counted."""
    cdef Window room, floats
    cdef uint8_t* rows[SHALLOW + MOST_WINDOWS]
    cdef Spectrum spectra[MOST_WINDOWS]
    cdef iq* bins = <iq*>floats.values + 8
    cdef int64_t first = tracker.window
    cdef int i, count = 0
    if tracker.rows != tracker.shallow and first > tracker.rescanned + DEEP_FOR:
        leave_deep_rows(tracker)
    list_rows(rows, tracker, first - SHALLOW, SHALLOW)
    for i in range(most):
        rows[SHALLOW + i] = <uint8_t*>room.values + 2 * tracker.tap.chirps.n * i
    if tracker.fixed:
        count = fixed_rows(rows + SHALLOW, spectra, &tracker.tap, tracker.tables, tracker.prefilter, first,
                           most)
    if count == 0:
        float_row(rows[SHALLOW], bins, &tracker.tap, tracker.tables, first)
        spectra[0], count = Spectrum(bins, NULL, 0), 1
    count_rows(tracker, <const uint8_t**>rows, spectra, count)
    keep_rows(tracker, rows + SHALLOW, first, tracker.window - first)
    tracker.known, tracker.made = tracker.window, max(tracker.made, tracker.window)


cdef void count_rows(Tracker* tracker, const uint8_t** rows, const Spectrum* spectra,
                     int count) noexcept nogil:
    """`rows` starts with the SHALLOW before them. Two windows at a time are searched for a high sum."""
    cdef View view
    cdef int i, high = 0, size = 2 * tracker.tap.chirps.n
    for i in range(count):
        view.rows, view.spectrum = rows + i, spectra + i if spectra != NULL else NULL
        if i & 1 == 0:
            high = kernel.find_sum(view.rows, threshold(tracker), 0, size) if i + 1 < count else 0
        if tracker.paper:
            vote(tracker, &view)
        elif high < size:
            open_high(tracker, &view, high)
        if tracker.count:
            follow(tracker, &view)
        tracker.window += 1
        if tracker.count and find_ripe(tracker) >= 0:
            return


cdef inline int distance(const Tracker* tracker, int a, int b) noexcept nogil:
    cdef int n = tracker.tap.chirps.n
    return abs(((a - b + n) & (2 * n - 1)) - n)


cdef float height(const Tracker* tracker, const View* view, int place) noexcept nogil:
    """Orders places by their sums, and those that are cut off at the top by the latest spectrum."""
    cdef int total = sum_at(view, place)
    if view.spectrum == NULL or view.rows[SUMMED - 1][place] < 255 or total < threshold(tracker):
        return total
    return CUT_OFF + 100 * log2(power_at(view.spectrum, tracker.tables, place))


cdef void open_high(Tracker* tracker, const View* view, int first) noexcept nogil:
    """Open a candidate at the top of each run of sums that reach the threshold. None lies before `first`."""
    cdef const uint8_t* rows[SUMMED + 1]
    cdef int top = -1, previous = 0, size = 2 * tracker.tap.chirps.n
    memcpy(rows, view.rows, SUMMED * sizeof(uint8_t*))
    rows[SUMMED] = rows[0]
    cdef int place = kernel.find_sum(rows, threshold(tracker), first, size)
    while place < size:
        if top >= 0 and place - previous > NEAR:
            open_at(tracker, view, top)
            top = -1
        if top < 0 or height(tracker, view, place) > height(tracker, view, top):
            top = place
        previous, place = place, kernel.find_sum(rows, threshold(tracker), place + 1, size)
    if top >= 0:
        open_at(tracker, view, top)


cdef void vote(Tracker* tracker, const View* view) noexcept nogil:
    """The paper's rule: windows in a row whose strongest bins lie within one bin of each other."""
    cdef float highest[2]
    if view.spectrum == NULL:
        return
    cdef int bin = kernel.peak(highest, view.spectrum.bins, tracker.tap.chirps.n)
    if highest[0] > 0 and distance(tracker, 2 * bin, 2 * tracker.voted_bin) <= 2:
        tracker.votes = min(tracker.votes + 1, VOTES)
    else:
        tracker.votes = 1
    tracker.voted_bin = bin
    if tracker.votes == VOTES:
        open_at(tracker, view, 2 * bin)


cdef inline float power_near(const Tracker* tracker, const View* view, int64_t window,
                             int place) noexcept nogil:
    cdef const uint8_t* row = view.rows[SUMMED - 1 - (tracker.window - window)]
    cdef int mask = 2 * tracker.tap.chirps.n - 1
    return <float>max(row[(place - 1) & mask], row[place], row[(place + 1) & mask]) / UNIT


cdef void open_at(Tracker* tracker, const View* view, int place) noexcept nogil:
    cdef int i, back, slot = tracker.count, value, total = 0, top = 0, second = 0
    cdef Candidate* near
    for i in range(tracker.count):
        near = &tracker.candidates[i]
        if distance(tracker, near.place, place) <= NEAR:
            # Noise may have opened it, beside the place where a preamble then began.
            if distance(tracker, near.place, place) > 1 and sum_at(view, place) > near.highest + 2 * UNIT:
                near.place, near.followed, near.deficit = place, tracker.window - 1, 0
            return
    for back in range(SUMMED):
        value = view.rows[back][place]
        total, top, second = total + value, max(top, value), max(second, min(top, value))
    # One strong data symbol fills two windows; a preamble is strong without its best two.
    if top == 255 and total - top - second < threshold(tracker) * 0.45:
        return
    if slot == MAX_CANDIDATES:
        slot = 0
        for i in range(1, MAX_CANDIDATES):
            if tracker.candidates[i].level < tracker.candidates[slot].level:
                slot = i
        if tracker.candidates[slot].level * SUMMED * UNIT >= total:
            return
    else:
        tracker.count += 1
    cdef int64_t first = tracker.window - SUMMED + 1
    cdef float least = max(LEAST_POWER, LEAST_SHARE * top / UNIT)
    while first < tracker.window and power_near(tracker, view, first, place) < least:
        first += 1
    cdef float level = <float>total / (SUMMED * UNIT)
    tracker.candidates[slot] = Candidate(first, first, first, first, first, place, 0, level, 0)


cdef void follow(Tracker* tracker, const View* view) noexcept nogil:
    """A tone's end is where the running sum of its power, less what it must beat, was highest."""
    cdef int i, side, place, total, mask = 2 * tracker.tap.chirps.n - 1
    cdef Candidate* candidate
    cdef float seen
    for i in range(tracker.count):
        candidate = &tracker.candidates[i]
        while candidate.followed < tracker.window and candidate.deficit < MOST_DEFICIT:
            candidate.followed += 1
            seen = power_near(tracker, view, candidate.followed, candidate.place)
            candidate.deficit += max(LEAST_POWER, LEAST_SHARE * candidate.level) - seen
            total = sum_at(view, candidate.place) if candidate.followed == tracker.window else 0
            if candidate.deficit <= 0 or (total > candidate.highest and seen > LEAST_POWER):
                candidate.last, candidate.deficit = candidate.followed, 0
                candidate.level += 0.25 * (seen - candidate.level)
            if total > candidate.highest or (total == candidate.highest and candidate.last == tracker.window):
                candidate.crest, candidate.highest = candidate.followed, total
            if total >= PLATEAU * candidate.highest and seen > LEAST_POWER:
                candidate.plateau = candidate.followed
        if candidate.last == tracker.window:
            place = candidate.place
            for side in range(-1, 2, 2):
                if height(tracker, view, (place + side) & mask) > height(tracker, view, candidate.place):
                    candidate.place = (place + side) & mask


cdef inline int find_ripe(const Tracker* tracker) noexcept nogil:
    """The strongest ripe candidate, or -1."""
    cdef int i, best = -1
    cdef const Candidate* candidate
    for i in range(tracker.count):
        candidate = &tracker.candidates[i]
        if tracker.window > max(candidate.last, candidate.crest) + RIPE_AFTER and (
                best < 0 or candidate.level > tracker.candidates[best].level):
            best = i
    return best


cdef bint take_ripe(Tracker* tracker, Candidate* found) noexcept nogil:
    """Hand out the strongest ripe candidate. Those that ripen before `unheard` were handed out before."""
    cdef int best = find_ripe(tracker)
    while best >= 0:
        found[0] = tracker.candidates[best]
        tracker.count -= 1
        tracker.candidates[best] = tracker.candidates[tracker.count]
        if tracker.window >= tracker.unheard:
            return True
        best = find_ripe(tracker)
    return False
