"""Fits a frame's timing, carrier and paths to all its pilots at once.

Each counts by its energy, so that a fade steers nothing.
"""

from libc.math cimport M_PI, atan2f, fabs, sqrtf
from libc.string cimport memset

from ..budget cimport charge
from ..dsp cimport clamp, magnitude, power, scaled
from ..kernels cimport MAX_CHIPS, iq
from .gains cimport (FASTEST, MAX_ECHOES, PARTS, SLOWEST_WITH_MANY_TERMS, Model, Pilot, basis, choose_model,
                     doppler_of, has_one_main_path, terms_of)
from .line cimport add_point
from .pilots cimport clear_lines, lay, measure, tone_of
from .preamble cimport PREAMBLE_MARKS, SYNC_AT

cdef enum:
    # What choosing a model costs for each pilot and path, in chips transformed.
    MODEL_WORK = 600

# The least error of one chirp's timing in chips, alone and among echoes, which pull at it.
cdef double LEAST_TIMING_ERROR = 0.05, TIMING_ERROR_IN_ECHOES = 0.15
# An echo has this share of the strongest path's power, and stands this many deviations over the noise.
cdef float FAINTEST_ECHO = 0.004, ECHO_SIGMAS = 4.5
# The upchirps of a steady carrier repeat with this correlation.
cdef float STEADY = 0.6


cdef void find_echoes(Fit* fit, const float* profile) noexcept nogil:
    """Take the delays that hold most power, if that is clearly more than noise would."""
    cdef Model* model = &fit.model
    cdef float kept[MAX_ECHOES]
    cdef int i, at, delay, n = fit.sighted.n
    cdef float pilots = 0, here
    for i in range(fit.count):
        pilots += fit.pilots[i].trust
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


cdef double lateness(const Fit* fit, const Pilot* pilot, double* weight) noexcept nogil:
    """By how many chips a pilot was read late: that turns each part by its frequency.

    Only what the gain's own terms cannot explain counts, which in fast fading is the jump at the wrap.
    """
    cdef iq fitted[PARTS]
    cdef iq turned[PARTS]
    cdef iq along
    cdef int i, j, terms = terms_of(&fit.model)
    cdef float begin, total = 0, norm = 1e-35
    for j in range(PARTS):
        fitted[j] = 0
        for i in range(terms):
            fitted[j] += scaled(pilot.gains[i], basis[i][j] / PARTS)
        begin = <float>j / PARTS + <float>pilot.bin / fit.sighted.n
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
    cdef double least = TIMING_ERROR_IN_ECHOES if fit.model.echoes else LEAST_TIMING_ERROR
    weight[0] = pilot.trust / (<double>pilot.doubt / (2 * PARTS * norm) + least * least)
    return clamp(total / norm, -0.5, 0.5)


cdef iq turn_since(const Fit* fit, const Pilot* pilot) noexcept nogil:
    """The gains of a pilot times the conjugates of those before."""
    cdef const Pilot* before = pilot - 1
    cdef iq product = pilot.gains[0] * before.gains[0].conjugate()
    cdef int i
    for i in range(fit.model.echoes):
        product += pilot.echoes[i] * before.echoes[i].conjugate()
    return scaled(product, pilot.trust * before.trust)


cdef void add_to_lines(Fit* fit, int index) noexcept nogil:
    """Slow fading lets the carrier be read from one symbol to the next, and fast only within each."""
    cdef const Pilot* pilot = &fit.pilots[index]
    cdef const Pilot* before = pilot - 1
    cdef int n = fit.sighted.n
    cdef double weight, late = lateness(fit, pilot, &weight), doppler = doppler_of(fit.model.fading)
    cdef double wander = fit.model.powers[0] * doppler * max(doppler, 0.5) / 3, cycles
    cdef iq product
    add_point(&fit.timing, pilot.time, pilot.start - late - fit.sighted.start - pilot.time * n, weight)
    if fit.model.fading >= SLOWEST_WITH_MANY_TERMS:
        weight = pilot.trust * pilot.own / (0.2 * pilot.doubt + wander)
        add_point(&fit.carrier, pilot.time, pilot.cfo + tone_of(pilot), weight)
    elif index:
        product = turn_since(fit, pilot)
        cycles = pilot.phase - before.phase + atan2f(product.imag, product.real) / (2 * M_PI)
        weight = magnitude(product) / ((pilot.doubt + before.doubt) / (8 * M_PI * M_PI) + wander)
        add_point(&fit.carrier, (pilot.time + before.time) / 2, cycles * n / (pilot.start - before.start),
                  weight)


