"""What the code is told of a symbol: a score for each bin, and the best few."""

from libc.math cimport expf


cdef const int* best_bins(Symbol* symbol, bint reduced, int offset) noexcept nogil:
    """The likeliest bins, best first. At a reduced rate only every fourth bin from `offset` is sent."""
    cdef int* best = symbol.best[reduced]
    cdef float kept[KEPT_BINS]
    cdef int place, step = 4 if reduced else 1, bin = offset if reduced else 0
    if best[0] >= 0:
        return best
    if not symbol.rated:
        kernel.rate_bins(symbol.scores, symbol.bins, &symbol.metric, symbol.n)
        symbol.rated = True
    for place in range(KEPT_BINS):
        best[place], kept[place] = bin, -1e30
    while bin < symbol.n:
        if symbol.scores[bin] > kept[KEPT_BINS - 1]:
            place = KEPT_BINS - 1
            while place and symbol.scores[bin] > kept[place - 1]:
                best[place], kept[place] = best[place - 1], kept[place - 1]
                place -= 1
            best[place], kept[place] = bin, symbol.scores[bin]
        bin += step
    return best


cdef int decide(Symbol* symbol, bint reduced, int offset, float* confidence) noexcept nogil:
    """The likeliest bin, and the chance that it is right."""
    if symbol.sure:
        confidence[0] = 1
        return symbol.peak
    cdef const int* best = best_bins(symbol, reduced, offset)
    cdef float top = symbol.scores[best[0]]
    # The first term stands for the bins not kept, and for a symbol that is not there at all.
    cdef float odds = 1 + (0 if symbol.dominant else symbol.n * 0.05 * expf(min(symbol.snr - top, 30)))
    cdef int place
    for place in range(1, KEPT_BINS):
        odds += expf(symbol.scores[best[place]] - top)
    confidence[0] = 1 / odds
    return best[0]
