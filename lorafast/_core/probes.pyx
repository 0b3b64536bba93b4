"""Single steps of the receiver on NumPy arrays, for lorafast.stages and the benchmarks."""

cimport cython
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcpy, memset

from .coding.block cimport Choices, search_block
from .budget cimport Account
from .chirp cimport Chirps, chirps_of
from .coding.code cimport MAX_COLUMNS, Format, block_rows, symbol_of
from .frame.delay cimport REACH, read_chips
from .frame.demodulator cimport Tap
from .dsp cimport rctsl
from .fft cimport Plan, plan_fftw, plan_spoiling_fft, transform
from .history cimport RUN, History, Span, add_tone, append, free_history, hold, init_history, look_up
from .kernels cimport Window, iq, kernel
from .lane cimport Lane
from .memory cimport Arena, address
from .frame.symbol cimport Symbol, observe
from .search.offsets cimport UPCHIRPS, Upchirps, align_coherently, gather
from .frame.course cimport Course
from .search.powers cimport Spectrum, fixed_rows, float_row, tables_of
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


cdef class Transform:
    """The bare FFT of `size` zeros: the one that the receiver would take, or FFTW's."""

    cdef Arena arena
    cdef Plan plan
    cdef iq* source
    cdef iq* bins

    def __init__(self, Py_ssize_t size, bint by_fftw):
        self.arena = Arena()
        self.plan = plan_fftw(size, False) if by_fftw else plan_spoiling_fft(self.arena, size, False)
        self.source = <iq*>self.arena.zeros(size * sizeof(iq))
        self.bins = <iq*>self.arena.zeros(size * sizeof(iq))

    def repeat(self, Py_ssize_t count):
        for _ in range(count):
            transform(&self.plan, self.bins, self.source)


@cython.no_gc_clear
cdef class BareHistory:
    """A history by itself, of `size` chips, with hops of RUN."""

    cdef Arena arena
    cdef History history

    def __init__(self, int64_t size, bint compact):
        self.arena = Arena()
        init_history(&self.history, self.arena, size, RUN, compact)

    def __dealloc__(self):
        free_history(&self.history)

    @property
    def size(self):
        return self.history.size

    def append(self, samples):
        """Whole hops of complex64 samples, at two per chip."""
        cdef float highest
        for hop in samples.reshape(-1, 2 * RUN):
            kernel.level(&highest, address(hop), 2 * RUN)
            append(&self.history, <iq*>address(hop), highest)

    def hold(self, int64_t first):
        hold(&self.history, first)

    def add(self, int64_t first, shape):
        """Add complex64 chips to the even samples."""
        add_tone(&self.history, False, first, <iq*>address(shape), 1, 0, 0, len(shape))

    def read(self, int64_t first, int chips):
        """Up to RUN chips, at two samples per chip."""
        cdef Span span
        look_up(&span, &self.history, first, chips)
        return np.array([(span.even[i], span.odd[i]) for i in range(chips)], np.complex64).ravel()

    def power_rows(self, int sf, bint inverted, bint fixed):
        """A tracker's row for each window so far, by the kernel in integers or by FFTW."""
        cdef Tap tap = Tap(&self.history, chirps_of(sf), inverted, NULL)
        cdef Prefilter prefilter
        cdef Workspace workspace
        cdef Window room
        cdef Spectrum spectrum
        cdef uint8_t* row
        init_prefilter(&prefilter, &self.history, sf, sf)
        move_in(&prefilter, &workspace)
        rows = np.zeros((self.history.end >> sf, 2 << sf), np.uint8)
        for window in range(len(rows)):
            row = <uint8_t*>address(rows[window])
            if not (fixed and fixed_rows(&row, &spectrum, &tap, tables_of(sf), &prefilter, window, 1)):
                float_row(row, <iq*>room.values + 8, &tap, tables_of(sf), window)
        return rows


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
