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


cdef void remember(Footprints* footprints, const Frame* frame, int64_t serial) noexcept nogil:
    """Note a frame, or what more is known of it."""
    cdef const Course* course = &frame.preamble.course
    cdef int64_t at = footprints.count - 1
    while at >= max(footprints.count - REMEMBERED, 0) and footprints.latest[at % REMEMBERED].serial != serial:
        at -= 1
    if at < max(footprints.count - REMEMBERED, 0):
        at = footprints.count
        footprints.count += 1
    footprints.latest[at % REMEMBERED] = Footprint(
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


cdef bint is_remembered(const Footprints* footprints, const Course* course) noexcept nogil:
    cdef const Footprint* footprint
    cdef int i
    for i in range(min(footprints.count, REMEMBERED)):
        footprint = &footprints.latest[i]
        if footprint.n == course.n and lies_at(course, footprint.start, footprint.cfo):
            return True
    return False


cdef bint is_echo(const Footprints* footprints, const Course* course) noexcept nogil:
    """Whether it is a good frame's late echo or faint spur, or its preamble counted wrongly."""
    cdef const Footprint* footprint
    cdef double apart, detuned
    cdef int i
    for i in range(min(footprints.count, REMEMBERED)):
        footprint = &footprints.latest[i]
        apart, detuned = fabs(course.start - footprint.start), fabs(course.cfo - footprint.cfo)
        if not (footprint.good and footprint.n == course.n and apart < 3.5 * course.n):
            continue
        if (detuned < SAME_TONE or apart < SAME_TONE or apart + detuned < NEAR_ECHOES
                or course.n * fabs(wrapped(apart / course.n)) + detuned < 4 * SAME_TONE
                or shares_a_tone(course, footprint.start, footprint.cfo)
                or footprint.strength > SHADOW * course.amplitude / course.n):
            return True
    return False


cdef bint is_remnant(const Footprints* footprints, const Course* course, bint has_header) noexcept nogil:
    """Whether it lies within a frame so much stronger that it may be what the subtraction left.

    The data of any stronger frame can pass for a preamble that has no header.
    """
    cdef const Footprint* footprint
    cdef int i
    for i in range(min(footprints.count, REMEMBERED)):
        footprint = &footprints.latest[i]
        if footprint.strength > course.amplitude / course.n * (
                SHADOW if has_header or footprint.n != course.n else 1) and (
                footprint.first < course.start < footprint.last + 8 * course.n):
            return True
    return False


cdef bint has_company(const Footprints* footprints, const Frame* frame, int64_t serial) noexcept nogil:
    """Whether another frame of the same spreading factor and polarity, and not much weaker, overlaps it."""
    cdef const Footprint* footprint
    cdef int i
    for i in range(min(footprints.count, REMEMBERED)):
        footprint = &footprints.latest[i]
        if footprint.serial == serial or lies_at(&frame.preamble.course, footprint.start, footprint.cfo):
            continue
        if footprint.n == frame.tap.chirps.n and (
                footprint.inverted == frame.tap.inverted and SHADOW / 2 * footprint.strength > frame.strength
                and footprint.first < last_chip(frame) - footprint.n
                and frame.preamble.start < footprint.last - footprint.n):
            return True
    return False


cdef bint lies_in_frame(const Footprints* footprints, int n, double chip) noexcept nogil:
    """Whether a frame with symbols of `n` chips was on the air, or about to be."""
    cdef const Footprint* footprint
    cdef int i
    for i in range(min(footprints.count, REMEMBERED)):
        footprint = &footprints.latest[i]
        if footprint.n == n and footprint.first - 8 * n < chip < footprint.last:
            return True
    return False
