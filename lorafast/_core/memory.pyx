"""Buffers for code that runs without the GIL."""

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from libc.string cimport memcpy

import numpy as np

cdef enum:
    CACHE_LINE = 64


cdef class Arena:
    """Hands out aligned memory that lives as long as the arena."""

    def __cinit__(self):
        self.blocks = []

    cdef void* zeros(self, Py_ssize_t size) except NULL:
        block = np.zeros(size + CACHE_LINE, np.uint8)
        self.blocks.append(block)
        return <void*>((<size_t>address(block) + CACHE_LINE - 1) & ~<size_t>(CACHE_LINE - 1))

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
