from .reader cimport Frame


cdef dict describe(const Frame* frame, double gain)
