"""The trackers' channel filter: from two samples per chip to one, on whole chips or half a chip late.

A block, which is one hop, is filtered when the first tracker asks for it, and then serves all spreading
factors and polarities. The results are only a cache, so they lie in a workspace that a lane borrows.
"""

from libc.string cimport memset

from ..history cimport FIXED_LEAD, PLANE, Range, look_up_fixed
from ..kernels cimport Window, kernel
from ..memory cimport aligned

from ..filters import halfband_taps

cdef enum:
    LEAST_SIZE = 4096
    # Shorter windows are not worth a call each.
    LEAST_SF_BY_TURNS = 6

cdef int16_t fixed_taps[FIXED_PAIRS]
taps[:] = halfband_taps(FIXED_PAIRS, 3.0)
fixed_taps[:] = [round(tap * (1 << 15)) for tap in taps]


cdef void init_prefilter(Prefilter* prefilter, History* history, int least_sf, int most_sf) noexcept:
    memset(prefilter, 0, sizeof(Prefilter))
    prefilter.history = history
    prefilter.size = max(max(kernel.abreast, 2) << most_sf, LEAST_SIZE)
    prefilter.only_sf = most_sf if least_sf == most_sf >= LEAST_SF_BY_TURNS else 0
    prefilter.block_bits = history.hop_bits
    prefilter.cell_bits = min(least_sf, prefilter.block_bits)


cdef void move_in(Prefilter* prefilter, Workspace* workspace) noexcept nogil:
    prefilter.workspace = workspace
    prefilter.planes = <int16_t*>aligned(workspace.planes)
    prefilter.spectra = <int16_t*>aligned(workspace.spectra)
    memset(workspace.blocks, -1, (prefilter.size >> prefilter.block_bits) * sizeof(int64_t))


cdef void forget_changes(Prefilter* prefilter) noexcept nogil:
    forget(prefilter, &prefilter.history.subtracted)
    forget(prefilter, &prefilter.history.repacked)


cdef inline void forget(Prefilter* prefilter, Range* changed) noexcept nogil:
    """Drop the blocks that depend on these chips."""
    cdef int64_t* held
    cdef int64_t first = changed.first >> prefilter.block_bits
    cdef int64_t last = (changed.end + FIXED_LEAD - 1) >> prefilter.block_bits
    cdef int i
    if changed.first >= changed.end:
        return
    for i in range(min(last - first + 1, prefilter.size >> prefilter.block_bits)):
        held = &prefilter.workspace.blocks[place_of(prefilter, first + i)]
        if first <= held[0] <= last:
            held[0] = -1
    changed.first = changed.end


cdef void fill_block(Prefilter* prefilter, int64_t block) noexcept nogil:
    """Filter a hop both ways; for a single spreading factor, each window in the way that it needs."""
    cdef Window room
    cdef int place = place_of(prefilter, block), hop = prefilter.history.hop, done = 0
    cdef int run = min(1 << prefilter.only_sf, hop)
    cdef int16_t* planes = <int16_t*>room.values
    cdef int64_t first = block << prefilter.block_bits
    prefilter.workspace.blocks[place] = block
    prefilter.workspace.units[place] = look_up_fixed(planes, prefilter.history, first, hop)
    if not prefilter.only_sf:
        filter_run(prefilter, planes, first, hop, False)
        filter_run(prefilter, planes, first, hop, True)
        return
    while done < hop:
        filter_run(prefilter, planes + done, first + done, run, (first + done) >> prefilter.only_sf & 1)
        done += run


cdef inline void filter_run(Prefilter* prefilter, const int16_t* planes, int64_t first, int chips,
                            bint late) noexcept nogil:
    cdef const int16_t* even = planes + FIXED_STEP - LAG
    cdef const int16_t* odd = even + 2 * PLANE
    kernel.fixed_halfband(filtered_at(prefilter, first, late), APART, energies_at(prefilter, first, late),
                          odd if late else even, even + 1 if late else odd, PLANE, fixed_taps,
                          1 << prefilter.cell_bits, chips)
