from libc.stdint cimport int16_t

from ..coding.block cimport Choices
from ..coding.code cimport MAX_BLOCKS, MAX_COLUMNS, MAX_SYMBOLS, Format
from ..coding.decoder cimport Decoded
from .demodulator cimport Mark, Tap
from ..settings cimport Outcome, Settings
from .symbol cimport Symbol
from ..search.sync cimport Preamble
from .course cimport Course


cdef enum Stage:
    HEADER
    PAYLOAD
    ENDED


cdef struct Progress:
    # All that reading symbols changes. A copy from the start of each block lets the frame go back.
    Course course  # at the next symbol
    int symbol  # data symbols read
    int block
    # For low data rate optimisation off and on: whether it is still possible, and its log-odds against noise.
    bint possible[2]
    float evidence[2]
    float fading  # evidence lost since the signal was last seen
    bint disturbed  # whether something louder came in
    float beside  # the signal that lies where the chirps wrap
    double signal, spread, cfo, weight  # weighted sums for the packet's figures


cdef struct Reception:
    # What is kept of each data symbol.
    double start
    float cfo
    float removed  # the amplitude taken out of the channel, or 0
    int16_t bin
    int16_t value


cdef struct Frame:
    Tap tap
    const Settings* settings
    Preamble preamble
    bint runner_up  # the second explanation of a candidate
    float strength  # amplitude of a chip
    bint subtracts
    bint cleared  # whether its preamble has been subtracted
    double cleared_from
    float quiet  # power in a bin just before the frame; 0 if unknown
    Stage stage
    bint published
    Format formats[2]
    Outcome outcome
    bint ldro
    Decoded decoded
    double ended_at
    double cost  # charged to its tracker
    Progress now
    Symbol symbols[MAX_COLUMNS]
    Progress before[MAX_BLOCKS + 1]
    Choices blocks[2][MAX_BLOCKS]
    Reception received[MAX_SYMBOLS]


cdef Frame* open_frame(const Tap* tap, const Settings* settings, const Preamble* preamble) noexcept nogil
cdef void read_frame(Frame* frame, double horizon) noexcept nogil
cdef void cut_short(Frame* frame) noexcept nogil
cdef void read_again(Frame* frame, double chip) noexcept nogil
