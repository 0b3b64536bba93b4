"""Buffers for code that runs without the GIL."""

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from libc.string cimport memcpy

import numpy as np

cdef enum:
    # Slabs double up to this size. NumPy asks for huge pages for large ones, which many channels need.
    LARGEST_SLAB = 1 << 25


cdef class Arena:
    """Hands out aligned memory that lives as long as the arena."""

    def __cinit__(self):
        self.slabs = []

    cdef void* zeros(self, Py_ssize_t size) except NULL:
        cdef size_t needed = (size + CACHE_LINE) & ~<size_t>(CACHE_LINE - 1)
        if self.next + needed > self.end:
            slab = np.zeros(max(needed, min(self.total, <size_t>LARGEST_SLAB)) + CACHE_LINE, np.uint8)
            self.slabs.append(slab)
            self.end = <size_t>address(slab) + len(slab)
            self.next = <size_t>aligned(address(slab))
        self.total += needed
        self.next += needed
        return <void*>(self.next - needed)

    cdef void* copy(self, object array) except NULL:
        array = np.ascontiguousarray(array)
        return memcpy(self.zeros(array.nbytes), address(array), array.nbytes)


cdef void* address(object array) except NULL:
    """The data of a contiguous array, which the caller keeps alive."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    cdef void* data = view.buf
    PyBuffer_Release(&view)
    return data
