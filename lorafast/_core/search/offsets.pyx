"""The fractional offsets of a preamble, from eight of its upchirps.

The turn of the dechirped tone from one window to the next is the fractional carrier offset (CFO). What is
left of the tone's frequency is the fractional timing offset (STO). Each comes from RCTSL on a DFT that is
zero-padded by two: across the windows for the CFO, and along them for the STO.
"""

from libc.math cimport M_PI, sqrtf
from libc.string cimport memcpy, memset

from ..frame.demodulator cimport dechirp
from ..dsp cimport clamp, power, rctsl, scaled, turn, wrapped
from ..kernels cimport Window, iq, kernel

cdef enum:
    # The tracker's place is good to a bin and a half: look at this many half bins around it.
    PLACES = 9
    TURNS = 2 * UPCHIRPS

# Crystals warm up at about 20 Hz/s, and a satellite's Doppler shift changes by up to 200 Hz/s.
cdef double USUAL_DRIFT = 60, MOST_DRIFT = 220
# In bins per symbol. Half a step bends the phase of eight upchirps by 0.15 rad.
cdef double DRIFT_STEP = 0.015
cdef int MOST_DRIFT_STEPS = 30
USUAL_CLOCK_ERROR = 20e-6
# The course reads these upchirps again, so it starts less sure than they would allow.
cdef double CAUTION = 3
# A chirp from the next channel is heard only around its wrap, so one quarter of a window holds all its tone.
cdef float MOST_IN_A_QUARTER = 0.7
cdef double MIDDLE = (UPCHIRPS - 1) / 2.0


cdef struct Roots:
    # With these, a product with a whole row is one loop over floats, which compilers vectorise.
    iq plain[TURNS]
    iq times_j[TURNS]


cdef Roots along[SEGMENTS]  # a root for each place
cdef Roots across[UPCHIRPS]  # and for each turn


cdef void set_root(Roots* roots, int k, double cycles) noexcept:
    roots.plain[k], roots.times_j[k] = turn(cycles), turn(cycles + 0.25)


