"""Scores every bin of a symbol against the gains that its neighbours foretell.

With terms z, their forecast μ with covariance C, and noise σ², a bin's log-odds against noise are
|z|²/σ² - (z - μ)ᴴ(C + σ²)⁻¹(z - μ) - log det(1 + C/σ²). In a fade all bins score 0: an erasure. Where the
forecast fails, the bin's power alone still speaks for it, at a price.
"""

from libc.math cimport logf
from libc.string cimport memcpy, memset

from ..budget cimport charge
from ..dsp cimport power, scaled
from ..fft cimport transform
from ..kernels cimport Window
from .course cimport Course
from .demodulator cimport dechirp
from .gains cimport FASTEST, PARTS, Forecast, Model, basis, foretell, has_one_main_path, share_of, terms_of
from .pilots cimport course_of

cdef enum:
    # What a forecast costs, in chips transformed.
    FORECAST_WORK = 400

# Log-odds that the forecast is wrong.
cdef float SURPRISE = -6
# No bin is trusted to more than 20 dB, or 11 dB once the model has proved too sure of itself.
cdef float MOST_SNR = 100, DOUBTED_SNR = 12
# In a fainter frame, noise peaks that pass for pilots hide a fade, and make the scores too sure.
cdef float FADES_FROM_SNR = 25
# Among other frames, noise has the heavy tails of Student's t with this many complex degrees of freedom.
cdef float TAILS = 4


cdef inline void add_powers(float* totals, const iq* values, iq less, float weight, int n) noexcept nogil:
    cdef const float* x = <const float*>values
    cdef float re = less.real, im = less.imag
    cdef int i
    for i in range(n):
        totals[i] += weight * ((x[2 * i] - re) * (x[2 * i] - re) + (x[2 * i + 1] - im) * (x[2 * i + 1] - im))


cdef inline void add_scaled(iq* totals, const iq* values, float weight, int count) noexcept nogil:
    cdef float* out = <float*>totals
    cdef const float* x = <const float*>values
    cdef int i
    for i in range(2 * count):
        out[i] += weight * x[i]


cdef void spectra(iq* rows, const Fit* fit, const iq* chips, int terms) noexcept nogil:
    """Row m holds term m of each bin's gain."""
    cdef Window shaped
    cdef int m, j, n = fit.sighted.n, length = n // PARTS
    for m in range(terms):
        memset(shaped.values, 0, n * sizeof(iq))
        for j in range(PARTS):
            add_scaled(<iq*>shaped.values + j * length, chips + j * length, basis[m][j], length)
        transform(&fit.tap.chirps.fft, rows + m * n, <iq*>shaped.values)


cdef void echo_row(iq* row, const Fit* fit, const iq* bins, int delay) noexcept nogil:
    """For each symbol, the gain that a path `delay` chips late would have."""
    cdef int i, n = fit.sighted.n, split = delay & (n - 1)
    memcpy(row + split, bins, (n - split) * sizeof(iq))
    memcpy(row, bins + n - split, split * sizeof(iq))
    for i in range(n):
        row[i] *= fit.tap.chirps.roots[i * delay & (n - 1)]


cdef float add_path(float* scores, const iq* rows, iq* spare, const Forecast* forecast, int terms,
                    float noise, int n) noexcept nogil:
    """Returns the SNR that is expected of it."""
    cdef iq mean
    cdef float expected = forecast.variance
    cdef int m, j
    for m in range(terms):
        memset(spare, 0, n * sizeof(iq))
        mean = 0
        for j in range(m + 1):
            add_scaled(spare, rows + j * n, forecast.whitener[m][j], n)
            mean += scaled(forecast.mean[j], forecast.whitener[m][j])
        add_powers(scores, spare, mean, -1, n)
        add_powers(scores, rows + m * n, 0, 1 / noise, n)
        expected += power(forecast.mean[m])
    return expected / noise


cdef inline float add_blindly(float* scores, const iq* row, float mean, float noise, int n) noexcept nogil:
    """The same for one term without a forecast. Returns what is still to be taken off."""
    add_powers(scores, row, 0, mean / (noise + mean) / noise, n)
    return logf(1 + mean / noise)


