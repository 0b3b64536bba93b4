"""Sees preambles of one chirp slope anywhere in the band, and tells their carriers.

The whole band is dechirped in windows of a half or a quarter of a symbol, its pieces. A preamble is then a
tone that climbs by BW / pieces from window to window, and starts again with each symbol. Each bin's power
is summed over eight symbols for each piece, and those sums along the climb.

The transforms of the sub-bands are joined into one row, so a carrier is as well heard in one place as in
another. (SF, BW) in halves and (SF + 2, 2 BW) in quarters have one slope and window, and share the rows.
"""

from libc.math cimport sqrtf
from libc.stdint cimport int16_t, int64_t, uint8_t, uint16_t
from libc.string cimport memcpy

from ..dsp cimport floor_int
from ..kernels cimport MAX_ABREAST, Look, Search, kernel
from ..memory cimport Arena
from .subbands cimport NOISE_SIZE, SubBands

import numpy as np

from ..fixed import dft_tables, fractions

cdef enum:
    SUMMED = 8
    # The noise power in a row's bytes. They end at 16 times it.
    UNIT = 16
    NOISE = SUMMED * UNIT
    MOST_PIECES = 4
    # Half bins that are tested at one go, and the room at each end of the sums.
    STRETCH = 256
    MARGIN = 32
    # Carriers are reported again only if they differ by this part of the bandwidth, or after a rest.
    CELLS_PER_BW = 8
    LEAST_DFT = 64
    # Windows go to the kernel in batches of about this many chips, and at most this many at once.
    BATCH_CHIPS = 2048
    MOST_LOOKS = 16

SUMMED_SYMBOLS = SUMMED

# A bin of this size has a power of UNIT in the kernel's terms.
cdef float BIN_SIZE = sqrtf(UNIT << 15)
# Chips are no smaller than this, so that rounding adds little noise, while a tone fits the longest window.
cdef float LEAST_AMPLITUDE = 30
# Noise alone rarely lifts one sum, the mean of five, or of all around a climb, to this many times its level.
cdef float STEADY = 2.0, HUMP = 1.4, RAISED = 1.1
# The wrap leaves a piece a quarter of its power at least: well over this plus this share of the strongest.
cdef float LEAST_PIECE = 0.2, LEAST_SHARE = 0.14
# The five weakest of eight symbols hold 0.43 of a faint preamble's total, and little of a frame's data.
cdef float LEAST_SPREAD = 0.28
# A preamble that has grown this much is reported again without a rest.
cdef float CLEARER = 1.15


cdef struct Watch:
    # One bandwidth and polarity.
    int pieces, threshold
    int64_t rest  # windows between two reports of one carrier
    uint16_t* sums[MOST_PIECES]  # by window, modulo `pieces`
    int64_t* silent_until  # by cell
    float* merits  # of the last report, by cell


