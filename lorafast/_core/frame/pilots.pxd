from ..kernels cimport iq
from .course cimport Course
from .demodulator cimport Tap
from .gains cimport Model, Pilot
from .line cimport Line


cdef struct Fit:
    # A frame's chirps, and the timing, carrier and air that explain them.
    Tap tap
    Course sighted  # at the quarter downchirp
    bint published
    Line timing  # start of a symbol, less what the sighting gives for an exact clock
    Line carrier
    bint strays  # whether the carrier has left its line, and is followed from symbol to symbol
    Model model
    bint doubted  # whether the model was sure of a payload that then failed its CRC
    Pilot* pilots
    int count  # of pilots that have been measured


cdef void start_fit(Fit* fit, const Course* sighted) noexcept nogil
cdef void clear_lines(Fit* fit) noexcept nogil
cdef double tone_of(const Pilot* pilot) noexcept nogil
cdef void lay(Fit* fit, int index) noexcept nogil
cdef Course course_of(const Fit* fit, int index) noexcept nogil
cdef void measure(Fit* fit, int index, float* profile) noexcept nogil
cdef void set_trust(const Fit* fit, Pilot* pilot, float trust) noexcept nogil
cdef bint lies_in_a_quarter(const float* along, float margin) noexcept nogil
cdef bint is_leak(const Fit* fit) noexcept nogil
cdef void subtract_pilots(const Fit* fit, float times) noexcept nogil
cdef iq smoothed_gain(const Fit* fit, int path, int index) noexcept nogil
