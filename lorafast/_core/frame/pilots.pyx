"""Measures the chirps of a frame, and fits its timing, carrier and paths to all of them at once.

A path d chips late puts symbol s into bin s - d, turned by -s d / N cycles; a downchirp into bin d, turned
by -d² / N. Each chirp counts by its energy, so that a fade steers nothing.
"""

from libc.math cimport INFINITY, M_PI, atan2f, fabs, sqrtf
from libc.string cimport memset

from ..budget cimport charge
from ..chirp cimport data_cycles, quarter_chips
from ..dsp cimport clamp, magnitude, mix, power, scaled, wrapped
from ..fft cimport transform
from ..kernels cimport MAX_CHIPS, Window, kernel
from .demodulator cimport Mark, dechirp, mark_of, subtract, subtract_part
from .gains cimport (FASTEST, MAX_ECHOES, PARTS, SLOWEST_WITH_MANY_TERMS, TERMS, Forecast, basis,
                     choose_model, doppler_of, foretell, has_one_main_path, terms_of)
from .preamble cimport DOWNCHIRPS_AT, PREAMBLE_MARKS, SYNC_AT

cdef enum:
    # What choosing a model costs for each pilot and path, in chips transformed.
    MODEL_WORK = 600

# No model of the air is right to more than 23 dB.
cdef float MISMATCH = 1.0 / 200
# How far a sighting may be off: in chips and bins, by the clock, and in Hz/s.
cdef double SIGHTING_ERROR = 0.4, CLOCK_ERROR = 20e-6, DRIFT_ERROR = 50
# The least error of one chirp's timing in chips, alone and among echoes, which pull at it.
cdef double LEAST_TIMING_ERROR = 0.05, TIMING_ERROR_IN_ECHOES = 0.15
# An echo has this share of the strongest path's power, and stands this many deviations over the noise.
cdef float FAINTEST_ECHO = 0.004, ECHO_SIGMAS = 4.5
# The upchirps of a steady carrier repeat with this correlation.
cdef float STEADY = 0.6
# Three equal paths a chip apart put this share of a chirp's power into a quarter of its sweep.
cdef float MOST_IN_A_QUARTER = 0.66


cdef inline void add_point(Line* line, double t, double y, double weight) noexcept nogil:
    line.w, line.t, line.tt = line.w + weight, line.t + weight * t, line.tt + weight * t * t
    line.y, line.ty = line.y + weight * y, line.ty + weight * t * y


cdef inline Line belief(double value, double slope, double slope_error) noexcept nogil:
    cdef Line line = Line(0, 0, 1 / slope_error ** 2, 0, slope / slope_error ** 2)
    add_point(&line, 0, value, 1 / SIGHTING_ERROR ** 2)
    return line


cdef inline double slope_of(const Line* line) noexcept nogil:
    return (line.w * line.ty - line.t * line.y) / (line.w * line.tt - line.t * line.t)


cdef inline double value_at(const Line* line, double t) noexcept nogil:
    return (line.y + slope_of(line) * (t * line.w - line.t)) / line.w


cdef void clear_lines(Survey* survey) noexcept nogil:
    cdef const Course* sighted = &survey.sighted
    cdef double drift_error = DRIFT_ERROR * sighted.seconds ** 2 + 1e-6
    survey.timing = belief(0, sighted.slip, CLOCK_ERROR * sighted.n)
    survey.carrier = belief(sighted.cfo, sighted.drift, drift_error)
    survey.strays = False


cdef void start_survey(Survey* survey, const Course* sighted) noexcept nogil:
    """Measure the preamble, but for its sync symbols."""
    cdef int i
    survey.sighted, survey.count, survey.published = sighted[0], PREAMBLE_MARKS, False
    survey.model.echoes, survey.model.powers[0] = 0, 0
    clear_lines(survey)
    for i in range(PREAMBLE_MARKS):
        survey.pilots[i].bin, survey.pilots[i].trust = 0, not SYNC_AT <= i < DOWNCHIRPS_AT
        lay(survey, i)
        measure(survey, i, NULL)
    # A preamble may have only six upchirps.
    for i in range(2):
        if survey.pilots[i].own < 0.25 * survey.pilots[2].own:
            set_trust(survey, &survey.pilots[i], 0)


