from libc.stdint cimport int64_t

from .frame.course cimport Course
from .frame.state cimport Frame

cdef enum:
    REMEMBERED = 64


cdef struct Footprint:
    # A frame whose header was sound.
    int64_t serial
    int n
    bint inverted
    double start, cfo  # at the quarter downchirp
    double first, last
    float strength
    bint good


cdef struct Footprints:
    Footprint latest[REMEMBERED]
    int64_t count


cdef void remember(Footprints* footprints, const Frame* frame, int64_t serial) noexcept nogil
cdef bint is_copy(const Course* course, const Course* other) noexcept nogil
cdef bint is_remembered(const Footprints* footprints, const Course* course) noexcept nogil
cdef bint is_echo(const Footprints* footprints, const Course* course) noexcept nogil
cdef bint is_remnant(const Footprints* footprints, const Course* course, bint has_header) noexcept nogil
cdef bint has_company(const Footprints* footprints, const Frame* frame, int64_t serial) noexcept nogil
cdef bint lies_in_frame(const Footprints* footprints, int n, double chip) noexcept nogil
cdef double last_chip(const Frame* frame) noexcept nogil
