"""Gathers a channel's samples into hops, has each conditioned, and appends it to the history.

While a compact history's channel is quiet and steady, the filter bank may hand it 16-bit integers, and they
are packed without ever being floats. A hop that meets anything else is turned into floats, and goes that way.
"""

from libc.math cimport sqrtf
from libc.string cimport memcpy, memset

from ..history cimport append, append_fixed, is_quiet
from ..kernels cimport Window, kernel
from .conditioner cimport condition, init_conditioner, pass_over

# The unit changes when the level has moved by 2 dB.
cdef float SLACK = 1.26


cdef int init_intake(Hopper* intake, Arena arena, History* history) except -1:
    memset(intake, 0, sizeof(Hopper))
    intake.history, intake.hop = history, arena.zeros(2 * history.hop * sizeof(iq))
    return init_conditioner(&intake.conditioner)


cdef void leave_integers(Hopper* intake) noexcept nogil:
    cdef Window floats
    if intake.unit and intake.fill:
        kernel.unfix(floats.values, <int16_t*>intake.hop, intake.history.hop, intake.unit, intake.fill // 2)
        memcpy(intake.hop, floats.values, intake.fill * sizeof(iq))
    intake.unit = 0


cdef int take_floats(Hopper* intake, const iq* samples, int count) noexcept nogil:
    """Returns how many samples the hop had room for."""
    count = min(count, 2 * intake.history.hop - intake.fill)
    leave_integers(intake)
    memcpy(<iq*>intake.hop + intake.fill, samples, count * sizeof(iq))
    intake.fill += count
    return count


cdef int take_fixed(Hopper* intake, const int16_t* planes, int apart, float unit, int chips) noexcept nogil:
    """Returns how many chips the hop had room for."""
    cdef int plane, hop = intake.history.hop, at = intake.fill // 2
    chips = min(chips, hop - at)
    if at == 0:
        intake.unit = unit
    if intake.unit == unit:
        for plane in range(4):
            memcpy(<int16_t*>intake.hop + plane * hop + at, planes + plane * apart, chips * sizeof(int16_t))
    else:
        leave_integers(intake)
        kernel.unfix(<iq*>intake.hop + intake.fill, planes, apart, unit, chips)
    intake.fill += 2 * chips
    return chips


cdef bint close_hop(Hopper* intake) noexcept nogil:
    """If the hop is full, pass it on. Returns whether it was."""
    cdef Conditioner* conditioner = &intake.conditioner
    cdef int hop = intake.history.hop
    cdef float highest = 0, energy, square = intake.unit * intake.unit
    if intake.fill < 2 * hop:
        return False
    if intake.unit:
        energy = kernel.fixed_level(&highest, <int16_t*>intake.hop, hop, hop)
    if intake.unit and pass_over(conditioner, 2 * hop, energy * square, highest * square):
        append_fixed(intake.history, <int16_t*>intake.hop, intake.unit, highest)
        highest *= square
    else:
        leave_integers(intake)
        highest = condition(conditioner, <iq*>intake.hop, 2 * hop, intake.history)
        append(intake.history, <iq*>intake.hop, highest)
    intake.fill = 0
    cdef float fitting = sqrtf(conditioner.energy / (2 * hop)) / USUAL_SIZE
    if conditioner.gain != 1 or conditioner.tone_count or not is_quiet(intake.history, highest):
        intake.wanted = 0
    elif not fitting / SLACK < intake.wanted < fitting * SLACK:
        intake.wanted = fitting
    return True
