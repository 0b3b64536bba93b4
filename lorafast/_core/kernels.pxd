from libc.stdint cimport int8_t, int16_t, uint8_t, uint16_t, uint64_t

ctypedef float complex iq

cdef extern from "kernels.h" nogil:
    enum:
        LF_CF32, LF_CS16, LF_CS8, LF_CU8
        CHIP_TAPS "LF_CHIP_TAPS"
        RESAMPLER_PHASE_BITS "LF_RESAMPLER_PHASE_BITS"
        MAX_CHIPS "LF_MAX_CHIPS"
        INVERSE "LF_INVERSE"
        CENTRED "LF_CENTRED"
        GAPS "LF_GAPS"
        GAP "LF_GAP"
        LARGEST_RADIX "LF_LARGEST_RADIX"
        FIXED_PEAK "LF_FIXED_PEAK"
        FIXED_PAIRS "LF_FIXED_PAIRS"
        FIXED_STEP "LF_FIXED_STEP"
        MAX_ABREAST "LF_MAX_ABREAST"
        SUMMED "LF_SUMMED"

    ctypedef struct Window "lf_window":
        float* values

    ctypedef struct Metric "lf_metric":
        float gain, limit, kappa, steady, jumped

    ctypedef struct Fft "lf_fft":
        void run(const Fft* plan, const void* source, const float* weights, void* work, void* out,
                 const char** ahead) noexcept nogil
        Py_ssize_t piece

    ctypedef struct FixedFft "lf_fixed_fft":
        const int16_t* roots
        const int16_t* twiddles
        const int16_t* reversed
        Py_ssize_t n

    ctypedef struct Search "lf_search":
        FixedFft fft
        const int16_t* chirp
        Py_ssize_t chips

    ctypedef struct Look "lf_look":
        const int16_t* re
        const int16_t* im
        const int16_t* gains
        uint8_t* row

    # kernels.h says what each does. Complex arrays pass as `void*`.
    ctypedef struct Kernels "lf_kernels":
        const char* name
        Py_ssize_t abreast
        void load(void* out, const void* source, int format, Py_ssize_t n) noexcept nogil
        void split(void* even, void* odd, const void* source, Py_ssize_t n) noexcept nogil
        void halfband(void* out, const void* centre, const void* side, const float* taps, int pairs,
                      Py_ssize_t n) noexcept nogil
        void resample(void* out, const void* source, const float* table, int taps, uint64_t position,
                      uint64_t step, Py_ssize_t n) noexcept nogil
        void interpolate(void* out, const void* even, const void* odd, const float* taps,
                         Py_ssize_t n) noexcept nogil
        float multiply(void* out, const void* a, const void* b, bint conjugate, Py_ssize_t n) noexcept nogil
        void mix(void* out, const void* source, const void* start, const void* step,
                 Py_ssize_t n) noexcept nogil
        void add_mixed(void* out, const void* source, const void* start, const void* step,
                       Py_ssize_t n) noexcept nogil
        void fold(void* out, const void* source, Py_ssize_t length, Py_ssize_t n) noexcept nogil
        bint plan_fft(Fft* plan, float* tables, Py_ssize_t n, int flags) noexcept nogil
        float level(float* highest, const void* source, Py_ssize_t n) noexcept nogil
        Py_ssize_t peak(float* highest, const void* source, Py_ssize_t n) noexcept nogil
        void quantise(uint8_t* out, const void* source, float scale, Py_ssize_t n) noexcept nogil
        unsigned slide_along(uint16_t* sums, const uint8_t* added, const uint8_t* removed,
                             const uint16_t** others, int count, Py_ssize_t n) noexcept nogil
        void rate_bins(float* out, const void* source, const Metric* metric, Py_ssize_t n) noexcept nogil
        void oscillate(void* out, const float* cycles, Py_ssize_t n) noexcept nogil
        void pack(int8_t* even, int8_t* odd, const void* source, float scale, Py_ssize_t n) noexcept nogil
        void unpack(void* out, const int8_t* source, float unit, Py_ssize_t n) noexcept nogil
        void widen(int16_t* re, int16_t* im, const int8_t* source, int16_t gain, Py_ssize_t n) noexcept nogil
        float extent(const void* source, Py_ssize_t n) noexcept nogil
        void fix(int16_t* re, int16_t* im, const void* source, float scale, Py_ssize_t n) noexcept nogil
        void fixed_halfband(int16_t* out, Py_ssize_t out_apart, float* energies, const int16_t* centre,
                            const int16_t* side, Py_ssize_t apart, const int16_t* taps, Py_ssize_t cell,
                            Py_ssize_t n) noexcept nogil
        void power_rows(const Search* plan, const Look* looks, int count, Py_ssize_t run,
                        int16_t* spectra) noexcept nogil
        Py_ssize_t find_sum(const uint8_t** rows, int least, Py_ssize_t first, Py_ssize_t n) noexcept nogil
        float fold_bins(int16_t* planes, Py_ssize_t apart, const void* bins, const float* weights,
                        float scale, const void* next, Py_ssize_t n) noexcept nogil
        void fixed_inverse(const Search* plan, int16_t* planes, Py_ssize_t apart, int blocks,
                           int16_t* work) noexcept nogil
        float fixed_level(float* highest, const int16_t* planes, Py_ssize_t apart,
                          Py_ssize_t n) noexcept nogil
        void fixed_pack(int8_t* even, int8_t* odd, const int16_t* planes, Py_ssize_t apart, int16_t gain,
                        Py_ssize_t n) noexcept nogil
        void unfix(void* out, const int16_t* planes, Py_ssize_t apart, float unit,
                   Py_ssize_t n) noexcept nogil

    const int16_t* lf_fixed_bin(const FixedFft* plan, const int16_t* spectra, int abreast, int i,
                                Py_ssize_t k)
    Py_ssize_t lf_fft_tables(Py_ssize_t n)
    void lf_prefetch(const void* address)
    void lf_turn(float* out, float cycles)

cdef const Kernels* kernel
