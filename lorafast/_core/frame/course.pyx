"""Two small Kalman filters that follow a frame: phase, carrier and drift; timing and clock error."""

from libc.math cimport M_PI, fabs

from ..dsp cimport wrapped

# What a transmitter does by itself. The phase of real chips scatters by 0.04 rad a symbol and more.
cdef double PHASE_WALK = (0.04 / (2 * M_PI)) ** 2  # cycles² per symbol
cdef double CARRIER_WALK = 1.0  # Hz² per second
cdef double DRIFT_WALK = 100.0  # (Hz/s)² per second
cdef double TIMING_WALK = 0.003 ** 2  # chips² per symbol
# Sum of 1/k² over the neighbours k = ±1, ±2, ±3 from which carrier and timing errors are read.
cdef double NEIGHBOUR_WEIGHT = 2.72
# A phase error of over four standard deviations is a jump. Three jumps in about ten symbols end coherence.
cdef double JUMP_SIGMAS = 4, JUMP_MEMORY = 0.93, MOST_JUMPS = 2.3
# No crystal is off by 0.1 %; the bound keeps a window's length near N whatever the samples say.
cdef double MOST_SLIP = 1e-3


cdef void advance(Track* track, double chips) noexcept nogil:
    """Predict the symbol that starts `chips` of the sender later, or earlier."""
    cdef double symbols = chips / track.n, dt = symbols * (1 + track.slip / track.n), span = fabs(symbols)
    cdef double cubed = track.seconds * track.seconds * track.seconds
    cdef int i
    track.start += dt * track.n
    track.phase = wrapped(track.phase + (track.cfo + track.drift * dt / 2) * dt)
    track.cfo += track.drift * dt
    for i in range(3):
        track.carrier[0][i] += dt * (track.carrier[1][i] + dt / 2 * track.carrier[2][i])
        track.carrier[1][i] += dt * track.carrier[2][i]
    for i in range(3):
        track.carrier[i][0] += dt * (track.carrier[i][1] + dt / 2 * track.carrier[i][2])
        track.carrier[i][1] += dt * track.carrier[i][2]
    track.carrier[0][0] += span * PHASE_WALK
    track.carrier[1][1] += span * CARRIER_WALK * cubed
    track.carrier[2][2] += span * DRIFT_WALK * cubed * track.seconds * track.seconds
    track.timing[0][0] += symbols * (2 * track.timing[0][1] + symbols * track.timing[1][1])
    track.timing[0][0] += span * TIMING_WALK
    track.timing[0][1] += symbols * track.timing[1][1]


cdef void correct_carrier(Track* track, int part, double error, double variance) noexcept nogil:
    cdef double row[3]
    cdef double weight = 1 / (track.carrier[part][part] + variance)
    cdef int i, j
    for i in range(3):
        row[i] = track.carrier[part][i]
    track.phase += row[0] * weight * error
    track.cfo += row[1] * weight * error
    track.drift += row[2] * weight * error
    for i in range(3):
        for j in range(3):
            track.carrier[i][j] -= row[i] * row[j] * weight


cdef void correct_timing(Track* track, double error, double variance) noexcept nogil:
    cdef double weight = 1 / (track.timing[0][0] + variance), most = MOST_SLIP * track.n
    shift(track, track.timing[0][0] * weight * error)
    track.slip = min(max(track.slip + track.timing[0][1] * weight * error, -most), most)
    track.timing[1][1] -= track.timing[0][1] * track.timing[0][1] * weight
    track.timing[0][1] *= variance * weight
    track.timing[0][0] *= variance * weight


cdef void correct_phase(Track* track, double error, double variance) noexcept nogil:
    track.jumps *= JUMP_MEMORY
    if error * error > JUMP_SIGMAS * JUMP_SIGMAS * (track.carrier[0][0] + variance):
        track.carrier[0][0] += 1
        track.jumps += 1
        if track.jumps > MOST_JUMPS:
            # The jumps may have been a wrong carrier all along.
            track.coherent = False
            track.carrier[1][1] += 0.01
    correct_carrier(track, 0, error, variance)


cdef void correct(Track* track, const Errors* errors) noexcept nogil:
    """Each filter counts the other's uncertainty as noise, so that an error is not corrected twice."""
    cdef double variance = 1 / (2 * errors.snr * NEIGHBOUR_WEIGHT), shared = errors.overlap * errors.overlap
    cdef double timing_variance = variance + shared * track.carrier[1][1]
    if track.coherent:
        correct_phase(track, errors.phase, 1 / (8 * M_PI * M_PI * errors.snr))
    else:
        correct_carrier(track, 1, errors.cfo, variance + shared * track.timing[0][0])
    correct_timing(track, errors.start, timing_variance)
