"""Finds preambles of one spreading factor and polarity: the whole cost of a quiet channel.

Each window of N chips is dechirped and transformed once. Its power at every half bin, over its mean power,
is summed over eight windows. A sum above the threshold opens a candidate, which is followed until its
tone has ended and the downchirps must have passed. Every other window is taken half a chip later, so no
timing offset splits the tone in all of them.
"""

from libc.math cimport log2
from libc.stdint cimport uint64_t
from libc.stdlib cimport abs
from libc.string cimport memcpy, memset

from ..dsp cimport floor_int, power
from ..fft cimport transform
from ..history cimport RUN, Span, look_up, oldest
from ..kernels cimport Window, iq, kernel

from ..filters import halfband_taps

cdef enum:
    SUMMED = 8
    # Rows kept, so that the tracker can go back as far as the samples do.
    ROWS = 32
    # The noise power in a row's bytes. They end at 12.75 times it, so two windows alone open nothing.
    UNIT = 20
    # Sums start this far below their top bit, which thus flags those over the threshold.
    FLAG = 0x8000
    # Windows after a tone's end until sync has all that it reads.
    RIPE_AFTER = 9
    # Tones closer than this many half bins are one.
    NEAR = 5
    # The paper asks that all but one of eight upchirps agree.
    VOTES = 7
    PAIRS = 4

# A tone goes on while it beats this power, or this share of its level. The best of three noise bins is 1.7.
cdef float LEAST_POWER = 3.0, LEAST_SHARE = 0.45
# A tone that has fallen this far short has ended, whatever the header's symbols then put into its bin.
cdef float MOST_DEFICIT = 11
# A sum falls below this share of its highest two windows after the tone has ended.
cdef float PLATEAU = 0.82

cdef float taps[PAIRS]
taps[:] = halfband_taps(PAIRS, 3.0)


cdef inline int threshold(const Tracker* tracker) noexcept nogil:
    """It grows with the cost of a false candidate, so that those take a tenth of a tracker's time or less."""
    return UNIT * (115 + 8 * max(tracker.tap.chirps.sf - 7, 0)) // 5


cdef inline uint8_t* row_of(const Tracker* tracker, int64_t window) noexcept nogil:
    return tracker.rows + 2 * tracker.tap.chirps.n * (window & (ROWS - 1))


cdef inline int sum_at(const Tracker* tracker, int place) noexcept nogil:
    return tracker.sums[place] - (FLAG - threshold(tracker))


cdef bint is_saturated(const Candidate* candidate) noexcept nogil:
    """Whether its powers were cut off at the top, so that the crest of their sums means nothing."""
    return candidate.highest > 0.95 * SUMMED * 255


cdef int init_tracker(Tracker* tracker, Arena arena, Tap tap, bint paper) except -1:
    memset(tracker, 0, sizeof(Tracker))
    tracker.tap, tracker.paper = tap, paper
    tracker.rows = <uint8_t*>arena.zeros(ROWS * 2 * tap.chirps.n)
    tracker.sums = <uint16_t*>arena.zeros(2 * tap.chirps.n * sizeof(uint16_t))
    restart_sums(tracker)
    return 0


cdef void restart_sums(Tracker* tracker) noexcept nogil:
    """Sum the rows before the next window."""
    cdef int i, back, size = 2 * tracker.tap.chirps.n
    cdef uint16_t* sums = tracker.sums
    cdef uint16_t bias = FLAG - threshold(tracker)
    cdef const uint8_t* row
    for i in range(size):
        sums[i] = bias
    for back in range(1, SUMMED + 1):
        row = row_of(tracker, tracker.window - back)
        for i in range(size):
            sums[i] += row[i]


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
    if changed - RIPE_AFTER - SUMMED >= tracker.known - ROWS:
        tracker.known, tracker.window = changed, min(max(changed - RIPE_AFTER, 0), tracker.window)
    else:
        # The rows do not reach that far back, but the samples may.
        tracker.known = tracker.window = max(changed - RIPE_AFTER - SUMMED, forgotten, 0)
        memset(tracker.rows, 0, ROWS * 2 * n)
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
    restart_sums(tracker)
    return (known - tracker.known) * n


cdef bint scan(Tracker* tracker, double horizon, Candidate* found) noexcept nogil:
    """Go on up to the chip `horizon`, or until a candidate is ripe."""
    cdef Window spectrum
    cdef iq* bins
    cdef int n = tracker.tap.chirps.n
    cdef bint flagged
    while not take_ripe(tracker, found):
        if (tracker.window + 1) * n > horizon:
            return False
        bins = NULL
        if tracker.window >= tracker.known:
            bins = <iq*>spectrum.values + 8
            fill_row(tracker, bins)
        flagged = FLAG & kernel.slide(tracker.sums, row_of(tracker, tracker.window),
                                      row_of(tracker, tracker.window - SUMMED), 2 * n)
        if tracker.paper:
            vote(tracker, bins)
        elif flagged:
            open_flagged(tracker, bins)
        follow(tracker, bins)
        tracker.window += 1
    return True


