from libc.stdint cimport int64_t

from .kernels cimport iq

cdef enum:
    # The most chips that are read or changed at once, and room for a filter's reach around them.
    RUN = 512
    SPAN = RUN + 16
    # A preamble, a header and the tracker's eight windows are 29 symbols.
    HISTORY_SYMBOLS = 32


cdef struct History:
    # A channel's latest samples at two per chip: `even` on whole chips, `odd` half a chip later.
    iq* even
    iq* odd
    int64_t size  # a power of two
    int64_t end  # chips written so far


cdef struct Span:
    const iq* even
    const iq* odd
    iq spare[2][SPAN]


cdef void append(History* history, const iq* samples, Py_ssize_t chips) noexcept nogil
cdef void look_up(Span* span, const History* history, int64_t first, Py_ssize_t chips) noexcept nogil
cdef void add_tone(History* history, bint odd, int64_t first, const iq* shape, iq gain, double cycles,
                   double step, Py_ssize_t chips) noexcept nogil


cdef inline int64_t oldest(const History* history) noexcept nogil:
    return history.end - history.size
