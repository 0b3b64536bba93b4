from ..kernels cimport iq
from .course cimport Course
from .demodulator cimport Tap
from .gains cimport Model, Pilot


cdef struct Line:
    # A least-squares line against time, as weighted sums that include what was believed beforehand.
    double w, t, tt, y, ty


cdef struct Survey:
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


cdef void start_survey(Survey* survey, const Course* sighted) noexcept nogil
cdef void lay(Survey* survey, int index) noexcept nogil
cdef Course course_of(const Survey* survey, int index) noexcept nogil
cdef void measure(Survey* survey, int index, float* profile) noexcept nogil
cdef void set_trust(const Survey* survey, Pilot* pilot, float trust) noexcept nogil
cdef void add_to_lines(Survey* survey, int index) noexcept nogil
cdef void watch_carrier(Survey* survey, int index) noexcept nogil
cdef void snap_carrier(Survey* survey) noexcept nogil
cdef bint is_leak(const Survey* survey) noexcept nogil
cdef float refit(Survey* survey, bint refits_lines) noexcept nogil
cdef void settle_whole_chips(Survey* survey, float odds) noexcept nogil
cdef void subtract_pilots(const Survey* survey, float times) noexcept nogil
cdef iq smoothed_gain(const Survey* survey, int path, int index) noexcept nogil
