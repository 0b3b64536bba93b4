"""From a tracker's candidate to the carrier, timing and sync word of a frame.

On windows where the upchirps' tone is at bin 0, a carrier offset of c whole bins hides a timing offset of c
chips. The downchirps then peak at bin 2c, turned by -c²/N cycles against the upchirps. That ranks every
guess of c and of the frame's start by the coherent sum over the preamble. The best few are read properly,
symbol by symbol, and judged by their likelihood.
"""

from libc.math cimport M_PI, atan2f, expf, fabsf, sqrtf
from libc.stdint cimport int64_t
from libc.string cimport memset

from ..coding.scores cimport Symbol, score_of
from ..frame.demodulator cimport Mark, dechirp
from ..dsp cimport clamp, floor_int, magnitude, power, scaled
from ..fft cimport transform
from ..kernels cimport Window, iq, kernel
from ..frame.preamble cimport COMMON_ODDS, PREAMBLE_MARKS, read_sync_symbol
from ..frame.symbol cimport at_wrap, learn, most_snr, observe, tone_offset
from .offsets cimport UPCHIRPS, USUAL_CLOCK_ERROR, Upchirps, align_by_power, align_coherently, gather
from ..frame.course cimport Course, advance
from .tracker cimport is_saturated

cdef enum:
    # Windows count from the first of the eight that end with the candidate. The first downchirp is window
    # 10 if the tracker saw the end right; noise moves it, and a sync word with zeros brings it forward.
    FIRST_PLACE = 6
    LAST_PLACE = 13
    UP_WINDOWS = LAST_PLACE - 2
    GUESSES = 32
    MOST_READ = 5
    MOST_MOVE = 3
    # An end this close to one that was tried is covered by it; one this far before the last is forgotten.
    NEAR_END = 2
    FAR_END = 14

# Scores are log-likelihoods against noise. The faintest frames that can be decoded score 70 ± 13, and
# noise that has passed the tracker about 15.
cdef float LEAST_SNR = 2.0, MOVE_FROM_SNR = 3.0
cdef float LEAST_UPCHIRPS = 16, LEAST_WHOLE_UPCHIRPS = 2.5, LEAST_DOWNCHIRPS = -10
cdef float LEAST_GUESS = 18, LEAST_SCORE = 28
# Guesses this far behind the best are not read, and preambles this far behind it are not kept.
cdef float GUESS_MARGIN = 9, RIVAL_MARGIN = 6
# What a missing symbol costs at most. A preamble may have only six upchirps.
cdef float MISSING = -8, MISSING_EARLY = -1.5
# Senders whose phase jumps are rare, and looked for only well above the limit.
cdef float INCOHERENT_ODDS = -8, LEAST_INCOHERENT_LEVEL = 9
# A chirp from the next channel shows only at the ends of a symbol, which lifts the bins beside its peak.
cdef float MOST_LOPSIDED = 0.55


cdef struct Guess:
    float score
    int place  # the window of the first downchirp
    double bins  # c


cdef int synchronise(Preamble* found, const Tap* tap, const Candidate* candidate,
                     const Settings* settings) noexcept nogil:
    """Returns how many preambles, of at most MAX_PREAMBLES, explain the candidate. The best is first."""
    # A preamble of the usual length ends at the crest of the tracker's sums, and a strong one with their
    # plateau. The tone may go on from there: in a longer preamble, or by noise or a header symbol in its bin.
    cdef int64_t ends[3]
    cdef int i, count = 0
    cdef int64_t tried = -NEAR_END - 1
    ends[0], ends[1], ends[2] = candidate.crest, candidate.plateau, candidate.last
    for i in range(is_saturated(candidate), 3):
        if ends[i] - tried > NEAR_END and candidate.last - ends[i] <= FAR_END:
            count, tried = look_at(found, count, tap, candidate, ends[i], settings), ends[i]
            if count and is_convincing(found):
                break
    while count > 1 and found[count - 1].score < found[0].score - RIVAL_MARGIN:
        count -= 1
    extend_start(found, count, candidate)
    return count


cdef int look_at(Preamble* found, int count, const Tap* tap, const Candidate* candidate, int64_t last,
                 const Settings* settings) noexcept nogil:
    """Add to the `count` preambles found those whose upchirps end near the window `last`."""
    cdef int n = tap.chirps.n
    cdef Upchirps upchirps
    cdef Course first, course
    memset(&first, 0, sizeof(Course))
    first.n, first.seconds = n, n / settings.bw
    first.start = (last - UPCHIRPS + 1) * n - (((candidate.place + n) & (2 * n - 1)) - n) / 2.0
    gather(&upchirps, tap, &first)
    course = first
    cdef float snr = align_coherently(&course, &upchirps)
    cdef int moved = best_move(tap, &course) if snr > MOVE_FROM_SNR and not is_saturated(candidate) else 0
    if moved:
        first.start += moved * n
        gather(&upchirps, tap, &first)
        course = first
        snr = align_coherently(&course, &upchirps)
    if snr > LEAST_SNR:
        count = try_guesses(found, count, tap, &course, settings)
    if snr and candidate.level > LEAST_INCOHERENT_LEVEL and not (count and is_convincing(found)):
        course = first
        if align_by_power(&course, &upchirps) > LEAST_INCOHERENT_LEVEL:
            count = try_guesses(found, count, tap, &course, settings)
    return count


