from ..coding.block cimport Choices
from .state cimport Frame


cdef float list_first_symbols(Frame* frame) noexcept nogil
cdef void close_long(Frame* frame) noexcept nogil
cdef void take_long_symbol(Frame* frame) noexcept nogil
cdef void start_shapes(Frame* frame, const Choices* first, float evidence) noexcept nogil
cdef void take_shapeless_symbol(Frame* frame) noexcept nogil
cdef bint try_lengths(Frame* frame) noexcept nogil