cdef float weigh_among_frames(float* scores, const Fit* fit, int index, const iq* bins, float* powers,
                              float energy) noexcept nogil:
    """Another frame's chirp fills only a part of the window, and so lifts the bins beside its peak.

    They tell each bin's own noise. Returns the SNR that is expected.
    """
    cdef Forecast forecast
    cdef int i, n = fit.sighted.n, mask = n - 1
    cdef float floor = energy, total, noise, unit
    memset(powers, 0, n * sizeof(float))
    add_powers(powers, bins, 0, 1, n)
    for _round in range(2):
        total = 0
        for i in range(n):
            total += min(powers[i], 2 * floor)
        floor = 1.15 * total / n
    foretell(&forecast, &fit.model, 0, fit.pilots, fit.count, index, floor + 1e-35)
    floor += forecast.variance + power(forecast.mean[0]) / MOST_SNR + 1e-35
    for i in range(n):
        noise = 0.3 * (powers[(i - 1) & mask] + powers[(i + 1) & mask]) + 0.2 * (
            powers[(i - 2) & mask] + powers[(i + 2) & mask])
        unit = TAILS * (0.7 * floor + 0.5 * noise)
        scores[i] = (TAILS + 1) * logf((unit + powers[i]) / (unit + power(bins[i] - forecast.mean[0])))
    return (TAILS + 1) * logf(1 + power(forecast.mean[0]) / (TAILS * floor))


cdef float weigh_alone(float* scores, const Fit* fit, int index, iq* rows, int blind_fading,
                       int blind_terms, float energy) noexcept nogil:
    """Returns the SNR that is expected."""
    cdef const Model* model = &fit.model
    cdef Forecast forecast
    cdef int i, path, n = fit.sighted.n, terms = terms_of(model)
    cdef int blind_echoes = model.echoes if blind_terms == 1 else 0
    cdef iq* spare = rows + TERMS * n
    cdef iq* echo = spare + n
    cdef float* blind = <float*>(echo + n)
    cdef float top = 0, mean = 0, expected = 0, spread = 0, price = -SURPRISE
    memset(blind, 0, n * sizeof(float))
    for i in range(blind_terms):
        add_powers(blind, rows + i * n, 0, 1, n)
    for path in range(blind_echoes):
        echo_row(echo, fit, rows, model.delays[path])
        add_powers(blind, echo, 0, 1, n)
    for i in range(n):
        top = max(top, blind[i])
    for path in range(1 + model.echoes):
        mean += model.powers[path]
    cdef float noise = max((n * energy - top) / (n - blind_terms - model.echoes), 1e-4 * energy) + 1e-35
    noise = max(noise, min(top, 4 * mean) / (DOUBTED_SNR if fit.doubted else MOST_SNR))
    memset(scores, 0, n * sizeof(float))
    memset(blind, 0, n * sizeof(float))
    for i in range(blind_terms):
        price += add_blindly(blind, rows + i * n, model.powers[0] * share_of(blind_fading, i), noise, n)
    for path in range(1 + model.echoes):
        if path:
            echo_row(echo, fit, rows, model.delays[path - 1])
        if 0 < path <= blind_echoes:
            price += add_blindly(blind, echo, model.powers[path], noise, n)
        foretell(&forecast, model, path, fit.pilots, fit.count, index, noise)
        expected += add_path(scores, echo if path else rows, spare, &forecast, terms, noise, n)
        spread += forecast.spread
    for i in range(n):
        scores[i] = max(scores[i] - spread, blind[i] - price)
    return min(max(expected, top / noise - 2 * logf(n) - blind_terms - model.echoes), top / noise)


cdef void weigh(Symbol* symbol, const Fit* fit, int index, bint reduced, iq* scratch) noexcept nogil:
    """Score the pilot `index`. At a `reduced` rate, a chirp may lie up to two bins from its own."""
    cdef Window chips
    cdef Course course = course_of(fit, index)
    cdef Model blind = fit.model
    cdef int i, n = course.n
    cdef float energy = dechirp(<iq*>chips.values, &fit.tap, &course, False)
    if has_one_main_path(&blind):
        blind.echoes = 0
        blind.fading = FASTEST if reduced else blind.fading if blind.fading >= FASTEST else max(
            blind.fading + 1, 4)
    cdef int terms = terms_of(&blind)
    spectra(scratch, fit, <iq*>chips.values, terms)
    if blind.crowded:
        symbol.snr = weigh_among_frames(symbol.scores, fit, index, scratch, <float*>(scratch + n), energy)
    else:
        symbol.snr = weigh_alone(symbol.scores, fit, index, scratch, blind.fading, terms, energy)
    charge(fit.tap.account, terms * n + FORECAST_WORK + fit.model.echoes * (n + FORECAST_WORK // 2))
    symbol.n, symbol.peak = n, 0
    symbol.rated, symbol.fades = True, fit.model.powers[0] > FADES_FROM_SNR * fit.pilots[0].noise
    symbol.sure = symbol.dominant = False
    symbol.best[0][0] = symbol.best[1][0] = -1
    for i in range(n):
        symbol.scores[i] += symbol.snr
    for i in range(n):
        if symbol.scores[i] > symbol.scores[symbol.peak]:
            symbol.peak = i
