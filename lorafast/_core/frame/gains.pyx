"""The gain of each path over a frame, as a Gaussian process: how fast it fades, and what it is at a symbol.

A kind of fading has a flat Doppler spectrum, so the gain's correlation over t symbols is sinc(2 B t). A
symbol's gain is foretold from its neighbours alone, so that a wrong decision cannot confirm itself.
"""

from libc.math cimport logf, sqrtf
from libc.string cimport memcpy, memset

from ..dsp cimport cartesian, clamp
from ..memory cimport address

import numpy as np

cdef enum:
    KINDS = JUMPING + 1
    # The most gains in one system of equations. Two more columns hold what was measured.
    MOST_GAINS = 40
    COLUMNS = MOST_GAINS + 4
    MOST_REACH = 12
    # Symbols start on a grid of quarters.
    LAGS = 4 * MOST_GAINS + 8

# B in cycles per symbol; the terms that hold all but 1/300 of the power; the neighbours asked on each side.
DOPPLERS = [0.004, 0.012, 0.035, 0.08, 0.17, 0.33, 0.55, 0.85, 1.4, 0.17]
cdef float[KINDS] dopplers = DOPPLERS
cdef int[KINDS] term_counts = [1, 1, 1, 2, 2, 3, 4, 4, 5, 2]
cdef int[KINDS] reaches = [MOST_REACH, 10, 8, 6, 5, 4, 4, 4, 3, 0]
# Log-odds against each further echo, and against a phase that jumps.
cdef float ECHO_ODDS = 3, JUMPING_ODDS = 5
cdef float WEAK_ECHOES = 0.1

ctypedef float Row[COLUMNS]

# The covariance of a symbol's terms with those of one so many quarters earlier.
cdef float covariances[KINDS][LAGS][TERMS][TERMS]


def design():
    """Polynomials with a mean square of 1 over the parts, and the covariances of their coefficients."""
    times = (np.arange(PARTS) + 0.5) / PARTS
    shapes = np.linalg.qr(np.vander(times - 0.5, TERMS, increasing=True))[0].T * PARTS ** 0.5
    shapes *= np.sign(shapes[:, -1:])
    overlaps = np.array([[np.correlate(a, b, "full") for b in shapes] for a in shapes]) / PARTS ** 2
    apart = np.arange(LAGS)[:, None] / 4 + np.arange(1 - PARTS, PARTS) / PARTS
    table = np.einsum("kld,abd->klab", np.sinc(2 * np.multiply.outer(DOPPLERS, apart)), overlaps)
    table[JUMPING, 1:] = 0
    return np.ascontiguousarray(shapes, np.float32), np.ascontiguousarray(table, np.float32)


tables = design()
memcpy(basis, address(tables[0]), sizeof(basis))
memcpy(covariances, address(tables[1]), sizeof(covariances))
del tables


cdef float doppler_of(int fading) noexcept nogil:
    return dopplers[fading]


cdef int terms_of(const Model* model) noexcept nogil:
    """The higher terms lie in the bins beside a path, where other paths and other frames do too."""
    return 1 if model.echoes or model.crowded else term_counts[model.fading]


cdef void widen(Model* model) noexcept nogil:
    """Expect somewhat faster fading than the few pilots so far have shown."""
    model.fading += model.fading < (SLOWEST_WITH_MANY_TERMS - 1 if model.echoes or model.crowded else FASTEST)


cdef bint has_one_main_path(const Model* model) noexcept nogil:
    """Whether the bins beside a chirp hold little but its own Doppler."""
    cdef float echoes = 0
    cdef int i
    for i in range(model.echoes):
        echoes += model.powers[1 + i]
    return not model.crowded and echoes < WEAK_ECHOES * model.powers[0]


cdef float share_of(int fading, int term) noexcept nogil:
    return covariances[fading][0][term][term]


cdef inline float noise_of(const Pilot* pilot, float unit) noexcept nogil:
    return clamp(pilot.doubt * unit, 1e-4, 1e4)


cdef int fill(Row* rows, const Model* model, int path, const Pilot** pilots, int count) noexcept nogil:
    """The upper half of the gains' covariance, with the gains beside it, for a path of unit power."""
    cdef int terms = terms_of(model), size = terms * count, a, b, i, j, lag
    cdef float unit = 1 / model.powers[path], scale
    cdef const float* block
    cdef iq gain
    for a in range(count):
        for b in range(a, count):
            lag = <int>(4 * abs(pilots[b].time - pilots[a].time) + 0.5)
            block = &covariances[model.fading][min(lag, LAGS - 1)][0][0]
            for i in range(terms):
                for j in range(terms):
                    rows[a * terms + i][b * terms + j] = block[
                        j * TERMS + i if pilots[b].time > pilots[a].time else i * TERMS + j]
        scale = pilots[a].trust * sqrtf(unit)
        for i in range(terms):
            gain = pilots[a].echoes[path - 1] if path else pilots[a].gains[i]
            rows[a * terms + i][size], rows[a * terms + i][size + 1] = scale * gain.real, scale * gain.imag
            rows[a * terms + i][a * terms + i] += noise_of(pilots[a], unit)
    return size


