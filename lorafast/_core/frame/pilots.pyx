"""Measures the chirps of a frame where its timing and carrier say that they are, and rebuilds them.

A path d chips late puts symbol s into bin s - d, turned by -s d / N cycles; a downchirp into bin d, turned
by -d² / N.
"""

from libc.math cimport INFINITY, M_PI, atan2f, sqrtf
from libc.string cimport memset

from ..chirp cimport data_cycles, quarter_chips
from ..dsp cimport clamp, mix, power, scaled, wrapped
from ..fft cimport transform
from ..kernels cimport Window, kernel
from .demodulator cimport Mark, dechirp, mark_of, subtract, subtract_part
from .gains cimport PARTS, TERMS, Forecast, basis, foretell, terms_of
from .line cimport add_point, slope_of, value_at
from .preamble cimport DOWNCHIRPS_AT, PREAMBLE_MARKS, SYNC_AT

# No model of the air is right to more than 23 dB.
cdef float MISMATCH = 1.0 / 200
# How far a sighting may be off: in chips and bins, by the clock, and in Hz/s.
cdef double SIGHTING_ERROR = 0.4, CLOCK_ERROR = 20e-6, DRIFT_ERROR = 50
# Three equal paths a chip apart put this share of a chirp's power into a quarter of its sweep.
cdef float MOST_IN_A_QUARTER = 0.66


cdef inline Line belief(double value, double slope, double slope_error) noexcept nogil:
    cdef Line line = Line(0, 0, 1 / slope_error ** 2, 0, slope / slope_error ** 2)
    add_point(&line, 0, value, 1 / SIGHTING_ERROR ** 2)
    return line


cdef void clear_lines(Fit* fit) noexcept nogil:
    cdef const Course* sighted = &fit.sighted
    cdef double drift_error = DRIFT_ERROR * sighted.seconds ** 2 + 1e-6
    fit.timing = belief(0, sighted.slip, CLOCK_ERROR * sighted.n)
    fit.carrier = belief(sighted.cfo, sighted.drift, drift_error)
    fit.strays = False


cdef void start_fit(Fit* fit, const Course* sighted) noexcept nogil:
    """Measure the preamble, but for its sync symbols."""
    cdef int i
    fit.sighted, fit.count, fit.published = sighted[0], PREAMBLE_MARKS, False
    fit.model.echoes, fit.model.powers[0] = 0, 0
    clear_lines(fit)
    for i in range(PREAMBLE_MARKS):
        fit.pilots[i].bin, fit.pilots[i].trust = 0, not SYNC_AT <= i < DOWNCHIRPS_AT
        lay(fit, i)
        measure(fit, i, NULL)
    # A preamble may have only six upchirps.
    for i in range(2):
        if fit.pilots[i].own < 0.25 * fit.pilots[2].own:
            set_trust(fit, &fit.pilots[i], 0)


cdef void lay(Fit* fit, int index) noexcept nogil:
    """Say where a pilot is to be read. Time starts at the quarter downchirp."""
    cdef Pilot* pilot = &fit.pilots[index]
    cdef const Pilot* before = pilot - 1
    cdef int n = fit.sighted.n
    pilot.time, pilot.down = index - PREAMBLE_MARKS, DOWNCHIRPS_AT <= index < PREAMBLE_MARKS
    pilot.time += <double>quarter_chips(n, fit.published) / n * (index >= PREAMBLE_MARKS)
    pilot.start = fit.sighted.start + pilot.time * n + clamp(value_at(&fit.timing, pilot.time), -n, n)
    pilot.cfo = value_at(&fit.carrier, pilot.time)
    if fit.strays and index:
        pilot.cfo = before.cfo + 0.6 * offset_weight(before) * tone_of(before)
    pilot.cfo = clamp(pilot.cfo, -n / 2, n / 2)
    pilot.phase = 0
    if index:
        pilot.phase = before.phase + (pilot.cfo + before.cfo) / 2 * (pilot.start - before.start) / n


cdef Course course_of(const Fit* fit, int index) noexcept nogil:
    cdef const Pilot* pilot = &fit.pilots[index]
    cdef Course course = fit.sighted
    course.start, course.cfo = pilot.start, pilot.cfo
    course.slip = clamp(slope_of(&fit.timing), -1e-3 * course.n, 1e-3 * course.n)
    course.phase = wrapped(pilot.phase + data_cycles(course.n, fit.published) * (index >= PREAMBLE_MARKS))
    return course