cdef void watch_carrier(Fit* fit, int index) noexcept nogil:
    """A symbol of reduced rate shows its own offset. If the air does not explain that, follow it."""
    cdef const Pilot* pilot = &fit.pilots[index]
    cdef double explained = 0.15 + doppler_of(fit.model.fading) + 3 * sqrtf(0.2 * pilot.doubt / pilot.own)
    if has_one_main_path(&fit.model) and fabs(tone_of(pilot)) > explained:
        fit.strays, fit.model.fading, fit.model.echoes = True, FASTEST, 0


cdef void snap_carrier(Fit* fit) noexcept nogil:
    """If the upchirps repeat, their turn is the carrier's fraction. Their tone stays where it is."""
    cdef iq product = 0
    cdef float total = 0
    cdef int i
    for i in range(1, SYNC_AT):
        product += turn_since(fit, &fit.pilots[i])
        total += fit.pilots[i].trust * fit.pilots[i - 1].trust * (
            power(fit.pilots[i].gains[0]) + power(fit.pilots[i - 1].gains[0])) / 2
    if magnitude(product) > STEADY * total:
        total = atan2f(product.imag, product.real) / (2 * M_PI)
        fit.sighted.cfo += total
        fit.sighted.start += total
        clear_lines(fit)


cdef float refit(Fit* fit, bint refits_lines) noexcept nogil:
    """Fit the lines, measure every pilot again, and choose the model. Returns its log-odds."""
    cdef float profile[MAX_CHIPS]
    cdef int i
    cdef bint crowded = fit.model.crowded
    if refits_lines:
        clear_lines(fit)
        for i in range(fit.count):
            add_to_lines(fit, i)
    memset(profile, 0, fit.sighted.n * sizeof(float))
    for i in range(fit.count):
        lay(fit, i)
        measure(fit, i, NULL if crowded else profile)
    if not crowded:
        find_echoes(fit, profile)
    for i in range(fit.count if fit.model.echoes else 0):
        measure(fit, i, NULL)
    charge(fit.tap.account, MODEL_WORK * fit.count * (1 + fit.model.echoes / 4.0))
    return choose_model(&fit.model, fit.pilots, fit.count)


cdef void slide(Fit* fit, int chips, bint published) noexcept nogil:
    """Read the same symbols with both timing and carrier `chips` more, and in that timing."""
    cdef int i
    fit.sighted.start += chips
    fit.sighted.cfo += chips
    fit.carrier.y += chips * fit.carrier.w
    fit.carrier.ty += chips * fit.carrier.t
    for i in range(PREAMBLE_MARKS, fit.count):
        fit.pilots[i].bin = (fit.pilots[i].bin + published - fit.published) & (fit.sighted.n - 1)
    fit.published = published


cdef void settle_whole_chips(Fit* fit, float odds) noexcept nogil:
    """A whole chip of timing and bin of carrier leave the bins alone, but make the gains seem to jump.

    Keep the neighbouring choice with the likeliest gains, if that beats `odds`.
    """
    cdef int chips, timing, best_chips = 0
    cdef bint published = fit.published, best_timing = published
    cdef float other
    for chips in range(-1, 2):
        for timing in range(2):
            if chips or timing != published:
                slide(fit, chips, timing)
                other = refit(fit, False)
                slide(fit, -chips, published)
                if other > odds:
                    odds, best_chips, best_timing = other, chips, timing
    slide(fit, best_chips, best_timing)
    refit(fit, False)
