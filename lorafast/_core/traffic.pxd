from libc.stdint cimport int64_t

from .budget cimport Budget
from .frame.demodulator cimport Tap
from .frame.reader cimport Frame
from .history cimport History
from .search.sync cimport Preamble
from .search.tracker cimport Candidate, Tracker
from .settings cimport Outcome, Settings

cdef enum:
    MAX_FRAMES = 64
    REMEMBERED = 32


cdef struct Origin:
    # A frame whose header was sound.
    int n
    double start, cfo  # at the quarter downchirp
    double first, last
    float strength


cdef class Traffic:
    cdef const Settings* settings
    cdef History* history
    cdef Budget* budget
    cdef Tracker* trackers
    cdef int tracker_count
    cdef int longest  # chips in a symbol of the highest spreading factor
    cdef const double* gain  # what the samples were multiplied by
    cdef Frame* frames[MAX_FRAMES]
    cdef int frame_count
    cdef Origin origins[REMEMBERED]
    cdef int64_t origin_count
    cdef public bint sheds  # whether second looks are to be dropped
    cdef int64_t stamp
    cdef readonly list events

    cdef void read_frames(self, double* horizons, bint final) noexcept nogil
    cdef void uncover(self, int index) noexcept nogil
    cdef bint open_frames(self, const Tap* tap, const Candidate* candidate) noexcept nogil
    cdef bint is_known(self, const Preamble* preamble) noexcept nogil
    cdef bint is_shadow(self, const Frame* frame) noexcept nogil
    cdef bint may_be_uncovered(self, const Frame* frame) noexcept nogil
    cdef void retire_frames(self, bint final) noexcept nogil
    cdef void reject(self, Outcome outcome, const Tap* tap, double chip) noexcept nogil
