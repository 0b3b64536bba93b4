"""Opens the frames of one channel, takes each through its passes, and reports how it ended.

The strongest goes first. One that subtracts itself holds back the weaker ones and the trackers, which see
only samples that it has finished with.
"""

from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libc.stdlib cimport free
from libc.string cimport memmove

from .budget cimport REWARD, can_afford, charge, earn
from .frame.delay cimport REACH
from .frame.pilots cimport subtract_pilots
from .frame.preamble cimport Preamble, has_sync_word
from .frame.reader cimport cut_short, is_subtractable, read_frame
from .frame.removal cimport finish_removal, subtract_list
from .frame.report cimport describe, describe_failure
from .frame.state cimport ENDED, HEADER, PAYLOAD, Frame, Result, is_good
from .history cimport hold
from .looks cimport is_dubious, look_again, open_by_powers
from .footprints cimport has_company, is_echo, is_remembered, is_remnant, lies_in_frame, remember
from .roster cimport is_at_work, is_loud
from .search.sync cimport MAX_PREAMBLES, synchronise
from .settings cimport DELIVERED, NO_DOWNCHIRPS, NOTHING, OTHER_SYNC_WORD, OVERLOAD, Outcome

from .roster import REASONS

# A second look reads from this many windows before the end of a candidate.
cdef int LOOKS_BACK = 12
# A candidate this strong and this long that leads nowhere is worth telling the user about.
cdef float CLEAR_LEVEL = 10
cdef int CLEAR_WINDOWS = 5


cdef void subtract_flight(Flight* flight, float times) noexcept nogil:
    """With -1, put back what has been taken out of the channel for a frame; with 1, take it out again."""
    if flight.look != NULL:
        subtract_pilots(&flight.look.fit, times)
    else:
        subtract_list(flight.frame, times)


cdef class Traffic(Roster):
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
        if count == 0 and not open_by_powers(self, tap, candidate, clear):
            if clear and before == 0 and not lies_in_frame(&self.footprints, tap.chirps.n, chip):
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

    cdef void read_frames(self, double* horizons, bint final) noexcept nogil:
        """Take each frame as far as `horizons`, by spreading factor, allow. Lower them for the trackers."""
        cdef int i
        for i in range(self.frame_count):
            self.advance(i, horizons, final)
        for i in range(self.frame_count if final else 0):
            self.advance(i, horizons, final)

    cdef void advance(self, int index, double* horizons, bint final) noexcept nogil:
        cdef int sf
        cdef Flight* flight
        cdef Frame* frame
        cdef double done, horizon
        flight, frame = &self.flights[index], self.flights[index].frame
        # The code can make up for a last symbol that the recording has cut off.
        horizon = horizons[frame.tap.chirps.sf] + 2 * frame.tap.chirps.n * final
        if frame.stage != ENDED and not flight.looks:
            self.read_first(index, horizon, final)
        look_again(self, index, horizon, final)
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
                is_dubious(&self.footprints, &frame.preamble, False)
                or is_remembered(&self.footprints, &frame.preamble.course))
        read_frame(frame, horizon)
        if was_waiting and frame.now.block:
            flight.has_header = True
            remember(&self.footprints, frame, flight.serial)
            self.uncover(index, frame.cleared_from if frame.cleared else INFINITY)
        if final and frame.stage != ENDED:
            cut_short(frame)
        if frame.stage == ENDED:
            flight.ended_at = self.history.end
        if frame.stage == ENDED and is_good(frame):
            remember(&self.footprints, frame, flight.serial)
            self.drop_runners_up(flight)
            if frame.subtracts and (
                    frame.was_disturbed or has_company(&self.footprints, frame, flight.serial)):
                self.uncover(index, finish_removal(frame))
        if frame.stage == ENDED and frame.subtracts and flight.has_header:
            self.tell_neighbours(flight)
        flight.cost += frame.tap.account.debt - debt

    cdef bint stays(self, const Flight* flight) noexcept nogil:
        cdef const Result* result = &flight.frame.result
        if is_at_work(flight) or flight.deferred:
            return True
        if result.settled or (result.outcome == DELIVERED and not result.format.crc):
            return False
        # It may be a broken copy of the next channel's frame, which ends up to a symbol later.
        if result.outcome == DELIVERED and self.history.end < result.end + flight.frame.tap.chirps.n:
            return True
        return self.may_be_uncovered(flight)

    cdef void retire_frames(self, bint final) noexcept nogil:
        cdef int i = 0
        cdef Flight* flight
        cdef double first = INFINITY
        while i < self.frame_count:
            flight = &self.flights[i]
            if not final and self.stays(flight):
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
        if not checked and (outcome == NOTHING or is_echo(&self.footprints, &frame.preamble.course)
                            or is_dubious(&self.footprints, &frame.preamble, False)
                            or is_remnant(&self.footprints, &frame.preamble.course, flight.has_header)):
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
