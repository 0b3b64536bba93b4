"""FFTW plans that run without the GIL.

Plans are estimated, not measured: that takes no time, and the same input gives the same bits in every run.
"""

from pyfftw cimport FFTW, fftw_exe

import pyfftw

cdef dict plans = {}


cdef Plan plan_fft(Py_ssize_t size, bint inverse) except *:
    """An unscaled transform. It lives as long as the process."""
    if (size, inverse) not in plans:
        source, out = [pyfftw.empty_aligned(size, "complex64", n=64) for _ in range(2)]
        direction = "FFTW_BACKWARD" if inverse else "FFTW_FORWARD"
        plans.setdefault((size, inverse), FFTW(source, out, direction=direction, flags=["FFTW_ESTIMATE"]))
    cdef fftw_exe exe = (<FFTW>plans[size, inverse]).get_fftw_exe()
    return Plan(exe._fftw_execute, exe._plan)
