"""Finds a preamble's carrier and timing from powers alone, where fading or echoes defeat the coherent search.

The upchirps' tone lies at the carrier less the timing, and the downchirps' at their sum. Echoes and Doppler
give the first a profile, which is sought, mirrored, in the second. A faded window counts little either way.
"""

from libc.math cimport logf, sqrtf
from libc.stdlib cimport abs, free, malloc
from libc.string cimport memset

from ..budget cimport charge
from ..dsp cimport clamp, floor_int, mix, power
from ..fft cimport transform
from ..frame.course cimport advance
from ..frame.demodulator cimport dechirp
from ..frame.pilots cimport lies_in_a_quarter
from ..kernels cimport Window, iq
from .offsets cimport SEGMENTS, UPCHIRPS, Upchirps, gather

cdef enum:
    # Windows count from the first of the eight that end with the candidate, as in sync.pyx.
    FIRST_PLACE = 5
    LAST_PLACE = 14
    UP_WINDOWS = LAST_PLACE - 2
    # Half bins on each side of the tone that are looked at, and the most that make its profile.
    REACH = 64
    PROFILE = 16
    # Tones this many half bins apart, or fewer, are one.
    NEAR = 3
    MOST_GUESSES = 8

# In Hz/s, as from a low satellite; and the step of the search in bins per symbol.
cdef double MOST_DRIFT = 300, DRIFT_STEP = 0.04
# A drift must gather this much more of the tone than none does, since fading and wobble can mimic one.
cdef float DRIFT_GAIN = 1.15
# Log-odds: the least for a faded window, and the most for an upchirp. Those of a downchirp are compressed.
cdef float FADED = -2.5, MOST_UP = 8, COMPRESSED_FROM = 20
# Two downchirps must beat the highest noise by this much. Guesses this far behind the best are dropped.
cdef float CLEAR_DOWNCHIRPS = 6, MARGIN = 14
# A tone has this power over the noise, and this share of its highest, in this many windows.
cdef float LEAST_TONE = 3, DEEPEST_FADE = 0.015
cdef int LEAST_UPCHIRPS = 4
# Two deviations of the noise in a quarter of eight windows.
cdef float LEAK_MARGIN = 1

ctypedef float Near[2 * REACH]


cdef struct Profile:
    # Where the upchirps' power lies, in half bins from its peak.
    int peak
    int count
    int places[PROFILE]
    float weights[PROFILE]  # they sum to 1
    float level  # the weighted power over the noise
    float freedom  # how many independent bins that is
    double centre  # of the peak, in half bins
    double middle  # the window at which the power is centred


cdef struct Peak:
    float score
    int place  # the window of the first downchirp
    int tone  # in half bins
    double fraction


cdef float half_bins(float* powers, const Tap* tap, const Course* first, int window,
                     bint down) noexcept nogil:
    """The power at each half bin, over the noise's. Returns that."""
    cdef Window chips, spectrum
    cdef Course course = first[0]
    cdef float sums[8]
    cdef int i, k, odd, n = course.n
    advance(&course, window * n)
    cdef float noise = dechirp(<iq*>chips.values, tap, &course, down), total = 0
    charge(tap.account, 2 * n)
    for odd in range(2):
        if odd:
            mix(<iq*>chips.values, <iq*>chips.values, 0, -0.5 / n, n)
        transform(&tap.chirps.fft, <iq*>spectrum.values, <iq*>chips.values)
        for i in range(n):
            powers[2 * i + odd] = power((<iq*>spectrum.values)[i])
    memset(sums, 0, sizeof(sums))
    for i in range(0, 2 * n, 8):
        for k in range(8):
            sums[k] += min(powers[i + k], 4 * noise)
    for k in range(8):
        total += sums[k]
    total = 2 * n / (total + 1e-35)
    for i in range(2 * n):
        powers[i] *= total
    return 1 / total


cdef bint is_from_next_channel(const Tap* tap, const Course* first) noexcept nogil:
    """A chirp from there is heard over a part of its sweep alone. This needs no transform."""
    cdef Upchirps upchirps
    cdef float along[SEGMENTS]
    cdef int i, j
    gather(&upchirps, tap, first)
    for j in range(SEGMENTS):
        along[j] = -<float>UPCHIRPS / SEGMENTS
        for i in range(UPCHIRPS):
            along[j] += power(upchirps.parts[i][j])
    return lies_in_a_quarter(along, LEAK_MARGIN)


