"""Chirps: the tables that the receiver multiplies by, and the modulator.

Symbol s, t chips into it, has the phase t²/2N + (s/N - 1/2)t - max(t - (N - s), 0) cycles.
"""

from libc.stdint cimport int64_t

from .dsp cimport ceil_int, floor_int, turn, wrapped
from .fft cimport plan_fft
from .kernels cimport kernel
from .memory cimport Arena, address

import numpy as np

cdef enum:
    BATCH = 1024

cdef Arena arena = Arena()
cdef Chirps tables[13]


cdef const Chirps* chirps_of(int sf) except NULL:
    cdef int i, n = 1 << sf
    cdef iq* rows
    if tables[sf].n == 0:
        rows = <iq*>arena.zeros(4 * n * sizeof(iq))
        for i in range(n):
            rows[i] = turn(chirp_cycles(i, 0, n))
            rows[n + i] = rows[i].conjugate()
            rows[2 * n + i] = turn(-chirp_cycles(i + 0.5, 0, n))
            rows[3 * n + i] = turn(<double>i / n)
        tables[sf] = Chirps(sf, n, rows, rows + n, rows + 2 * n, rows + 3 * n, plan_fft(n, False))
    return &tables[sf]


cdef class Modulator:
    """Samples of a train of chirps: `preamble` plain upchirps, `sync`, the downchirps, then `data`.

    With no preamble there are no sync symbols and no downchirps either. Time is in samples: the train
    starts at `delay`, and the carrier turns by `phase + (offset + drift t / 2) t` cycles.
    """

    cdef Arena arena
    cdef const int* data
    cdef int n, preamble
    cdef int sync[2]
    cdef int64_t count
    cdef bint published, inverted
    cdef double chips_per_sample, delay, phase, offset, drift, data_start
    cdef readonly double chips

    def __init__(self, int sf, data, double chips_per_sample, *, int preamble=0, sync=(0, 0),
                 bint published=False, bint inverted=False, double delay=0, double phase=0,
                 double offset=0, double drift=0):
        self.arena = Arena()
        self.data = <int*>self.arena.copy(np.array([*data, 0], np.intc))
        self.n, self.count, self.preamble, self.sync = 1 << sf, len(data), preamble, sync
        self.published, self.inverted, self.chips_per_sample = published, inverted, chips_per_sample
        self.delay, self.phase, self.offset, self.drift = delay, phase, offset, drift
        self.data_start = (preamble + 4.0) * self.n + quarter_chips(self.n, published) if preamble else 0
        self.chips = self.data_start + self.count * self.n

    def __len__(self):
        # The margin keeps rounding from adding a sample to a train that ends exactly on one.
        return max(ceil_int(self.delay + self.chips / self.chips_per_sample - 1e-6), 0)

    def samples(self, int64_t start, Py_ssize_t count):
        """Zeros stand before and after the train."""
        out = np.zeros(count, np.complex64)
        cdef iq* samples = <iq*>address(out)
        cdef int64_t first = max(start, ceil_int(self.delay)), end = min(start + count, len(self))
        with nogil:
            while first < end:
                self.fill(samples + (first - start), first, min(end - first, BATCH))
                first += BATCH
        return out

    cdef void fill(self, iq* out, int64_t first, Py_ssize_t count) noexcept nogil:
        cdef float cycles[BATCH]
        cdef Py_ssize_t i
        cdef double t, carrier, sign = -1 if self.inverted else 1
        for i in range(count):
            t = first + i - self.delay
            carrier = self.phase + (self.offset + self.drift * t / 2) * t
            cycles[i] = wrapped(sign * self.cycles_at(t * self.chips_per_sample) + carrier)
        kernel.oscillate(out, cycles, count)

    cdef inline double cycles_at(self, double chip) noexcept nogil:
        cdef bint in_data = chip >= self.data_start
        cdef double t = chip - self.data_start if in_data else chip
        cdef int64_t index = floor_int(t / self.n)
        t -= index * self.n
        if in_data:
            return (chirp_cycles(t, (self.data[min(index, self.count)] + self.published) & (self.n - 1), self.n)
                    + (data_cycles(self.n, self.published) if self.preamble else 0))
        if index < self.preamble + 2:
            return chirp_cycles(t, 0 if index < self.preamble else self.sync[index - self.preamble], self.n)
        return -chirp_cycles(t, 0, self.n)