cdef class Lookout:
    """Takes a window of `chips` samples of `bands` every `hop`. `slope` is in cycles per sample squared.

    `watches` lists one or two of (pieces, threshold in noise powers, rest in windows).
    """

    cdef Arena arena
    cdef SubBands bands
    cdef Search search
    cdef int16_t gain
    cdef double hop, climb, middle  # the last two in half bins
    cdef int size, row_count, watch_count, batch
    cdef int shifts[MOST_PIECES + 1]  # in half bins, after so many windows
    cdef const int* starts  # of each sub-band in a row
    cdef const int* seams  # where each takes over, and the end of the row
    cdef int16_t* spectra
    cdef uint8_t* parts
    cdef uint8_t* rows[2]  # by polarity: a ring of the latest windows' powers at every half bin
    cdef int row_at
    cdef int* high_stretches
    cdef Watch watches[2][2]
    cdef int64_t window
    cdef list sightings

    def __init__(self, SubBands bands not None, int chips, double hop, double slope, watches, polarities):
        self.arena, self.bands, self.hop, self.climb = Arena(), bands, hop, 2 * chips * slope * hop
        self.plan(chips, slope)
        centres = np.array([bands.centres[i] for i in range(bands.count)]) * (2.0 * chips / bands.narrow)
        starts = np.rint(centres - centres[0]).astype(np.intc)
        if not all([0 <= apart <= 2 * chips for apart in np.diff(starts)]):
            raise ValueError("the sub-bands must rise, and leave no gap")
        self.size, self.middle = starts[bands.count - 1] + 2 * chips, chips - centres[0]
        seams = [0, *(starts[1:] + starts[:bands.count - 1]) // 2 + chips, self.size]
        self.starts = <int*>self.arena.copy(starts)
        self.seams = <int*>self.arena.copy(np.array(seams, np.intc))
        self.row_count, self.watch_count = SUMMED * max([each[0] for each in watches]) + 1, len(watches)
        for piece in range(MOST_PIECES + 1):
            self.shifts[piece] = round(piece * self.climb)
        self.high_stretches = <int*>self.arena.zeros((self.size // STRETCH + 1) * sizeof(int))
        for inverted in polarities:
            self.rows[<bint>inverted] = <uint8_t*>self.arena.zeros(<Py_ssize_t>self.row_count * self.size)
            for index, (pieces, threshold, rest) in enumerate(watches):
                self.start_watch(&self.watches[<bint>inverted][index], pieces, round(threshold * UNIT), rest)

    cdef int plan(self, int chips, double slope) except -1:
        cdef int size = max(chips, LEAST_DFT)
        cdef float amplitude = max(BIN_SIZE / sqrtf(chips), LEAST_AMPLITUDE)
        self.gain = round(amplitude / NOISE_SIZE * (1 << 15))
        roots, twiddles, reversed_rows = dft_tables(size, BIN_SIZE / sqrtf(chips) / amplitude)
        self.search.fft.roots, self.search.fft.n = <int16_t*>self.arena.copy(roots), size
        self.search.fft.twiddles = <int16_t*>self.arena.copy(twiddles)
        self.search.fft.reversed = <int16_t*>self.arena.copy(reversed_rows)
        t = np.tile(np.arange(chips) - (chips - 1) / 2.0, 2).reshape(2, -1, 8)
        chirp = fractions(np.exp(-1j * np.pi * slope * t * t)).transpose(2, 0, 1, 3)
        self.search.chirp, self.search.chips = <int16_t*>self.arena.copy(chirp), chips
        self.batch = min(max(BATCH_CHIPS // chips, MAX_ABREAST), MOST_LOOKS)
        self.spectra = <int16_t*>self.arena.zeros((2 * self.batch + 1) * size * sizeof(int16_t))
        self.parts = <uint8_t*>self.arena.zeros(self.batch * 2 * chips)
        return 0

    cdef int start_watch(self, Watch* watch, int pieces, int threshold, int64_t rest) except -1:
        watch.pieces, watch.threshold, watch.rest = pieces, threshold, rest
        cdef Py_ssize_t cells = self.cell_of(watch, self.size) + 1, lead = self.shifts[pieces - 1] + MARGIN
        watch.silent_until = <int64_t*>self.arena.zeros(cells * sizeof(int64_t))
        watch.merits = <float*>self.arena.zeros(cells * sizeof(float))
        for piece in range(pieces):
            watch.sums[piece] = <uint16_t*>self.arena.zeros((lead + self.size + MARGIN) * 2) + lead
        return 0

    def scan(self):
        """Look at the windows that the sub-bands hold.

        Returns the sightings: (the window's end, the watch's index, inverted, carrier in cycles per sample,
        total over the threshold). Samples here are those of the whole band.
        """
        cdef int inverted, index
        self.sightings = []
        with nogil:
            while self.window_end() <= self.bands.end:
                self.fill_rows()
                for inverted in range(2):
                    for index in range(self.watch_count if self.rows[inverted] != NULL else 0):
                        self.look(inverted, index)
                self.window += 1
                self.row_at = self.row_at + 1 if self.row_at + 1 < self.row_count else 0
        return self.sightings

    cdef inline int64_t window_end(self) noexcept nogil:
        return floor_int((self.window + 1) * self.hop + 0.5)

    cdef inline uint8_t* row(self, int inverted, int back) noexcept nogil:
        cdef Py_ssize_t at = self.row_at - back
        return self.rows[inverted] + (at if at >= 0 else at + self.row_count) * self.size

    cdef inline uint16_t* sums(self, const Watch* watch, int back) noexcept nogil:
        return watch.sums[(self.window - back) & (watch.pieces - 1)]

    cdef inline int cell_of(self, const Watch* watch, double place) noexcept nogil:
        return <int>(min(max(place, 0), self.size) * CELLS_PER_BW / (self.climb * watch.pieces))

    cdef void fill_rows(self) noexcept nogil:
        """Swapping the parts conjugates, which mirrors each sub-band; the row then takes them backwards."""
        cdef Look looks[MOST_LOOKS]
        cdef int chips = self.search.chips, count = self.bands.count, i, band, taken, padded
        cdef Py_ssize_t length = self.bands.length
        cdef const int16_t* window = self.bands.planes + self.window_end() - chips - self.bands.first
        cdef const int16_t* re
        cdef int first = 0 if self.rows[0] != NULL else count, seam
        cdef int end = 2 * count if self.rows[1] != NULL else count
        while first < end:
            taken = min(self.batch, end - first)
            padded = (taken + kernel.abreast - 1) & -kernel.abreast
            for i in range(taken):
                band = first + i
                re = window + 2 * length * (band if band < count else 2 * count - 1 - band)
                looks[i] = Look(re, re + length, &self.gain, self.parts + 2 * chips * i)
                if band >= count:
                    looks[i].re, looks[i].im = re + length, re
            for i in range(taken, padded):
                looks[i] = Look(looks[0].re, looks[0].im, &self.gain, NULL)
            kernel.power_rows(&self.search, looks, padded, chips, self.spectra)
            for i in range(taken):
                band = first + i if first + i < count else first + i - count
                seam = self.seams[band]
                memcpy(self.row(first + i >= count, 0) + seam, looks[i].row + seam - self.starts[band],
                       self.seams[band + 1] - seam)
            first += taken

    cdef void look(self, int inverted, int index) noexcept nogil:
        """Take the latest row into the sums, and try each climb that ends in it."""
        cdef Watch* watch = &self.watches[inverted][index]
        cdef const uint16_t* steps[MOST_PIECES]
        cdef const uint16_t* earlier[MOST_PIECES - 1]
        cdef const uint8_t* added = self.row(inverted, 0)
        cdef const uint8_t* removed = self.row(inverted, SUMMED * watch.pieces)
        cdef uint16_t* sums = self.sums(watch, 0)
        cdef int piece, first = 0, count, high = 0, pieces = watch.pieces
        for piece in range(pieces):
            steps[piece] = self.sums(watch, piece) - self.shifts[piece]
        while first < self.size:
            count = min(STRETCH, self.size - first)
            for piece in range(1, pieces):
                earlier[piece - 1] = steps[piece] + first
            if <int>kernel.slide_along(sums + first, added + first, removed + first, earlier, pieces - 1,
                                       count) >= watch.threshold:
                self.high_stretches[high] = first
                high += 1
            first += count
        for count in range(high):
            self.look_closely(inverted, index, steps, self.high_stretches[count])

    cdef void look_closely(self, int inverted, int index, const uint16_t** steps, int first) noexcept nogil:
        cdef const Watch* watch = &self.watches[inverted][index]
        cdef int place, here, pieces = watch.pieces
        cdef float merit
        for place in range(max(first, self.shifts[pieces - 1]), min(first + STRETCH, self.size)):
            here = total(steps, pieces, place)
            if (here >= watch.threshold and here >= total(steps, pieces, place - 1)
                    and here > total(steps, pieces, place + 1)):
                merit = self.stands_out(watch, place) / watch.threshold
                if merit >= 1 and self.lasts(inverted, pieces, place, here):
                    self.report(inverted, index, self.carrier(watch, place), merit)

    cdef float stands_out(self, const Watch* watch, int place) noexcept nogil:
        """The total, as far as each piece is a narrow peak that is gone half a symbol later.

        A chirp of another slope is broad, or misses some pieces. A tone, FSK or a hump in the noise stays.
        """
        cdef const uint16_t* now
        cdef const uint16_t* later
        cdef float peaks[MOST_PIECES]
        cdef float grounds[MOST_PIECES]
        cdef float left, right, gone, value, around = 0, score = 0, weakest = 1e9, strongest = 0
        cdef int piece
        for piece in range(watch.pieces):
            now = self.sums(watch, piece) + place - self.shifts[piece]
            later = self.sums(watch, piece + watch.pieces // 2) + place - self.shifts[piece]
            left, right, gone = mean_of_five(now - 9), mean_of_five(now + 9), mean_of_five(later)
            peaks[piece], grounds[piece] = now[0], max(max(left, right, gone) / HUMP, later[0] / STEADY)
            around += (left + right + gone) / (3 * watch.pieces)
        for piece in range(watch.pieces):
            value = peaks[piece] / max(NOISE, around / RAISED, grounds[piece])
            score, weakest, strongest = score + value, min(weakest, value), max(strongest, value)
        return score * NOISE if weakest >= LEAST_PIECE + LEAST_SHARE * strongest else 0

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
        if not 0 <= place < self.size:
            return 0
        return sqrtf(max(<float>self.sums(watch, back)[place] / NOISE - 1.2, 0))

    cdef void report(self, int inverted, int index, double place, float merit) noexcept nogil:
        cdef Watch* watch = &self.watches[inverted][index]
        cdef int64_t* silent_until = &watch.silent_until[self.cell_of(watch, place)]
        cdef int64_t block = self.bands.block, narrow = self.bands.narrow
        cdef double cycles = (place - self.middle) * narrow / (2 * self.search.chips * block)
        cdef float* reported = &watch.merits[self.cell_of(watch, place)]
        if self.window >= silent_until[0] or merit > CLEARER * reported[0]:
            silent_until[0], reported[0] = self.window + watch.rest, merit
            with gil:
                end = (self.window_end() * block + narrow - 1) // narrow
                self.sightings.append((end, index, inverted == 1, -cycles if inverted else cycles, merit))


cdef inline int total(const uint16_t** steps, int pieces, int place) noexcept nogil:
    cdef int half = steps[0][place] + steps[1][place]
    return half if pieces == 2 else half + steps[2][place] + steps[3][place]


cdef inline float mean_of_five(const uint16_t* middle) noexcept nogil:
    return (middle[-4] + middle[-2] + middle[0] + middle[2] + middle[4]) / 5.0