cdef void read_upchirps(Near* ups, float* powers, const Tap* tap, Course* first) noexcept nogil:
    cdef int window, k
    first.noise = 1e-35
    for window in range(UP_WINDOWS):
        first.noise += half_bins(powers, tap, first, window, False) / UP_WINDOWS
        for k in range(-REACH, REACH):
            ups[window][REACH + k] = powers[k & (2 * first.n - 1)] if abs(k) <= first.n // 2 else 0


cdef bint follow_drift(Course* first, const Near* ups) noexcept nogil:
    """If the tone moves along a line, set the course on it."""
    cdef int step, end, window, k, steps = <int>min(MOST_DRIFT * first.seconds ** 2 / DRIFT_STEP, 40)
    cdef float total, best = 0, still = 0
    cdef double at, drift = 0, tone = 0
    if steps < 4:
        return False
    for step in range(-steps, steps + 1):
        for end in range(-24, 25):
            total = 0
            for window in range(UPCHIRPS):
                at = end + 2 * step * DRIFT_STEP * (window - UPCHIRPS + 1)
                k = <int>clamp(floor_int(at + 0.5), -REACH, REACH - 1)
                total += sqrtf(ups[window][REACH + k])
            still = max(still, total) if step == 0 else still
            if total > best:
                best, drift, tone = total, step * DRIFT_STEP, end / 2.0
    if best < DRIFT_GAIN * still or abs(<int>(drift / DRIFT_STEP)) < 3:
        return False
    first.drift, first.cfo = drift, tone - drift * (UPCHIRPS - 1)
    return True


cdef int count_upchirps(const Near* ups, int place) noexcept nogil:
    """Two downchirps of the other polarity, or a repeated symbol, fill three windows at most."""
    cdef float top = 0
    cdef int window, count = 0
    for window in range(UPCHIRPS):
        top = max(top, ups[window][place])
    for window in range(UPCHIRPS):
        count += max(ups[window][place - 1], ups[window][place], ups[window][place + 1]) > max(
            LEAST_TONE, DEEPEST_FADE * top)
    return count


cdef void take_profile(Profile* profile, const Near* ups) noexcept nogil:
    """Away from the tone, the two highest windows are left out: they may be another frame's data."""
    cdef Near mean
    cdef int i, k, at, window
    cdef float top, second, total, here, weights = 0
    for k in range(2 * REACH):
        top = second = total = 0
        for window in range(UPCHIRPS):
            here = ups[window][k]
            total, top, second = total + here, max(top, here), max(second, min(top, here))
        mean[k] = total / UPCHIRPS - 1 if abs(k - REACH) <= NEAR else (total - top - second) / 6 - 1
    profile.peak = REACH
    for k in range(REACH - NEAR, REACH + NEAR + 1):
        profile.peak = k if mean[k] > mean[profile.peak] else profile.peak
    profile.count, profile.centre, profile.middle, total = 0, 0, 0, 1e-20
    for k in range(-2, 3):
        here = max(mean[profile.peak + k], 0)
        profile.centre, total = profile.centre + k * here, total + here
    profile.centre, total = profile.centre / total, 1e-20
    for window in range(UPCHIRPS):
        here = ups[window][profile.peak]
        profile.middle, total = profile.middle + window * here, total + here
    profile.middle /= total
    for k in range(2 * REACH):
        if mean[k] < max(1.5, 0.05 * mean[profile.peak]) or (
                profile.count == PROFILE and mean[k] < profile.weights[PROFILE - 1]):
            continue
        profile.count = min(profile.count + 1, PROFILE)
        at = profile.count - 1
        while at and mean[k] > profile.weights[at - 1]:
            profile.weights[at], profile.places[at] = profile.weights[at - 1], profile.places[at - 1]
            at -= 1
        profile.weights[at], profile.places[at] = mean[k], k - profile.peak
    profile.level = total = 0
    for i in range(profile.count):
        weights, total = weights + profile.weights[i], total + profile.weights[i] ** 2
    for i in range(profile.count):
        profile.weights[i] /= weights
    if mean[profile.peak] > LEAST_TONE and count_upchirps(ups, profile.peak) >= LEAST_UPCHIRPS:
        profile.level, profile.freedom = total / weights, max(weights * weights / (2 * total), 1)


cdef inline float log_odds(const Profile* profile, float matched) noexcept nogil:
    """That a window with this weighted power holds a chirp of Rayleigh strength."""
    cdef float level = profile.level
    cdef float odds = profile.freedom * (matched * level / (1 + level) - logf(1 + level))
    if odds < COMPRESSED_FROM:
        return max(odds, FADED)
    return COMPRESSED_FROM * (1 + logf(odds / COMPRESSED_FROM))


