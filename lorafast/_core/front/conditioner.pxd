from ..fft cimport Plan
from ..history cimport History
from ..kernels cimport iq

cdef enum:
    MAX_TONES = 6


cdef struct Tone:
    double cycles  # at the start of the next hop
    double step  # cycles per sample
    iq amplitude
    int age
    int faint  # hops in a row


cdef struct Conditioner:
    double gain
    Tone tones[MAX_TONES]
    int tone_count
    int until_search  # samples
    float searched_level
    float energy  # of the latest hop
    Plan fft


cdef int init_conditioner(Conditioner* conditioner) except -1
cdef float condition(Conditioner* conditioner, iq* samples, int count, const History* history) noexcept nogil
cdef bint pass_over(Conditioner* conditioner, int count, float energy, float highest) noexcept nogil
