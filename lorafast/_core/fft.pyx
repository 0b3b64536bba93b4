"""FFT plans that run without the GIL.

FFTW's are estimated, not measured: that takes no time, and the same input gives the same bits in every run.
"""

from pyfftw cimport FFTW, fftw_exe

from .kernels cimport LEAST_FFT, MAX_CHIPS, Fft, kernel

import numpy as np
import pyfftw

from .kernels import in_use

cdef dict plans = {}


cdef Plan plan_fft(Py_ssize_t size, bint inverse) except *:
    """An unscaled transform. It lives as long as the process."""
    if (size, inverse) not in plans:
        source, out = [pyfftw.empty_aligned(size, "complex64", n=64) for _ in range(2)]
        direction = "FFTW_BACKWARD" if inverse else "FFTW_FORWARD"
        plans.setdefault((size, inverse), FFTW(source, out, direction=direction, flags=["FFTW_ESTIMATE"]))
    cdef fftw_exe exe = (<FFTW>plans[size, inverse]).get_fftw_exe()
    return Plan(exe._fftw_execute, exe._plan)


cdef void run_kernel(void* plan, void* source, void* out) noexcept nogil:
    kernel.fft(<Fft*>plan, source, out)


cdef Plan plan_spoiling_fft(Arena arena, Py_ssize_t size, bint inverse) except *:
    """The same for a source that is not needed again. It lives as long as `arena`.

    The vector kernel, where it applies, beats the FFTW of pyFFTW's wheels, which lacks FMA and AVX-512.
    """
    if in_use() == "plain" or size & (size - 1) or not LEAST_FFT <= size <= MAX_CHIPS:
        return plan_fft(size, inverse)
    cdef Fft* plan = <Fft*>arena.zeros(sizeof(Fft))
    plan.n, plan.sign = size, 1 if inverse else -1
    powers = np.arange(size // 2).reshape(-1, 1, 8) * np.arange(8).reshape(8, 1)
    plan.roots = arena.copy(np.exp(2j * np.pi * plan.sign * powers / size).astype(np.complex64))
    return Plan(run_kernel, plan)