cdef int best_move(const Tap* tap, const Course* middle) noexcept nogil:
    """By how many windows the eight that add up best lie later. Powers alone often miss them by two."""
    cdef Window chips
    cdef iq values[UPCHIRPS + 2 * MOST_MOVE]
    cdef iq total = 0
    cdef Course course = at_window(middle, -MOST_MOVE)
    cdef float energy, best = 0
    cdef int i, move = 0
    for i in range(UPCHIRPS + 2 * MOST_MOVE):
        energy = dechirp(<iq*>chips.values, tap, &course, False)
        kernel.fold(&values[i], chips.values, course.n, 1)
        values[i] = scaled(values[i], 1 / sqrtf(energy + 1e-30))
        total += values[i] - values[i - UPCHIRPS] if i >= UPCHIRPS else values[i]
        if i >= UPCHIRPS - 1 and power(total) > best:
            best, move = power(total), i - (UPCHIRPS - 1) - MOST_MOVE
        advance(&course, course.n)
    return move


cdef bint is_convincing(const Preamble* preamble) noexcept nogil:
    cdef const Course* course = &preamble.course
    cdef float snr = min(course.amplitude * course.amplitude / course.noise, most_snr)
    cdef const Mark* down = &preamble.marks[UPCHIRPS + 2]
    return (course.coherent and course.jumps < 0.5 and preamble.score > 8.5 * snr
            and down[0].value != 0 and down[1].value != 0)


cdef void extend_start(Preamble* found, int count, const Candidate* candidate) noexcept nogil:
    """Only the tracker has seen the start of a long preamble."""
    cdef int i, n
    cdef double period
    for i in range(count):
        n = found[i].course.n
        period = n + found[i].course.slip
        if found[i].start == found[i].marks[0].start and found[i].start > (candidate.first + 1) * n:
            found[i].start -= period * floor_int((found[i].start - candidate.first * n) / period + 0.3)


cdef int try_guesses(Preamble* found, int count, const Tap* tap, Course* middle,
                     const Settings* settings) noexcept nogil:
    cdef float upchirps[UP_WINDOWS + 1]
    cdef Guess guesses[GUESSES]
    cdef Preamble preamble
    cdef int i, at
    weigh_upchirps(upchirps, tap, middle)
    cdef float best = 0
    for i in range(FIRST_PLACE - 2, UP_WINDOWS + 1):
        best = max(best, upchirps[i])
    cdef float snr = middle.amplitude * middle.amplitude / assumed_noise(middle, middle.noise)
    if not (middle.amplitude > 0 and best > max(LEAST_UPCHIRPS, LEAST_WHOLE_UPCHIRPS * snr)):
        return count
    guess(guesses, tap, middle, upchirps)
    if guesses[1].score >= least_guess(guesses):
        rank_again(guesses, tap, middle, upchirps, settings)
    for i in range(MOST_READ):
        if guesses[i].score < least_guess(guesses):
            break
        if not read_preamble(&preamble, tap, middle, &guesses[i], settings):
            continue
        at = count
        while at and preamble.score > found[at - 1].score:
            if at < MAX_PREAMBLES:
                found[at] = found[at - 1]
            at -= 1
        if at < MAX_PREAMBLES:
            found[at] = preamble
        count = min(count + 1, MAX_PREAMBLES)
    return count


cdef inline float least_guess(const Guess* guesses) noexcept nogil:
    return max(LEAST_GUESS, guesses[0].score - GUESS_MARGIN)


