"""One symbol: its spectrum, how likely each bin is, and what it teaches the course.

With amplitude A, noise σ² and a phase known to 1/√κ, bin X is I₀(|2AX/σ² + κ|) / I₀(κ) · exp(-A²/σ²) times
as likely to be the symbol as to be noise. κ = 0 scores magnitudes; a large κ scores real parts.
"""

from libc.math cimport M_PI, atan2f, fabsf, logf, sqrtf

from .demodulator cimport dechirp, mark_of
from ..dsp cimport clamp, magnitude, power, scaled
from ..fft cimport transform
from ..kernels cimport Metric, Window, kernel
from .course cimport Residuals, correct

# Scores assume at most 13 dB a symbol, or an interferer would rule them. The course trusts up to 22 dB.
most_snr = 20
cdef float MOST_TRACKED_SNR = 150, OWN_TIMING_SNR = 500
# Log of the chance that the phase has jumped just before a symbol.
cdef float JUMP_ODDS = -6
# A peak dominates when it is 5 dB over the next bin and 13 dB over the noise.
cdef float DOMINANT_SHARE = 0.3, DOMINANT_SNR = 20
cdef float TINY = 1e-35


cdef void observe(Symbol* symbol, const Tap* tap, const Course* course, bint down,
                  const Mark* removed) noexcept nogil:
    """`removed`, if not NULL, is what an earlier reading of this symbol took out of the channel."""
    cdef Window chips
    cdef float highest[2]
    cdef int n = course.n
    cdef float energy = n * dechirp(<iq*>chips.values, tap, course, down), wobble = 2.5 / sqrtf(n)
    transform(&tap.chirps.fft, symbol.bins, <iq*>chips.values)
    if removed != NULL:
        energy += power(removed.value)
        symbol.bins[removed.bin] = symbol.bins[removed.bin] + magnitude(removed.value)
    symbol.n, symbol.peak = n, kernel.peak(highest, symbol.bins, n)
    symbol.spread = max((energy - highest[0]) / (n - 1), 1e-6 * energy / n + TINY)
    # The running mean is the better estimate, unless this symbol clearly differs from it.
    symbol.noise = clamp(course.noise, symbol.spread * (1 - wobble), symbol.spread * (1 + wobble))
    symbol.dominant = highest[1] < DOMINANT_SHARE * highest[0] and highest[0] > DOMINANT_SNR * symbol.noise
    symbol.sure = symbol.dominant and 0.5 < highest[0] / (course.amplitude * course.amplitude) < 2
    symbol.rated = symbol.fades = False
    symbol.best[0][0] = symbol.best[1][0] = -1
    set_metric(symbol, course)


cdef void set_metric(Symbol* symbol, const Course* course) noexcept nogil:
    cdef float amplitude = course.amplitude
    cdef float assumed = max(symbol.noise, amplitude * amplitude / most_snr)
    cdef Metric* metric = &symbol.metric
    symbol.snr = amplitude * amplitude / assumed
    metric.gain = 2 * amplitude / assumed
    # A bin far above the frame's own amplitude is another sender's, and earns no more for it.
    metric.limit = metric.gain * (1.1 * amplitude + 2 * sqrtf(symbol.noise))
    metric.kappa = 1 / (4 * M_PI * M_PI * course.carrier[0][0]) if course.coherent else 0
    metric.steady = -metric.kappa - logf(1 + 4 * M_PI * symbol.snr / (1 + 2 * M_PI * metric.kappa)) / 2
    metric.jumped = JUMP_ODDS - logf(1 + 4 * M_PI * symbol.snr) / 2


cdef float tone_offset(const iq* bins, const Tap* tap, int bin, int twist) noexcept nogil:
    """How far the tone lies above `bin`, from its neighbours: X[s + k] / X[s] = -offset / k.

    A late window gives the same pattern, turned by exp(2πj k s / N): pass `twist` = s to read that.
    """
    cdef int k, mask = tap.chirps.n - 1
    cdef iq turned, below, above, slope = 0
    for k in range(1, 4):
        turned = tap.chirps.roots[k * twist & mask]
        below, above = bins[(bin - k) & mask] * turned, bins[(bin + k) & mask] * turned.conjugate()
        slope += scaled(below - above, 1.0 / k)
    return clamp((slope * bins[bin].conjugate()).real / (2.72 * power(bins[bin]) + TINY), -0.6, 0.6)


cdef float at_wrap(const Symbol* symbol, const Tap* tap, int bin) noexcept nogil:
    """The power of `bin` if all of it arrives where that chirp wraps, and 0 if it arrives evenly."""
    cdef iq below = symbol.bins[(bin - 1) & (symbol.n - 1)], above = symbol.bins[(bin + 1) & (symbol.n - 1)]
    cdef iq turned = tap.chirps.roots[bin]
    return ((below * turned + above * turned.conjugate()) * symbol.bins[bin].conjugate()).real / 2


cdef Mark learn(Course* course, const Tap* tap, const Symbol* symbol, int bin, bint down,
                float confidence) noexcept nogil:
    """Correct the course, given that `bin` was sent. Returns the chirp as it was received."""
    cdef iq value = symbol.bins[bin]
    cdef float size = magnitude(value), amplitude = course.amplitude, sweep = -1 if down else 1
    cdef float leeway = 0.3 * amplitude + 2 * sqrtf(symbol.noise), into = <float>bin / symbol.n
    cdef Mark mark = mark_of(course, value, bin, down)
    cdef Residuals errors
    cdef double nudge
    if course.coherent and not symbol.dominant and power(value - amplitude) > leeway * leeway:
        # Another sender shares the bin.
        mark.value = amplitude
        confidence *= 0.5
    errors.snr = confidence * confidence * min(amplitude * min(size, 1.5 * amplitude) / symbol.noise,
                                               MOST_TRACKED_SNR)
    if errors.snr > 0.01:
        errors.phase = atan2f(value.imag, value.real) / (2 * M_PI)
        errors.cfo = 0 if course.coherent else tone_offset(symbol.bins, tap, bin, 0)
        errors.start = -sweep * tone_offset(symbol.bins, tap, bin, bin)
        errors.overlap = 1 - 6 * into * (1 - into)
        correct(course, &errors)
        # A strong chirp tells its own timing better than the course does.
        nudge = errors.start * size * size / (size * size + OWN_TIMING_SNR * symbol.noise)
        mark.start, mark.phase = mark.start + nudge, mark.phase + nudge * mark.cfo / symbol.n
    # A clear peak in the right phase at another height is a step in gain: follow it quickly.
    cdef bint stepped = symbol.dominant and bin == symbol.peak and fabsf(size - amplitude) > leeway and (
        not course.coherent or fabsf(value.imag) < 0.5 * value.real)
    # One rise, or a run of them in a bin other than the preamble's, may be a stronger sender.
    cdef bint doubtful = size > amplitude and (not course.risen_bin or 0 < bin == course.risen_bin - 1)
    course.risen_bin = bin + 1 if stepped and size > amplitude else 0
    if stepped and not doubtful:
        course.amplitude += (0.97 if size < 0.25 * amplitude else 0.7) * (size - amplitude)
    elif not (symbol.dominant and size > 2 * amplitude):
        size = value.real if course.coherent and not symbol.dominant and value.real > 0.7 * size else size
        course.amplitude += 0.06 * confidence * clamp(size - amplitude, -amplitude, amplitude)
    course.noise += 0.2 * (min(symbol.spread, 4 * course.noise + TINY) - course.noise)
    return mark