cdef void lay(Survey* survey, int index) noexcept nogil:
    """Say where a pilot is to be read. Time starts at the quarter downchirp."""
    cdef Pilot* pilot = &survey.pilots[index]
    cdef const Pilot* before = pilot - 1
    cdef int n = survey.sighted.n
    pilot.time, pilot.down = index - PREAMBLE_MARKS, DOWNCHIRPS_AT <= index < PREAMBLE_MARKS
    pilot.time += <double>quarter_chips(n, survey.published) / n * (index >= PREAMBLE_MARKS)
    pilot.start = survey.sighted.start + pilot.time * n + clamp(value_at(&survey.timing, pilot.time), -n, n)
    pilot.cfo = value_at(&survey.carrier, pilot.time)
    if survey.strays and index:
        pilot.cfo = before.cfo + 0.6 * offset_weight(before) * tone_of(before)
    pilot.cfo = clamp(pilot.cfo, -n / 2, n / 2)
    pilot.phase = 0
    if index:
        pilot.phase = before.phase + (pilot.cfo + before.cfo) / 2 * (pilot.start - before.start) / n


cdef Course course_of(const Survey* survey, int index) noexcept nogil:
    cdef const Pilot* pilot = &survey.pilots[index]
    cdef Course course = survey.sighted
    course.start, course.cfo = pilot.start, pilot.cfo
    course.slip = clamp(slope_of(&survey.timing), -1e-3 * course.n, 1e-3 * course.n)
    course.phase = wrapped(pilot.phase + data_cycles(course.n, survey.published) * (index >= PREAMBLE_MARKS))
    return course


