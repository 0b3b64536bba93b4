from .pilots cimport Fit


cdef void add_to_lines(Fit* fit, int index) noexcept nogil
cdef void watch_carrier(Fit* fit, int index) noexcept nogil
cdef void snap_carrier(Fit* fit) noexcept nogil
cdef float refit(Fit* fit, bint refits_lines) noexcept nogil
cdef void settle_whole_chips(Fit* fit, float odds) noexcept nogil
