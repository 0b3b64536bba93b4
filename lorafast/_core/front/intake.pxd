from libc.stdint cimport int16_t

from ..history cimport History
from ..kernels cimport iq
from ..memory cimport Arena
from .conditioner cimport Conditioner

cdef enum:
    # The root of the mean power of a channel in integers: as it is asked for, and as it is still taken.
    USUAL_SIZE = 4000
    LEAST_SIZE = 1400
    MOST_SIZE = 7000


cdef struct Hopper:
    History* history
    Conditioner conditioner
    void* hop  # floats, or four planes of integers
    int fill  # samples
    float unit  # what a 1 in the planes stands for; 0 if the hop is in floats
    float wanted  # the unit for the next samples; 0 if they must come as floats


cdef int init_intake(Hopper* intake, Arena arena, History* history) except -1
cdef int take_floats(Hopper* intake, const iq* samples, int count) noexcept nogil
cdef int take_fixed(Hopper* intake, const int16_t* planes, int apart, float unit, int chips) noexcept nogil
cdef bint close_hop(Hopper* intake) noexcept nogil
