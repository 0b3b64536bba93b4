"""The trackers' channel filter: from two samples per chip to one, on whole chips or half a chip late.

A block is filtered when the first tracker asks for it, and then serves all spreading factors and polarities.
The results are only a cache, so they lie in a workspace that a lane borrows while it is fed.
"""

from libc.string cimport memset

from ..history cimport FIXED_LEAD, PLANE, look_up_fixed
from ..kernels cimport Window, kernel

from ..filters import halfband_taps

cdef enum:
    LEAST_SIZE = 4096
    LEAST_BLOCK_BITS = 6

cdef int16_t fixed_taps[FIXED_PAIRS]
taps[:] = halfband_taps(FIXED_PAIRS, 3.0)
fixed_taps[:] = [round(tap * (1 << 15)) for tap in taps]


cdef void init_prefilter(Prefilter* prefilter, History* history, int least_sf, int most_sf) noexcept:
    memset(prefilter, 0, sizeof(Prefilter))
    prefilter.history = history
    prefilter.size = max(max(kernel.abreast, 2) << most_sf, LEAST_SIZE)
    # A single spreading factor wants only every other window late.
    prefilter.shared = least_sf < most_sf
    prefilter.block_bits = history.hop_bits if prefilter.shared else min(
        max(most_sf, LEAST_BLOCK_BITS), history.hop_bits)
    prefilter.cell_bits = min(least_sf, prefilter.block_bits)


cdef inline int16_t* aligned(int16_t* values) noexcept nogil:
    return <int16_t*>((<size_t>values + 63) & ~<size_t>63)


cdef void move_in(Prefilter* prefilter, Workspace* workspace) noexcept nogil:
    cdef int late
    prefilter.workspace = workspace
    prefilter.planes, prefilter.spectra = aligned(workspace.planes), aligned(workspace.spectra)
    for late in range(2):
        memset(workspace.blocks[late], -1, (prefilter.size >> prefilter.block_bits) * sizeof(int64_t))


cdef void forget_changes(Prefilter* prefilter) noexcept nogil:
    """Drop the blocks that subtraction has touched."""
    cdef History* history = prefilter.history
    cdef int64_t* held
    cdef int64_t first = history.changed_from >> prefilter.block_bits
    cdef int64_t last = (history.changed_to + FIXED_LEAD - 1) >> prefilter.block_bits
    cdef int i, late
    if history.changed_from >= history.changed_to:
        return
    for i in range(min(last - first + 1, prefilter.size >> prefilter.block_bits)):
        for late in range(2):
            held = &prefilter.workspace.blocks[late][place_of(prefilter, first + i)]
            if first <= held[0] <= last:
                held[0] = -1
    history.changed_from = history.changed_to


cdef void fill_block(Prefilter* prefilter, int64_t block, bint late) noexcept nogil:
    """Filter a block, late or not, and the other way too if other trackers will want that."""
    cdef Window room
    cdef Workspace* workspace = prefilter.workspace
    cdef int16_t* even = <int16_t*>room.values + FIXED_STEP - LAG
    cdef int16_t* odd = even + 2 * PLANE
    cdef int way, chips = 1 << prefilter.block_bits, place = place_of(prefilter, block)
    cdef int64_t first = block << prefilter.block_bits
    cdef float unit = look_up_fixed(<int16_t*>room.values, prefilter.history, first, chips)
    for way in range(2):
        if way == late or prefilter.shared:
            kernel.fixed_halfband(
                filtered_at(prefilter, first, way), APART,
                &workspace.energies[way][place << (prefilter.block_bits - prefilter.cell_bits)],
                odd if way else even, even + 1 if way else odd, PLANE, fixed_taps, 1 << prefilter.cell_bits,
                chips)
            workspace.blocks[way][place], workspace.units[way][place] = block, unit