cdef void measure(Survey* survey, int index, float* profile) noexcept nogil:
    """Read a pilot's gains, given its bin. `profile`, unless NULL, sums the power at each delay."""
    cdef Window window, spectrum
    cdef iq* chips = <iq*>window.values
    cdef iq* bins = <iq*>spectrum.values
    cdef Pilot* pilot = &survey.pilots[index]
    cdef const Model* model = &survey.model
    cdef Course course = course_of(survey, index)
    cdef int i, j, delay, n = course.n, sweep = 1 if pilot.down else -1
    cdef float energy = dechirp(chips, &survey.tap, &course, pilot.down), terms = 0, paths = 0, unit
    mix(chips, chips, 0, -<double>pilot.bin / n, n)
    kernel.fold(pilot.parts, chips, n // PARTS, PARTS)
    for i in range(TERMS):
        pilot.gains[i] = 0
        for j in range(PARTS):
            pilot.gains[i] += scaled(pilot.parts[j], basis[i][j])
        terms += power(pilot.gains[i])
    if model.echoes or profile != NULL:
        transform(&survey.tap.chirps.fft, bins, chips)
    for i in range(model.echoes):
        delay = model.delays[i]
        pilot.echoes[i] = bins[sweep * delay & (n - 1)] * survey.tap.chirps.roots[
            delay * (delay if pilot.down else pilot.bin) & (n - 1)]
        paths += power(pilot.echoes[i])
    pilot.own = power(pilot.gains[0]) if model.crowded else max(terms, paths + power(pilot.gains[0]))
    pilot.noise = max((n * energy - pilot.own) / (n - TERMS), 1e-4 * energy) + 1e-35
    if model.crowded:
        pilot.noise = 0.25 * pilot.noise + 0.75 * max(terms - pilot.own, 0) / (TERMS - 1)
    set_trust(survey, pilot, pilot.trust)
    unit = pilot.trust / (pilot.noise + MISMATCH * pilot.own / 10)
    for i in range(n if profile != NULL else 0):
        profile[i] += unit * power(bins[sweep * i & (n - 1)])


cdef void set_trust(const Survey* survey, Pilot* pilot, float trust) noexcept nogil:
    """A frame alone has the strongest bin, so a gain is known to be small if even that one is."""
    cdef float most = max(pilot.own, survey.model.powers[0]) if survey.model.crowded else pilot.own
    pilot.trust = trust
    pilot.doubt = pilot.noise + MISMATCH * pilot.own + (1 - trust) * most if trust else INFINITY


cdef void find_echoes(Survey* survey, const float* profile) noexcept nogil:
    """Take the delays that hold most power, if that is clearly more than noise would."""
    cdef Model* model = &survey.model
    cdef float kept[MAX_ECHOES]
    cdef int i, at, delay, n = survey.sighted.n
    cdef float pilots = 0, here
    for i in range(survey.count):
        pilots += survey.pilots[i].trust
    cdef float least = max(pilots + ECHO_SIGMAS * sqrtf(pilots), FAINTEST_ECHO * profile[0])
    model.echoes = 0
    for delay in range(-(n // 3), n // 3):
        # Noise has few chances to pass for a near echo, and many to pass for a far one.
        here = profile[delay & (n - 1)] - (2 * sqrtf(pilots) if abs(delay) > 12 else 0)
        if delay == 0 or here < least or (model.echoes == MAX_ECHOES and here < kept[MAX_ECHOES - 1]):
            continue
        model.echoes = min(model.echoes + 1, MAX_ECHOES)
        at = model.echoes - 1
        while at and here > kept[at - 1]:
            kept[at], model.delays[at] = kept[at - 1], model.delays[at - 1]
            at -= 1
        kept[at], model.delays[at] = here, delay


cdef double lateness(const Survey* survey, const Pilot* pilot, double* weight) noexcept nogil:
    """By how many chips a pilot was read late: that turns each part by its frequency.

    Only what the gain's own terms cannot explain counts, which in fast fading is the jump at the wrap.
    """
    cdef iq fitted[PARTS]
    cdef iq turned[PARTS]
    cdef iq along
    cdef int i, j, terms = terms_of(&survey.model)
    cdef float begin, total = 0, norm = 1e-35
    for j in range(PARTS):
        fitted[j] = 0
        for i in range(terms):
            fitted[j] += scaled(pilot.gains[i], basis[i][j] / PARTS)
        begin = <float>j / PARTS + <float>pilot.bin / survey.sighted.n
        begin += 0.5 / PARTS - 0.5 - clamp((begin - 1) * PARTS + 1, 0, 1)
        turned[j] = scaled(fitted[j], 2 * M_PI * (-begin if pilot.down else begin))
    for i in range(terms):
        along = 0
        for j in range(PARTS):
            along += scaled(turned[j], basis[i][j] / PARTS)
        for j in range(PARTS):
            turned[j] -= scaled(along, basis[i][j])
    for j in range(PARTS):
        total += ((pilot.parts[j] - fitted[j]) * turned[j].conjugate()).imag
        norm += power(turned[j])
    cdef double least = TIMING_ERROR_IN_ECHOES if survey.model.echoes else LEAST_TIMING_ERROR
    weight[0] = pilot.trust / (<double>pilot.doubt / (2 * PARTS * norm) + least * least)
    return clamp(total / norm, -0.5, 0.5)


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


cdef iq turn_since(const Survey* survey, const Pilot* pilot) noexcept nogil:
    """The gains of a pilot times the conjugates of those before."""
    cdef const Pilot* before = pilot - 1
    cdef iq product = pilot.gains[0] * before.gains[0].conjugate()
    cdef int i
    for i in range(survey.model.echoes):
        product += pilot.echoes[i] * before.echoes[i].conjugate()
    return scaled(product, pilot.trust * before.trust)


cdef void add_to_lines(Survey* survey, int index) noexcept nogil:
    """Slow fading lets the carrier be read from one symbol to the next, and fast only within each."""
    cdef const Pilot* pilot = &survey.pilots[index]
    cdef const Pilot* before = pilot - 1
    cdef int n = survey.sighted.n
    cdef double weight, late = lateness(survey, pilot, &weight), doppler = doppler_of(survey.model.fading)
    cdef double wander = survey.model.powers[0] * doppler * max(doppler, 0.5) / 3, cycles
    cdef iq product
    add_point(&survey.timing, pilot.time, pilot.start - late - survey.sighted.start - pilot.time * n, weight)
    if survey.model.fading >= SLOWEST_WITH_MANY_TERMS:
        weight = pilot.trust * pilot.own / (0.2 * pilot.doubt + wander)
        add_point(&survey.carrier, pilot.time, pilot.cfo + tone_of(pilot), weight)
    elif index:
        product = turn_since(survey, pilot)
        cycles = pilot.phase - before.phase + atan2f(product.imag, product.real) / (2 * M_PI)
        weight = magnitude(product) / ((pilot.doubt + before.doubt) / (8 * M_PI * M_PI) + wander)
        add_point(&survey.carrier, (pilot.time + before.time) / 2, cycles * n / (pilot.start - before.start),
                  weight)


cdef void watch_carrier(Survey* survey, int index) noexcept nogil:
    """A symbol of reduced rate shows its own offset. If the air does not explain that, follow it."""
    cdef const Pilot* pilot = &survey.pilots[index]
    cdef double explained = 0.15 + doppler_of(survey.model.fading) + 3 * sqrtf(0.2 * pilot.doubt / pilot.own)
    if has_one_main_path(&survey.model) and fabs(tone_of(pilot)) > explained:
        survey.strays, survey.model.fading, survey.model.echoes = True, FASTEST, 0


cdef void snap_carrier(Survey* survey) noexcept nogil:
    """If the upchirps repeat, their turn is the carrier's fraction. Their tone stays where it is."""
    cdef iq product = 0
    cdef float total = 0
    cdef int i
    for i in range(1, SYNC_AT):
        product += turn_since(survey, &survey.pilots[i])
        total += survey.pilots[i].trust * survey.pilots[i - 1].trust * (
            power(survey.pilots[i].gains[0]) + power(survey.pilots[i - 1].gains[0])) / 2
    if magnitude(product) > STEADY * total:
        total = atan2f(product.imag, product.real) / (2 * M_PI)
        survey.sighted.cfo += total
        survey.sighted.start += total
        clear_lines(survey)


cdef bint is_leak(const Survey* survey) noexcept nogil:
    """Whether the chirps are heard over a part of their sweep alone, as those of the next channel are."""
    cdef float along[PARTS]
    cdef float part, most = 0, total = 0, variance = 0
    cdef const Pilot* pilot
    cdef int i, j
    memset(along, 0, sizeof(along))
    for i in range(survey.count):
        pilot = &survey.pilots[i]
        variance += pilot.trust * pilot.noise / (pilot.own + 1e-35) / 2
        for j in range(0 if pilot.down else PARTS):
            part = pilot.trust * (power(pilot.parts[j]) - pilot.noise / PARTS) / (pilot.own + 1e-35)
            along[(j + (2 * PARTS * pilot.bin // survey.sighted.n + 1) // 2) % PARTS] += part
            total += part
    for i in range(PARTS):
        part = 0
        for j in range(PARTS // 4):
            part += along[(i + j) % PARTS]
        most = max(most, part)
    return most > MOST_IN_A_QUARTER * total + 2 * sqrtf(variance)


cdef float refit(Survey* survey, bint refits_lines) noexcept nogil:
    """Fit the lines, measure every pilot again, and choose the model. Returns its log-odds."""
    cdef float profile[MAX_CHIPS]
    cdef int i
    cdef bint crowded = survey.model.crowded
    if refits_lines:
        clear_lines(survey)
        for i in range(survey.count):
            add_to_lines(survey, i)
    memset(profile, 0, survey.sighted.n * sizeof(float))
    for i in range(survey.count):
        lay(survey, i)
        measure(survey, i, NULL if crowded else profile)
    if not crowded:
        find_echoes(survey, profile)
    for i in range(survey.count if survey.model.echoes else 0):
        measure(survey, i, NULL)
    charge(survey.tap.account, MODEL_WORK * survey.count * (1 + survey.model.echoes / 4.0))
    return choose_model(&survey.model, survey.pilots, survey.count)


cdef void slide(Survey* survey, int chips, bint published) noexcept nogil:
    """Read the same symbols with both timing and carrier `chips` more, and in that timing."""
    cdef int i
    survey.sighted.start += chips
    survey.sighted.cfo += chips
    survey.carrier.y += chips * survey.carrier.w
    survey.carrier.ty += chips * survey.carrier.t
    for i in range(PREAMBLE_MARKS, survey.count):
        survey.pilots[i].bin = (survey.pilots[i].bin + published - survey.published) & (survey.sighted.n - 1)
    survey.published = published


cdef void settle_whole_chips(Survey* survey, float odds) noexcept nogil:
    """A whole chip of timing and bin of carrier leave the bins alone, but make the gains seem to jump.

    Keep the neighbouring choice with the likeliest gains, if that beats `odds`.
    """
    cdef int chips, timing, best_chips = 0
    cdef bint published = survey.published, best_timing = published
    cdef float other
    for chips in range(-1, 2):
        for timing in range(2):
            if chips or timing != published:
                slide(survey, chips, timing)
                other = refit(survey, False)
                slide(survey, -chips, published)
                if other > odds:
                    odds, best_chips, best_timing = other, chips, timing
    slide(survey, best_chips, best_timing)
    refit(survey, False)


cdef iq smoothed_gain(const Survey* survey, int path, int index) noexcept nogil:
    """The first term of a path's gain, from the pilot itself and from its neighbours."""
    cdef const Pilot* pilot = &survey.pilots[index]
    cdef Forecast forecast
    cdef iq gain = pilot.echoes[path - 1] if path else pilot.gains[0]
    foretell(&forecast, &survey.model, path, survey.pilots, survey.count, index, pilot.doubt)
    return forecast.mean[0] + scaled(gain - forecast.mean[0],
                                     forecast.variance / (forecast.variance + pilot.doubt))


cdef void subtract_pilots(const Survey* survey, float times) noexcept nogil:
    """Take every path of a decoded frame out of the channel; with `times` of -1, put them back."""
    cdef const Pilot* pilot
    cdef Course course
    cdef Mark mark
    cdef int i, j, k, path, delay, n = survey.sighted.n, terms = terms_of(&survey.model)
    for i in range(survey.count):
        pilot, course = &survey.pilots[i], course_of(survey, i)
        if pilot.trust < 0.5:
            continue
        for j in range(PARTS if terms > 1 else 0):
            mark = mark_of(&course, 0, pilot.bin, pilot.down)
            for k in range(terms):
                mark.value += scaled(pilot.gains[k], times * basis[k][j])
            subtract_part(&survey.tap, &mark, j * n // PARTS, (j + 1) * n // PARTS)
        for path in range(1 + survey.model.echoes if terms == 1 else 0):
            delay = survey.model.delays[path - 1] if path else 0
            mark = mark_of(&course, scaled(smoothed_gain(survey, path, i), times), pilot.bin, pilot.down)
            mark.start += delay
            mark.phase += delay * (course.cfo - (delay + n) / 2.0) / n
            subtract(&survey.tap, &mark)
            if i == PREAMBLE_MARKS - 1:
                mark.start, mark.phase = mark.start + n + mark.slip, mark.phase + mark.cfo
                mark.chips = quarter_chips(n, survey.published)
                subtract(&survey.tap, &mark)
