"""Sees preambles of one chirp slope anywhere in the band, and tells their carriers.

The whole band is dechirped in windows of a half or a quarter of a symbol, its pieces. A preamble is then a
tone that climbs by BW / pieces from window to window, and starts again with each symbol. Each bin's power,
over that of the bins around it, is summed over eight symbols for each piece, and those sums along the climb.

No channel is cut out, so a carrier is as well heard in one place as in another. (SF, BW) in halves and
(SF + 2, 2 BW) in quarters have the same slope and the same windows, and share one transform.
"""

from libc.math cimport fabsf, sqrtf
from libc.stdint cimport int64_t, uint8_t, uint16_t

from ..dsp cimport floor_int
from ..fft cimport Plan, plan_spoiling_fft, transform
from ..front.samples cimport Samples, convert, samples_of
from ..kernels cimport iq, kernel
from ..memory cimport Arena, address

import numpy as np

cdef enum:
    SUMMED = 8
    # The noise power in a row's bytes. They end at 8 times it, so a few strong windows count for little.
    UNIT = 32
    NOISE = SUMMED * UNIT
    MOST_PIECES = 4
    # Totals start this far below their top bit, which thus flags those over the threshold.
    FLAG = 0x8000
    # Half bins that are tested at one go, and the room at each end of the sums.
    STRETCH = 256
    MARGIN = 32
    # Carriers are reported again only if they differ by this part of the bandwidth, or after a rest.
    CELLS_PER_BW = 8
    # A group that holds a signal is measured in parts of this many bins.
    PART = 8
    MOST_GROUP = 128
    MOST_PARTS = 32  # the last group may be nearly twice as large
    AMBIENT_WINDOWS = 4

SUMMED_SYMBOLS = SUMMED

# Within these energies, no window's powers leave the range of a float.
cdef float LEAST_ENERGY = 1e-24, MOST_ENERGY = 1e24
# Noise alone rarely lifts one sum, or the mean of five, to this many times its level.
cdef float STEADY = 2.0, HUMP = 1.4
# Nor a group's mean to this many times the usual, nor one bin to this many times its group's mean.
cdef float DISTURBED = 1.6, PEAKED = 9
# Parts up to this many times the quietest are noise. One with a signal is given this many times the noise.
cdef float QUIET = 2.8, SIGNAL = 1.2
# The wrap leaves a piece a quarter of its power at least. Noise alone has an eighth of a full sum.
cdef float LEAST_PIECE = 0.24
# The five weakest of eight symbols hold 0.43 of a faint preamble's total, and little of a frame's data.
cdef float LEAST_SPREAD = 0.28


cdef struct Watch:
    # One bandwidth and polarity.
    int pieces, threshold
    int64_t rest  # windows between two reports of one carrier
    uint16_t* sums[MOST_PIECES]  # by window, modulo `pieces`
    int64_t* silent_until  # by cell


def load(out, block):
    """Convert samples of any type that the core reads to as many of complex64."""
    cdef Samples samples = samples_of(block)
    cdef iq* target = <iq*>address(out)
    if len(out) != samples.count or out.dtype != np.complex64:
        raise ValueError("out must be complex64, and as long as the block")
    with nogil:
        convert(target, &samples, 0, samples.count)


