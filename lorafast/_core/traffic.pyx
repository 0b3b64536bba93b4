"""The frames in flight on one channel: opens them, gives each its passes, and reports how each ended.

The strongest goes first. One that subtracts itself holds back the weaker ones and the trackers, which see
only samples that it has finished with. A frame that fails gets a second look, and more as long as frames
that overlap it are taken out of the channel.
"""

from libc.math cimport INFINITY
from libc.stdlib cimport free
from libc.string cimport memmove, memset

from .budget cimport REWARD, can_afford, charge, earn, look_burst
from .frame.assembly cimport open_frame
from .frame.delay cimport REACH
from .frame.look cimport MAX_SIGHTINGS, look_further, open_look, remove_sure_symbols
from .frame.pilots cimport subtract_pilots
from .frame.preamble cimport PREAMBLE_MARKS, has_sync_word
from .frame.reader cimport cut_short, is_subtractable, read_again, read_frame
from .frame.removal cimport finish_removal, subtract_list
from .frame.report cimport describe, describe_failure
from .frame.state cimport ENDED, HEADER, PAYLOAD, Result, is_good
from .history cimport HISTORY_SYMBOLS, hold, oldest
from .kernels cimport SUMMED
from .origins cimport (has_company, is_copy, is_echo, is_remembered, is_remnant, last_chip, lies_in_frame,
                       remember)
from .search.powers cimport UNIT
from .search.sighting cimport sight_by_powers
from .search.sync cimport MAX_PREAMBLES, synchronise
from .search.tracker cimport rescan
from .settings cimport (BAD_HEADER, DELIVERED, LONG_HEADER, NO_DOWNCHIRPS, NO_LENGTH, NO_SECOND_LOOK,
                        NOTHING, OTHER_SYNC_WORD, OVERLOAD, SIGNAL_LOST, TRUNCATED)

cdef enum:
    MOST_LOOKS = 8
    # In symbols: how long a frame waits for those that overlap it, and between two looks while they go on.
    LONGEST_WAIT = 128
    LOOK_EVERY = 24
    # A look reads from this many windows before the end of a candidate.
    LOOKS_BACK = 12
    NONE = -1

# From this SNR on, a frame deafens other spreading factors too.
cdef float LOUD = 0.7
# A candidate this strong and this long that leads nowhere is worth telling the user about.
cdef float CLEAR_LEVEL = 10
cdef int CLEAR_WINDOWS = 5
# A second look needs a candidate with this mean power over the noise, a preamble with these log-odds, or
# a header.
cdef float LOOK_FROM_LEVEL = 5.5, LOOK_FROM_SCORE = 45
# A preamble with this much more amplitude than its copy is the frame's main path, and is opened too.
cdef float STRONGER = 1.3
# A drift of more bins a symbol may have been a wobble, and is also tried as none.
cdef double WOBBLE = 0.05
# Within a stronger frame, it needs a preamble with these log-odds, or if only sighted this SNR.
cdef float BEYOND_DOUBT = 90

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


cdef inline bint is_loud(const Frame* frame) noexcept nogil:
    return frame.strength * frame.preamble.course.amplitude > LOUD * frame.preamble.course.noise


cdef inline bint deafens(const Frame* frame, const Tap* tap) noexcept nogil:
    return tap.chirps == frame.tap.chirps or is_loud(frame)


cdef inline bint is_strong(const Candidate* candidate) noexcept nogil:
    return candidate.highest > LOOK_FROM_LEVEL * SUMMED * UNIT


cdef inline bint is_dubious(const Origins* origins, const Preamble* preamble, bint has_header) noexcept nogil:
    cdef const Course* course = &preamble.course
    cdef float figure = preamble.score if preamble.score else course.amplitude ** 2 / course.noise
    return figure < BEYOND_DOUBT and is_remnant(origins, course, has_header)


cdef inline bint is_looking(const Flight* flight) noexcept nogil:
    return flight.look != NULL and not flight.look.done


cdef inline bint is_at_work(const Flight* flight) noexcept nogil:
    return is_looking(flight) or flight.frame.stage != ENDED


cdef inline bint overlap(const Flight* a, const Flight* b) noexcept nogil:
    return a != b and a.frame.preamble.start < last_chip(b.frame) and (
        b.frame.preamble.start < last_chip(a.frame))


