"""The front end for many channels, by overlap-save.

One forward FFT serves them all. Each channel weights the bins around it and pays only for a small inverse
FFT, which also decimates. A batch goes `begin`, `transform`, `deliver`, `end`; the calls of `transform`,
and then those of `deliver`, may run on different threads.
"""

from libc.stdint cimport int64_t
from libc.string cimport memmove

from ..dsp cimport prefetch, turn
from ..fft cimport Plan, plan_spoiling_fft, transform
from ..kernels cimport MAX_ROWS, Window, iq, kernel
from ..lane cimport Lane
from ..memory cimport Arena
from ..search.prefilter cimport Workspace
from .samples cimport Samples, convert, samples_of

import numpy as np

cdef enum:
    TILE = 64


cdef int count_rows(Py_ssize_t size):
    """Into how many parts to split a transform; 1 leaves it to FFTW.

    FFTW is twice as slow per sample past the L1 cache, and three times with a factor of 13.
    """
    if size > 4096:
        for length in (2048, 1024, 4096, 512, 256):
            if size % length == 0 and size // length <= MAX_ROWS:
                return size // length
    return 1


cdef class Filterbank:
    """Transforms `size` input samples every `hop`. `weights` is a channel's response in FFT order."""

    cdef Arena arena
    cdef Plan forward, inverse
    cdef Py_ssize_t size, stride, hop, held_count, blocks
    cdef int narrow, valid, rows
    cdef const iq* twiddles
    cdef const iq* roots
    cdef const iq* weights
    cdef iq* held  # input that earlier batches left over
    cdef iq* inputs  # one block for each worker
    cdef iq* spectra
    cdef object block
    cdef Samples samples
    cdef int64_t done  # blocks before this batch

    def __init__(self, Py_ssize_t size, Py_ssize_t hop, weights, int most_blocks, int workers):
        self.arena, self.size, self.hop, self.narrow = Arena(), size, hop, len(weights)
        self.stride, self.valid, self.held_count = (size + 7) // 8 * 8, self.narrow * hop // size, size - hop
        self.rows = count_rows(size)
        self.forward = plan_spoiling_fft(self.arena, size // self.rows, False)
        self.inverse = plan_spoiling_fft(self.arena, self.narrow, True)
        angles = -2j * np.pi * np.arange(self.rows)[:, None]
        columns = np.arange(size // self.rows if self.rows > 1 else 0).reshape(-1, 1, 8)
        twiddles = np.exp(angles * columns / size)
        self.twiddles = <iq*>self.arena.copy(twiddles.astype(np.complex64))
        self.roots = <iq*>self.arena.copy(np.exp(angles / self.rows).astype(np.complex64))
        self.weights = <iq*>self.arena.copy(np.asarray(weights / size, np.complex64))
        self.held = <iq*>self.arena.zeros(size * sizeof(iq))
        self.inputs = <iq*>self.arena.zeros(workers * self.stride * sizeof(iq))
        self.spectra = <iq*>self.arena.zeros(most_blocks * self.stride * sizeof(iq))

    def begin(self, block):
        """Take at most `most_blocks` hops of samples. Returns how many blocks they complete."""
        self.block, self.samples = block, samples_of(block)
        self.blocks = (self.held_count + self.samples.count - (self.size - self.hop)) // self.hop
        return self.blocks

    def transform(self, int worker, Py_ssize_t first, Py_ssize_t end):
        cdef iq* samples = self.inputs + worker * self.stride
        cdef Py_ssize_t block
        with nogil:
            for block in range(first, end):
                if self.rows == 1:
                    self.read(samples, block * self.hop, self.size)
                    transform(&self.forward, self.spectra + block * self.stride, samples)
                else:
                    self.deal(samples, block * self.hop)
                    self.transform_by_rows(self.spectra + block * self.stride, samples)

    cdef void deal(self, iq* out, Py_ssize_t first) noexcept nogil:
        """Read a block into rows that each hold every `rows`-th sample, in tiles that fit the L1 cache."""
        cdef Window window
        cdef iq* tile = <iq*>window.values
        cdef Py_ssize_t done = 0, rows = self.rows, length = self.size // self.rows
        while done < length:
            self.read(tile, first + done * rows, TILE * rows)
            kernel.deal(out + done, length, tile, rows, TILE)
            done += TILE

    cdef void transform_by_rows(self, iq* spectrum, iq* samples) noexcept nogil:
        """Decimation in time: transform each row by itself, then join the spectra."""
        cdef Py_ssize_t row, length = self.size // self.rows
        for row in range(self.rows):
            transform(&self.forward, spectrum + row * length, samples + row * length)
        kernel.join(spectrum, self.twiddles, self.roots, self.rows, length)

    def deliver(self, Lane lane not None, Py_ssize_t centre):
        """Feed `lane` with the channel around bin `centre`, from 0 to `size` - 1."""
        cdef Window bins, samples
        cdef iq* valid = <iq*>samples.values + (self.narrow - self.valid) // 2
        cdef int half = self.narrow // 2
        cdef Py_ssize_t block
        cdef const iq* spectrum
        cdef int64_t start
        cdef double cycles
        cdef Workspace workspace
        with nogil:
            lane.borrow(&workspace)
            for block in range(self.blocks):
                spectrum = self.spectra + block * self.stride
                self.weigh(<iq*>bins.values, spectrum, centre, 0, half)
                self.weigh(<iq*>bins.values, spectrum, (centre + self.size - half) % self.size, half, half)
                if block + 1 < self.blocks and half <= centre <= self.size - half:
                    prefetch(spectrum + self.stride + centre - half, self.narrow)
                transform(&self.inverse, <iq*>samples.values, <iq*>bins.values)
                # Picking bins mixes each block down from its own start; this joins the phases up.
                start = (self.done + block) * self.hop
                cycles = <double>(start % self.size * centre % self.size) / self.size
                lane.push(valid, self.valid, turn(-cycles), start + self.hop)

    def end(self):
        cdef Py_ssize_t used = self.blocks * self.hop, left = self.held_count + self.samples.count - used
        self.read(self.held, used, left)
        self.held_count, self.block = left, None
        self.done += self.blocks

    cdef void read(self, iq* out, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
        """From the held samples followed by the new ones."""
        cdef Py_ssize_t old = max(min(self.held_count - first, count), 0)
        if old and out != self.held + first:
            memmove(out, self.held + first, old * sizeof(iq))
        if count > old:
            convert(out + old, &self.samples, first + old - self.held_count, count - old)

    cdef void weigh(self, iq* out, const iq* spectrum, Py_ssize_t bin, int first, int count) noexcept nogil:
        cdef int run = min(count, self.size - bin)
        kernel.multiply(out + first, spectrum + bin, self.weights + first, False, run)
        if run < count:
            kernel.multiply(out + first + run, spectrum, self.weights + first + run, False, count - run)
