from ..kernels cimport iq

cdef enum:
    # A symbol's gain is known in this many parts, and told by its first few Legendre terms.
    PARTS = 16
    TERMS = 5
    MAX_ECHOES = 10
    # Indices of the kinds of fading, from steady to fastest. The last is a phase that jumps at every symbol.
    SLOWEST_WITH_MANY_TERMS = 5
    FASTEST = 8
    JUMPING = 9


cdef struct Pilot:
    # A chirp of the frame, known or decided, and what the air did to it.
    double time  # in the sender's symbols
    double start, phase, cfo  # where it is read; the phase counts whole cycles too
    int bin
    int decided  # the likeliest bin before decoding
    bint down
    float trust  # the chance that `bin` is right
    float noise  # power in one of its bins
    float own  # power in all its gains
    float doubt  # what its gains may be off by, as a power
    iq gains[TERMS]
    iq echoes[MAX_ECHOES]
    iq parts[PARTS]


cdef struct Model:
    # What the air is taken to do. Path 0 is the one that timing follows.
    int fading
    bint crowded  # whether other frames overlap this one
    int echoes
    int delays[MAX_ECHOES]  # in chips
    float powers[1 + MAX_ECHOES]  # mean, in a bin


cdef struct Forecast:
    # Of one path's terms, with the noise: whitener @ (terms - mean) has unit variance.
    iq mean[TERMS]
    float whitener[TERMS][TERMS]
    float spread  # log-determinant of their covariance, over that of the noise
    float variance  # of the first term, without the noise


cdef float basis[TERMS][PARTS]

cdef float doppler_of(int fading) noexcept nogil
cdef int terms_of(const Model* model) noexcept nogil
cdef void widen(Model* model) noexcept nogil
cdef bint has_one_main_path(const Model* model) noexcept nogil
cdef float share_of(int fading, int term) noexcept nogil
cdef void foretell(Forecast* forecast, const Model* model, int path, const Pilot* pilots, int count, int at,
                   float noise) noexcept nogil
cdef void fit_powers(Model* model, const Pilot* pilots, int count) noexcept nogil
cdef float choose_model(Model* model, const Pilot* pilots, int count) noexcept nogil
