"""FFT plans that run without the GIL.

The vector kernel takes the sizes that it can, since it beats the FFTW of pyFFTW's wheels by over a quarter
there. FFTW's plans are estimated, not measured: that takes no time, and gives the same bits in every run.
"""

from pyfftw cimport FFTW, fftw_exe

from .kernels cimport INVERSE, MAX_CHIPS, Window, kernel, lf_fft_tables

import pyfftw

cdef dict fftw_plans = {}
cdef dict kernel_plans = {}
cdef Arena lasting = Arena()


cdef Plan plan_fftw(Py_ssize_t size, bint inverse) except *:
    """An unscaled transform. It lives as long as the process."""
    if (size, inverse) not in fftw_plans:
        source, out = [pyfftw.empty_aligned(size, "complex64", n=64) for _ in range(2)]
        direction = "FFTW_BACKWARD" if inverse else "FFTW_FORWARD"
        plan = FFTW(source, out, direction=direction, flags=["FFTW_ESTIMATE"])
        fftw_plans.setdefault((size, inverse), plan)
    cdef fftw_exe exe = (<FFTW>fftw_plans[size, inverse]).get_fftw_exe()
    return Plan(exe._fftw_execute, exe._plan)


cdef Fft* plan_kernel(Arena arena, Py_ssize_t size, int flags) except? NULL:
    """NULL for a size that is left to FFTW. It lives as long as `arena`."""
    cdef Fft* plan = <Fft*>arena.zeros(sizeof(Fft))
    cdef float* tables = <float*>arena.zeros(lf_fft_tables(size) * sizeof(float))
    return plan if kernel.plan_fft(plan, tables, size, flags) else NULL


cdef void run_in_place(void* plan, void* source, void* out) noexcept nogil:
    (<Fft*>plan).run(<Fft*>plan, source, NULL, source, out, NULL)


cdef void run_on_copy(void* plan, void* source, void* out) noexcept nogil:
    cdef Window work
    (<Fft*>plan).run(<Fft*>plan, source, NULL, work.values, out, NULL)


cdef Plan plan_fft(Py_ssize_t size, bint inverse) except *:
    """The faster of FFTW and the kernel. It lives as long as the process."""
    key = size, inverse, <bytes>kernel.name
    if key not in kernel_plans:
        kernel_plans[key] = <size_t>plan_kernel(lasting, size, INVERSE * inverse) if size <= MAX_CHIPS else 0
    cdef void* plan = <void*><size_t>kernel_plans[key]
    if plan == NULL:
        return plan_fftw(size, inverse)
    return Plan(run_on_copy, plan)


cdef Plan plan_spoiling_fft(Arena arena, Py_ssize_t size, bint inverse) except *:
    """The same for a source that is not needed again. It lives as long as `arena`."""
    cdef Fft* plan = plan_kernel(arena, size, INVERSE * inverse)
    if plan == NULL:
        return plan_fftw(size, inverse)
    return Plan(run_in_place, plan)
