"""The frames in flight on one channel: opens them, reads them in turn, and reports how each ended.

The strongest goes first. One that subtracts itself holds back the weaker ones and the trackers, which see
only samples that it has finished with.
"""

from libc.math cimport fabs
from libc.stdlib cimport free
from libc.string cimport memmove

from .budget cimport REWARD, can_afford, charge, earn
from .coding.code cimport Format, count_blocks, first_symbol
from .frame.course cimport Course
from .frame.delay cimport REACH
from .frame.reader cimport ENDED, HEADER, PAYLOAD, cut_short, open_frame, read_again, read_frame
from .frame.report cimport describe
from .history cimport HISTORY_SYMBOLS
from .search.sync cimport MAX_PREAMBLES, synchronise
from .search.tracker cimport rescan
from .settings cimport (BAD_HEADER, DELIVERED, NO_DOWNCHIRPS, NOTHING, OTHER_SYNC_WORD, OVERLOAD,
                        SIGNAL_LOST, TRUNCATED)

# From this SNR on, a frame deafens other spreading factors too.
cdef float LOUD = 0.7
# A frame that fails its checks beside one 18 dB stronger is what the subtraction left behind.
cdef float SHADOW = 8
# A candidate this strong and this long that leads nowhere is worth telling the user about.
cdef float CLEAR_LEVEL = 10
cdef int CLEAR_WINDOWS = 5

REASONS = {
    NO_DOWNCHIRPS: "no_downchirps",
    BAD_HEADER: "bad_header",
    OTHER_SYNC_WORD: "sync_word",
    SIGNAL_LOST: "signal_lost",
    TRUNCATED: "truncated",
    OVERLOAD: "overload",
}


cdef inline bint is_loud(const Frame* frame) noexcept nogil:
    return frame.strength * frame.preamble.course.amplitude > LOUD * frame.preamble.course.noise