cdef void match_mirrored(float* matched, const float* powers, const Profile* profile,
                         int size) noexcept nogil:
    cdef int i, k, split
    cdef float weight
    memset(matched, 0, size * sizeof(float))
    for i in range(profile.count):
        weight, split = profile.weights[i], profile.places[i] & (size - 1)
        for k in range(split):
            matched[k] += weight * powers[k + size - split]
        for k in range(split, size):
            matched[k] += weight * powers[k - split]


cdef int rank(Peak* guesses, int count, const Profile* profile, const float* first, const float* second,
              int size, int place, float upchirps) noexcept nogil:
    """Add the peaks of two windows of downchirps to the `count` guesses, best first."""
    cdef int k, at, mask = size - 1
    cdef float here, below, above, score
    # Six clear upchirps say that there are downchirps, however faded.
    cdef float least = logf(size / (1 + profile.level)) + CLEAR_DOWNCHIRPS * (upchirps < 6 * MOST_UP)
    for k in range(size):
        here = first[k] + second[k]
        if here < 6:
            continue
        below = first[(k - 1) & mask] + second[(k - 1) & mask]
        above = first[(k + 1) & mask] + second[(k + 1) & mask]
        if here < below or here <= above:
            continue
        score = log_odds(profile, first[k]) + log_odds(profile, second[k])
        if score < least or (
                count == MOST_GUESSES and score + upchirps < guesses[count - 1].score):
            continue
        count = min(count + 1, MOST_GUESSES)
        at = count - 1
        while at and score + upchirps > guesses[at - 1].score:
            guesses[at] = guesses[at - 1]
            at -= 1
        guesses[at] = Peak(score + upchirps, place, ((k + size // 2) & mask) - size // 2,
                           (above - below) / (2 * (2 * here - above - below)))
    return count


cdef Course guessed_course(const Course* first, const Tap* tap, const Profile* profile, const Peak* guess,
                           const Settings* settings) noexcept nogil:
    """At the quarter downchirp. One crystal usually sets both carrier and clock."""
    cdef Course course = first[0]
    cdef double up = (profile.peak - REACH + profile.centre) / 2
    cdef double down = (guess.tone + guess.fraction - profile.centre) / 2, carrier = (up + down) / 2
    advance(&course, (guess.place + 2) * course.n)
    course.slip = -(-1 if tap.inverted else 1) * (course.cfo + carrier) * settings.tie
    carrier -= course.slip * (guess.place + 0.5 - profile.middle) / 2
    course.cfo += carrier
    course.start += down - carrier + course.slip
    course.amplitude = sqrtf(profile.level * course.noise)
    return course


cdef int sight_by_powers(Course* found, int most, const Tap* tap, const Candidate* candidate,
                         const Settings* settings) noexcept nogil:
    """Returns how many courses, of at most `most`, may explain the candidate. The likeliest is first."""
    cdef int i, window, count = 0, n = tap.chirps.n
    cdef Near ups[UP_WINDOWS]
    cdef Peak guesses[MOST_GUESSES]
    cdef Profile profile
    cdef Course first
    cdef float matched, upchirps = 0
    memset(&first, 0, sizeof(Course))
    first.n, first.seconds = n, n / settings.bw
    first.start = (candidate.last - UPCHIRPS + 1) * n - (((candidate.place + n) & (2 * n - 1)) - n) / 2.0
    if is_from_next_channel(tap, &first):
        return 0
    cdef float* powers = <float*>malloc(6 * n * sizeof(float))
    if powers == NULL:
        return 0
    cdef float* downs[2]
    downs[0], downs[1] = powers + 2 * n, powers + 4 * n
    read_upchirps(ups, powers, tap, &first)
    if follow_drift(&first, ups):
        read_upchirps(ups, powers, tap, &first)
    take_profile(&profile, ups)
    for window in range(LAST_PLACE + 2 if profile.level else 0):
        if window >= 4:
            matched = 0
            for i in range(profile.count):
                matched += profile.weights[i] * ups[window - 4][profile.peak + profile.places[i]]
            upchirps += min(log_odds(&profile, matched), MOST_UP)
        if window >= FIRST_PLACE:
            half_bins(powers, tap, &first, window, True)
            match_mirrored(downs[window & 1], powers, &profile, 2 * n)
        if window > FIRST_PLACE:
            count = rank(guesses, count, &profile, downs[~window & 1], downs[window & 1], 2 * n, window - 1,
                         upchirps)
    free(powers)
    for i in range(min(count, most)):
        if guesses[i].score < guesses[0].score - MARGIN:
            return i
        found[i] = guessed_course(&first, tap, &profile, &guesses[i], settings)
    return min(count, most)