cdef void fill_tables() noexcept:
    cdef int k, i
    for k in range(PLACES):
        for i in range(SEGMENTS):
            set_root(&along[i], k, -(k - PLACES // 2) / 2.0 * ((i + 0.5) / SEGMENTS - 0.5))
    for k in range(TURNS):
        for i in range(UPCHIRPS):
            set_root(&across[i], k, -k * (i - MIDDLE) / TURNS)


fill_tables()


cdef inline iq dot(const iq* a, const iq* b, int count) noexcept nogil:
    cdef iq total = 0
    cdef int i
    for i in range(count):
        total = total + a[i] * b[i]
    return total


cdef inline void dots(iq* out, const iq* values, const Roots* roots, int count, int width) noexcept nogil:
    """out[k] = sum of values[i] * roots[i].plain[k], for k < width."""
    cdef float sums[2 * TURNS]
    cdef int i, k
    memset(sums, 0, sizeof(sums))
    for i in range(count):
        for k in range(2 * width):
            sums[k] += (values[i].real * (<const float*>roots[i].plain)[k]
                        + values[i].imag * (<const float*>roots[i].times_j)[k])
    memcpy(out, sums, width * sizeof(iq))


cdef void gather(Upchirps* upchirps, const Tap* tap, const Course* first) noexcept nogil:
    cdef Window chips
    cdef Course course = first[0]
    cdef int i, j
    cdef float energy
    for i in range(UPCHIRPS):
        energy = dechirp(<iq*>chips.values, tap, &course, False)
        kernel.fold(upchirps.parts[i], chips.values, course.n // SEGMENTS, SEGMENTS)
        energy = 1 / sqrtf(energy) if energy > 1e-30 else 0
        for j in range(SEGMENTS):
            upchirps.parts[i][j] = scaled(upchirps.parts[i][j], energy)
        course.start += course.n


cdef void transform_along(iq[UPCHIRPS]* tones, const Upchirps* upchirps) noexcept nogil:
    cdef int k, i
    cdef iq sums[TURNS]
    for i in range(UPCHIRPS):
        dots(sums, upchirps.parts[i], along, SEGMENTS, PLACES + 1)
        for k in range(PLACES):
            tones[k][i] = sums[k]


cdef double refine(const float* powers, float* top) noexcept nogil:
    """The peak of PLACES powers, in bins from their middle."""
    cdef int k, best = 1
    for k in range(2, PLACES - 1):
        if powers[k] > powers[best]:
            best = k
    top[0] = powers[best]
    return (best - PLACES // 2 + clamp(rctsl(powers[best - 1], powers[best], powers[best + 1]), -1, 1)) / 2


cdef void find_turn(Course* course, iq[UPCHIRPS]* tones) noexcept nogil:
    """Set the carrier and drift at which the windows add up best."""
    cdef double unit = course.seconds * course.seconds, drift, doubt
    cdef int steps = <int>min(MOST_DRIFT * unit / DRIFT_STEP + 0.5, MOST_DRIFT_STEPS), step, k, i, j, top
    cdef iq straight[UPCHIRPS]
    cdef iq bend[UPCHIRPS]
    cdef iq sums[TURNS]
    cdef float powers[TURNS]
    cdef float best = -1e30
    for step in range(-steps, steps + 1):
        drift = step * DRIFT_STEP
        doubt = min(drift * drift / (2 * (USUAL_DRIFT * unit) ** 2), 4)
        for i in range(UPCHIRPS):
            bend[i] = turn(-drift * (i - MIDDLE) * (i - MIDDLE) / 2)
        for k in range(1, PLACES - 1):
            for i in range(UPCHIRPS):
                straight[i] = tones[k][i] * bend[i]
            dots(sums, straight, across, UPCHIRPS, TURNS)
            top = 0
            for j in range(TURNS):
                powers[j] = power(sums[j]) / UPCHIRPS
                top = j if powers[j] > powers[top] else top
            if powers[top] - doubt > best:
                best, course.drift = powers[top] - doubt, drift
                course.cfo = wrapped((top + rctsl(powers[(top - 1) & (TURNS - 1)], powers[top],
                                                  powers[(top + 1) & (TURNS - 1)])) / TURNS)


cdef bint is_leak(const Upchirps* upchirps, const iq* unturn, double tone) noexcept nogil:
    cdef iq parts[SEGMENTS]
    cdef iq total = 0, quarter
    cdef int i, j, place = <int>(2 * tone + PLACES / 2.0)
    for j in range(SEGMENTS):
        parts[j] = 0
        for i in range(UPCHIRPS):
            parts[j] += upchirps.parts[i][j] * unturn[i]
        parts[j] *= along[j].plain[place]
        total += parts[j]
    for j in range(SEGMENTS):
        quarter = 0
        for i in range(SEGMENTS // 4):
            quarter += parts[(j + i) % SEGMENTS]
        if (quarter * total.conjugate()).real > MOST_IN_A_QUARTER * power(total):
            return True
    return False


cdef float align_coherently(Course* course, const Upchirps* upchirps) noexcept nogil:
    """Move `course` from the first window that was gathered onto the tone. Returns the SNR of a symbol.

    The whole bins of the carrier offset are still mixed with the timing, and the phase is not set. The SNR
    of what leaks in from the next channel is 0.
    """
    cdef iq tones[PLACES][UPCHIRPS]
    cdef iq unturn[UPCHIRPS]
    cdef float powers[3][PLACES]
    cdef float snr, _half
    cdef iq early, late
    cdef int k, i, half = UPCHIRPS // 2
    transform_along(tones, upchirps)
    find_turn(course, tones)
    for i in range(UPCHIRPS):
        unturn[i] = turn(-(course.cfo + course.drift * (i - MIDDLE) / 2) * (i - MIDDLE))
    for k in range(PLACES):
        early, late = dot(tones[k], unturn, half), dot(tones[k] + half, unturn + half, half)
        powers[0][k], powers[1][k], powers[2][k] = power(early + late), power(early), power(late)
    cdef double tone = refine(powers[0], &snr)
    if is_leak(upchirps, unturn, tone):
        return 0
    snr = max(snr / (UPCHIRPS * UPCHIRPS), 0.1)
    cdef double slip = course.drift - (refine(powers[2], &_half) - refine(powers[1], &_half)) / half
    # Least-squares variances of a parabola and a line through eight points.
    cdef double trusted = min(snr, 30), cycles = CAUTION / (8 * M_PI * M_PI * trusted)
    cdef double slip_doubt = CAUTION * 0.005 / trusted, usual_slip = (USUAL_CLOCK_ERROR * course.n) ** 2
    cdef double usual_drift = (USUAL_DRIFT * course.seconds * course.seconds) ** 2
    memset(course.carrier, 0, sizeof(course.carrier))
    course.carrier[0][0], course.carrier[1][1] = cycles / 4, cycles / 42
    course.carrier[2][2] = min(cycles / 42 + DRIFT_STEP * DRIFT_STEP / 12, 4 * usual_drift)
    course.timing[0][0], course.timing[0][1] = CAUTION * 0.02 / trusted + 0.002, 0
    course.timing[1][1] = 1 / (1 / slip_doubt + 1 / usual_slip)
    course.slip = clamp(slip, -0.25, 0.25) * usual_slip / (usual_slip + slip_doubt)
    course.start += MIDDLE * course.n - (tone - course.cfo)
    course.coherent = True
    return snr


cdef float align_by_power(Course* course, const Upchirps* upchirps) noexcept nogil:
    """The same for a sender whose phase jumps: all of the tone's frequency counts as timing, for now."""
    cdef iq tones[PLACES][UPCHIRPS]
    cdef float powers[PLACES]
    cdef float snr
    cdef int k, i
    transform_along(tones, upchirps)
    for k in range(PLACES):
        powers[k] = 0
        for i in range(UPCHIRPS):
            powers[k] += power(tones[k][i]) / UPCHIRPS
    course.start += MIDDLE * course.n - refine(powers, &snr)
    course.carrier[1][1] = course.timing[0][0] = 0.02
    course.carrier[2][2] = min((USUAL_DRIFT * course.seconds * course.seconds) ** 2, 0.01)
    course.timing[1][1] = (USUAL_CLOCK_ERROR * course.n) ** 2
    course.coherent = False
    return snr - 1
