from .kernels cimport Fft, iq
from .memory cimport Arena


cdef struct Plan:
    void (*execute)(void* plan, void* source, void* out) noexcept nogil
    void* handle


cdef Plan plan_fftw(Py_ssize_t size, bint inverse) except *
cdef Plan plan_fft(Py_ssize_t size, bint inverse) except *
cdef Plan plan_spoiling_fft(Arena arena, Py_ssize_t size, bint inverse) except *
cdef Fft* plan_kernel(Arena arena, Py_ssize_t size, int flags) except? NULL


cdef inline void transform(const Plan* plan, iq* out, iq* source) noexcept nogil:
    """Both arrays are aligned to 32 bytes and distinct. Threads may share a plan."""
    plan.execute(plan.handle, source, out)
