cdef struct Course:
    # Where one symbol of a frame lies, and how sure that is. Inverted frames are seen conjugated.
    double start  # chips of the channel's clock
    double slip  # chips that a symbol lasts beyond N
    double phase  # cycles, in the middle of the symbol
    double cfo  # bins, which are also cycles per symbol
    double drift  # bins per symbol
    double carrier[3][3]  # covariance of phase, cfo and drift
    double timing[2][2]  # covariance of start and slip
    double seconds  # of a symbol
    int n
    float amplitude  # of the symbol's bin
    float noise  # power in a bin
    bint coherent  # whether the phase carries over from symbol to symbol
    float jumps  # recent jumps of the phase
    int risen_bin  # one more than the latest symbol's bin, if that looked like a step up in gain


cdef struct Residuals:
    # What one symbol shows: truth minus course.
    double phase
    double cfo
    double start
    double overlap  # how much a timing error looks like a carrier error in this symbol, from -1 to 1
    double snr


cdef void advance(Course* course, double chips) noexcept nogil
cdef void correct(Course* course, const Residuals* errors) noexcept nogil


cdef inline void shift(Course* course, double chips) noexcept nogil:
    """Move the window over the same carrier."""
    course.start += chips
    course.phase += course.cfo * chips / course.n


cdef inline float snr_of(const Course* course) noexcept nogil:
    return course.amplitude * course.amplitude / course.noise
