from libc.stdint cimport int16_t, int64_t

from .budget cimport MAX_TRACKERS, Budget
from .front.intake cimport Hopper
from .front.resampler cimport Resampler
from .history cimport History
from .kernels cimport iq
from .memory cimport Arena
from .search.prefilter cimport Prefilter, Workspace
from .search.tracker cimport Tracker
from .settings cimport Settings
from .traffic cimport Traffic


cdef class Lane:
    cdef Arena arena
    cdef Settings settings
    cdef Resampler resampler
    cdef bint resamples
    cdef Hopper intake
    cdef History history
    cdef Prefilter prefilter
    cdef Tracker trackers[MAX_TRACKERS]
    cdef Budget budget
    cdef int tracker_count
    cdef Traffic traffic

    cdef void borrow(self, Workspace* workspace) noexcept nogil
    cdef void push(self, const iq* samples, int count, int64_t stamp) noexcept nogil
    cdef void push_fixed(self, const int16_t* planes, int apart, float unit, int chips,
                         int64_t stamp) noexcept nogil
    cdef void fill_hops(self, const iq* samples, int count) noexcept nogil
    cdef void step_if_full(self) noexcept nogil
    cdef void step(self, bint final) noexcept nogil
    cdef bint scan_trackers(self, const double* horizons) noexcept nogil
