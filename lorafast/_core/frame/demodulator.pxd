from ..budget cimport Account
from ..chirp cimport Chirps
from ..history cimport History
from ..kernels cimport iq
from .course cimport Course


cdef struct Tap:
    # A channel, as seen at one spreading factor and polarity.
    History* history
    const Chirps* chirps
    bint inverted
    Account* account  # pays for what is read and subtracted


cdef struct Mark:
    # All that is needed to rebuild one received chirp.
    double start, slip, phase, cfo
    iq value  # its bin; 0 if it is not to be rebuilt
    int bin
    int chips
    bint down


cdef void read_aligned(iq* out, const Tap* tap, const Course* course) noexcept nogil
cdef float dechirp(iq* out, const Tap* tap, const Course* course, bint down) noexcept nogil
cdef void subtract(const Tap* tap, const Mark* mark) noexcept nogil
cdef void subtract_part(const Tap* tap, const Mark* mark, int first, int end) noexcept nogil


cdef inline void follow_mark(Course* course, const Mark* mark) noexcept nogil:
    course.start, course.slip, course.phase, course.cfo = mark.start, mark.slip, mark.phase, mark.cfo


cdef inline Mark mark_of(const Course* course, iq value, int bin, bint down) noexcept nogil:
    return Mark(course.start, course.slip, course.phase, course.cfo, value, bin, course.n, down)