cdef void measure(Fit* fit, int index, float* profile) noexcept nogil:
    """Read a pilot's gains, given its bin. `profile`, unless NULL, sums the power at each delay."""
    cdef Window window, spectrum
    cdef iq* chips = <iq*>window.values
    cdef iq* bins = <iq*>spectrum.values
    cdef Pilot* pilot = &fit.pilots[index]
    cdef const Model* model = &fit.model
    cdef Course course = course_of(fit, index)
    cdef int i, j, delay, n = course.n, sweep = 1 if pilot.down else -1
    cdef float energy = dechirp(chips, &fit.tap, &course, pilot.down), terms = 0, paths = 0, unit
    mix(chips, chips, 0, -<double>pilot.bin / n, n)
    kernel.fold(pilot.parts, chips, n // PARTS, PARTS)
    for i in range(TERMS):
        pilot.gains[i] = 0
        for j in range(PARTS):
            pilot.gains[i] += scaled(pilot.parts[j], basis[i][j])
        terms += power(pilot.gains[i])
    if model.echoes or profile != NULL:
        transform(&fit.tap.chirps.fft, bins, chips)
    for i in range(model.echoes):
        delay = model.delays[i]
        pilot.echoes[i] = bins[sweep * delay & (n - 1)] * fit.tap.chirps.roots[
            delay * (delay if pilot.down else pilot.bin) & (n - 1)]
        paths += power(pilot.echoes[i])
    pilot.own = power(pilot.gains[0]) if model.crowded else max(terms, paths + power(pilot.gains[0]))
    pilot.noise = max((n * energy - pilot.own) / (n - TERMS), 1e-4 * energy) + 1e-35
    if model.crowded:
        pilot.noise = 0.25 * pilot.noise + 0.75 * max(terms - pilot.own, 0) / (TERMS - 1)
    set_trust(fit, pilot, pilot.trust)
    unit = pilot.trust / (pilot.noise + MISMATCH * pilot.own / 10)
    for i in range(n if profile != NULL else 0):
        profile[i] += unit * power(bins[sweep * i & (n - 1)])


cdef void set_trust(const Fit* fit, Pilot* pilot, float trust) noexcept nogil:
    """A frame alone has the strongest bin, so a gain is known to be small if even that one is."""
    cdef float most = max(pilot.own, fit.model.powers[0]) if fit.model.crowded else pilot.own
    pilot.trust = trust
    pilot.doubt = pilot.noise + MISMATCH * pilot.own + (1 - trust) * most if trust else INFINITY


cdef double tone_of(const Pilot* pilot) noexcept nogil:
    """How many bins the chirp lay above its own, from the turn between its quarters."""
    cdef iq quarters[4]
    cdef int i
    kernel.fold(quarters, pilot.parts, PARTS // 4, 4)
    cdef iq product = 0
    for i in range(3):
        product += quarters[i + 1] * quarters[i].conjugate()
    return 2 / M_PI * atan2f(product.imag, product.real)


cdef inline double offset_weight(const Pilot* pilot) noexcept nogil:
    return pilot.trust * pilot.own / (pilot.own + 10 * pilot.noise)


cdef bint lies_in_a_quarter(const float* along, float margin) noexcept nogil:
    """Whether most of a chirp's power, given for each of PARTS parts of its sweep, does so by a margin."""
    cdef float quarter, most = 0, total = 0
    cdef int i, j
    for i in range(PARTS):
        quarter, total = 0, total + along[i]
        for j in range(PARTS // 4):
            quarter += along[(i + j) % PARTS]
        most = max(most, quarter)
    return most > MOST_IN_A_QUARTER * total + margin


cdef bint is_leak(const Fit* fit) noexcept nogil:
    """Whether the chirps are heard over a part of their sweep alone, as those of the next channel are."""
    cdef float along[PARTS]
    cdef float part, variance = 0
    cdef const Pilot* pilot
    cdef int i, j
    memset(along, 0, sizeof(along))
    for i in range(fit.count):
        pilot = &fit.pilots[i]
        variance += pilot.trust * pilot.noise / (pilot.own + 1e-35) / 2
        for j in range(0 if pilot.down else PARTS):
            part = pilot.trust * (power(pilot.parts[j]) - pilot.noise / PARTS) / (pilot.own + 1e-35)
            along[(j + (2 * PARTS * pilot.bin // fit.sighted.n + 1) // 2) % PARTS] += part
    return lies_in_a_quarter(along, 2 * sqrtf(variance))


cdef iq smoothed_gain(const Fit* fit, int path, int index) noexcept nogil:
    """The first term of a path's gain, from the pilot itself and from its neighbours."""
    cdef const Pilot* pilot = &fit.pilots[index]
    cdef Forecast forecast
    cdef iq gain = pilot.echoes[path - 1] if path else pilot.gains[0]
    foretell(&forecast, &fit.model, path, fit.pilots, fit.count, index, pilot.doubt)
    return forecast.mean[0] + scaled(gain - forecast.mean[0],
                                     forecast.variance / (forecast.variance + pilot.doubt))


cdef void subtract_pilots(const Fit* fit, float times) noexcept nogil:
    """Take every path of a decoded frame out of the channel; with `times` of -1, put them back."""
    cdef const Pilot* pilot
    cdef Course course
    cdef Mark mark
    cdef int i, j, k, path, delay, n = fit.sighted.n, terms = terms_of(&fit.model)
    for i in range(fit.count):
        pilot, course = &fit.pilots[i], course_of(fit, i)
        if pilot.trust < 0.5:
            continue
        for j in range(PARTS if terms > 1 else 0):
            mark = mark_of(&course, 0, pilot.bin, pilot.down)
            for k in range(terms):
                mark.value += scaled(pilot.gains[k], times * basis[k][j])
            subtract_part(&fit.tap, &mark, j * n // PARTS, (j + 1) * n // PARTS)
        for path in range(1 + fit.model.echoes if terms == 1 else 0):
            delay = fit.model.delays[path - 1] if path else 0
            mark = mark_of(&course, scaled(smoothed_gain(fit, path, i), times), pilot.bin, pilot.down)
            mark.start += delay
            mark.phase += delay * (course.cfo - (delay + n) / 2.0) / n
            subtract(&fit.tap, &mark)
            if i == PREAMBLE_MARKS - 1:
                mark.start, mark.phase = mark.start + n + mark.slip, mark.phase + mark.cfo
                mark.chips = quarter_chips(n, fit.published)
                subtract(&fit.tap, &mark)
