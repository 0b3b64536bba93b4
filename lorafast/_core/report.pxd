from .frame cimport Frame


cdef dict describe(const Frame* frame, double gain)
