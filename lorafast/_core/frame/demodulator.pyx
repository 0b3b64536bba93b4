"""Between a channel's samples and one symbol: read it where the course says, or take it out."""

from libc.stdint cimport int64_t

from ..budget cimport SYMBOL_OVERHEAD, charge
from ..chirp cimport chirp_cycles
from .delay cimport read_chips, response
from ..dsp cimport ceil_int, clamp, scaled
from ..history cimport RUN, add_tone
from ..kernels cimport kernel


cdef void read_aligned(iq* out, const Tap* tap, const Course* course) noexcept nogil:
    """The symbol's N chips, without the carrier."""
    cdef int n = course.n, run = min(n, RUN), done = 0
    cdef double carrier = course.cfo / n, sign = -1 if tap.inverted else 1, into
    while done < n:
        into = done + course.slip * (done + run / 2.0) / n
        read_chips(out + done, tap.history, course.start + into, sign * carrier,
                   sign * (course.phase + carrier * (into - (n + course.slip) / 2)), run)
        done += run


cdef float dechirp(iq* out, const Tap* tap, const Course* course, bint down) noexcept nogil:
    """The same without the sweep. Returns their energy."""
    charge(tap.account, course.n + SYMBOL_OVERHEAD)
    read_aligned(out, tap, course)
    return kernel.multiply(out, out, tap.chirps.up if down else tap.chirps.down, tap.inverted, course.n)


cdef void subtract(const Tap* tap, const Mark* mark) noexcept nogil:
    if mark.value != 0:
        subtract_part(tap, mark, 0, mark.chips)


cdef void subtract_part(const Tap* tap, const Mark* mark, int first, int end) noexcept nogil:
    cdef int n = tap.chirps.n, odd, wrap = min(max(n - mark.bin, first), end)
    charge(tap.account, end - first + SYMBOL_OVERHEAD)
    for odd in range(2):
        subtract_sweep(tap, mark, odd, first, wrap, mark.bin)
        subtract_sweep(tap, mark, odd, wrap, end, mark.bin - n)


cdef void subtract_sweep(const Tap* tap, const Mark* mark, bint odd, int first, int end,
                         int ahead) noexcept nogil:
    """Chips `first` to `end` of the symbol, which are those of the plain chirp `ahead` chips later.

    Between whole chips, a chirp is its table times a slow tone.
    """
    cdef int n = tap.chirps.n, run, whole
    cdef double stretch = 1 + mark.slip / n, origin = mark.start - 0.5 * odd, carrier = mark.cfo / n
    cdef int64_t at = ceil_int(origin + first * stretch), stop = ceil_int(origin + end * stretch)
    cdef double sign = -1 if tap.inverted else 1, sweep = -1 if mark.down else 1, chip, part, cycles
    cdef const iq* shape = tap.chirps.up if mark.down == tap.inverted else tap.chirps.down
    cdef iq value = mark.value.conjugate() if tap.inverted else mark.value
    cdef iq gain = scaled(value, -1 / (n * response.amplitude))
    while at < stop:
        run = min(stop - at, RUN)
        chip = (at - origin) / stretch + ahead
        whole = <int>clamp(chip, 0, n)
        part = chip - whole + run / 2.0 * (1 / stretch - 1)
        cycles = (sweep * (part * (whole + part / 2) / n - part / 2 - chirp_cycles(mark.bin, 0, n))
                  + mark.phase + carrier * (at - origin - n * stretch / 2))
        add_tone(tap.history, odd, at, shape + whole, gain, sign * cycles,
                 sign * (sweep * part / n + carrier), run)
        at += run
