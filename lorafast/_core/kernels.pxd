from libc.stdint cimport uint8_t, uint16_t, uint64_t

ctypedef float complex iq

cdef extern from "kernels.h" nogil:
    enum:
        LF_CF32, LF_CS16, LF_CS8, LF_CU8
        CHIP_TAPS "LF_CHIP_TAPS"
        RESAMPLER_PHASE_BITS "LF_RESAMPLER_PHASE_BITS"
        MAX_CHIPS "LF_MAX_CHIPS"
        MAX_ROWS "LF_MAX_ROWS"
        LEAST_FFT "LF_LEAST_FFT"

    ctypedef struct Window "lf_window":
        float* values

    ctypedef struct Metric "lf_metric":
        float gain, limit, kappa, steady, jumped

    ctypedef struct Fft "lf_fft":
        const void* roots
        Py_ssize_t n
        float sign

    # kernels.h says what each does. Complex arrays pass as `void*`.
    ctypedef struct Kernels "lf_kernels":
        const char* name
        void load(void* out, const void* source, int format, Py_ssize_t n) noexcept nogil
        void split(void* even, void* odd, const void* source, Py_ssize_t n) noexcept nogil
        void halfband(void* out, const void* centre, const void* side, const float* taps, int pairs,
                      Py_ssize_t n) noexcept nogil
        void resample(void* out, const void* source, const float* table, int taps, uint64_t position,
                      uint64_t step, Py_ssize_t n) noexcept nogil
        void interpolate(void* out, const void* even, const void* odd, const void* taps,
                         Py_ssize_t n) noexcept nogil
        float multiply(void* out, const void* a, const void* b, bint conjugate, Py_ssize_t n) noexcept nogil
        void mix(void* out, const void* source, const void* start, const void* step,
                 Py_ssize_t n) noexcept nogil
        void add_mixed(void* out, const void* source, const void* start, const void* step,
                       Py_ssize_t n) noexcept nogil
        void fold(void* out, const void* source, Py_ssize_t length, Py_ssize_t n) noexcept nogil
        void deal(void* out, Py_ssize_t apart, const void* source, int rows, Py_ssize_t n) noexcept nogil
        void fft(const Fft* plan, void* data, void* out) noexcept nogil
        void join(void* data, const void* twiddles, const void* roots, int rows, Py_ssize_t n) noexcept nogil
        float level(float* highest, const void* source, Py_ssize_t n) noexcept nogil
        Py_ssize_t peak(float* highest, const void* source, Py_ssize_t n) noexcept nogil
        void quantise(uint8_t* out, const void* source, float scale, Py_ssize_t n) noexcept nogil
        unsigned slide(uint16_t* sums, const uint8_t* added, const uint8_t* removed,
                       Py_ssize_t n) noexcept nogil
        void rate_bins(float* out, const void* source, const Metric* metric, Py_ssize_t n) noexcept nogil
        void oscillate(void* out, const float* cycles, Py_ssize_t n) noexcept nogil

    void lf_prefetch(const void* address)
    void lf_turn(float* out, float cycles)

cdef const Kernels* kernel
