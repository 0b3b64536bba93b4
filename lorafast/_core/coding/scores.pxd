from ..kernels cimport Metric, iq, kernel

cdef enum:
    KEPT_BINS = 8


cdef struct Symbol:
    # One symbol's spectrum. A score is the log of how much likelier it is that a bin was sent than nothing.
    iq* bins
    float* scores  # filled on demand, and not yet less `snr`
    int n
    int index  # among the frame's data symbols
    Metric metric
    bint rated
    bint fades  # whether its scores allow for fading, so that a lack of signal shows in them
    float snr  # as the scores assume it
    float noise  # power in a bin
    float spread  # mean power outside the peak, in this symbol alone
    int peak  # the strongest bin
    bint dominant  # whether all other bins are far weaker
    bint sure  # whether the peak is beyond doubt the symbol sent
    # The best bins among all, and among those of a reduced rate; -1 until asked for.
    int best[2][KEPT_BINS]


cdef const int* best_bins(Symbol* symbol, bint reduced, int offset) noexcept nogil
cdef int decide(Symbol* symbol, bint reduced, int offset, float* confidence) noexcept nogil


cdef inline float score_of(const Symbol* symbol, int bin) noexcept nogil:
    cdef float score
    if symbol.rated:
        return symbol.scores[bin] - symbol.snr
    kernel.rate_bins(&score, symbol.bins + bin, &symbol.metric, 1)
    return score - symbol.snr
