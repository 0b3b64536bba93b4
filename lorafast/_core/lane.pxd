from libc.stdint cimport int64_t

from .budget cimport MAX_TRACKERS, Budget
from .front.conditioner cimport Conditioner
from .frame.demodulator cimport Tap
from .frame.reader cimport Frame
from .history cimport History
from .kernels cimport iq
from .memory cimport Arena
from .front.resampler cimport Resampler
from .settings cimport Outcome, Settings
from .search.sync cimport Preamble
from .search.tracker cimport Candidate, Tracker

cdef enum:
    MAX_FRAMES = 64
    REMEMBERED = 32


cdef struct Origin:
    # A frame whose header was sound.
    int n
    double start, cfo  # at the quarter downchirp
    double first, last
    float strength


cdef class Lane:
    cdef Arena arena
    cdef Settings settings
    cdef Resampler resampler
    cdef bint resamples
    cdef Conditioner conditioner
    cdef History history
    cdef iq* hop
    cdef int hop_size, hop_fill
    cdef Tracker trackers[MAX_TRACKERS]
    cdef Budget budget
    cdef int tracker_count, longest
    cdef Frame* frames[MAX_FRAMES]
    cdef int frame_count
    cdef Origin origins[REMEMBERED]
    cdef int64_t origin_count
    cdef int64_t stamp
    cdef readonly list events

    cdef void push(self, const iq* samples, int count, iq gain, int64_t stamp) noexcept nogil
    cdef void fill_hops(self, const iq* samples, int count, iq gain) noexcept nogil
    cdef void step(self, bint final) noexcept nogil
    cdef void read_frames(self, double* horizons, bint final) noexcept nogil
    cdef void uncover(self, int index) noexcept nogil
    cdef bint scan_trackers(self, const double* horizons) noexcept nogil
    cdef bint open_frames(self, const Tap* tap, const Candidate* candidate) noexcept nogil
    cdef bint is_known(self, const Preamble* preamble) noexcept nogil
    cdef bint is_shadow(self, const Frame* frame) noexcept nogil
    cdef bint may_be_uncovered(self, const Frame* frame) noexcept nogil
    cdef void retire_frames(self, bint final) noexcept nogil
    cdef void reject(self, Outcome outcome, const Tap* tap, double chip) noexcept nogil
