"""Single steps of the receiver on NumPy arrays, for lorafast.stages and the benchmarks."""

from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from .coding.block cimport Choices, search_block
from .budget cimport Account
from .chirp cimport Chirps, chirps_of
from .coding.code cimport MAX_COLUMNS, Format, block_rows, symbol_of
from .frame.delay cimport REACH, read_chips
from .frame.demodulator cimport Tap
from .dsp cimport rctsl
from .fft cimport transform
from .history cimport RUN, History, append, init_history
from .kernels cimport Window, iq, kernel
from .lane cimport Lane
from .memory cimport Arena, address
from .frame.symbol cimport Symbol, observe
from .search.offsets cimport UPCHIRPS, Upchirps, align_coherently, gather
from .frame.course cimport Course
from .search.prefilter cimport Prefilter, Workspace, init_prefilter, move_in
from .search.tracker cimport Candidate, Tracker, init_tracker, scan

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


def transforms(int sf, Py_ssize_t count):
    """The bare FFT of one symbol, `count` times over."""
    cdef const Chirps* chirps = chirps_of(sf)
    cdef Window source, spectrum
    memcpy(source.values, chirps.up, chirps.n * sizeof(iq))
    for _ in range(count):
        transform(&chirps.fft, <iq*>spectrum.values, <iq*>source.values)


cdef class Drain(Lane):
    """A lane that only counts what its front end delivers."""

    cdef readonly int64_t count

    def __init__(self, *_unused):
        pass

    cdef void borrow(self, Workspace* workspace) noexcept nogil:
        pass

    cdef void push(self, const iq* samples, int count, int64_t stamp) noexcept nogil:
        self.count += count


cdef class Stretch:
    """Complex64 `samples` at two per chip, as a lane holds them. Symbols start at the first one."""

    cdef Arena arena
    cdef History history
    cdef Account account
    cdef Tap tap
    cdef Symbol* symbols
    cdef Py_ssize_t windows

    def __init__(self, samples, int sf):
        cdef Py_ssize_t chips = len(samples) // 2
        self.arena, self.windows = Arena(), chips >> sf
        init_history(&self.history, self.arena, max(1 << int(chips).bit_length(), RUN), RUN, False)
        hops = np.pad(samples[:2 * chips], (0, 2 * (-chips & (RUN - 1)))).reshape(-1, 2 * RUN)
        for hop in hops:
            append(&self.history, <iq*>address(hop), 0)
        self.tap = Tap(&self.history, chirps_of(sf), False, &self.account)

    cdef Course course_at(self, Py_ssize_t window):
        cdef Course course
        memset(&course, 0, sizeof(Course))
        course.n = self.tap.chirps.n
        course.start, course.seconds = window * course.n, course.n / 125e3
        return course

    def delay(self, out, double chips):
        """Fill `out`, whose length is a multiple of 512, with the chips from time `chips` on."""
        cdef iq* values = <iq*>address(out)
        cdef Py_ssize_t run
        for run in range(len(out) // RUN):
            read_chips(values + run * RUN, &self.history, chips + run * RUN, 0, 0, RUN)

    def count_candidates(self):
        """Run a tracker over it."""
        cdef Arena arena = Arena()
        cdef Tracker tracker
        cdef Candidate candidate
        cdef int count = 0
        cdef Prefilter prefilter
        cdef Workspace workspace
        init_prefilter(&prefilter, &self.history, self.tap.chirps.sf, self.tap.chirps.sf)
        move_in(&prefilter, &workspace)
        init_tracker(&tracker, arena, self.tap, &prefilter, False)
        while scan(&tracker, self.history.end - REACH, &candidate):
            count += 1
        return count

    def carrier_offsets(self):
        """The fractional carrier offset of each eight upchirps, in bins. Timing is estimated with it."""
        cdef Upchirps upchirps
        cdef Course course
        offsets = []
        for window in range(0, self.windows - UPCHIRPS + 1, UPCHIRPS):
            course = self.course_at(window)
            gather(&upchirps, &self.tap, &course)
            align_coherently(&course, &upchirps)
            offsets.append(course.cfo)
        return offsets

    def demodulate(self, float amplitude, float noise):
        """Keep each symbol's spectrum, given the amplitude of its bin and the power of noise in one."""
        cdef Course course
        cdef Symbol* symbols = <Symbol*>self.arena.zeros(self.windows * sizeof(Symbol))
        cdef Py_ssize_t i
        for i in range(self.windows):
            course = self.course_at(i)
            course.amplitude, course.noise = amplitude, noise
            course.coherent, course.carrier[0][0] = True, 1e-3
            symbols[i].bins = <iq*>self.arena.zeros(course.n * sizeof(iq))
            symbols[i].scores = <float*>self.arena.zeros(course.n * sizeof(float))
            observe(&symbols[i], &self.tap, &course, False, NULL)
        self.symbols = symbols

    def decode_blocks(self, Format format):
        """Take the demodulated symbols as payload blocks. Returns the first four of each, corrected."""
        cdef Symbol block[MAX_COLUMNS]
        cdef Choices choices
        cdef int i, column, columns = 4 + format.cr, rows = block_rows(&format, 1)
        out = np.empty((self.windows // columns if self.symbols else 0, 4), np.intc)
        cdef int* values = <int*>address(out)
        for i in range(len(out)):
            memcpy(block, self.symbols + i * columns, columns * sizeof(Symbol))
            search_block(&choices, block, &format, 1, 0, True)
            for column in range(4):
                values[4 * i + column] = symbol_of(choices.best[0].words[column], column, rows, format.sf)
        return out
