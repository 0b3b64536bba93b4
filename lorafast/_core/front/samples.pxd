from ..kernels cimport LF_CF32, LF_CS16, iq, kernel


cdef struct Samples:
    # Input as the user gave it.
    const char* data
    int format
    Py_ssize_t count


cdef Samples samples_of(object block) except *


cdef inline const char* sample_at(const Samples* samples, Py_ssize_t index) noexcept nogil:
    return samples.data + index * (8 if samples.format == LF_CF32 else 4 if samples.format == LF_CS16 else 2)


cdef inline void convert(iq* out, const Samples* samples, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
    kernel.load(out, sample_at(samples, first), samples.format, count)
