from ..coding.block cimport Choices
from ..coding.code cimport Format
from ..coding.scores cimport Symbol
from ..settings cimport Outcome, Settings
from .demodulator cimport Tap
from .preamble cimport Preamble
from .state cimport Frame


cdef Frame* open_frame(const Tap* tap, const Settings* settings, const Preamble* preamble) noexcept nogil
cdef Symbol* next_symbol(Frame* frame) noexcept nogil
cdef bint expects_reduced_rate(const Frame* frame) noexcept nogil
cdef float decode_first_block(Frame* frame, Choices* choices) noexcept nogil
cdef void start_payload(Frame* frame, const Choices* first, float evidence) noexcept nogil
cdef bint take_symbol(Frame* frame) noexcept nogil
cdef const Choices* latest_block(const Frame* frame, const Format** format) noexcept nogil
cdef bint is_sound(const Frame* frame) noexcept nogil
cdef void give_up(Frame* frame, Outcome outcome) noexcept nogil
cdef void keep_result(Frame* frame) noexcept nogil
