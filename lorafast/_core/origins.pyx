"""The latest frames of a channel, by which a preamble is known as their copy, echo or remnant."""

from libc.math cimport fabs

from .coding.code cimport count_symbols_of
from .dsp cimport wrapped
from .frame.state cimport is_good

# A frame that fails its checks beside one 18 dB stronger is what the subtraction left behind.
cdef float SHADOW = 8
# Tones this many bins apart may be one, spread by fading.
cdef double SAME_TONE = 0.75
# Paths this many chips apart are common.
cdef double NEAR_ECHOES = 12


cdef double last_chip(const Frame* frame) noexcept nogil:
    """As far as the header has told, and at the conventional rate."""
    cdef int symbols = count_symbols_of(&frame.formats[frame.tap.chirps.sf >= frame.settings.ldro_from_sf])
    if is_good(frame):
        return frame.result.end
    return frame.preamble.course.start + (2.25 + symbols) * frame.tap.chirps.n


cdef void remember(Origins* origins, const Frame* frame, int64_t serial) noexcept nogil:
    """Note a frame, or what more is known of it."""
    cdef const Course* course = &frame.preamble.course
    cdef int64_t at = origins.count - 1
    while at >= max(origins.count - REMEMBERED, 0) and origins.latest[at % REMEMBERED].serial != serial:
        at -= 1
    if at < max(origins.count - REMEMBERED, 0):
        at = origins.count
        origins.count += 1
    origins.latest[at % REMEMBERED] = Origin(
        serial, course.n, frame.tap.inverted, course.start, course.cfo, frame.preamble.start,
        last_chip(frame), frame.strength, is_good(frame))


cdef inline bint shares_a_tone(const Course* course, double start, double cfo) noexcept nogil:
    """The upchirps of one path and the downchirps of another look like a frame on another carrier."""
    cdef double later = course.start - start, higher = course.cfo - cfo, n = course.n
    return n * min(fabs(wrapped((higher - later) / n)), fabs(wrapped((higher + later) / n))) < SAME_TONE


cdef inline bint lies_at(const Course* course, double start, double cfo) noexcept nogil:
    """Whether `course` is the same frame again, its image or its echo."""
    cdef double apart = fabs(course.start - start), detuned = fabs(course.cfo - cfo)
    cdef double near = 2 + course.n / 512.0
    return (apart < near and detuned < near) or (
        apart < course.n // 8 and (detuned < 0.2 or shares_a_tone(course, start, cfo)))


cdef bint is_copy(const Course* course, const Course* other) noexcept nogil:
    return course.n == other.n and lies_at(course, other.start, other.cfo)


cdef bint is_remembered(const Origins* origins, const Course* course) noexcept nogil:
    cdef const Origin* origin
    cdef int i
    for i in range(min(origins.count, REMEMBERED)):
        origin = &origins.latest[i]
        if origin.n == course.n and lies_at(course, origin.start, origin.cfo):
            return True
    return False


cdef bint is_echo(const Origins* origins, const Course* course) noexcept nogil:
    """Whether it is a good frame's late echo or faint spur, or its preamble counted wrongly."""
    cdef const Origin* origin
    cdef double apart, detuned
    cdef int i
    for i in range(min(origins.count, REMEMBERED)):
        origin = &origins.latest[i]
        if not (origin.good and origin.n == course.n and fabs(course.start - origin.start) < 3.5 * course.n):
            continue
        apart, detuned = fabs(course.start - origin.start), fabs(course.cfo - origin.cfo)
        if (detuned < SAME_TONE or apart < SAME_TONE or apart + detuned < NEAR_ECHOES
                or course.n * fabs(wrapped(apart / course.n)) + detuned < 4 * SAME_TONE
                or shares_a_tone(course, origin.start, origin.cfo)
                or origin.strength > SHADOW * course.amplitude / course.n):
            return True
    return False


cdef bint is_remnant(const Origins* origins, const Course* course, bint has_header) noexcept nogil:
    """Whether it lies within a frame so much stronger that it may be what the subtraction left.

    The data of any stronger frame can pass for a preamble that has no header.
    """
    cdef const Origin* origin
    cdef int i
    for i in range(min(origins.count, REMEMBERED)):
        origin = &origins.latest[i]
        if origin.strength > course.amplitude / course.n * (
                SHADOW if has_header or origin.n != course.n else 1) and (
                origin.first < course.start < origin.last + 8 * course.n):
            return True
    return False


cdef bint has_company(const Origins* origins, const Frame* frame, int64_t serial) noexcept nogil:
    """Whether another frame of the same spreading factor and polarity, and not much weaker, overlaps it."""
    cdef const Origin* origin
    cdef int i
    for i in range(min(origins.count, REMEMBERED)):
        origin = &origins.latest[i]
        if origin.serial == serial or lies_at(&frame.preamble.course, origin.start, origin.cfo):
            continue
        if origin.n == frame.tap.chirps.n and (
                origin.inverted == frame.tap.inverted and SHADOW / 2 * origin.strength > frame.strength
                and origin.first < last_chip(frame) - origin.n
                and frame.preamble.start < origin.last - origin.n):
            return True
    return False


cdef bint lies_in_frame(const Origins* origins, int n, double chip) noexcept nogil:
    """Whether a frame with symbols of `n` chips was on the air, or about to be."""
    cdef int i
    for i in range(min(origins.count, REMEMBERED)):
        if origins.latest[i].n == n and origins.latest[i].first - 8 * n < chip < origins.latest[i].last:
            return True
    return False
