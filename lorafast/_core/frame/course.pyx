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


cdef void advance(Course* course, double chips) noexcept nogil:
    """Predict the symbol that starts `chips` of the sender later, or earlier."""
    cdef double symbols = chips / course.n, dt = symbols * (1 + course.slip / course.n), span = fabs(symbols)
    cdef double cubed = course.seconds * course.seconds * course.seconds
    cdef int i
    course.start += dt * course.n
    course.phase = wrapped(course.phase + (course.cfo + course.drift * dt / 2) * dt)
    course.cfo += course.drift * dt
    for i in range(3):
        course.carrier[0][i] += dt * (course.carrier[1][i] + dt / 2 * course.carrier[2][i])
        course.carrier[1][i] += dt * course.carrier[2][i]
    for i in range(3):
        course.carrier[i][0] += dt * (course.carrier[i][1] + dt / 2 * course.carrier[i][2])
        course.carrier[i][1] += dt * course.carrier[i][2]
    course.carrier[0][0] += span * PHASE_WALK
    course.carrier[1][1] += span * CARRIER_WALK * cubed
    course.carrier[2][2] += span * DRIFT_WALK * cubed * course.seconds * course.seconds
    course.timing[0][0] += symbols * (2 * course.timing[0][1] + symbols * course.timing[1][1])
    course.timing[0][0] += span * TIMING_WALK
    course.timing[0][1] += symbols * course.timing[1][1]


cdef void correct_carrier(Course* course, int part, double error, double variance) noexcept nogil:
    cdef double row[3]
    cdef double weight = 1 / (course.carrier[part][part] + variance)
    cdef int i, j
    for i in range(3):
        row[i] = course.carrier[part][i]
    course.phase += row[0] * weight * error
    course.cfo += row[1] * weight * error
    course.drift += row[2] * weight * error
    for i in range(3):
        for j in range(3):
            course.carrier[i][j] -= row[i] * row[j] * weight


cdef void correct_timing(Course* course, double error, double variance) noexcept nogil:
    cdef double weight = 1 / (course.timing[0][0] + variance), most = MOST_SLIP * course.n
    shift(course, course.timing[0][0] * weight * error)
    course.slip = min(max(course.slip + course.timing[0][1] * weight * error, -most), most)
    course.timing[1][1] -= course.timing[0][1] * course.timing[0][1] * weight
    course.timing[0][1] *= variance * weight
    course.timing[0][0] *= variance * weight


cdef void correct_phase(Course* course, double error, double variance) noexcept nogil:
    course.jumps *= JUMP_MEMORY
    if error * error > JUMP_SIGMAS * JUMP_SIGMAS * (course.carrier[0][0] + variance):
        course.carrier[0][0] += 1
        course.jumps += 1
        if course.jumps > MOST_JUMPS:
            # The jumps may have been a wrong carrier all along.
            course.coherent = False
            course.carrier[1][1] += 0.01
    correct_carrier(course, 0, error, variance)


cdef void correct(Course* course, const Residuals* errors) noexcept nogil:
    """Each filter counts the other's uncertainty as noise, so that an error is not corrected twice."""
    cdef double variance = 1 / (2 * errors.snr * NEIGHBOUR_WEIGHT), shared = errors.overlap * errors.overlap
    cdef double timing_variance = variance + shared * course.carrier[1][1]
    if course.coherent:
        correct_phase(course, errors.phase, 1 / (8 * M_PI * M_PI * errors.snr))
    else:
        correct_carrier(course, 1, errors.cfo, variance + shared * course.timing[0][0])
    correct_timing(course, errors.start, timing_variance)
