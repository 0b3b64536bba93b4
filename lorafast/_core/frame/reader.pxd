from .state cimport Frame


cdef bint is_subtractable(const Frame* frame) noexcept nogil
cdef void read_frame(Frame* frame, double horizon) noexcept nogil
cdef void cut_short(Frame* frame) noexcept nogil
cdef void read_again(Frame* frame, double chip) noexcept nogil
