from .state cimport Frame


cdef dict describe(Frame* frame, double gain)
cdef dict describe_failure(const Frame* frame)