cdef void rank_again(Guess* guesses, const Tap* tap, const Course* middle, const float* upchirps,
                     const Settings* settings) noexcept nogil:
    """Read the downchirps where each guess puts them. A large offset has cost them up to 2 dB so far."""
    cdef Window chips
    cdef Guess rough[GUESSES]
    cdef Course course
    cdef iq value, total
    cdef int i, _chirp
    cdef float gain, kappa, least = least_guess(guesses)
    for i in range(GUESSES):
        rough[i], guesses[i].score = guesses[i], -1e30
    for i in range(GUESSES):
        if rough[i].score < least:
            break
        course = guessed_course(tap, middle, &rough[i], settings)
        advance(&course, (UPCHIRPS + 2) * course.n)
        rough[i].score, total, kappa = upchirps[rough[i].place - 2], 0, steadiness(&course)
        for _chirp in range(2):
            gain = dechirp(<iq*>chips.values, tap, &course, True)
            gain = 2 * course.amplitude / assumed_noise(&course, gain)
            kernel.fold(&value, chips.values, course.n, 1)
            value = scaled(value, gain * min(1, largest_bin(&course) / (magnitude(value) + 1e-30)))
            total += value if course.coherent else <iq>magnitude(value)
            rough[i].score -= gain * course.amplitude / 2
            advance(&course, course.n)
        rough[i].score += magnitude(total + kappa) - kappa
        keep(guesses, rough[i])


cdef inline float steadiness(const Course* course) noexcept nogil:
    return 1 / (4 * M_PI * M_PI * course.carrier[0][0] + 0.1)


cdef inline float largest_bin(const Course* course) noexcept nogil:
    """A higher one is another sender's."""
    return 1.2 * course.amplitude + sqrtf(course.noise)


cdef inline Course at_window(const Course* middle, int window) noexcept nogil:
    cdef Course course = middle[0]
    advance(&course, (window - (UPCHIRPS - 1) / 2.0) * course.n)
    return course


cdef inline float assumed_noise(const Course* course, float noise) noexcept nogil:
    return max(noise, course.amplitude * course.amplitude / most_snr)


cdef void weigh_upchirps(float* totals, const Tap* tap, Course* middle) noexcept nogil:
    """Set phase, amplitude and noise. totals[k] scores the windows before k as upchirps."""
    cdef Window chips
    cdef Course course = at_window(middle, 0)
    cdef iq values[UP_WINDOWS]
    cdef float noise[UP_WINDOWS]
    cdef float sizes[UP_WINDOWS]
    cdef float energy, weights = 0, total = 0, present = 0
    cdef iq heading = 0
    cdef int i
    for i in range(UP_WINDOWS):
        energy = dechirp(<iq*>chips.values, tap, &course, False)
        kernel.fold(&values[i], chips.values, course.n, 1)
        noise[i] = max(energy - power(values[i]) / course.n, 0.01 * energy) + 1e-30
        if i < UPCHIRPS:
            heading += scaled(values[i], 1 / sqrtf(energy + 1e-30))
        advance(&course, course.n)
    middle.phase += atan2f(heading.imag, heading.real) / (2 * M_PI)
    heading = scaled(heading.conjugate(), 1 / (magnitude(heading) + 1e-30))
    for i in range(UP_WINDOWS):
        sizes[i] = (values[i] * heading).real if middle.coherent else magnitude(values[i])
    for i in range(UPCHIRPS):
        total = max(total, min(sizes[i], sizes[i + 1], sizes[i + 2]))
    # Windows that hold an upchirp count by how clean they are.
    energy, total = 0.5 * total, 0
    for i in range(UPCHIRPS):
        if sizes[i] > energy and noise[i] > 1e-29:
            total, weights, present = total + sizes[i] / noise[i], weights + 1 / noise[i], present + 1
    middle.amplitude, middle.noise = total / (weights + 1e-35), present / (weights + 1e-35)
    totals[0] = 0
    for i in range(UP_WINDOWS):
        total = (2 * min(sizes[i], 1.3 * middle.amplitude) - middle.amplitude) * middle.amplitude
        totals[i + 1] = totals[i] + max(total / assumed_noise(middle, noise[i]),
                                        MISSING_EARLY if i < 2 else MISSING)


cdef void guess(Guess* guesses, const Tap* tap, const Course* middle, const float* upchirps) noexcept nogil:
    """The best GUESSES places and carrier offsets, best first."""
    cdef Window chips
    cdef Window spectra[2]
    cdef float gains[2]
    cdef Course course = at_window(middle, FIRST_PLACE)
    cdef int i, window
    for i in range(GUESSES):
        guesses[i].score = -1e30
    for window in range(FIRST_PLACE, LAST_PLACE + 2):
        gains[window & 1] = dechirp(<iq*>chips.values, tap, &course, True)
        gains[window & 1] = 2 * middle.amplitude / assumed_noise(middle, gains[window & 1])
        transform(&tap.chirps.fft, <iq*>spectra[window & 1].values, <iq*>chips.values)
        if window > FIRST_PLACE:
            guess_at(guesses, tap, &course, window - 1, upchirps[window - 3],
                     <iq*>spectra[~window & 1].values, gains[~window & 1],
                     <iq*>spectra[window & 1].values, gains[window & 1])
        advance(&course, course.n)


