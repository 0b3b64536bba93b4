from .demodulator cimport Mark
from .state cimport Frame


cdef void remove_lead_in(Frame* frame, const Mark* mark) noexcept nogil
cdef void remove_symbol(Frame* frame, const Mark* mark, int symbol) noexcept nogil
cdef void clear_preamble(Frame* frame) noexcept nogil
cdef void subtract_list(const Frame* frame, float times) noexcept nogil
cdef double finish_removal(Frame* frame) noexcept nogil
