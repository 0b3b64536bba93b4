# One frame in flight: what both passes over it read and write.

from libc.stdint cimport int16_t

from ..coding.block cimport Choices
from ..coding.code cimport MAX_BLOCKS, MAX_COLUMNS, MAX_SYMBOLS, Format
from ..coding.decoder cimport Decoded, Trials
from ..coding.planes cimport Shortlist
from ..coding.scores cimport Symbol
from ..coding.tail cimport KEPT_SYMBOLS
from ..kernels cimport iq
from ..settings cimport DELIVERED, Outcome, Settings
from .course cimport Course
from .demodulator cimport Mark, Tap
from .preamble cimport Preamble

cdef enum:
    # Chirps before the data that can be put back: a long preamble's earlier ones stay out.
    LEAD_IN = 32
    # Each coding rate, without and with low data rate optimisation.
    SHAPES = 8
    # Log-odds: for the conventional setting of low data rate optimisation; against noise, of a frame that has
    # no good CRC; and those that a frame loses before it has gone, which are three blocks without a trace.
    CONVENTION_ODDS = 4
    LEAST_UNCHECKED_FRAME = 25
    MOST_FADING = 55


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
    int misfits  # blocks that were likelier noise
    bint disturbed  # whether the noise rose
    bint drowned  # whether it rose above the frame: something louder came in
    float beside  # the signal that lies where the chirps wrap
    float signal, spread  # summed over the symbols


cdef struct Reception:
    # What is kept of each data symbol.
    Mark read  # where it was read, and the chirp expected there
    Mark removed  # what has been taken out of the channel for it; its value is 0 if nothing
    float signal, spread  # power in its own bin, and in one of noise
    int16_t value  # as decided before decoding


cdef struct Shape:
    # One guess at the rate of a frame whose length is not known.
    bint possible
    float evidence, most  # log-odds against noise: so far, and at their highest
    int blocks, best  # how many have been decoded, and how many gave the highest
    int tried  # the number of blocks with which the CRC was last asked
    Choices* choices


cdef struct Result:
    # What will be reported. A pass that does no better leaves it as it is.
    Outcome outcome
    Format format
    Decoded decoded
    int arrived  # bytes of a frame that did not come whole
    bint published
    bint settled  # whether a second look has nothing to add
    int sync_bins[2]
    double signal, spread  # mean power in a symbol's own bins, and in one of noise
    double cfo, slip, start, end


cdef struct Frame:
    Tap tap
    const Settings* settings
    Preamble preamble
    float strength  # amplitude of a chip
    bint subtracts
    bint was_disturbed, was_drowned  # in the first pass
    bint cleared  # whether its preamble has been subtracted
    double cleared_from
    float quiet  # power in a bin just before the frame; 0 if unknown
    Stage stage
    bint published
    bint last_chance  # whether no other pass will follow this one
    int thrift  # else it may use one in so many of the CRC trials that are left
    bint faint  # whether the first pass found the symbols so faint that noise is what spoils them
    double most_debt  # past it, blocks get no thorough search
    Format formats[2]
    Outcome outcome  # of the latest pass, like the next two
    bint ldro
    Decoded decoded
    Result result
    Progress now
    int lead_in_count
    int received_count  # entries of `received` that have been cleared for use
    iq* bins  # room for the spectra of a block
    float* scores  # and for the scores of the symbols kept
    Shortlist* lists  # for the long interleaver alone
    Shape shapes[SHAPES]  # for an unknown length alone
    Symbol symbols[MAX_COLUMNS]  # of the block being read
    Symbol kept[KEPT_SYMBOLS]
    # What follows is not cleared when the frame is opened.
    Trials trials
    Mark lead_in[LEAD_IN]
    Progress before[MAX_BLOCKS + 1]
    Choices blocks[2][MAX_BLOCKS]
    Reception received[MAX_SYMBOLS]


cdef inline Reception* reception(Frame* frame, int symbol) noexcept nogil:
    while frame.received_count <= symbol:
        frame.received[frame.received_count].removed.value = 0
        frame.received_count += 1
    return &frame.received[symbol]


cdef inline double header_end(const Frame* frame, const Course* first) noexcept nogil:
    """The last chip that the first block needs, given the course at the quarter downchirp."""
    return first.start + (8.25 + 2 * frame.formats[0].fine_sync) * first.n + 2


cdef inline bint has_blocks(const Frame* frame) noexcept nogil:
    """Whether the payload comes in blocks of a known shape. If not, `now.block` stays at 1."""
    return frame.settings.length >= 0 and frame.settings.cr <= 4


cdef inline float lead_of(const Frame* frame, bint ldro) noexcept nogil:
    """Log-odds of one setting of low data rate optimisation against the other."""
    cdef bint conventional = frame.tap.chirps.sf >= frame.settings.ldro_from_sf
    if not frame.now.possible[not ldro]:
        return 1e30
    return (frame.now.evidence[ldro] - frame.now.evidence[not ldro]
            + (CONVENTION_ODDS if ldro == conventional else -CONVENTION_ODDS))


cdef inline bint likelier_ldro(const Frame* frame) noexcept nogil:
    return frame.now.possible[1] and lead_of(frame, 1) > 0


cdef inline bint is_thorough(const Frame* frame) noexcept nogil:
    return frame.settings.unbounded or frame.tap.account.debt < frame.most_debt


cdef inline void end(Frame* frame, Outcome outcome) noexcept nogil:
    frame.stage, frame.outcome = ENDED, outcome


cdef inline bint is_good(const Frame* frame) noexcept nogil:
    return frame.result.outcome == DELIVERED and frame.result.decoded.crc_ok