cdef void subtract_flight(Flight* flight, float times) noexcept nogil:
    """With -1, put back what has been taken out of the channel for a frame; with 1, take it out again."""
    if flight.look != NULL:
        subtract_pilots(&flight.look.survey, times)
    else:
        subtract_list(flight.frame, times)


cdef class Traffic:
    """Its lane sets the pointers, and keeps alive what they point at."""

    def __cinit__(self):
        self.events = []

    def __dealloc__(self):
        cdef int i
        for i in range(self.frame_count):
            free(self.flights[i].look)
            free(self.flights[i].frame)

    cdef bint open_frames(self, const Tap* tap, const Candidate* candidate) noexcept nogil:
        """Returns whether the candidate has led to a frame."""
        cdef Preamble preambles[MAX_PREAMBLES]
        cdef bint lasting = candidate.last - candidate.first >= CLEAR_WINDOWS
        cdef bint clear = lasting and candidate.level > CLEAR_LEVEL
        cdef double chip = candidate.first * tap.chirps.n
        if not (self.settings.unbounded or can_afford(self.budget, tap.account, lasting + clear)):
            if clear:
                self.reject(OVERLOAD, tap, chip)
            return False
        cdef double debt = tap.account.debt
        cdef int i, before = self.frame_count
        cdef int count = synchronise(preambles, tap, candidate, self.settings)
        cdef Flight* flight
        if count == 0 and not (is_strong(candidate) and self.open_by_powers(tap, candidate)):
            if clear and before == 0 and not lies_in_frame(&self.origins, tap.chirps.n, chip):
                self.reject(NO_DOWNCHIRPS, tap, chip)
        for i in range(count):
            if self.is_known(&preambles[i].course, candidate):
                count = i
                break
        for i in range(count):
            flight = self.add_flight(tap, candidate, &preambles[i], i > 0)
            if flight == NULL:
                break
            flight.synchronised, flight.cost = True, tap.account.debt - debt
        return self.frame_count > before

    cdef bint open_by_powers(self, const Tap* tap, const Candidate* candidate) noexcept nogil:
        """Open a frame that only a second look can read. Returns whether there is a preamble."""
        cdef Preamble preamble
        cdef Tap own = tap[0]
        cdef int i
        for i in range(self.frame_count):
            # The trackers come back to this once that frame has been subtracted.
            if is_looking(&self.flights[i]) and self.flights[i].frame.tap.chirps == tap.chirps:
                return True
        own.account = &self.budget.looks
        memset(&preamble, 0, sizeof(Preamble))
        if self.settings.paper_decoder or not self.can_look(tap, False) or not sight_by_powers(
                &preamble.course, 1, &own, candidate, self.settings):
            return False
        preamble.start = min(candidate.first * tap.chirps.n, preamble.course.start - PREAMBLE_MARKS * tap.chirps.n)
        if self.is_known(&preamble.course, candidate) or is_dubious(&self.origins, &preamble, False):
            return True
        cdef Flight* flight = self.add_flight(tap, candidate, &preamble, False)
        if flight != NULL:
            flight.frame.stage, flight.ended_at = ENDED, self.history.end
            flight.frame.result.outcome = BAD_HEADER if candidate.level > CLEAR_LEVEL else NOTHING
        return True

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
        return is_remembered(&self.origins, course)

    cdef void read_frames(self, double* horizons, bint final) noexcept nogil:
        """Take each frame as far as `horizons`, by spreading factor, allow. Lower them for the trackers."""
        cdef int i
        for i in range(self.frame_count):
            self.advance(i, horizons, final)
        for i in range(self.frame_count if final else 0):
            self.advance(i, horizons, final)

    cdef void advance(self, int index, double* horizons, bint final) noexcept nogil:
        cdef int sf, crowded
        cdef Flight* flight
        cdef Frame* frame
        cdef double done, horizon, debt
        flight, frame = &self.flights[index], self.flights[index].frame
        # The code can make up for a last symbol that the recording has cut off.
        horizon = horizons[frame.tap.chirps.sf] + 2 * frame.tap.chirps.n * final
        if frame.stage != ENDED and not flight.looks:
            self.read_first(index, horizon, final)
        while flight.looks or frame.stage == ENDED:
            debt = self.budget.looks.debt
            crowded = NONE if is_looking(flight) else self.next_look(flight, final)
            if crowded != NONE:
                self.start_look(flight, crowded)
            if not is_looking(flight):
                break
            look_further(flight.look, horizon, final)
            flight.look_cost += self.budget.looks.debt - debt
            if is_looking(flight):
                break
            self.end_look(index)
        if frame.subtracts and frame.stage != ENDED and not flight.looks:
            done = frame.now.course.start - REACH if frame.stage == PAYLOAD else frame.preamble.start
            for sf in range(13):
                if sf == frame.tap.chirps.sf or (frame.stage == PAYLOAD and is_loud(frame)):
                    horizons[sf] = min(horizons[sf], done)

    cdef void read_first(self, int index, double horizon, bint final) noexcept nogil:
        cdef Flight* flight = &self.flights[index]
        cdef Frame* frame = flight.frame
        cdef bint was_waiting = frame.stage == HEADER
        cdef double debt = frame.tap.account.debt
        if was_waiting and not flight.has_header:
            frame.subtracts = is_subtractable(frame) and not (
                is_dubious(&self.origins, &frame.preamble, False)
                or is_remembered(&self.origins, &frame.preamble.course))
        read_frame(frame, horizon)
        if was_waiting and frame.now.block:
            flight.has_header = True
            remember(&self.origins, frame, flight.serial)
            self.uncover(index, frame.cleared_from if frame.cleared else INFINITY)
        if final and frame.stage != ENDED:
            cut_short(frame)
        if frame.stage == ENDED:
            flight.ended_at = self.history.end
        if frame.stage == ENDED and is_good(frame):
            remember(&self.origins, frame, flight.serial)
            if frame.subtracts and (frame.was_disturbed or has_company(&self.origins, frame, flight.serial)):
                self.uncover(index, finish_removal(frame))
        if frame.stage == ENDED and frame.subtracts and flight.has_header:
            self.tell_neighbours(flight)
        flight.cost += frame.tap.account.debt - debt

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

    cdef bint can_look(self, const Tap* tap, bint promising) noexcept nogil:
        """Half of the budget is kept for the first look at a frame that has a header."""
        return not self.sheds and (
            self.settings.unbounded or self.budget.looks.debt < look_burst(tap.chirps.n) / (2 - promising))

    cdef int next_look(self, Flight* flight, bint final) noexcept nogil:
        """Whether the frame is now to be looked at among others (1), or alone (0), or not at all."""
        cdef const Frame* frame = flight.frame
        cdef const Result* result = &frame.result
        cdef const Flight* other
        cdef bint waits = False
        cdef int i
        flight.deferred = False
        if flight.closed or result.settled:
            return NONE
        cdef const Course* first = &frame.preamble.course
        if flight.looks == MOST_LOOKS or result.outcome == LONG_HEADER or is_echo(&self.origins, first) or (
                is_dubious(&self.origins, &frame.preamble, flight.has_header)):
            flight.closed = True
            return NONE
        if not (is_strong(&flight.candidate) or frame.preamble.score > LOOK_FROM_SCORE or flight.has_header):
            return NONE
        for i in range(self.frame_count):
            other = &self.flights[i]
            if is_at_work(other) and overlap(flight, other) and other.frame.tap.chirps == frame.tap.chirps:
                if other.frame.strength > frame.strength and not flight.has_header or (
                        other.runner_up and other.candidate.last == flight.candidate.last):
                    flight.deferred = True
                    return NONE
                waits = True
        cdef bint company = has_company(&self.origins, frame, flight.serial)
        if frame.was_drowned and not (company or final) and self.may_be_uncovered(flight):
            flight.deferred = True
            return NONE
        if not flight.looked[company]:
            return company
        if flight.stale and (final or not waits or (
                self.history.end > flight.ended_at + LOOK_EVERY * frame.tap.chirps.n)):
            return company
        if not flight.looked[not company] and (company or frame.was_disturbed):
            return not company
        return NONE

    cdef void start_look(self, Flight* flight, bint crowded) noexcept nogil:
        cdef Frame* frame = flight.frame
        cdef Course found[MAX_SIGHTINGS]
        cdef Course sightings[MAX_SIGHTINGS]
        cdef Tap tap = frame.tap
        cdef int i, count = 0
        cdef bint own_first = flight.has_header and crowded
        cdef bint promising = not flight.looks and (flight.has_header or frame.preamble.score > BEYOND_DOUBT)
        if not self.can_look(&tap, promising) or (
                frame.preamble.course.start - PREAMBLE_MARKS * tap.chirps.n < oldest(self.history)):
            self.reject(NO_SECOND_LOOK, &tap, frame.preamble.start)
            flight.closed = True
            return
        flight.looks, flight.looked[crowded], flight.stale = flight.looks + 1, True, False
        subtract_list(frame, -1)
        tap.account = &self.budget.looks
        for i in range(0 if own_first else sight_by_powers(
                found, MAX_SIGHTINGS - 2, &tap, &flight.candidate, self.settings)):
            if not is_echo(&self.origins, &found[i]):
                sightings[count] = found[i]
                count += 1
        if flight.synchronised or flight.has_header:
            sightings[count] = frame.preamble.course
            count += 1
        if count and abs(sightings[0].drift) > WOBBLE:
            sightings[count] = sightings[0]
            sightings[count].drift, count = 0, count + 1
        flight.look = open_look(frame, tap.account, sightings, count, crowded)
        if flight.look == NULL:
            subtract_list(frame, 1)
            flight.closed = True

    cdef void end_look(self, int index) noexcept nogil:
        cdef Flight* flight = &self.flights[index]
        cdef Frame* frame = flight.frame
        cdef Look* look = flight.look
        frame.stage, flight.ended_at = ENDED, self.history.end
        if look.found:
            flight.has_header = True
            remember(&self.origins, frame, flight.serial)
        if frame.result.settled:
            subtract_pilots(&look.survey, 1)
            self.uncover(index, frame.preamble.start)
            self.tell_neighbours(flight)
            return
        if look.found and look.survey.model.crowded:
            remove_sure_symbols(look)
            if flight.looks == 1:
                self.uncover(index, frame.preamble.start)
                self.tell_neighbours(flight)
        else:
            subtract_list(frame, 1)
        free(look)
        flight.look = NULL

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

    cdef void retire_frames(self, bint final) noexcept nogil:
        cdef int i = 0
        cdef Flight* flight
        cdef const Result* result
        cdef double first = INFINITY
        while i < self.frame_count:
            flight, result = &self.flights[i], &self.flights[i].frame.result
            if not final and (is_at_work(flight) or flight.deferred or not (
                    result.settled or (result.outcome == DELIVERED and not result.format.crc))
                    and self.may_be_uncovered(flight)):
                first = min(first, (flight.candidate.last - LOOKS_BACK) * flight.frame.tap.chirps.n)
                i += 1
                continue
            self.report(flight)
            free(flight.look)
            free(flight.frame)
            self.frame_count -= 1
            memmove(flight, flight + 1, (self.frame_count - i) * sizeof(Flight))
        if self.frame_count or self.holds:
            self.holds = self.frame_count > 0
            hold(self.history, <int64_t>max(first, 0) if self.holds else -1)

    cdef void report(self, Flight* flight) noexcept nogil:
        cdef Frame* frame = flight.frame
        cdef const Result* result = &frame.result
        cdef bint checked = is_good(frame), unchecked = result.outcome == DELIVERED and not result.format.crc
        cdef Outcome outcome = result.outcome
        if checked or unchecked:
            charge(flight.account, -flight.cost)
            charge(&self.budget.looks, -checked * flight.look_cost)
            earn(self.budget, checked * REWARD * flight.cost)
        if flight.runner_up and not (checked or unchecked):
            subtract_list(frame, -1)
            return
        if not checked and (outcome == NOTHING or is_echo(&self.origins, &frame.preamble.course)
                            or is_dubious(&self.origins, &frame.preamble, False)
                            or is_remnant(&self.origins, &frame.preamble.course, flight.has_header)):
            return
        if (flight.synchronised or flight.has_header) and not has_sync_word(
                result.sync_bins, frame.tap.chirps.sf, self.settings.sync_word):
            outcome = OTHER_SYNC_WORD
        cdef bint restores = self.settings.detail and outcome == DELIVERED
        if restores:
            subtract_flight(flight, -1)
        with gil:
            if outcome == DELIVERED:
                self.events.append((self.stamp, None, describe(frame, self.gain[0])))
            else:
                self.events.append((self.stamp, REASONS[outcome], describe_failure(frame)))
        if restores:
            subtract_flight(flight, 1)

    cdef void reject(self, Outcome outcome, const Tap* tap, double chip) noexcept nogil:
        with gil:
            self.events.append((self.stamp, REASONS[outcome], {"start_s": chip, "sf": tap.chirps.sf}))
