"""A finished frame as Python values, with times in chips of the channel's clock."""

from libc.math cimport log10

from ..coding.code cimport count_symbols_of
from ..kernels cimport iq
from ..memory cimport address
from ..settings cimport SIGNAL_LOST, TRUNCATED
from .course cimport Course, shift
from .delay cimport response
from .demodulator cimport follow_mark, read_aligned
from .preamble cimport sync_word_of
from .state cimport Result

import numpy as np

# Beyond these, the figure would say more about rounding than about the signal.
cdef double LEAST_SNR = 1e-4, MOST_SNR = 1e6
# Where a chirp begins and wraps, the filter spoils as much energy as this many chips hold. Measured.
cdef double EDGE_CHIPS = 1.7


cdef dict describe(Frame* frame, double gain):
    """`gain` is what the samples were multiplied by."""
    cdef const Result* result = &frame.result
    cdef double n = frame.tap.chirps.n, sign = -1 if frame.tap.inverted else 1
    cdef double hz_per_bin = sign * frame.settings.bw / n
    cdef double signal = max(result.signal, LEAST_SNR * n * result.spread) / (n * response.amplitude) ** 2
    cdef int i, count = count_symbols_of(&result.format)
    fields = {
        "payload": (<char*>result.decoded.payload)[:result.format.length],
        "crc_ok": result.decoded.crc_ok if result.format.crc else None,
        "crc_trials": max(frame.trials.count, <int>result.format.crc),
        "sf": result.format.sf,
        "cr": result.format.cr,
        "ldro": result.format.ldro,
        "inverted": frame.tap.inverted,
        "sync_word": sync_word_of(result.sync_bins, result.format.sf, frame.settings.sync_word),
        "snr_db": 10 * log10(signal / noise_power(frame, signal, result.spread)),
        "rssi_dbfs": 10 * log10(signal / (gain * gain)),
        "cfo_hz": hz_per_bin * result.cfo,
        "clock_ppm": -1e6 * result.slip / (n + result.slip),
        "start_s": result.start,
        "end_s": result.end,
    }
    if frame.settings.detail:
        fields["symbols"] = [frame.received[i].value for i in range(count)]
        fields["symbol_start_s"] = [frame.received[i].read.start for i in range(count)]
        fields["symbol_cfo_hz"] = [hz_per_bin * frame.received[i].read.cfo for i in range(count)]
        fields["samples"] = aligned_chips(frame, count) / np.float32(gain)
    return fields


cdef dict describe_failure(const Frame* frame):
    cdef const Result* result = &frame.result
    fields = {
        "start_s": result.start,
        "sf": frame.tap.chirps.sf,
        "sync_word": sync_word_of(result.sync_bins, frame.tap.chirps.sf, frame.settings.sync_word),
        "sync_symbols": (result.sync_bins[0], result.sync_bins[1]),
    }
    if result.outcome in (TRUNCATED, SIGNAL_LOST):
        fields["arrived"] = (<char*>result.decoded.payload)[:result.arrived]
    return fields


cdef object aligned_chips(Frame* frame, int count):
    """The data symbols' chips. The published timing is read a chip early, where it is that of real chips."""
    cdef Course course = frame.preamble.course
    chips = np.empty(count * course.n, np.complex64)
    cdef iq* out = <iq*>address(chips)
    cdef int i
    for i in range(count):
        follow_mark(&course, &frame.received[i].read)
        shift(&course, -frame.result.published)
        read_aligned(out + i * course.n, &frame.tap, &course)
    return chips.conj() if frame.tap.inverted else chips


cdef double noise_power(const Frame* frame, double signal, double spread) noexcept:
    """The noise in the channel's bandwidth.

    The filter spreads a little of each chirp over the other bins. Where that hides the noise, the quiet
    before the frame tells it.
    """
    cdef double n = frame.tap.chirps.n, own = (response.distortion + EDGE_CHIPS / n) * signal
    cdef double noise = spread / n - own
    if noise < own and 0 < frame.quiet / n < spread / n:
        noise = frame.quiet / n
    elif noise < 0.2 * own:
        noise = 0.2 * own
    return max(noise / response.noise, signal / MOST_SNR)
