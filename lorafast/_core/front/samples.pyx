"""The types of input that the front ends convert in their first pass."""

from ..kernels cimport LF_CS8, LF_CU8
from ..memory cimport address

cdef dict FORMATS = {"F": LF_CF32, "h": LF_CS16, "b": LF_CS8, "B": LF_CU8}


cdef Samples samples_of(object block) except *:
    """`block` is contiguous: complex64, or rows of I and Q. The caller keeps it alive."""
    return Samples(<const char*>address(block), FORMATS[block.dtype.char], len(block))
