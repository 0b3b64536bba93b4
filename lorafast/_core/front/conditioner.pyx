"""Makes a channel's samples fit to search: brings them to a safe scale, cancels tones, blanks impulses."""

from libc.math cimport M_PI, atan2f, fabsf, frexp, ldexp
from libc.string cimport memset

from ..dsp cimport magnitude, mix, power, scaled, turn
from ..fft cimport plan_fft, transform
from ..history cimport RUN, Span, look_up
from ..kernels cimport Window, kernel

cdef enum:
    # Tones are sought in this many samples, once in this many, and whenever the level has doubled or halved.
    SEARCHED = 2 * RUN
    SEARCH_EVERY = 32 * SEARCHED
    FAINT_HOPS = 6
    CELL = 32
    CELLS = 32  # in the largest hop

# Within these powers, nothing that the receiver squares or sums leaves the range of a float.
cdef float LEAST_POWER = 1e-16, MOST_POWER = 1e16
# A tone's share of the power. No chirp puts more than 5 % into one bin of the search.
cdef float TONE_SHARE = 0.06, FAINT_SHARE = 0.02
# An impulse over the power around it. Noise gets there once in ten million samples.
cdef float IMPULSE = 16

cdef iq ones[SEARCHED]
for index in range(SEARCHED):
    ones[index] = 1


cdef int init_conditioner(Conditioner* conditioner) except -1:
    memset(conditioner, 0, sizeof(Conditioner))
    conditioner.gain, conditioner.fft = 1, plan_fft(SEARCHED, False)
    return 0


cdef float condition(Conditioner* conditioner, iq* samples, int count, const History* history) noexcept nogil:
    """Clean one hop, in place, of at most SEARCHED samples. `history` holds the hops before it.

    Returns the highest power that is left.
    """
    cdef float highest
    cdef float energy = kernel.level(&highest, samples, count)
    if conditioner.gain != 1 or not LEAST_POWER < highest < MOST_POWER:
        rescale(conditioner, <float*>samples, 2 * count)
        energy = kernel.level(&highest, samples, count)
    if conditioner.tone_count:
        cancel_tones(conditioner, samples, count, energy / count)
        energy = kernel.level(&highest, samples, count)
    conditioner.until_search, conditioner.energy = conditioner.until_search - count, energy
    if conditioner.until_search <= 0 or has_changed(conditioner, energy):
        conditioner.until_search, conditioner.searched_level = SEARCH_EVERY, energy
        if find_tone(conditioner, samples, count, history):
            conditioner.until_search = 2 * SEARCHED
    if highest > IMPULSE * energy / count:
        blank(samples, count)
        kernel.level(&highest, samples, count)
    return highest


cdef inline bint has_changed(const Conditioner* conditioner, float energy) noexcept nogil:
    return not 0.5 * energy <= conditioner.searched_level <= 2 * energy


cdef bint pass_over(Conditioner* conditioner, int count, float energy, float highest) noexcept nogil:
    """Count a hop in place of `condition`, if that would do nothing with it. Returns whether it has."""
    if (conditioner.gain != 1 or conditioner.tone_count or conditioner.until_search <= count
            or has_changed(conditioner, energy) or not LEAST_POWER < highest < MOST_POWER
            or highest > IMPULSE * energy / count):
        return False
    conditioner.until_search, conditioner.energy = conditioner.until_search - count, energy
    return True


