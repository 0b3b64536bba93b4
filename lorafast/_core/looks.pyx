"""Which frames get a second look, when, and of which kind.

A frame that fails gets one as if it were alone in bad air, or as if among other frames, or both. It gets
more as long as frames that overlap it are taken out of the channel. What a strong frame leaves behind gets
none.
"""

from libc.stdlib cimport free
from libc.string cimport memset

from .budget cimport look_burst
from .frame.course cimport Course, snr_of
from .frame.look cimport MAX_SIGHTINGS, Look, look_further, open_look, remove_sure_symbols
from .frame.pilots cimport subtract_pilots
from .frame.preamble cimport PREAMBLE_MARKS
from .frame.removal cimport subtract_list
from .frame.state cimport ENDED, Frame, Result
from .history cimport oldest
from .kernels cimport SUMMED
from .footprints cimport has_company, is_echo, is_remnant, remember
from .roster cimport Flight, is_at_work, is_looking, is_runner_up_of, overlap
from .search.powers cimport UNIT
from .search.sighting cimport sight_by_powers
from .settings cimport BAD_HEADER, LONG_HEADER, NO_SECOND_LOOK, NOTHING

cdef enum:
    MOST_LOOKS = 8
    # Symbols between two looks, while the frames that overlap go on.
    LOOK_EVERY = 24
    NONE = -1

# A second look needs a candidate with this mean power over the noise, a preamble with these log-odds, or
# a header.
cdef float LOOK_FROM_LEVEL = 5.5, LOOK_FROM_SCORE = 45
# A drift of more bins a symbol may have been a wobble, and is also tried as none.
cdef double WOBBLE = 0.05
# Within a stronger frame, it needs a preamble with these log-odds, or if only sighted this SNR.
cdef float BEYOND_DOUBT = 90


cdef inline bint is_strong(const Candidate* candidate) noexcept nogil:
    return candidate.highest > LOOK_FROM_LEVEL * SUMMED * UNIT


cdef bint is_dubious(const Footprints* footprints, const Preamble* preamble, bint has_header) noexcept nogil:
    cdef const Course* course = &preamble.course
    cdef float figure = preamble.score if preamble.score else snr_of(course)
    return figure < BEYOND_DOUBT and is_remnant(footprints, course, has_header)


cdef bint can_look(Roster roster, const Tap* tap, bint promising) noexcept nogil:
    """Half of the budget is kept for the first look at a frame that has a header."""
    return not roster.sheds and (
        roster.settings.unbounded or roster.budget.looks.debt < look_burst(tap.chirps.n) / (2 - promising))


cdef bint open_by_powers(Roster roster, const Tap* tap, const Candidate* candidate,
                         bint clear) noexcept nogil:
    """Open a frame that only a second look can read. Returns whether there is a preamble."""
    cdef Preamble preamble
    cdef Tap own = tap[0]
    cdef int i
    if not is_strong(candidate):
        return False
    for i in range(roster.frame_count):
        # The trackers come back to this once that frame has been subtracted.
        if is_looking(&roster.flights[i]) and roster.flights[i].frame.tap.chirps == tap.chirps:
            return True
    own.account = &roster.budget.looks
    memset(&preamble, 0, sizeof(Preamble))
    if roster.settings.paper_decoder or not can_look(roster, tap, False):
        return False
    if not sight_by_powers(&preamble.course, 1, &own, candidate, roster.settings):
        return False
    preamble.start = preamble.course.start - PREAMBLE_MARKS * tap.chirps.n
    preamble.start = min(preamble.start, candidate.first * tap.chirps.n)
    if roster.is_known(&preamble.course, candidate) or is_dubious(&roster.footprints, &preamble, False):
        return True
    cdef Flight* flight = roster.add_flight(tap, candidate, &preamble, False)
    if flight != NULL:
        flight.frame.stage, flight.ended_at = ENDED, roster.history.end
        flight.frame.result.outcome = BAD_HEADER if clear else NOTHING
    return True


