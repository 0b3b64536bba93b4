from ..frame.course cimport Course
from ..frame.demodulator cimport Tap
from ..settings cimport Settings
from .tracker cimport Candidate


cdef int sight_by_powers(Course* found, int most, const Tap* tap, const Candidate* candidate,
                         const Settings* settings) noexcept nogil
