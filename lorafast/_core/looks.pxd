from .frame.demodulator cimport Tap
from .frame.preamble cimport Preamble
from .footprints cimport Footprints
from .roster cimport Roster
from .search.tracker cimport Candidate


cdef bint is_dubious(const Footprints* footprints, const Preamble* preamble, bint has_header) noexcept nogil
cdef bint open_by_powers(Roster roster, const Tap* tap, const Candidate* candidate,
                         bint clear) noexcept nogil
cdef void look_again(Roster roster, int index, double horizon, bint final) noexcept nogil