cdef void eliminate(Row* rows, int first, int end, int size) noexcept nogil:
    """Steps `first` to `end` of Cholesky's method. The later rows are left conditioned on the earlier."""
    cdef int i, j, k
    cdef float factor
    cdef float* pivot
    cdef float* row
    for k in range(first, end):
        pivot = rows[k]
        pivot[k] = max(pivot[k], 1e-5)
        factor = 1 / sqrtf(pivot[k])
        for j in range(k, size + 2):
            pivot[j] *= factor
        for i in range(k + 1, size):
            row, factor = &rows[i][0], pivot[i]
            for j in range(i, size + 2):
                row[j] -= factor * pivot[j]


cdef void foretell(Forecast* forecast, const Model* model, int path, const Pilot* pilots, int count, int at,
                   float noise) noexcept nogil:
    """Of pilot `at`, which may lie past the `count` that are known, if its own noise is `noise`."""
    cdef Row rows[MOST_GAINS]
    cdef const Pilot* asked[2 * MOST_REACH + 1]
    cdef Pilot target
    cdef int i, j, k, known = 0, terms = terms_of(model), reach = reaches[model.fading]
    cdef float total, unit = sqrtf(model.powers[path])
    for i in range(max(at - reach, 0), min(at + reach + 1, count)):
        if i != at and pilots[i].trust > 0:
            asked[known] = &pilots[i]
            known += 1
    memset(&target, 0, sizeof(Pilot))
    target.time, target.doubt, asked[known] = pilots[at].time, noise, &target
    cdef int size = fill(rows, model, path, asked, known + 1), first = size - terms
    eliminate(rows, 0, first, size)
    forecast.variance, forecast.spread = max(rows[first][first] * unit * unit - noise, 0), 0
    for i in range(terms):
        forecast.mean[i] = cartesian(-unit * rows[first + i][size], -unit * rows[first + i][size + 1])
    eliminate(rows, first, size, size)
    for i in range(terms):
        forecast.spread += logf((rows[first + i][first + i] * unit) ** 2 / noise)
        for j in range(i + 1):
            total = (i == j) / unit
            for k in range(j, i):
                total -= rows[first + k][first + i] * forecast.whitener[k][j]
            forecast.whitener[i][j] = total / rows[first + i][first + i]


cdef void fit_powers(Model* model, const Pilot* pilots, int count) noexcept nogil:
    cdef int i, k, path, terms = terms_of(model)
    cdef float total, weight, noise
    cdef iq gain
    for path in range(1 + model.echoes):
        total, weight, noise = 0, 1e-6, 1e-36
        for i in range(count):
            for k in range(terms):
                gain = pilots[i].echoes[path - 1] if path else pilots[i].gains[k]
                total += pilots[i].trust * (gain.real * gain.real + gain.imag * gain.imag - pilots[i].noise)
            weight, noise = weight + pilots[i].trust, noise + pilots[i].trust * pilots[i].noise
        model.powers[path] = max(total, 0.2 * noise) / weight


cdef float likelihood(const Model* model, const Pilot* pilots, int count) noexcept nogil:
    """Log-odds of the gains against noise, taken over runs of pilots."""
    cdef Row rows[MOST_GAINS]
    cdef const Pilot* run[MOST_GAINS]
    cdef int i, k, path, size, first, length, terms = terms_of(model)
    cdef int runs = (count + MOST_GAINS // terms - 1) // (MOST_GAINS // terms)
    cdef float noise, total = -ECHO_ODDS * model.echoes - JUMPING_ODDS * (model.fading == JUMPING)
    for k in range(runs):
        first = k * count // runs
        length = (k + 1) * count // runs - first
        for i in range(length):
            run[i] = &pilots[first + i]
        for path in range(1 + model.echoes):
            size = fill(rows, model, path, run, length)
            for i in range(size):
                noise = noise_of(run[i // terms], 1 / model.powers[path])
                total += (rows[i][size] ** 2 + rows[i][size + 1] ** 2) / noise + logf(noise)
            eliminate(rows, 0, size, size)
            for i in range(size):
                total -= rows[i][size] ** 2 + rows[i][size + 1] ** 2 + 2 * logf(rows[i][i])
    return total


cdef float choose_model(Model* model, const Pilot* pilots, int count) noexcept nogil:
    """Set the likeliest kind of fading, and drop the echoes unless they help. Returns its log-odds."""
    cdef Model trial = model[0]
    cdef int fading
    cdef float odds, best = -1e30
    while True:
        for fading in range(SLOWEST_WITH_MANY_TERMS if trial.echoes or trial.crowded else KINDS):
            trial.fading = fading
            fit_powers(&trial, pilots, count)
            odds = likelihood(&trial, pilots, count)
            if odds > best:
                best, model[0] = odds, trial
        if not trial.echoes:
            return best
        trial.echoes = 0
