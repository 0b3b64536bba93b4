from libc.stdint cimport int16_t, int64_t, uint8_t

from ..fft cimport Plan
from ..frame.demodulator cimport Tap
from ..kernels cimport Search, iq
from ..memory cimport Arena
from .prefilter cimport Prefilter

cdef enum:
    # The noise power in a row's bytes. They end at 12.75 times it, so two windows alone open nothing.
    UNIT = 20
    MOST_WINDOWS = 16


cdef struct Tables:
    # For one spreading factor.
    Search search
    const iq* chirps[2]  # for even and odd windows
    Plan fftw
    float amplitude  # that the gains give each chip


cdef struct Spectrum:
    # Where a window's bins can be read, until the next are made: in floats, in integers, or nowhere.
    const iq* bins
    const int16_t* spectra
    int index


cdef Search plan_search(Arena arena, object chirps, double scale) except *
cdef const Tables* tables_of(int sf) except NULL
cdef bint uses_integers() noexcept
cdef int fixed_rows(uint8_t** rows, Spectrum* spectra, const Tap* tap, const Tables* tables,
                    Prefilter* prefilter, int64_t first, int count) noexcept nogil
cdef void float_row(uint8_t* row, iq* bins, const Tap* tap, const Tables* tables,
                    int64_t window) noexcept nogil
cdef float power_at(const Spectrum* spectrum, const Tables* tables, int place) noexcept nogil
