"""Single steps of the receiver on NumPy arrays, for lorafast.stages."""

from libc.string cimport memcpy

from .chirp cimport Chirps, chirps_of
from .dsp cimport rctsl
from .fft cimport transform
from .kernels cimport Window, iq, kernel
from .memory cimport address

import numpy as np


def spectra(samples, int sf):
    """The DFT of each dechirped row of `samples`, a contiguous complex64 array of shape (count, N)."""
    cdef const Chirps* chirps = chirps_of(sf)
    cdef Window dechirped, spectrum
    out = np.empty_like(samples)
    cdef const iq* source = <iq*>address(samples)
    cdef iq* bins = <iq*>address(out)
    cdef Py_ssize_t row, count = len(samples)
    with nogil:
        for row in range(count):
            kernel.multiply(dechirped.values, source + row * chirps.n, chirps.down, False, chirps.n)
            transform(&chirps.fft, <iq*>spectrum.values, <iq*>dechirped.values)
            memcpy(bins + row * chirps.n, spectrum.values, chirps.n * sizeof(iq))
    return out


def peak_offset(double before, double peak, double after):
    return rctsl(before, peak, after)