cdef void fill_row(Tracker* tracker, iq* bins) noexcept nogil:
    cdef Window window
    cdef Span span
    cdef iq* chips = <iq*>window.values
    cdef int n = tracker.tap.chirps.n, run = min(n, RUN), done = 0
    cdef bint late = tracker.window & 1
    cdef const iq* reference = tracker.tap.chirps.late_down if late else tracker.tap.chirps.down
    cdef float energy = 0
    while done < n:
        look_up(&span, tracker.tap.history, tracker.window * n + done - PAIRS, run + 2 * PAIRS)
        if late:
            kernel.halfband(chips + done, span.odd + PAIRS, span.even + PAIRS + 1, taps, PAIRS, run)
        else:
            kernel.halfband(chips + done, span.even + PAIRS, span.odd + PAIRS, taps, PAIRS, run)
        energy += kernel.multiply(chips + done, chips + done, reference + done, tracker.tap.inverted, run)
        done += run
    transform(&tracker.tap.chirps.fft, bins, chips)
    (bins - 1)[0], bins[n], bins[n + 1] = bins[n - 1], bins[0], bins[1]
    kernel.quantise(row_of(tracker, tracker.window), bins, UNIT / energy if energy > 1e-30 else 0, n)
    tracker.known = tracker.window + 1


cdef inline int distance(const Tracker* tracker, int a, int b) noexcept nogil:
    cdef int n = tracker.tap.chirps.n
    return abs(((a - b + n) & (2 * n - 1)) - n)


cdef float height(const Tracker* tracker, const iq* bins, int place) noexcept nogil:
    """Orders places by their sums, and those that are cut off at the top by the latest spectrum."""
    cdef int k = place >> 1
    if bins == NULL or row_of(tracker, tracker.window)[place] < 255 or tracker.sums[place] < FLAG:
        return tracker.sums[place]
    return 2 * FLAG + 100 * log2(power(bins[k] - bins[k + 1]) / 2 if place & 1 else power(bins[k]))


cdef void open_flagged(Tracker* tracker, const iq* bins) noexcept nogil:
    """Open a candidate at the top of each run of flagged sums."""
    cdef int place = 0, top = -1, previous = 0, size = 2 * tracker.tap.chirps.n
    cdef uint64_t four
    while place < size:
        if place & 3 == 0:
            memcpy(&four, tracker.sums + place, sizeof(four))
            if not four & 0x8000800080008000ULL:
                place += 4
                continue
        if tracker.sums[place] >= FLAG:
            if top >= 0 and place - previous > NEAR:
                open_at(tracker, top)
                top = -1
            if top < 0 or height(tracker, bins, place) > height(tracker, bins, top):
                top = place
            previous = place
        place += 1
    if top >= 0:
        open_at(tracker, top)


cdef void vote(Tracker* tracker, const iq* bins) noexcept nogil:
    """The paper's rule: windows in a row whose strongest bins lie within one bin of each other."""
    cdef float highest[2]
    if bins == NULL:
        return
    cdef int bin = kernel.peak(highest, bins, tracker.tap.chirps.n)
    if highest[0] > 0 and distance(tracker, 2 * bin, 2 * tracker.voted_bin) <= 2:
        tracker.votes = min(tracker.votes + 1, VOTES)
    else:
        tracker.votes = 1
    tracker.voted_bin = bin
    if tracker.votes == VOTES:
        open_at(tracker, 2 * bin)


cdef inline float power_near(const Tracker* tracker, int64_t window, int place) noexcept nogil:
    cdef const uint8_t* row = row_of(tracker, window)
    cdef int mask = 2 * tracker.tap.chirps.n - 1
    return <float>max(row[(place - 1) & mask], row[place], row[(place + 1) & mask]) / UNIT


cdef void open_at(Tracker* tracker, int place) noexcept nogil:
    cdef int i, back, slot = tracker.count, value, total = 0, top = 0, second = 0
    cdef Candidate* near
    for i in range(tracker.count):
        near = &tracker.candidates[i]
        if distance(tracker, near.place, place) <= NEAR:
            # Noise may have opened it, beside the place where a preamble then began.
            if distance(tracker, near.place, place) > 1 and sum_at(tracker, place) > near.highest + 2 * UNIT:
                near.place, near.followed, near.deficit = place, tracker.window - 1, 0
            return
    for back in range(SUMMED):
        value = row_of(tracker, tracker.window - back)[place]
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
    while first < tracker.window and power_near(tracker, first, place) < least:
        first += 1
    cdef float level = <float>total / (SUMMED * UNIT)
    tracker.candidates[slot] = Candidate(first, first, first, first, first, place, 0, level, 0)


cdef void follow(Tracker* tracker, const iq* bins) noexcept nogil:
    """A tone's end is where the running sum of its power, less what it must beat, was highest."""
    cdef int i, side, place, total, mask = 2 * tracker.tap.chirps.n - 1
    cdef Candidate* candidate
    cdef float seen
    for i in range(tracker.count):
        candidate = &tracker.candidates[i]
        while candidate.followed < tracker.window and candidate.deficit < MOST_DEFICIT:
            candidate.followed += 1
            seen = power_near(tracker, candidate.followed, candidate.place)
            candidate.deficit += max(LEAST_POWER, LEAST_SHARE * candidate.level) - seen
            total = sum_at(tracker, candidate.place) if candidate.followed == tracker.window else 0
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
                if height(tracker, bins, (place + side) & mask) > height(tracker, bins, candidate.place):
                    candidate.place = (place + side) & mask


cdef bint take_ripe(Tracker* tracker, Candidate* found) noexcept nogil:
    """Hand out the strongest ripe candidate. One that ripens among old rows has been handed out before."""
    cdef int i, best
    cdef const Candidate* candidate
    while True:
        best = -1
        for i in range(tracker.count):
            candidate = &tracker.candidates[i]
            if tracker.window > max(candidate.last, candidate.crest) + RIPE_AFTER and (
                    best < 0 or candidate.level > tracker.candidates[best].level):
                best = i
        if best < 0:
            return False
        found[0] = tracker.candidates[best]
        tracker.count -= 1
        tracker.candidates[best] = tracker.candidates[tracker.count]
        if tracker.window >= tracker.known:
            return True
