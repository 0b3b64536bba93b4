"""A finished frame as Python values, with times in chips of the channel's clock."""

from libc.math cimport log10

from ..coding.code cimport Format, count_blocks
from .delay cimport response
from .reader cimport Progress

# Beyond these, the figure would say more about rounding than about the signal.
cdef double LEAST_SNR = 1e-4, MOST_SNR = 1e6
# Where a chirp begins and wraps, the filter spoils as much energy as this many chips hold. Measured.
cdef double EDGE_CHIPS = 1.7


cdef dict describe(const Frame* frame, double gain):
    """`gain` is what the samples were multiplied by."""
    cdef const Format* format = &frame.formats[frame.ldro]
    cdef const Progress* end = &frame.before[count_blocks(format)]
    cdef double n = frame.tap.chirps.n, bw = frame.settings.bw, sign = -1 if frame.tap.inverted else 1
    cdef double spread = end.spread / end.weight
    cdef double peak = max(end.signal / end.weight - spread, LEAST_SNR * n * spread)
    cdef double signal = peak / (n * response.amplitude) ** 2
    cdef double hz_per_bin = sign * bw / n
    fields = {
        "payload": (<char*>frame.decoded.payload)[:format.length],
        "crc_ok": frame.decoded.crc_ok if format.crc else None,
        "crc_trials": frame.decoded.trials,
        "sf": format.sf,
        "cr": format.cr,
        "ldro": frame.ldro,
        "inverted": frame.tap.inverted,
        "sync_word": frame.preamble.sync_word,
        "snr_db": 10 * log10(signal / noise_power(frame, signal, spread)),
        "rssi_dbfs": 10 * log10(signal / (gain * gain)),
        "cfo_hz": hz_per_bin * end.cfo / end.weight,
        "clock_ppm": -1e6 * end.course.slip / (n + end.course.slip),
        "start_s": frame.preamble.start,
        "end_s": end.course.start,
    }
    if frame.settings.trace:
        fields["symbols"] = [frame.received[i].value for i in range(end.symbol)]
        fields["symbol_start_s"] = [frame.received[i].start for i in range(end.symbol)]
        fields["symbol_cfo_hz"] = [hz_per_bin * frame.received[i].cfo for i in range(end.symbol)]
    return fields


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
