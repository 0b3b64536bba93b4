from ..history cimport History
from ..kernels cimport CHIP_TAPS, iq

cdef enum:
    # How many chips the filter looks past the chip that it gives.
    REACH = CHIP_TAPS // 2 + 1


cdef struct Response:
    # What the filter does to a chirp and to white noise.
    float amplitude  # of the chirp
    float distortion  # the power that it spreads over other bins, as a share of the chirp's
    float noise  # power gain


cdef Response response

cdef void read_chips(iq* out, const History* history, double first, double carrier, double cycles,
                     Py_ssize_t count) noexcept nogil
