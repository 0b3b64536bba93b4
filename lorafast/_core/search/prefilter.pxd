from libc.stdint cimport int16_t, int64_t

from ..history cimport History
from ..kernels cimport FIXED_PAIRS, FIXED_STEP, MAX_ABREAST, MAX_CHIPS

cdef enum:
    # The filter's output lags by this many chips, so that a hop's needs no later sample.
    LAG = FIXED_PAIRS
    MOST_CHIPS = MAX_ABREAST * MAX_CHIPS
    MOST_CELLS = MOST_CHIPS // FIXED_STEP
    # Planes lie a little further apart than they are long, or they would share their places in the cache.
    APART = MOST_CHIPS + 5 * FIXED_STEP


cdef struct Workspace:
    # What all lanes of a thread use in turn. All but the spectra are rings.
    int64_t blocks[MOST_CELLS]  # which block each place holds
    float units[MOST_CELLS]  # by block: what a 1 stands for
    float energies[2][MOST_CELLS]  # for whole chips and late ones: by cell, in those units
    int16_t planes[4 * APART + FIXED_STEP]
    int16_t spectra[2 * MOST_CHIPS + MAX_CHIPS + FIXED_STEP]


cdef struct Prefilter:
    History* history
    Workspace* workspace
    int16_t* planes
    int16_t* spectra
    int only_sf  # 0 if all chips are filtered both ways
    int size  # chips in the rings
    int block_bits, cell_bits  # of the chips that share a scale, and of those whose energy is summed


cdef float taps[FIXED_PAIRS]

cdef void init_prefilter(Prefilter* prefilter, History* history, int least_sf, int most_sf) noexcept
cdef void move_in(Prefilter* prefilter, Workspace* workspace) noexcept nogil
cdef void forget_changes(Prefilter* prefilter) noexcept nogil
cdef void fill_block(Prefilter* prefilter, int64_t block) noexcept nogil


cdef inline int place_of(const Prefilter* prefilter, int64_t block) noexcept nogil:
    return block & ((prefilter.size >> prefilter.block_bits) - 1)


cdef inline int16_t* filtered_at(const Prefilter* prefilter, int64_t chip, bint late) noexcept nogil:
    """The real parts. The imaginary ones lie APART further on."""
    return prefilter.planes + 2 * late * APART + (chip & (prefilter.size - 1))


cdef inline float* energies_at(const Prefilter* prefilter, int64_t chip, bint late) noexcept nogil:
    return &prefilter.workspace.energies[late][(chip & (prefilter.size - 1)) >> prefilter.cell_bits]
