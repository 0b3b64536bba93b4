from ..budget cimport Account
from ..kernels cimport iq
from .course cimport Course
from .pilots cimport Fit
from .state cimport Frame

cdef enum:
    MAX_SIGHTINGS = 5


cdef struct Look:
    Frame* frame
    Fit fit
    Course sightings[MAX_SIGHTINGS]  # where the preamble may be, likeliest first
    int sighting_count
    int lined  # pilots that the lines have been fitted to
    int sweep  # how many have been ended
    bint changed  # whether this sweep has decided otherwise than the one before
    bint found  # whether a header was
    bint done
    iq* scratch


cdef Look* open_look(Frame* frame, Account* account, const Course* sightings, int count,
                     bint crowded) noexcept nogil
cdef void look_further(Look* look, double horizon, bint final) noexcept nogil
cdef void remove_sure_symbols(Look* look) noexcept nogil
