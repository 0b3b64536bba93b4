from .frame.demodulator cimport Tap
from .roster cimport Flight, Roster
from .search.tracker cimport Candidate


cdef class Traffic(Roster):
    cdef bint holds  # whether it has asked the history to keep more

    cdef bint open_frames(self, const Tap* tap, const Candidate* candidate) noexcept nogil
    cdef void read_frames(self, double* horizons, bint final) noexcept nogil
    cdef void advance(self, int index, double* horizons, bint final) noexcept nogil
    cdef void read_first(self, int index, double horizon, bint final) noexcept nogil
    cdef bint stays(self, const Flight* flight) noexcept nogil
    cdef void retire_frames(self, bint final) noexcept nogil
    cdef void report(self, Flight* flight) noexcept nogil