cdef void guess_at(Guess* guesses, const Tap* tap, const Course* course, int place, float upchirps,
                   const iq* first, float first_gain, const iq* second, float second_gain) noexcept nogil:
    """Rank the carrier offsets for two downchirps whose spectra are `first` and `second`."""
    cdef int n = course.n, bin, c
    cdef float amplitude = course.amplitude, base = upchirps - (first_gain + second_gain) * amplitude / 2
    cdef float kappa = steadiness(course), score
    cdef float least = 0.04 * amplitude * amplitude, limit = largest_bin(course)
    cdef iq a, b
    for bin in range(n):
        if (bin & 1 and course.coherent) or min(power(first[bin]), power(second[bin])) < least:
            continue
        a = scaled(first[bin], first_gain * min(1, limit / magnitude(first[bin])))
        b = scaled(second[bin], second_gain * min(1, limit / magnitude(second[bin])))
        c = ((bin + n // 2) & (n - 1)) - n // 2
        if course.coherent:
            score = base + magnitude((a + b) * tap.chirps.roots[(c * c // 4) & (n - 1)] + kappa) - kappa
        else:
            score = base + magnitude(a) + magnitude(b)
        if score > max(guesses[GUESSES - 1].score, least_guess(guesses)):
            keep(guesses, Guess(score, place, (c if course.coherent else c + (
                tone_offset(first, tap, bin, 0) + tone_offset(second, tap, bin, 0)) / 2) / 2.0))


cdef void keep(Guess* guesses, Guess new) noexcept nogil:
    cdef int at = GUESSES - 1
    while at and new.score > guesses[at - 1].score:
        guesses[at] = guesses[at - 1]
        at -= 1
    guesses[at] = new


cdef Course guessed_course(const Tap* tap, const Course* middle, const Guess* guess,
                           const Settings* settings) noexcept nogil:
    """The course at the eighth upchirp before the sync symbols."""
    cdef Course course = at_window(middle, UPCHIRPS // 2)
    cdef double c = guess.bins, n = course.n
    # One crystal usually sets both carrier and clock. That is the first guess of what was not measured.
    cdef double unmeasured = course.timing[1][1] / (USUAL_CLOCK_ERROR * n) ** 2
    course.phase += c * (c / 2 + course.cfo) / n
    course.start += c
    course.cfo += c - c * course.slip / n
    course.slip -= unmeasured * (-1 if tap.inverted else 1) * course.cfo * settings.tie
    # So far the filter has cut off as much of each chirp as the carrier is off.
    course.amplitude /= 1 - 0.9 * fabsf(c) / n
    advance(&course, (guess.place - 2 - UPCHIRPS - UPCHIRPS // 2) * n)
    return course


cdef bint read_preamble(Preamble* preamble, const Tap* tap, const Course* middle, const Guess* guess,
                        const Settings* settings) noexcept nogil:
    """Follow the guess through its twelve symbols. Returns whether they are a preamble."""
    cdef Window spectrum
    cdef Symbol symbol
    cdef Course* course = &preamble.course
    cdef int i, bin, first = 0
    cdef float score, confidence, lead = 0, downchirps = 0, beside = 0, peaks = 0
    cdef bint down
    symbol.bins = <iq*>spectrum.values
    course[0] = guessed_course(tap, middle, guess, settings)
    preamble.score = 0 if course.coherent else INCOHERENT_ODDS
    for i in range(PREAMBLE_MARKS):
        bin, down = 0, i >= UPCHIRPS + 2
        observe(&symbol, tap, course, down, NULL)
        if i >= UPCHIRPS and not down:
            bin = read_sync_symbol(&symbol, tap.chirps.sf, i - UPCHIRPS, settings.sync_word)
            preamble.sync_bins[i - UPCHIRPS] = bin
            # A symbol off the grid may be data of another frame, so it speaks for no preamble.
            preamble.score -= score_of(&symbol, bin) - MISSING if bin & 7 else COMMON_ODDS
        score = score_of(&symbol, bin)
        confidence = 1 / (1 + 0.2 * expf(-clamp(score, -30, 30)))
        preamble.marks[i] = learn(course, tap, &symbol, bin, down, confidence)
        if score < 0:
            preamble.marks[i].value = 0
        preamble.score += max(score, MISSING_EARLY if i < 2 else MISSING)
        if down:
            downchirps += max(score, MISSING)
        elif i < UPCHIRPS:
            lead += score
            if lead < 0:
                lead, first = 0, i + 1
            beside += at_wrap(&symbol, tap, 0)
            peaks += power(symbol.bins[0])
        advance(course, course.n)
    preamble.start = preamble.marks[first].start
    return (preamble.score > LEAST_SCORE and downchirps > LEAST_DOWNCHIRPS and first <= UPCHIRPS - 4
            and fabsf(beside) < MOST_LOPSIDED * peaks)
