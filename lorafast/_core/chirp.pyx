"""Chirps: the tables that the receiver multiplies by, and the modulator.

Symbol s, t chips into it, has the phase t²/2N + (s/N - 1/2)t - max(t - (N - s), 0) cycles.
"""

from libc.stdint cimport int64_t

from .dsp cimport ceil_int, clamp, floor_int, turn, wrapped
from .fft cimport plan_fft
from .kernels cimport kernel
from .memory cimport Arena, address

import numpy as np

cdef enum:
    BATCH = 1024
    # The tables repeat a little past a symbol, for a sender whose clock is slow.
    OVERHANG = 16

cdef Arena arena = Arena()
cdef Chirps tables[13]


cdef const Chirps* chirps_of(int sf) except NULL:
    cdef int i, n = 1 << sf, row = n + OVERHANG
    cdef iq* rows
    if tables[sf].n == 0:
        rows = <iq*>arena.zeros(4 * row * sizeof(iq))
        for i in range(row):
            rows[i] = turn(chirp_cycles(i, 0, n))
            rows[row + i] = rows[i].conjugate()
            rows[2 * row + i] = turn(-chirp_cycles(i + 0.5, 0, n))
            rows[3 * row + i] = turn(<double>i / n)
        tables[sf] = Chirps(sf, n, rows, rows + row, rows + 2 * row, rows + 3 * row, plan_fft(n, False))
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

    cdef void fill(self, iq* out, int64_t first, int count) noexcept nogil:
        cdef float cycles[BATCH]
        cdef int done = 0
        while done < count:
            done += self.sweep(cycles + done, first + done - self.delay, count - done)
        kernel.oscillate(out, cycles, count)

    cdef int sweep(self, float* cycles, double t, int most) noexcept nogil:
        """Phases from time `t` until the chirp wraps or ends: one parabola. Returns their number."""
        cdef double step = self.chips_per_sample, chip = t * step, sign = 1, base = 0, end = self.n
        cdef int i, symbol = 0
        cdef int64_t index = floor_int((chip - self.data_start * (chip >= self.data_start)) / self.n)
        if chip >= self.data_start:
            chip -= self.data_start
            symbol = (self.data[min(index, self.count)] + self.published) & (self.n - 1)
            base = data_cycles(self.n, self.published) if self.preamble else 0
        elif index >= self.preamble + 2:
            sign, end = -1, min(end, self.data_start - index * self.n)
        elif index >= self.preamble:
            symbol = self.sync[index - self.preamble]
        chip -= index * self.n
        cdef bint has_wrapped = chip >= self.n - symbol
        cdef int count = <int>clamp(ceil_int((end - symbol * (not has_wrapped) - chip) / step), 1, most)
        if self.inverted:
            sign, base = -sign, -base
        cdef double start = wrapped(sign * chirp_cycles(chip, symbol, self.n) + base + self.phase
                                    + (self.offset + self.drift * t / 2) * t)
        cdef double slope = (sign * step * ((chip + symbol) / self.n - 0.5 - has_wrapped)
                             + self.offset + self.drift * t)
        cdef double bend = (sign * step * step / self.n + self.drift) / 2, phase
        for i in range(count):
            phase = start + (slope + bend * i) * i
            cycles[i] = phase - <int>(phase + (0.5 if phase > 0 else -0.5))
        return count
