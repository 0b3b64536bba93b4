from libc.stdint cimport int64_t, uint8_t

from ..frame.demodulator cimport Tap
from ..memory cimport Arena
from .powers cimport Tables
from .prefilter cimport Prefilter

cdef enum:
    MAX_CANDIDATES = 6


cdef struct Candidate:
    # A tone that stayed in place from window `first` to window `last`.
    int64_t first, last
    int64_t crest  # the window with its highest sum
    int64_t plateau  # the last with the tone and nearly that sum
    int64_t followed  # the latest window counted
    int place  # in half bins
    int highest  # of its sums
    float level  # mean power over the noise, of late
    float deficit  # how far the windows since `last` fell short


cdef struct Tracker:
    Tap tap
    bint paper, fixed
    const Tables* tables
    Prefilter* prefilter
    int batch  # the most windows that are transformed at once
    uint8_t* rows  # a ring of the latest windows' powers
    int depth  # rows in it
    uint8_t* shallow  # the ring of a quiet channel
    int64_t rescanned  # the window at which it last went back
    int64_t window  # the next to count
    int64_t known  # rows before this one need no transform
    int64_t made  # the ring ends before this one
    int64_t unheard  # candidates that ripen before this one have been handed out
    Candidate candidates[MAX_CANDIDATES]
    int count
    int voted_bin, votes


cdef int init_tracker(Tracker* tracker, Arena arena, Tap tap, Prefilter* prefilter, bint paper) except -1
cdef void free_tracker(Tracker* tracker) noexcept nogil
cdef bint scan(Tracker* tracker, double horizon, Candidate* found) noexcept nogil
cdef bint is_saturated(const Candidate* candidate) noexcept nogil
cdef int rescan(Tracker* tracker, double chip) noexcept nogil
