"""From a tracker's windows to rows of bytes: the power at every half bin, over the window's mean power.

Window w holds the N filtered chips from w N - LAG on, and is half a chip late if w is odd. Rows come from one
kernel in 16-bit integers, or from floats and FFTW: with LORAFAST_TRACKER=fftw, and without vector kernels.
"""

from libc.math cimport sqrtf

from ..dsp cimport power
from ..fft cimport plan_fftw, transform
from ..history cimport FIXED_LEAD, RUN, Span, look_up, oldest
from ..kernels cimport FIXED_PAIRS, MAX_ABREAST, MAX_CHIPS, Look, Window, kernel, lf_fixed_bin
from .prefilter cimport (APART, LAG, Workspace, energies_at, fill_block, filtered_at, forget_changes,
                         place_of, taps)

import os

import numpy as np

from ..fixed import dft_tables, fractions

cdef enum:
    LEAST_DFT = 64
    MOST_RUNS = MAX_CHIPS // 64

# A bin of this size has a power of UNIT in the kernel's terms.
cdef float BIN_SIZE = sqrtf(UNIT << 15)
# Chips are no smaller than this, so that rounding adds under 0.1 % to the noise. A tone still fits at SF12.
cdef float LEAST_AMPLITUDE = 50

FORMS = ("int16", "fftw")
cdef Arena lasting = Arena()
cdef Tables by_sf[13]
cdef object chosen = None


def use(form):
    """Have later trackers take this form; with None, the faster one."""
    global chosen
    if form is not None and form not in FORMS:
        raise ValueError(f"LORAFAST_TRACKER must be one of {', '.join(FORMS)}, not {form!r}")
    chosen = form


cdef bint uses_integers() noexcept:
    return chosen == "int16" if chosen else kernel.name != b"plain"


cdef Search plan_search(Arena arena, object chirps, double scale) except *:
    """For the two rows of `chirps`, and a DFT that multiplies by `scale`. It lives as long as `arena`."""
    cdef Search plan
    plan.chips = chirps.shape[1]
    plan.chirp = <int16_t*>arena.copy(fractions(chirps.reshape(2, -1, 8)).transpose(2, 0, 1, 3))
    plan.fft.n = max(plan.chips, LEAST_DFT)
    roots, twiddles, reversed_rows = dft_tables(plan.fft.n, scale)
    plan.fft.roots, plan.fft.twiddles = <int16_t*>arena.copy(roots), <int16_t*>arena.copy(twiddles)
    plan.fft.reversed = <int16_t*>arena.copy(reversed_rows)
    return plan


cdef const Tables* tables_of(int sf) except NULL:
    cdef Tables made
    cdef int n = 1 << sf
    if by_sf[sf].amplitude == 0:
        t = np.arange(n) - LAG + np.array([[0], [0.5]])
        chirps = np.exp(-1j * np.pi * (t * t / n - t))
        made.chirps[0] = <iq*>lasting.copy(chirps.astype(np.complex64))
        made.chirps[1] = made.chirps[0] + n
        made.amplitude, made.fftw = max(BIN_SIZE / sqrtf(n), LEAST_AMPLITUDE), plan_fftw(n, False)
        made.search = plan_search(lasting, chirps, BIN_SIZE / sqrtf(n) / made.amplitude)
        by_sf[sf] = made
    return &by_sf[sf]


cdef inline float filtered_energy(Prefilter* prefilter, int64_t window, int n) noexcept nogil:
    """Have the window filtered, if it is not yet."""
    cdef Workspace* workspace = prefilter.workspace
    cdef int bits = prefilter.block_bits
    cdef int i, cell, cells = min(n, 1 << bits) >> prefilter.cell_bits
    cdef int64_t block = (window * n) >> bits
    cdef int place = place_of(prefilter, block)
    cdef const float* energies = energies_at(prefilter, window * n, window & 1)
    cdef float part, energy = 0
    # What was filtered before the history forgot it must not count, or the input's cuts would matter.
    cdef bint fading = (block << bits) - FIXED_LEAD < oldest(prefilter.history)
    for i in range(max(n >> bits, 1)):
        if fading or workspace.blocks[place + i] != block + i:
            fill_block(prefilter, block + i)
        part = energies[i * cells]
        for cell in range(1, cells):
            part += energies[i * cells + cell]
        energy += part * workspace.units[place + i] * workspace.units[place + i]
    return energy