cdef int next_look(Roster roster, Flight* flight, bint final) noexcept nogil:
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
    if flight.looks == MOST_LOOKS or result.outcome == LONG_HEADER or is_echo(&roster.footprints, first) or (
            is_dubious(&roster.footprints, &frame.preamble, flight.has_header)):
        flight.closed = True
        return NONE
    if not (is_strong(&flight.candidate) or frame.preamble.score > LOOK_FROM_SCORE or flight.has_header):
        return NONE
    for i in range(roster.frame_count):
        other = &roster.flights[i]
        if is_at_work(other) and overlap(flight, other) and other.frame.tap.chirps == frame.tap.chirps:
            if other.frame.strength > frame.strength and not flight.has_header or (
                    is_runner_up_of(other, flight)):
                flight.deferred = True
                return NONE
            waits = True
    cdef bint company = has_company(&roster.footprints, frame, flight.serial)
    if frame.was_drowned and not (company or final) and roster.may_be_uncovered(flight):
        flight.deferred = True
        return NONE
    if not flight.looked[company]:
        return company
    if flight.stale and (final or not waits or (
            roster.history.end > flight.ended_at + LOOK_EVERY * frame.tap.chirps.n)):
        return company
    if not flight.looked[not company] and (company or frame.was_disturbed):
        return not company
    return NONE


cdef void start_look(Roster roster, Flight* flight, bint crowded) noexcept nogil:
    cdef Frame* frame = flight.frame
    cdef Course found[MAX_SIGHTINGS]
    cdef Course sightings[MAX_SIGHTINGS]
    cdef Tap tap = frame.tap
    cdef int i, count = 0
    cdef bint own_first = flight.has_header and crowded
    cdef bint promising = not flight.looks and (flight.has_header or frame.preamble.score > BEYOND_DOUBT)
    if not can_look(roster, &tap, promising) or (
            frame.preamble.course.start - PREAMBLE_MARKS * tap.chirps.n < oldest(roster.history)):
        roster.reject(NO_SECOND_LOOK, &tap, frame.preamble.start)
        flight.closed = True
        return
    flight.looks, flight.looked[crowded], flight.stale = flight.looks + 1, True, False
    subtract_list(frame, -1)
    tap.account = &roster.budget.looks
    for i in range(0 if own_first else sight_by_powers(
            found, MAX_SIGHTINGS - 2, &tap, &flight.candidate, roster.settings)):
        if not is_echo(&roster.footprints, &found[i]):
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


cdef void end_look(Roster roster, int index) noexcept nogil:
    cdef Flight* flight = &roster.flights[index]
    cdef Frame* frame = flight.frame
    cdef Look* look = flight.look
    frame.stage, flight.ended_at = ENDED, roster.history.end
    if look.found:
        flight.has_header = True
        remember(&roster.footprints, frame, flight.serial)
    if frame.result.settled:
        subtract_pilots(&look.fit, 1)
        roster.uncover(index, frame.preamble.start)
        roster.tell_neighbours(flight)
        return
    if look.found and look.fit.model.crowded:
        remove_sure_symbols(look)
        if flight.looks == 1:
            roster.uncover(index, frame.preamble.start)
            roster.tell_neighbours(flight)
    else:
        subtract_list(frame, 1)
    free(look)
    flight.look = NULL


cdef void look_again(Roster roster, int index, double horizon, bint final) noexcept nogil:
    """Give a frame the looks that are due, as far as the chip `horizon`."""
    cdef Flight* flight = &roster.flights[index]
    cdef double debt
    cdef int crowded
    while flight.looks or flight.frame.stage == ENDED:
        debt = roster.budget.looks.debt
        crowded = NONE if is_looking(flight) else next_look(roster, flight, final)
        if crowded != NONE:
            start_look(roster, flight, crowded)
        if not is_looking(flight):
            break
        look_further(flight.look, horizon, final)
        flight.look_cost += roster.budget.looks.debt - debt
        if is_looking(flight):
            break
        end_look(roster, index)
