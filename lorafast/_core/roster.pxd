from libc.stdint cimport int64_t

from .budget cimport Account, Budget
from .frame.course cimport Course
from .frame.demodulator cimport Tap
from .frame.look cimport Look
from .frame.preamble cimport Preamble
from .frame.state cimport ENDED, Frame
from .history cimport History
from .footprints cimport Footprints, last_chip
from .search.sync cimport MAX_PREAMBLES
from .search.tracker cimport Candidate, Tracker
from .settings cimport Outcome, Settings

cdef enum:
    MAX_FRAMES = 64


cdef struct Flight:
    # A frame, and what has been done about it.
    Frame* frame
    int64_t serial
    Candidate candidate
    bint synchronised  # whether the first pass has had a preamble
    bint runner_up  # the second explanation of a candidate
    bint has_header
    Account* account  # its tracker's
    double cost
    double ended_at
    Look* look  # the one under way, or the one that has decoded it
    double look_cost
    int looks
    bint looked[2]  # alone, and among other frames
    bint deferred  # whether its next look waits for another frame
    bint stale  # whether the samples have changed since the last look
    bint closed  # whether it gets no more looks


cdef class Roster:
    cdef const Settings* settings
    cdef History* history
    cdef Budget* budget
    cdef Tracker* trackers
    cdef int tracker_count
    cdef int longest  # chips in a symbol of the highest spreading factor
    cdef const double* gain  # what the samples were multiplied by
    cdef Flight flights[MAX_FRAMES]
    cdef int frame_count
    cdef int64_t opened
    cdef Footprints footprints
    cdef public bint sheds  # whether second looks are to be dropped
    cdef int64_t stamp
    cdef readonly list events

    cdef Flight* add_flight(self, const Tap* tap, const Candidate* candidate, const Preamble* preamble,
                            bint runner_up) noexcept nogil
    cdef bint is_known(self, const Course* course, const Candidate* candidate) noexcept nogil
    cdef void drop_runners_up(self, const Flight* flight) noexcept nogil
    cdef void uncover(self, int index, double chip) noexcept nogil
    cdef void tell_neighbours(self, const Flight* flight) noexcept nogil
    cdef bint may_be_uncovered(self, const Flight* flight) noexcept nogil
    cdef void reject(self, Outcome outcome, const Tap* tap, double chip) noexcept nogil


cdef bint is_loud(const Frame* frame) noexcept nogil


cdef inline bint is_looking(const Flight* flight) noexcept nogil:
    return flight.look != NULL and not flight.look.done


cdef inline bint is_at_work(const Flight* flight) noexcept nogil:
    return is_looking(flight) or flight.frame.stage != ENDED


cdef inline bint overlap(const Flight* a, const Flight* b) noexcept nogil:
    return a != b and a.frame.preamble.start < last_chip(b.frame) and (
        b.frame.preamble.start < last_chip(a.frame))


cdef inline bint is_runner_up_of(const Flight* other, const Flight* flight) noexcept nogil:
    return other.runner_up and 0 < other.serial - flight.serial < MAX_PREAMBLES and (
        other.candidate.last == flight.candidate.last)