cdef inline bint set_gains(int16_t* gains, const Prefilter* prefilter, int64_t chip, int n,
                           float scale) noexcept nogil:
    """Returns whether all are below 1."""
    cdef const float* units = &prefilter.workspace.units[place_of(prefilter, chip >> prefilter.block_bits)]
    cdef float gain
    cdef int i
    for i in range(max(n >> prefilter.block_bits, 1)):
        gain = scale * units[i] + <float>0.5
        if not gain < 1 << 15:
            return False
        gains[i] = <int16_t>gain
    return True


cdef int fixed_rows(uint8_t** rows, Spectrum* spectra, const Tap* tap, const Tables* tables,
                    Prefilter* prefilter, int64_t first, int count) noexcept nogil:
    """Fill the rows of `count` windows from `first`, which fit the workspace along with their pairs.

    Returns how many it has filled: it stops at a window that lies some 50 dB below the rest of its block.
    """
    cdef Look looks[MOST_WINDOWS + MAX_ABREAST]
    cdef int16_t gains[MOST_WINDOWS][MOST_RUNS]
    cdef const int16_t* chips
    cdef int i, n = tables.search.chips, skipped = first & 1, swap = APART if tap.inverted else 0
    cdef float scales[MOST_WINDOWS]
    cdef float wanted = (1 << 15) * tables.amplitude * sqrtf(n)
    forget_changes(prefilter)
    # Loops of their own let the slow roots and divisions overlap.
    for i in range(count):
        scales[i] = filtered_energy(prefilter, first + i, n)
    for i in range(count):
        scales[i] = wanted / sqrtf(scales[i] + <float>1e-36)
    for i in range(count):
        if not set_gains(gains[i], prefilter, (first + i) * n, n, scales[i]):
            count = i
            break
        chips = filtered_at(prefilter, (first + i) * n, (first + i) & 1)
        # Swapping the parts conjugates, but for a constant phase.
        looks[skipped + i] = Look(chips + swap, chips + APART - swap, &gains[i][0], rows[i])
        spectra[i] = Spectrum(NULL, prefilter.spectra, skipped + i)
    if count == 0:
        return 0
    cdef Look unwanted = looks[skipped]
    cdef int padded = (skipped + count + kernel.abreast - 1) & -kernel.abreast
    unwanted.row = NULL
    if skipped:
        looks[0] = unwanted
    for i in range(skipped + count, padded):
        looks[i] = unwanted
    kernel.power_rows(&tables.search, looks, padded, min(n, 1 << prefilter.block_bits), prefilter.spectra)
    return count


cdef void float_row(uint8_t* row, iq* bins, const Tap* tap, const Tables* tables,
                    int64_t window) noexcept nogil:
    """`bins` has room for one more before it, and two after."""
    cdef Window room
    cdef Span span
    cdef iq* chips = <iq*>room.values
    cdef int n = tap.chirps.n, run = min(n, RUN), done = 0
    cdef bint late = window & 1
    cdef float energy = 0
    while done < n:
        look_up(&span, tap.history, window * n + done - FIXED_LEAD, run + FIXED_LEAD)
        if late:
            kernel.halfband(chips + done, span.odd + LAG, span.even + LAG + 1, taps, FIXED_PAIRS, run)
        else:
            kernel.halfband(chips + done, span.even + LAG, span.odd + LAG, taps, FIXED_PAIRS, run)
        energy += kernel.multiply(chips + done, chips + done, tables.chirps[late] + done, tap.inverted, run)
        done += run
    transform(&tables.fftw, bins, chips)
    (bins - 1)[0], bins[n], bins[n + 1] = bins[n - 1], bins[0], bins[1]
    kernel.quantise(row, bins, UNIT / energy if energy > 1e-30 else 0, n)


cdef inline iq bin_of(const Spectrum* spectrum, const Tables* tables, int k) noexcept nogil:
    cdef const int16_t* re
    cdef iq value = 0
    k &= tables.search.fft.n - 1
    re = lf_fixed_bin(&tables.search.fft, spectrum.spectra, kernel.abreast, spectrum.index, k)
    value.real, value.imag = re[0], re[8 * kernel.abreast]
    return value


cdef float power_at(const Spectrum* spectrum, const Tables* tables, int place) noexcept nogil:
    """The power at a half bin, not cut off, and in a unit of this spectrum's own."""
    cdef int k = place >> 1
    cdef const iq* bins = spectrum.bins
    if bins != NULL:
        return power(bins[k] - bins[k + 1]) / 2 if place & 1 else power(bins[k])
    if tables.search.chips < tables.search.fft.n:
        return power(bin_of(spectrum, tables, place))
    if place & 1:
        return power(bin_of(spectrum, tables, k) - bin_of(spectrum, tables, k + 1)) / 2
    return power(bin_of(spectrum, tables, k))


use(os.environ.get("LORAFAST_TRACKER") or None)
