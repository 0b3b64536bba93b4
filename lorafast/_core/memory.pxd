cdef enum:
    CACHE_LINE = 64


cdef class Arena:
    cdef list slabs
    cdef size_t next, end, total

    cdef void* zeros(self, Py_ssize_t size) except NULL
    cdef void* copy(self, object array) except NULL


cdef void* address(object array) except NULL


cdef inline void* aligned(void* memory) noexcept nogil:
    return <void*>((<size_t>memory + CACHE_LINE - 1) & ~<size_t>(CACHE_LINE - 1))
