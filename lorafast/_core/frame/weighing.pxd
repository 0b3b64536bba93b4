from ..coding.scores cimport Symbol
from ..kernels cimport iq
from .gains cimport TERMS
from .pilots cimport Fit

cdef enum:
    # Rows of N values that `weigh` needs.
    SCRATCH_ROWS = TERMS + 3


cdef void weigh(Symbol* symbol, const Fit* fit, int index, bint reduced, iq* scratch) noexcept nogil
