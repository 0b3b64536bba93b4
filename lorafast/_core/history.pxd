from libc.stdint cimport int8_t, int16_t, int64_t

from .kernels cimport FIXED_STEP, iq
from .memory cimport Arena

cdef enum:
    # The most chips that are read or changed at once, and room for a filter's reach around them.
    RUN = 512
    SPAN = RUN + 16
    # A preamble, a header and the tracker's eight windows are 29 symbols.
    HISTORY_SYMBOLS = 32
    # `look_up_fixed` gives this many chips before those that were asked for.
    FIXED_LEAD = 8
    PLANE = FIXED_STEP + RUN


cdef struct Page:
    # One hop of a compact history.
    iq* exact  # its even samples and then its odd ones, or NULL if it is packed
    float unit  # what a 1 among its bytes stands for
    int padding  # bytes that were allocated before `exact`


cdef struct Ring:
    void* memory
    int64_t size


cdef struct Range:
    int64_t first, end  # chips


cdef struct History:
    # A channel's latest samples at two per chip: `even` on whole chips, `odd` half a chip later.
    iq* even  # NULL if the history is compact. If not, reading and `add_tone` need only these four fields.
    iq* odd
    int64_t size  # a power of two
    int64_t end  # chips written so far
    # What has changed since somebody last asked. One range for both would cover all that lies between them.
    Range subtracted, repacked
    int hop, hop_bits  # chips
    bint compact
    Page* pages
    int8_t* packed  # by page: even samples, then odd ones
    float quiet  # the highest power of a hop that holds only noise
    int64_t settled  # pages of floats before this chip are loud ones
    int heard  # hops that were not silent, up to a few
    Ring ring, base  # in use, and when nothing is held
    int64_t held_from  # negative if nothing is held
    int64_t needed_at  # the latest `end` at which the base would not have done


cdef struct Span:
    const iq* even
    const iq* odd
    iq room[2 * SPAN + 8]  # for those that cannot be read in place


cdef int init_history(History* history, Arena arena, int64_t size, int hop, bint compact) except -1
cdef void free_history(History* history) noexcept nogil
cdef void append(History* history, const iq* samples, float highest) noexcept nogil
cdef void append_fixed(History* history, const int16_t* planes, float unit, float highest) noexcept nogil
cdef bint is_quiet(const History* history, float highest) noexcept nogil
cdef void hold(History* history, int64_t first) noexcept nogil
cdef void look_up(Span* span, const History* history, int64_t first, Py_ssize_t chips) noexcept nogil
cdef void look_up_mixed(Span* span, const History* history, int64_t first, Py_ssize_t chips, double cycles,
                        double step) noexcept nogil
cdef float look_up_fixed(int16_t* planes, const History* history, int64_t first, int chips) noexcept nogil
cdef void add_tone(History* history, bint odd, int64_t first, const iq* shape, iq gain, double cycles,
                   double step, Py_ssize_t chips) noexcept nogil


cdef inline int64_t oldest(const History* history) noexcept nogil:
    return history.end - history.size
