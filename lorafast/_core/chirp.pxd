from .fft cimport Plan
from .kernels cimport iq


cdef struct Chirps:
    # What every user of one spreading factor shares.
    int sf
    int n
    const iq* up
    const iq* down
    const iq* late_down  # half a chip later
    const iq* roots  # exp(2πj k / n)
    Plan fft


cdef const Chirps* chirps_of(int sf) except NULL


cdef inline double chirp_cycles(double t, int symbol, int n) noexcept nogil:
    """The phase of an upchirp, t chips into it."""
    return (t / 2 + symbol) * t / n - t / 2 - max(t - (n - symbol), 0.0)


cdef inline int quarter_chips(int n, bint published) noexcept nogil:
    """The length of the last downchirp: real chips cut it one chip shorter than the published form."""
    return n // 4 - (not published)


cdef inline double data_cycles(int n, bint published) noexcept nogil:
    """The phase at which the last downchirp ends, and every later chirp starts."""
    return -chirp_cycles(quarter_chips(n, published), 0, n)