cdef class Traffic:
    """Its lane sets the pointers, and keeps alive what they point at."""

    def __cinit__(self):
        self.events = []

    def __dealloc__(self):
        cdef int i
        for i in range(self.frame_count):
            free(self.frames[i])

    cdef void read_frames(self, double* horizons, bint final) noexcept nogil:
        cdef int i, sf
        cdef Frame* frame
        cdef double done, debt
        cdef bint was_waiting
        for i in range(self.frame_count):
            frame = self.frames[i]
            if frame.stage == ENDED:
                continue
            was_waiting, debt = frame.stage == HEADER, frame.tap.account.debt
            # The code can make up for a last symbol that the recording has cut off.
            read_frame(frame, horizons[frame.tap.chirps.sf] + 2 * frame.tap.chirps.n * final)
            if was_waiting and frame.now.block:
                self.uncover(i)
            frame.cost += frame.tap.account.debt - debt
            if final and frame.stage != ENDED:
                cut_short(frame)
            if frame.subtracts and frame.stage != ENDED:
                done = frame.now.course.start - REACH if frame.stage == PAYLOAD else frame.preamble.start
                for sf in range(13):
                    if sf == frame.tap.chirps.sf or (frame.stage == PAYLOAD and is_loud(frame)):
                        horizons[sf] = min(horizons[sf], done)

    cdef void uncover(self, int index) noexcept nogil:
        """A frame has proved sound. Whoever its preamble has deafened looks again."""
        cdef const Frame* frame = self.frames[index]
        cdef const Course* course = &frame.preamble.course
        cdef int i
        self.origins[self.origin_count % REMEMBERED] = Origin(
            course.n, course.start, course.cfo, frame.preamble.start, last_chip(frame), frame.strength)
        self.origin_count += 1
        if not frame.cleared:
            return
        for i in range(index + 1, self.frame_count):
            if self.frames[i].tap.chirps == frame.tap.chirps or is_loud(frame):
                read_again(self.frames[i], frame.cleared_from)
        for i in range(self.tracker_count):
            if self.trackers[i].tap.chirps == frame.tap.chirps or is_loud(frame):
                charge(frame.tap.account, rescan(&self.trackers[i], frame.cleared_from))

    cdef bint open_frames(self, const Tap* tap, const Candidate* candidate) noexcept nogil:
        cdef Preamble preambles[MAX_PREAMBLES]
        cdef bint lasting = candidate.last - candidate.first >= CLEAR_WINDOWS
        cdef bint clear = lasting and candidate.level > CLEAR_LEVEL
        if not (self.settings.trace or can_afford(self.budget, tap.account, lasting + clear)):
            if clear:
                self.reject(OVERLOAD, tap, candidate.first * tap.chirps.n)
            return False
        cdef double debt = tap.account.debt
        cdef int i, at, before = self.frame_count
        cdef int count = synchronise(preambles, tap, candidate, self.settings)
        cdef Frame* frame
        if count == 0 and self.frame_count == 0 and clear:
            self.reject(NO_DOWNCHIRPS, tap, candidate.first * tap.chirps.n)
        for i in range(count):
            if self.is_known(&preambles[i]):
                break
            frame = open_frame(tap, self.settings, &preambles[i]) if self.frame_count < MAX_FRAMES else NULL
            if frame == NULL:
                self.reject(OVERLOAD, tap, preambles[i].start)
                break
            frame.runner_up, frame.cost = i > 0, tap.account.debt - debt
            at = self.frame_count
            while at and self.frames[at - 1].strength < frame.strength and not frame.runner_up:
                self.frames[at] = self.frames[at - 1]
                at -= 1
            self.frames[at] = frame
            self.frame_count += 1
        return self.frame_count > before

    cdef bint is_known(self, const Preamble* preamble) noexcept nogil:
        cdef int i
        cdef const Course* course
        for i in range(self.frame_count):
            course = &self.frames[i].preamble.course
            if self.frames[i].stage != ENDED and is_copy(
                    &preamble.course, course.n, course.start, course.cfo):
                return True
        for i in range(min(self.origin_count, REMEMBERED)):
            if is_copy(&preamble.course, self.origins[i].n, self.origins[i].start, self.origins[i].cfo):
                return True
        return False

    cdef bint is_shadow(self, const Frame* frame) noexcept nogil:
        cdef int i
        cdef const Origin* origin
        for i in range(min(self.origin_count, REMEMBERED)):
            origin = &self.origins[i]
            if origin.strength > SHADOW * frame.strength and (
                    origin.first < frame.preamble.course.start < origin.last + 2 * frame.tap.chirps.n):
                return True
        return False

    cdef bint may_be_uncovered(self, const Frame* frame) noexcept nogil:
        """Whether what spoilt this frame may yet turn out to be a frame, and be subtracted."""
        cdef double waited = (self.history.end - frame.ended_at) / self.longest
        cdef int i
        if not frame.now.disturbed or waited > HISTORY_SYMBOLS:
            return False
        for i in range(self.tracker_count):
            if self.trackers[i].count:
                return True
        for i in range(self.frame_count):
            if self.frames[i].stage == HEADER:
                return True
        return waited < 4

    cdef void retire_frames(self, bint final) noexcept nogil:
        cdef int i = 0
        cdef Frame* frame
        cdef bint checked, unchecked
        while i < self.frame_count:
            frame = self.frames[i]
            checked = frame.outcome == DELIVERED and frame.decoded.crc_ok
            unchecked = frame.outcome == DELIVERED and not frame.formats[0].crc
            if frame.stage != ENDED or (not (checked or unchecked or final) and self.may_be_uncovered(frame)):
                i += 1
                continue
            if checked or unchecked:
                charge(frame.tap.account, -frame.cost)
                earn(self.budget, checked * REWARD * frame.cost)
            if not checked and (frame.outcome == NOTHING or self.is_shadow(frame)
                                or (frame.runner_up and not unchecked)):
                pass
            elif self.settings.sync_word not in (-1, frame.preamble.sync_word):
                self.reject(OTHER_SYNC_WORD, &frame.tap, frame.preamble.start)
            elif frame.outcome != DELIVERED:
                self.reject(frame.outcome, &frame.tap, frame.preamble.start)
            else:
                with gil:
                    self.events.append((self.stamp, None, describe(frame, self.gain[0])))
            free(frame)
            self.frame_count -= 1
            memmove(&self.frames[i], &self.frames[i + 1], (self.frame_count - i) * sizeof(Frame*))

    cdef void reject(self, Outcome outcome, const Tap* tap, double chip) noexcept nogil:
        with gil:
            self.events.append((self.stamp, REASONS[outcome], {"start_s": chip, "sf": tap.chirps.sf}))


cdef bint is_copy(const Course* course, int n, double start, double cfo) noexcept nogil:
    """Whether `course` is the same frame again, its image or its echo."""
    cdef double apart = fabs(course.start - start), detuned = fabs(course.cfo - cfo)
    return course.n == n and ((apart < 2 and detuned < 2) or (apart < n // 8 and detuned < 0.2))


cdef double last_chip(const Frame* frame) noexcept nogil:
    cdef const Format* longer = &frame.formats[frame.tap.chirps.sf >= frame.settings.ldro_from_sf]
    cdef double symbols = 2.25 + first_symbol(longer, count_blocks(longer))
    return frame.preamble.course.start + symbols * frame.tap.chirps.n
