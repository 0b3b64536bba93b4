from libc.stdint cimport int64_t

from .budget cimport Account, Budget
from .frame.course cimport Course
from .frame.demodulator cimport Tap
from .frame.look cimport Look
from .frame.preamble cimport Preamble
from .frame.state cimport Frame
from .history cimport History
from .origins cimport Origins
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


cdef class Traffic:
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
    cdef bint holds
    cdef Origins origins
    cdef public bint sheds  # whether second looks are to be dropped
    cdef int64_t stamp
    cdef readonly list events

    cdef bint open_frames(self, const Tap* tap, const Candidate* candidate) noexcept nogil
    cdef bint open_by_powers(self, const Tap* tap, const Candidate* candidate) noexcept nogil
    cdef Flight* add_flight(self, const Tap* tap, const Candidate* candidate, const Preamble* preamble,
                            bint runner_up) noexcept nogil
    cdef bint is_known(self, const Course* course, const Candidate* candidate) noexcept nogil
    cdef void read_frames(self, double* horizons, bint final) noexcept nogil
    cdef void advance(self, int index, double* horizons, bint final) noexcept nogil
    cdef void read_first(self, int index, double horizon, bint final) noexcept nogil
    cdef void uncover(self, int index, double chip) noexcept nogil
    cdef void tell_neighbours(self, const Flight* flight) noexcept nogil
    cdef bint can_look(self, const Tap* tap, bint promising) noexcept nogil
    cdef int next_look(self, Flight* flight, bint final) noexcept nogil
    cdef void start_look(self, Flight* flight, bint crowded) noexcept nogil
    cdef void end_look(self, int index) noexcept nogil
    cdef bint may_be_uncovered(self, const Flight* flight) noexcept nogil
    cdef void retire_frames(self, bint final) noexcept nogil
    cdef void report(self, Flight* flight) noexcept nogil
    cdef void reject(self, Outcome outcome, const Tap* tap, double chip) noexcept nogil
