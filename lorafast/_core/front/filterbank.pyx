"""The front end for many channels, by overlap-save.

One forward FFT serves them all, of whatever bandwidth. Each channel weights the bins around it and pays only
for a small inverse FFT, which also decimates. A sample goes into the FFT at its own time modulo the size, so
the phases of successive blocks join up by themselves.

A batch goes `begin`, `transform`, `deliver`, `end`; the calls of `transform`, and then those of `deliver`,
may run on different threads.
"""

from libc.stdint cimport int16_t, int64_t
from libc.string cimport memcpy, memmove

from ..dsp cimport prefetch
from ..fft cimport Plan, plan_fftw, plan_kernel, transform
from ..kernels cimport (CENTRED, FIXED_STEP, GAP, GAPS, INVERSE, LARGEST_RADIX, MAX_CHIPS, Fft, Search,
                        Window, iq, kernel)
from ..lane cimport Lane
from ..memory cimport Arena
from ..search.powers cimport plan_search
from ..search.prefilter cimport Workspace
from .intake cimport LEAST_SIZE, MOST_SIZE
from .samples cimport Samples, convert, sample_at, samples_of

import numpy as np

cdef enum:
    LINE = 8  # samples


cdef class Passband:
    """What the channels of one bandwidth share. `weights` is their response, with 0 Hz in the middle."""

    cdef Arena arena
    cdef readonly int size
    cdef Fft* inverse  # NULL if FFTW does it
    cdef Plan fftw
    cdef const void* weights
    cdef Search fixed  # of no chips if the size does not suit integers
    cdef int apart  # integers between two planes

    def __init__(self, weights):
        self.arena, self.size = Arena(), len(weights)
        if self.size > MAX_CHIPS:
            raise ValueError(f"a passband has at most {MAX_CHIPS} bins")
        self.inverse = plan_kernel(self.arena, self.size, INVERSE | CENTRED)
        if self.inverse == NULL:
            self.fftw = plan_fftw(self.size, True)
            self.weights = self.arena.copy(np.asarray(weights, np.complex64))
        else:
            self.weights = self.arena.copy(np.repeat(weights, 2).astype(np.float32))
        chips = self.size // 2
        if self.inverse != NULL and chips >= 64 and chips & (chips - 1) == 0:
            # The odd samples lie half a chip later.
            delays = np.exp(-1j * np.pi * np.outer([0, 1], range(chips)) / chips)
            self.fixed, self.apart = plan_search(self.arena, delays, 1), chips + FIXED_STEP

    cdef int cut_out_fixed(self, int16_t* planes, const iq* bins, Py_ssize_t stride, Py_ssize_t left,
                           float unit) noexcept nogil:
        """`cut_out` in four planes of integers, for as many of the `left` blocks as take the time of one.

        Returns how many it has done: it stops at one whose level does not suit integers.
        """
        cdef Window work
        cdef float power
        cdef int done = 0, most = min(left, max(kernel.abreast // 2, 1))
        while done < most:
            power = kernel.fold_bins(planes + 4 * done * self.apart, self.apart, bins,
                                     <const float*>self.weights, 1 / unit,
                                     bins + 2 * stride if done + 2 < left else bins, self.fixed.chips) / 2
            if not LEAST_SIZE * LEAST_SIZE < power < MOST_SIZE * MOST_SIZE:
                break
            bins, done = bins + stride, done + 1
        kernel.fixed_inverse(&self.fixed, planes, self.apart, done, <int16_t*>work.values)
        return done

    cdef void cut_out(self, iq* samples, const iq* bins) noexcept nogil:
        cdef Window room
        cdef iq* work = <iq*>room.values
        cdef int half = self.size // 2
        if self.inverse != NULL:
            self.inverse.run(self.inverse, bins, <const float*>self.weights, work, samples, NULL)
            return
        kernel.multiply(work, bins + half, <const iq*>self.weights + half, False, half)
        kernel.multiply(work + half, bins, self.weights, False, half)
        transform(&self.fftw, samples, work)


cdef class Spout:
    """Feeds `lane` with the passband around bin `centre`, which is from 0 to the bank's size."""

    cdef Lane lane
    cdef Passband passband
    cdef Py_ssize_t centre

    def __init__(self, Lane lane not None, Passband passband not None, Py_ssize_t centre):
        self.lane, self.passband, self.centre = lane, passband, centre


cdef class Filterbank:
    """Transforms `size` input samples every `hop`, for passbands of up to `widest` bins."""

    cdef Arena arena
    cdef Fft* forward  # NULL if FFTW does it
    cdef Plan fftw
    cdef Py_ssize_t size, hop, piece, margin, stride, held_count, blocks
    cdef iq* held  # input that earlier batches left over
    cdef iq* inputs  # one block for each worker
    cdef iq* spectra  # each goes on for `margin` bins past both its ends
    cdef object block
    cdef Samples samples
    cdef int64_t done  # blocks before this batch

    def __init__(self, Py_ssize_t size, Py_ssize_t hop, int widest, int most_blocks, int workers):
        self.arena, self.size, self.hop, self.held_count = Arena(), size, hop, size - hop
        self.forward = plan_kernel(self.arena, size, GAPS if size > MAX_CHIPS else 0)
        if self.forward == NULL:
            self.fftw = plan_fftw(size, False)
        self.piece = size if self.forward == NULL else self.forward.piece
        self.margin = widest // 2
        self.stride = (size + 2 * self.margin + LARGEST_RADIX * GAP + 2 * LINE) // LINE * LINE
        self.held = <iq*>self.arena.zeros(size * sizeof(iq))
        self.inputs = <iq*>self.arena.zeros(workers * self.stride * sizeof(iq))
        self.spectra = <iq*>self.arena.zeros(most_blocks * self.stride * sizeof(iq))
        self.spectra += (self.margin + LINE - 1) // LINE * LINE

    def begin(self, block):
        """Take at most `most_blocks` hops of samples. Returns how many blocks they complete."""
        self.block, self.samples = block, samples_of(block)
        self.blocks = (self.held_count + self.samples.count - (self.size - self.hop)) // self.hop
        return self.blocks

    def transform(self, int worker, Py_ssize_t first, Py_ssize_t end):
        cdef iq* samples = self.inputs + worker * self.stride
        cdef iq* spectrum
        cdef const char* ahead[2]  # what the next block will read and write
        cdef Py_ssize_t block
        with nogil:
            for block in range(first, end):
                spectrum = self.spectra + block * self.stride
                self.lay_out(samples, block)
                if self.forward == NULL:
                    transform(&self.fftw, spectrum, samples)
                else:
                    ahead[0] = sample_at(&self.samples, block * self.hop + self.size - self.held_count)
                    ahead[1] = <char*>(spectrum + self.stride)
                    self.forward.run(self.forward, samples, NULL, samples, spectrum,
                                     &ahead[0] if block + 1 < end else NULL)
                memcpy(spectrum - self.margin, spectrum + self.size - self.margin, self.margin * sizeof(iq))
                memcpy(spectrum + self.size, spectrum, self.margin * sizeof(iq))

    cdef void lay_out(self, iq* out, Py_ssize_t block) noexcept nogil:
        """Read a block into its places, in the pieces that the transform takes."""
        cdef Py_ssize_t count, taken = 0, at = (self.done + block) * self.hop % self.size
        while taken < self.size:
            count = min(self.size - taken, self.piece - at % self.piece)
            self.read(out + at + at // self.piece * GAP, block * self.hop + taken, count)
            taken, at = taken + count, (at + count) % self.size

    def deliver(self, spouts):
        cdef Workspace workspace
        cdef Spout spout
        for spout in spouts:
            with nogil:
                spout.lane.borrow(&workspace)
                self.feed(spout.lane, spout.passband, spout.centre)

    cdef void feed(self, Lane lane, Passband passband, Py_ssize_t centre) noexcept nogil:
        cdef Window room[2]
        cdef iq* samples = <iq*>room[0].values
        cdef int narrow = passband.size, valid = narrow * self.hop // self.size, run
        cdef int first = (self.done * valid + (narrow - valid) // 2) % narrow
        cdef const iq* bins = self.spectra + centre - narrow // 2
        cdef Py_ssize_t block
        cdef int64_t stamp
        cdef int16_t* planes = NULL
        cdef bint may_fix = passband.fixed.chips and not lane.resamples and (first | valid) & 1 == 0
        cdef int ready = 0  # blocks in `planes`, which hold good while the lane wants the same unit
        cdef float unit = 0
        for block in range(self.blocks):
            run, stamp = min(valid, narrow - first), (self.done + block + 1) * self.hop
            if may_fix and not (ready and lane.intake.wanted == unit):
                unit, planes, ready = lane.intake.wanted, <int16_t*>room[0].values, 0
                if unit:
                    ready = passband.cut_out_fixed(planes, bins, self.stride, self.blocks - block, unit)
            if ready:
                lane.push_fixed(planes + first // 2, passband.apart, unit, run // 2, stamp)
                lane.push_fixed(planes, passband.apart, unit, (valid - run) // 2, stamp)
                planes, ready = planes + 4 * passband.apart, ready - 1
            else:
                prefetch(bins + self.stride if block + 1 < self.blocks else bins, narrow)
                passband.cut_out(samples, bins)
                lane.push(samples + first, run, stamp)
                lane.push(samples, valid - run, stamp)
            bins += self.stride
            first = (first + valid) % narrow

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
