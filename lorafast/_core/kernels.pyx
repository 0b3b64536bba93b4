"""Picks the form of the vector kernels: the fastest, or the one that LORAFAST_KERNELS names."""

import os


cdef extern from "kernels.h":
    int lf_supported(const Kernels** forms)


cdef const Kernels* forms[3]
cdef int form_count = lf_supported(forms)


def supported():
    """The forms that this processor runs, slowest first."""
    return [forms[i].name.decode() for i in range(form_count)]


def in_use():
    return kernel.name.decode()


def use(name):
    global kernel
    names = supported()
    if name not in names:
        raise ValueError(f"LORAFAST_KERNELS must be one of {', '.join(names)} here, not {name!r}")
    kernel = forms[<int>names.index(name)]


use(os.environ.get("LORAFAST_KERNELS") or supported()[form_count - 1])