cdef class Lookout:
    """Takes a window every `hop` samples, and multiplies it by `reference`, whose length is even.

    A chirp climbs `climb` bins from one window to the next. `watches` lists one or two of (pieces, threshold
    in noise powers, rest in windows). Powers are measured against their mean over `group` bins.
    """

    cdef Arena arena
    cdef Plan plan
    cdef double hop, climb
    cdef int size, group, row_count, watch_count
    cdef int shifts[MOST_PIECES + 1]  # in half bins, after so many windows
    cdef const iq* reference
    cdef iq* chips
    cdef iq* bins
    cdef uint8_t* rows[2]  # by polarity: a ring of the latest windows' powers at every half bin
    cdef float* ambients[2]  # and the noise of each group, of late
    cdef Watch watches[2][2]
    cdef int64_t window
    cdef list sightings

    def __init__(self, reference, double hop, double climb, int group, watches, polarities):
        cdef Watch* watch
        self.arena, self.size, self.hop, self.climb = Arena(), len(reference), hop, 2 * climb
        self.group, self.watch_count = min(group, MOST_GROUP), len(watches)
        self.plan = plan_spoiling_fft(self.arena, self.size, False)
        self.reference = <iq*>self.arena.copy(np.asarray(reference, np.complex64))
        self.chips = <iq*>self.arena.zeros(self.size * sizeof(iq))
        self.bins = <iq*>self.arena.zeros((self.size + 3 * PART) * sizeof(iq)) + PART
        self.row_count = SUMMED * max([each[0] for each in watches]) + 1
        for piece in range(MOST_PIECES + 1):
            self.shifts[piece] = round(piece * self.climb)
        for inverted in polarities:
            self.rows[<bint>inverted] = <uint8_t*>self.arena.zeros(<Py_ssize_t>self.row_count * 2 * self.size)
            self.ambients[<bint>inverted] = <float*>self.arena.zeros((self.size // self.group + 1) * sizeof(float))
            for index, (pieces, threshold, rest) in enumerate(watches):
                watch = &self.watches[<bint>inverted][index]
                watch.pieces, watch.threshold, watch.rest = pieces, round(threshold * UNIT), rest
                watch.silent_until = <int64_t*>self.arena.zeros((self.cell_of(watch, 2 * self.size) + 1) * 8)
                for piece in range(pieces):
                    watch.sums[piece] = <uint16_t*>self.arena.zeros(4 * (self.size + MARGIN)) + MARGIN

    def scan(self, ring, int64_t end):
        """Look at the windows that end by sample `end`. `ring` holds the latest samples, modulo its length.

        Returns the sightings: (the window's end, the watch's index, inverted, carrier in cycles per sample).
        """
        cdef const iq* samples = <const iq*>address(ring)
        cdef int64_t length = len(ring)
        cdef int inverted, index
        self.sightings = []
        with nogil:
            while self.window_end() <= end:
                for inverted in range(2):
                    if self.rows[inverted] != NULL:
                        self.dechirp(samples, length, inverted)
                        self.fill_row(self.row(inverted, 0), self.ambients[inverted])
                        for index in range(self.watch_count):
                            self.look(inverted, index)
                self.window += 1
        return self.sightings

    cdef inline int64_t window_end(self) noexcept nogil:
        return floor_int((self.window + 1) * self.hop + 0.5)

    cdef inline uint8_t* row(self, int inverted, int back) noexcept nogil:
        return self.rows[inverted] + (self.window - back + self.row_count) % self.row_count * 2 * self.size

    cdef inline uint16_t* sums(self, const Watch* watch, int back) noexcept nogil:
        return watch.sums[(self.window - back) & (watch.pieces - 1)]

    cdef inline int cell_of(self, const Watch* watch, double place) noexcept nogil:
        return <int>(min(max(place, 0), 2 * self.size) * CELLS_PER_BW / (self.climb * watch.pieces))

    cdef void dechirp(self, const iq* ring, int64_t length, bint inverted) noexcept nogil:
        cdef int64_t first = (self.window_end() - self.size + length) % length
        cdef int run = min(self.size, length - first)
        cdef float energy = kernel.multiply(self.chips, ring + first, self.reference, inverted, run)
        if run < self.size:
            energy += kernel.multiply(self.chips + run, ring, self.reference + run, inverted, self.size - run)
        if not LEAST_ENERGY < energy < MOST_ENERGY:
            bring_into_range(<float*>self.chips, 2 * self.size)

    cdef void fill_row(self, uint8_t* row, float* ambient) noexcept nogil:
        cdef iq* bins = self.bins
        cdef int first = 0, count, size = self.size
        cdef float level, highest
        transform(&self.plan, bins, self.chips)
        (bins - 1)[0], bins[size], bins[size + 1] = bins[size - 1], bins[0], bins[1]
        while first < size:
            count = self.group if size - first >= 2 * self.group else size - first
            level = kernel.level(&highest, bins + first, count) / count
            if level > DISTURBED * ambient[0] or highest > PEAKED * level:
                level = quantise_by_parts(row + 2 * first, bins + first, count)
            else:
                quantise(row + 2 * first, bins + first, level, count)
            ambient[0] = min(ambient[0] + (level - ambient[0]) / AMBIENT_WINDOWS, DISTURBED * level)
            first, ambient = first + count, ambient + 1

    cdef void look(self, int inverted, int index) noexcept nogil:
        """Take the latest row into the sums, and try each climb that ends in it."""
        cdef Watch* watch = &self.watches[inverted][index]
        cdef const uint16_t* steps[MOST_PIECES]
        cdef int piece, place, count, here, pieces = watch.pieces
        cdef int first = self.shifts[pieces - 1], end = 2 * self.size
        kernel.slide(self.sums(watch, 0), self.row(inverted, 0), self.row(inverted, SUMMED * pieces), end)
        for piece in range(pieces):
            steps[piece] = self.sums(watch, piece) - self.shifts[piece]
        while first < end:
            count = min(STRETCH, end - first)
            if any_above(steps, pieces, first, count, watch.threshold):
                for place in range(first, first + count):
                    here = total(steps, pieces, place)
                    if (here >= watch.threshold and here >= total(steps, pieces, place - 1)
                            and here > total(steps, pieces, place + 1)
                            and self.stands_out(watch, place) and self.lasts(inverted, pieces, place, here)):
                        self.report(inverted, index, self.carrier(watch, place))
            first += count

    cdef bint stands_out(self, const Watch* watch, int place) noexcept nogil:
        """Whether each piece is a narrow peak that is gone half a symbol later.

        A chirp of another slope is broad, or misses some pieces. A tone, FSK or a hump in the noise stays.
        """
        cdef const uint16_t* now
        cdef const uint16_t* later
        cdef float value, ground, score = 0, weakest = 1e9, strongest = 0
        cdef int piece
        for piece in range(watch.pieces):
            now = self.sums(watch, piece) + place - self.shifts[piece]
            later = self.sums(watch, piece + watch.pieces // 2) + place - self.shifts[piece]
            ground = max(mean_of_five(now - 9), mean_of_five(now + 9), mean_of_five(later)) / HUMP
            value = now[0] / max(NOISE, ground, later[0] / STEADY)
            score, weakest, strongest = score + value, min(weakest, value), max(strongest, value)
        return score * NOISE >= watch.threshold and weakest >= LEAST_PIECE * strongest

    cdef bint lasts(self, int inverted, int pieces, int place, int whole) noexcept nogil:
        """Whether the total comes of most symbols, and not of a few that are alike, or of every other."""
        cdef int symbol, piece, value, first = 0, second = 0, third = 0, odd = 0
        for symbol in range(SUMMED):
            value = 0
            for piece in range(pieces):
                value += self.row(inverted, symbol * pieces + piece)[place - self.shifts[piece]]
            odd += value * (symbol & 1)
            third = max(third, min(second, value))
            first, second = max(first, value), max(second, min(first, value))
        return min(whole - first - second - third, odd, whole - odd) >= LEAST_SPREAD * whole

    cdef double carrier(self, const Watch* watch, int place) noexcept nogil:
        """The middle of the climb, moved by the shares of a window on each side of the chirp's wrap."""
        cdef int last = watch.pieces - 1
        cdef float top = self.height(watch, 0, place)
        cdef float below = self.height(watch, 0, place - self.shifts[last + 1])
        cdef float bottom = self.height(watch, last, place - self.shifts[last])
        cdef float above = self.height(watch, last, place + self.shifts[1])
        cdef float moved = above / (above + bottom + 0.1) - below / (below + top + 0.1)
        return place + self.climb * (moved - last / 2.0)

    cdef float height(self, const Watch* watch, int back, int place) noexcept nogil:
        """A tone's amplitude over that of the noise."""
        if not 0 <= place < 2 * self.size:
            return 0
        return sqrtf(max(<float>self.sums(watch, back)[place] / NOISE - 1.2, 0))

    cdef void report(self, int inverted, int index, double place) noexcept nogil:
        cdef Watch* watch = &self.watches[inverted][index]
        cdef int64_t* silent_until = &watch.silent_until[self.cell_of(watch, place)]
        cdef double cycles = (place / (2 * self.size) - 0.5) * (-1 if inverted else 1)
        if self.window >= silent_until[0]:
            silent_until[0] = self.window + watch.rest
            with gil:
                self.sightings.append((self.window_end(), index, inverted == 1, cycles))


cdef inline void quantise(uint8_t* out, const iq* bins, float noise, int count) noexcept nogil:
    kernel.quantise(out, bins, UNIT / noise if noise > 1e-32 else 0, count)


cdef float quantise_by_parts(uint8_t* out, const iq* bins, int count) noexcept nogil:
    """Keep a strong signal from hiding a weak one in the same group. Returns the noise between the signals."""
    cdef float around[MOST_PARTS + 2]
    cdef float* levels = around + 1
    cdef float highest, quietest = 1e38, noise = 0, loudest
    cdef int part, quiet = 0, parts = (count + PART - 1) // PART
    for part in range(-1, parts + 1):
        levels[part] = kernel.level(&highest, bins + part * PART, PART) / PART
    for part in range(count // PART):
        quietest = min(quietest, levels[part])
    for part in range(count // PART):
        if levels[part] <= QUIET * quietest:
            noise, quiet = noise + levels[part], quiet + 1
    noise /= max(quiet, 1)
    for part in range(parts):
        loudest = max(levels[part - 1], levels[part], levels[part + 1])
        quantise(out + 2 * part * PART, bins + part * PART, max(noise, loudest / SIGNAL),
                 min(PART, count - part * PART))
    return noise


cdef inline int total(const uint16_t** steps, int pieces, int place) noexcept nogil:
    cdef int half = steps[0][place] + steps[1][place]
    return half if pieces == 2 else half + steps[2][place] + steps[3][place]


cdef inline float mean_of_five(const uint16_t* middle) noexcept nogil:
    return (middle[-4] + middle[-2] + middle[0] + middle[2] + middle[4]) / 5.0


cdef inline bint any_above(const uint16_t** steps, int pieces, int first, Py_ssize_t count,
                           int threshold) noexcept nogil:
    """Written so that the compiler makes vectors of it."""
    cdef const uint16_t* a = steps[0] + first
    cdef const uint16_t* b = steps[1] + first
    cdef const uint16_t* c
    cdef const uint16_t* d
    cdef uint16_t flags = 0, bias = FLAG - threshold
    cdef Py_ssize_t i
    if pieces == 2:
        for i in range(count):
            flags |= <uint16_t>(a[i] + b[i] + bias)
    else:
        c, d = steps[2] + first, steps[3] + first
        for i in range(count):
            flags |= <uint16_t>(a[i] + b[i] + c[i] + d[i] + bias)
    return flags & FLAG


cdef void bring_into_range(float* values, int count) noexcept nogil:
    cdef double largest = 0
    cdef int i
    for i in range(count):
        largest = max(largest, fabsf(values[i]))
    if largest == 0:
        return
    for i in range(count):
        values[i] /= largest
