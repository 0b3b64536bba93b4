"""The ring that lets a frame be read again, and be taken out of its channel."""

from libc.string cimport memcpy, memset

from .dsp cimport prefetch, turn
from .kernels cimport kernel


cdef void append(History* history, const iq* samples, Py_ssize_t chips) noexcept nogil:
    """`chips` divides the size of the ring, and is the same on every call."""
    cdef int64_t at = history.end & (history.size - 1)
    kernel.split(history.even + at, history.odd + at, samples, chips)
    history.end += chips
    # Many rings outgrow the caches.
    at = history.end & (history.size - 1)
    prefetch(history.even + at, chips)
    prefetch(history.odd + at, chips)


cdef inline Py_ssize_t held_run(const History* history, int64_t first, int64_t end) noexcept nogil:
    """How many chips from `first` towards `end` lie side by side in the ring."""
    return min(min(end, history.end) - first, history.size - (first & (history.size - 1)))


cdef void look_up(Span* span, const History* history, int64_t first, Py_ssize_t chips) noexcept nogil:
    """Point `span` at up to SPAN chips. Those not yet written, or forgotten, read as zeros."""
    cdef int64_t mask = history.size - 1, at = max(first, oldest(history))
    cdef Py_ssize_t count = held_run(history, at, first + chips)
    if count == chips:
        span.even, span.odd = history.even + (first & mask), history.odd + (first & mask)
        return
    span.even, span.odd = span.spare[0], span.spare[1]
    memset(span.spare[0], 0, chips * sizeof(iq))
    memset(span.spare[1], 0, chips * sizeof(iq))
    while count > 0:
        memcpy(span.spare[0] + (at - first), history.even + (at & mask), count * sizeof(iq))
        memcpy(span.spare[1] + (at - first), history.odd + (at & mask), count * sizeof(iq))
        at += count
        count = held_run(history, at, first + chips)


cdef void add_tone(History* history, bint odd, int64_t first, const iq* shape, iq gain, double cycles,
                   double step, Py_ssize_t chips) noexcept nogil:
    """Add gain * shape[i] * exp(2πj (cycles + step i)) to the chips from `first` that the ring holds."""
    cdef iq* ring = history.odd if odd else history.even
    cdef int64_t at = max(first, oldest(history))
    cdef Py_ssize_t count = held_run(history, at, first + chips)
    cdef iq start, stride = turn(step)
    while count > 0:
        start = gain * turn(cycles + step * (at - first))
        kernel.add_mixed(ring + (at & (history.size - 1)), shape + (at - first), &start, &stride, count)
        at += count
        count = held_run(history, at, first + chips)