cdef void rescale(Conditioner* conditioner, float* values, int count) noexcept nogil:
    """The gain is 1 wherever that is safe by a margin, and otherwise changes only when it must."""
    cdef double largest = 0, gain = conditioner.gain
    cdef int i, exponent, huge = 0
    for i in range(count):
        huge += (values[i] * gain) ** 2 > MOST_POWER / 2
    # A few such values are an impulse, and a new gain would wipe out the rest.
    for i in range(count if 0 < huge < count // 4 and conditioner.searched_level > 0 else 0):
        values[i] = 0 if (values[i] * gain) ** 2 > MOST_POWER / 2 else values[i]
    for i in range(count):
        largest = max(largest, fabsf(values[i]))
    if largest == 0:
        return
    if not LEAST_POWER < (largest * gain) ** 2 < MOST_POWER / 2 or 1e-6 < largest < 1e6:
        frexp(largest, &exponent)
        gain = 1 if LEAST_POWER < largest * largest < MOST_POWER / 2 else ldexp(1, -exponent)
        conditioner.gain, conditioner.tone_count = gain, 0
    for i in range(count):
        values[i] *= gain


cdef void cancel_tones(Conditioner* conditioner, iq* samples, int count, float level) noexcept nogil:
    cdef Window mixed
    cdef Tone* tone
    cdef iq measured, turned, start, stride
    cdef float follow = <float>count / SEARCHED
    cdef int i = 0
    while i < conditioner.tone_count:
        tone = &conditioner.tones[i]
        mix(<iq*>mixed.values, samples, -tone.cycles, -tone.step, count)
        kernel.fold(&measured, mixed.values, count, 1)
        measured = scaled(measured, 1.0 / count)
        turned = measured * tone.amplitude.conjugate()
        tone.amplitude = tone.amplitude + scaled(measured - tone.amplitude, follow if tone.age else 1)
        start, stride = -tone.amplitude * turn(tone.cycles), turn(tone.step)
        kernel.add_mixed(samples, ones, &start, &stride, count)
        tone.cycles = (tone.cycles + tone.step * count) % 1
        if power(measured) > FAINT_SHARE * level:
            tone.step += 0.5 * follow * follow * atan2f(turned.imag, turned.real) / (2 * M_PI * count)
            tone.faint, tone.age = 0, 1
            level = max(level - power(measured), 0)
        else:
            tone.faint += 1
        if tone.faint * follow > FAINT_HOPS:
            conditioner.tone_count -= 1
            tone[0] = conditioner.tones[conditioner.tone_count]
        else:
            i += 1


cdef bint find_tone(Conditioner* conditioner, const iq* samples, int count,
                    const History* history) noexcept nogil:
    cdef Window latest, spectrum
    cdef Span span
    cdef iq* window = <iq*>latest.values
    cdef iq* bins = <iq*>spectrum.values
    cdef float highest[2]
    cdef int i, older = (SEARCHED - count) // 2
    if conditioner.tone_count == MAX_TONES:
        return False
    look_up(&span, history, history.end - older, older)
    for i in range(older):
        window[2 * i], window[2 * i + 1] = span.even[i], span.odd[i]
    for i in range(count):
        window[2 * older + i] = samples[i]
    transform(&conditioner.fft, bins, window)
    cdef float energy = kernel.level(highest, bins, SEARCHED)
    # What lies beyond ±0.75 BW never reaches a frame.
    memset(bins + 3 * SEARCHED // 8, 0, SEARCHED // 4 * sizeof(iq))
    cdef int bin = kernel.peak(highest, bins, SEARCHED)
    if not highest[0] > TONE_SHARE * energy:
        return False
    # Jacobsen's estimator.
    cdef iq below = bins[(bin - 1) & (SEARCHED - 1)], above = bins[(bin + 1) & (SEARCHED - 1)]
    cdef iq bend = scaled(bins[bin], 2) - below - above
    cdef double step = (bin + ((below - above) * bend.conjugate()).real / (power(bend) + 1e-30)) / SEARCHED
    for i in range(conditioner.tone_count):
        if magnitude(turn(step) - turn(conditioner.tones[i].step)) < 2 * M_PI / SEARCHED:
            return False
    conditioner.tones[conditioner.tone_count] = Tone(0, step, 0, 0, 0)
    conditioner.tone_count += 1
    return True


cdef void blank(iq* samples, int count) noexcept nogil:
    """Zero what stands far above the cells on both sides of it. The start of a frame does not."""
    cdef float levels[CELLS]
    cdef float peaks[CELLS]
    cdef int cell, i, cells = count // CELL
    cdef float before, after, limit
    for cell in range(cells):
        levels[cell] = kernel.level(&peaks[cell], samples + cell * CELL, CELL) / CELL
    for cell in range(cells):
        before = after = 1e38
        for i in range(1, 4):
            before = min(before, levels[cell - i]) if cell >= i else before
            after = min(after, levels[cell + i]) if cell + i < cells else after
        limit = IMPULSE * (after if cell == 0 else before if cell == cells - 1 else max(before, after))
        if peaks[cell] > limit > 0:
            for i in range(cell * CELL, (cell + 1) * CELL):
                if power(samples[i]) > limit / 2:
                    samples[i] = 0
