"""The frames in flight on one channel, strongest first, and what each one's progress means to the others."""

from libc.math cimport INFINITY
from libc.stdlib cimport free
from libc.string cimport memset

from .budget cimport charge
from .frame.assembly cimport open_frame
from .frame.reader cimport read_again
from .frame.state cimport HEADER
from .history cimport HISTORY_SYMBOLS
from .footprints cimport is_copy, is_remembered
from .search.tracker cimport rescan
from .settings cimport (BAD_HEADER, LONG_HEADER, NO_DOWNCHIRPS, NO_LENGTH, NO_SECOND_LOOK, NOTHING,
                        OTHER_SYNC_WORD, OVERLOAD, SIGNAL_LOST, TRUNCATED)

# From this SNR on, a frame deafens other spreading factors too.
cdef float LOUD = 0.7
# A preamble with this much more amplitude than its copy is the frame's main path, and is opened too.
cdef float STRONGER = 1.3
# How many symbols a frame that has failed waits for those that overlap it.
cdef int LONGEST_WAIT = 128

REASONS = {
    NO_DOWNCHIRPS: "no_downchirps",
    BAD_HEADER: "bad_header",
    LONG_HEADER: "long_interleaver",
    OTHER_SYNC_WORD: "sync_word",
    SIGNAL_LOST: "signal_lost",
    TRUNCATED: "truncated",
    OVERLOAD: "overload",
    NO_LENGTH: "no_length",
    NO_SECOND_LOOK: "no_second_look",
}


cdef bint is_loud(const Frame* frame) noexcept nogil:
    return frame.strength * frame.preamble.course.amplitude > LOUD * frame.preamble.course.noise


cdef inline bint deafens(const Frame* frame, const Tap* tap) noexcept nogil:
    return tap.chirps == frame.tap.chirps or is_loud(frame)


cdef class Roster:
    """Its lane sets the pointers, and keeps alive what they point at."""

    def __cinit__(self):
        self.events = []

    def __dealloc__(self):
        cdef int i
        for i in range(self.frame_count):
            free(self.flights[i].look)
            free(self.flights[i].frame)

    cdef Flight* add_flight(self, const Tap* tap, const Candidate* candidate, const Preamble* preamble,
                            bint runner_up) noexcept nogil:
        cdef int at = self.frame_count
        cdef Frame* frame = open_frame(tap, self.settings, preamble) if at < MAX_FRAMES else NULL
        if frame == NULL:
            self.reject(OVERLOAD, tap, preamble.start)
            return NULL
        while at and self.flights[at - 1].frame.strength < frame.strength and not runner_up:
            self.flights[at] = self.flights[at - 1]
            at -= 1
        cdef Flight* flight = &self.flights[at]
        memset(flight, 0, sizeof(Flight))
        flight.frame, flight.serial, flight.candidate = frame, self.opened, candidate[0]
        flight.account = tap.account
        flight.runner_up, flight.closed = runner_up, runner_up or self.settings.paper_decoder
        frame.last_chance = flight.closed
        self.frame_count, self.opened = self.frame_count + 1, self.opened + 1
        return flight

    cdef bint is_known(self, const Course* course, const Candidate* candidate) noexcept nogil:
        """Whether it is a frame in flight, or one before. A frame in flight keeps its strongest candidate."""
        cdef Flight* flight
        cdef int i
        for i in range(self.frame_count):
            flight = &self.flights[i]
            if (is_at_work(flight) or not flight.closed) and is_copy(course, &flight.frame.preamble.course):
                if not flight.has_header and course.amplitude / course.n > STRONGER * flight.frame.strength:
                    continue
                if candidate.highest > flight.candidate.highest:
                    flight.candidate = candidate[0]
                return True
        return is_remembered(&self.footprints, course)

    cdef void drop_runners_up(self, const Flight* flight) noexcept nogil:
        """A frame is good, so the other explanations of its candidate are wrong, whatever their CRC says."""
        cdef Flight* other
        cdef int i
        for i in range(self.frame_count):
            other = &self.flights[i]
            if other != flight and is_runner_up_of(other, flight):
                other.frame.stage, other.frame.result.outcome = ENDED, NOTHING
                other.frame.result.settled = False

    cdef void uncover(self, int index, double chip) noexcept nogil:
        """A frame has been taken out of the channel from `chip` on. Whoever it has deafened looks again."""
        cdef const Frame* frame = self.flights[index].frame
        cdef int i
        if chip == INFINITY:
            return
        for i in range(index + 1, self.frame_count):
            if self.flights[i].synchronised and not self.flights[i].looks and (
                    deafens(frame, &self.flights[i].frame.tap)):
                read_again(self.flights[i].frame, chip)
        for i in range(self.tracker_count):
            if deafens(frame, &self.trackers[i].tap):
                charge(frame.tap.account, rescan(&self.trackers[i], chip))

    cdef void tell_neighbours(self, const Flight* flight) noexcept nogil:
        cdef int i
        for i in range(self.frame_count):
            if overlap(flight, &self.flights[i]) and deafens(flight.frame, &self.flights[i].frame.tap):
                self.flights[i].stale = True

    cdef bint may_be_uncovered(self, const Flight* flight) noexcept nogil:
        """Whether what spoilt this frame may yet be subtracted, or turn out to be a frame."""
        cdef const Frame* frame = flight.frame
        cdef const Flight* other
        cdef double waited = self.history.end - flight.ended_at
        cdef int i
        cdef bint hopes = not flight.closed and waited < LONGEST_WAIT * frame.tap.chirps.n
        for i in range(self.frame_count if hopes else 0):
            other = &self.flights[i]
            if overlap(flight, other) and deafens(other.frame, &frame.tap) and (
                    is_at_work(other) or (other.stale and other.looks and not other.closed)):
                return True
        if not frame.was_disturbed or waited > HISTORY_SYMBOLS * self.longest:
            return False
        for i in range(self.frame_count):
            other = &self.flights[i]
            # A later frame has been heard, so the channel is not deafened. Packets keep their order.
            if other.has_header and other.frame.preamble.start > last_chip(frame) and (
                    other.frame.tap.chirps == frame.tap.chirps):
                return False
        for i in range(self.tracker_count):
            if self.trackers[i].count:
                return True
        for i in range(self.frame_count):
            if self.flights[i].frame.stage == HEADER:
                return True
        return waited < 4 * self.longest

    cdef void reject(self, Outcome outcome, const Tap* tap, double chip) noexcept nogil:
        with gil:
            self.events.append((self.stamp, REASONS[outcome], {"start_s": chip, "sf": tap.chirps.sf}))
