# Small sums that every stage uses.

from libc.math cimport M_PI, sqrtf
from libc.stdint cimport int64_t

from .kernels cimport iq, kernel, lf_prefetch, lf_turn


cdef inline iq cartesian(float re, float im) noexcept nogil:
    cdef iq z = 0
    z.real, z.imag = re, im
    return z


cdef inline iq scaled(iq z, float factor) noexcept nogil:
    return cartesian(z.real * factor, z.imag * factor)


cdef inline float power(iq z) noexcept nogil:
    return z.real * z.real + z.imag * z.imag


cdef inline float magnitude(iq z) noexcept nogil:
    return sqrtf(power(z))


cdef inline int64_t floor_int(double x) noexcept nogil:
    cdef int64_t whole = <int64_t>x
    return whole - (x < whole)


cdef inline int64_t ceil_int(double x) noexcept nogil:
    return -floor_int(-x)


cdef inline double wrapped(double cycles) noexcept nogil:
    """The same angle, from -1/2 to 1/2."""
    return cycles - floor_int(cycles + 0.5)


cdef inline double clamp(double x, double low, double high) noexcept nogil:
    """Also turns NaN into `low`."""
    return (x if x < high else high) if x > low else low


cdef inline iq turn(double cycles) noexcept nogil:
    """exp(2πj cycles)"""
    cdef float parts[2]
    lf_turn(parts, <float>wrapped(cycles))
    return cartesian(parts[0], parts[1])


cdef inline void mix(iq* out, const iq* samples, double cycles, double step, Py_ssize_t n) noexcept nogil:
    """Multiply by a tone that starts at `cycles` and turns by `step` cycles a sample."""
    cdef iq start = turn(cycles), stride = turn(step)
    kernel.mix(out, samples, &start, &stride, n)


cdef inline void prefetch(const iq* samples, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(0, count, 8):
        lf_prefetch(samples + i)


cdef inline double rctsl(double before, double peak, double after) noexcept nogil:
    """How far a tone lies from the highest of three powers of a spectrum zero-padded by two.

    Rational combination of three spectral lines: (N/π)(C - A) / (u(C + A) + vB), with
    u = 64N / (π⁵ + 32π) and v = uπ²/4, so that N cancels. The unit is a padded bin.
    """
    cdef double weight = after + before + M_PI * M_PI / 4 * peak
    if not weight > 0:
        return 0
    return (M_PI * M_PI * M_PI * M_PI + 32) / 64 * (after - before) / weight
