/* The modem's inner loops, as one table of functions for each instruction set.
 *
 * Complex arrays are interleaved floats, counts are in complex samples, and nothing needs alignment.
 * plain.c defines what each kernel does; the other forms agree with it up to rounding.
 */
#ifndef LORAFAST_KERNELS_H
#define LORAFAST_KERNELS_H

#include <stddef.h>
#include <stdint.h>

enum { LF_CF32, LF_CS16, LF_CS8, LF_CU8 };
enum { LF_CHIP_TAPS = 8, LF_RESAMPLER_PHASE_BITS = 8, LF_MAX_CHIPS = 4096 };

/* Larger inputs count as broken, like NaN. The room above is for the gain of the front end's FFT. */
#define LF_LARGEST_INPUT 1e32f

#ifdef __GNUC__
#define lf_prefetch(address) __builtin_prefetch(address, 0, 2)
#else
#define lf_prefetch(address) ((void)(address))
#endif

/* Room on the stack for one symbol and a little more, aligned as the FFT plans expect. */
typedef struct {
#ifdef _MSC_VER
    __declspec(align(64)) float values[2 * LF_MAX_CHIPS + 32];
#else
    float values[2 * LF_MAX_CHIPS + 32] __attribute__((aligned(64)));
#endif
} lf_window;

/* How a bin x becomes a log-likelihood. With z = gain * x, cut down to a magnitude of `limit`, it is
 * max(|z + kappa| + steady, |z| + jumped). */
typedef struct {
    float gain, limit, kappa, steady, jumped;
} lf_metric;

/* Complex samples: floats to the kernels, and whatever complex type Cython uses to their callers. */
#ifdef CYTHON_HEX_VERSION
typedef void lf_iq;
#else
typedef float lf_iq;
#endif

enum {
    LF_INVERSE = 1,
    LF_CENTRED = 2, /* the input starts in its middle, as a spectrum does that has 0 Hz at its centre */
    LF_GAPS = 4     /* the input has a gap of LF_GAP samples after each `piece`, which spreads it over the cache */
};
enum { LF_GAP = 16, LF_LARGEST_RADIX = 13, LF_MOST_PASSES = 12 };

typedef struct {
    const float *roots;
    int radix;
    ptrdiff_t part, apart; /* the rows in each of the DFTs that it leaves, and the floats between their starts */
} lf_pass;

/* An unscaled DFT of n samples, which `plan_fft` has set up. */
typedef struct lf_fft {
    /* Transforms `in`, with each float times its weight unless `weights` is NULL. `work` is as large as `in`, and
     * may be the same. `out` is neither. Weights and gaps do not go together. Unless `ahead` is NULL, it holds two
     * addresses, from each of which as many bytes as `out` has may meanwhile be fetched into the cache. */
    void (*run)(const struct lf_fft *plan, const lf_iq *in, const float *weights, lf_iq *work, lf_iq *out,
                const char *const *ahead);
    ptrdiff_t n, piece;
    int flags, pass_count;
    lf_pass passes[LF_MOST_PASSES];
    const int32_t *order;
    const float *twiddles;
} lf_fft;

/* Floats that the tables of any form need at most. */
static inline ptrdiff_t lf_fft_tables(ptrdiff_t n) { return (n <= LF_MAX_CHIPS ? 3 * n : 3 * n / 2) + 1024; }

/* The preamble search works in 16-bit integers, with real and imaginary parts in separate planes. A factor is a
 * fraction of 2^15, and a product is rounded to nearest. All forms give the same integers. */
enum {
    LF_FIXED_PEAK = 16383, /* of the input of `fixed_halfband` */
    LF_FIXED_PAIRS = 4,
    LF_FIXED_STEP = 32, /* integers in the widest vector */
    LF_MAX_ABREAST = 4,
    LF_SUMMED = 8
};

/* A DFT of n = 8 m integers, from 64 to LF_MAX_CHIPS, as m rows of 8. */
typedef struct {
    const int16_t *roots;    /* for k < m and r = 1, 2, 3: exp(-2 pi j r k / m), as re, re, im, im */
    const int16_t *twiddles; /* for k < m: 8 real parts of scale * exp(-2 pi j k c / n), then 8 imaginary ones */
    const int16_t *reversed; /* the numbers below m / 8, with their bits in reverse order */
    ptrdiff_t n;
} lf_fixed_fft;

/* What `power_rows` does to each window of `chips` chips. With 32 of them, the DFT is padded to 64. */
typedef struct {
    lf_fixed_fft fft;
    /* For each 8 chips: real parts for an even window and for an odd one, then their imaginary parts. */
    const int16_t *chirp;
    ptrdiff_t chips;
} lf_search;

typedef struct {
    const int16_t *re, *im;
    const int16_t *gains; /* one for each run of chips */
    uint8_t *row;         /* NULL to pass the window over */
} lf_look;

/* Where `power_rows` has left the real part of bin k of its i-th window. The imaginary one is 8 `abreast` on. */
static inline const int16_t *lf_fixed_bin(const lf_fixed_fft *plan, const int16_t *spectra, int abreast, int i,
                                          ptrdiff_t k) {
    const ptrdiff_t groups = plan->n / 64, row = (k / 8 & -groups) + plan->reversed[k / 8 & (groups - 1)];
    return spectra + (i / abreast * plan->n * 2 + row * 16) * abreast + i % abreast * 8 + k % 8;
}

typedef struct {
    const char *name;
    /* How many windows `power_rows` takes in the time of one. */
    ptrdiff_t abreast;
    /* Convert to a full scale of 1; what is not finite becomes 0. */
    void (*load)(lf_iq *out, const void *in, int format, ptrdiff_t n);
    /* Deal 2n samples into two arrays; what is not finite becomes 0. */
    void (*split)(lf_iq *even, lf_iq *odd, const lf_iq *in, ptrdiff_t n);
    /* out[i] = centre[i] / 2 + sum over k < pairs of taps[k] * (side[i + k] + side[i - 1 - k]) */
    void (*halfband)(lf_iq *out, const lf_iq *centre, const lf_iq *side, const float *taps, int pairs,
                     ptrdiff_t n);
    /* Polyphase filter at 32.32 fixed-point positions. `table` has a row for each phase, of `taps`
     * (a multiple of 8) values that each stand twice. */
    void (*resample)(lf_iq *out, const lf_iq *in, const float *table, int taps, uint64_t position,
                     uint64_t step, ptrdiff_t n);
    /* out[i] = sum over k < LF_CHIP_TAPS of taps[2k] * even[i + k] + taps[2k + 1] * odd[i + k] */
    void (*interpolate)(lf_iq *out, const lf_iq *even, const lf_iq *odd, const float *taps, ptrdiff_t n);
    /* out = a * b, or conj(a) * b. Returns the energy of `out`. */
    float (*multiply)(lf_iq *out, const lf_iq *a, const lf_iq *b, int conjugate, ptrdiff_t n);
    /* out[i] = in[i] * start * step^i */
    void (*mix)(lf_iq *out, const lf_iq *in, const lf_iq *start, const lf_iq *step, ptrdiff_t n);
    /* out[i] += in[i] * start * step^i */
    void (*add_mixed)(lf_iq *out, const lf_iq *in, const lf_iq *start, const lf_iq *step, ptrdiff_t n);
    /* out[j] = sum of the j-th run of `length` samples, for j < n */
    void (*fold)(lf_iq *out, const lf_iq *in, ptrdiff_t length, ptrdiff_t n);
    /* Returns whether this form has a transform of n samples. The plain form has none, and leaves all to FFTW. The
     * others take multiples of 64 whose other factors are 2, 3, 5 and 13. `tables` must last as long as `plan`. */
    int (*plan_fft)(lf_fft *plan, float *tables, ptrdiff_t n, int flags);
    /* Returns the energy, and stores the highest power. */
    float (*level)(float *highest, const lf_iq *in, ptrdiff_t n);
    /* Returns the index of the highest power, and stores the two highest. */
    ptrdiff_t (*peak)(float *highest, const lf_iq *in, ptrdiff_t n);
    /* Powers at every half bin, times `scale`, rounded and cut off at 255. Reads bins -1 to n + 1.
     * The half bin after k is in[k] - in[k + 1] + (in[k - 1] - in[k + 2]) / 3, scaled to the same noise. */
    void (*quantise)(uint8_t *out, const lf_iq *in, float scale, ptrdiff_t n);
    /* sums += added - removed, on n values. Returns the highest of sums[i] plus the i-th values of `count` other rows,
     * 1 or 3. Those totals stay below 2^15. */
    unsigned (*slide_along)(uint16_t *sums, const uint8_t *added, const uint8_t *removed,
                            const uint16_t *const *others, int count, ptrdiff_t n);
    void (*rate_bins)(float *out, const lf_iq *in, const lf_metric *metric, ptrdiff_t n);
    /* out[i] = exp(2 pi j cycles[i]), for cycles from -1/2 to 1/2 */
    void (*oscillate)(lf_iq *out, const float *cycles, ptrdiff_t n);

    /* Like `split`, but times `scale` and rounded to bytes. n is a multiple of LF_FIXED_STEP. */
    void (*pack)(int8_t *even, int8_t *odd, const lf_iq *in, float scale, ptrdiff_t n);
    /* out = in * unit */
    void (*unpack)(lf_iq *out, const int8_t *in, float unit, ptrdiff_t n);
    /* Complex bytes into planes, times 256 and the factor `gain`. n is a multiple of LF_FIXED_STEP. */
    void (*widen)(int16_t *re, int16_t *im, const int8_t *in, int16_t gain, ptrdiff_t n);
    /* The largest magnitude of any real or imaginary part. n is a multiple of 8. */
    float (*extent)(const lf_iq *in, ptrdiff_t n);
    /* Complex floats into planes, times `scale`. n is LF_FIXED_STEP or more. */
    void (*fix)(int16_t *re, int16_t *im, const lf_iq *in, float scale, ptrdiff_t n);
    /* `halfband` with LF_FIXED_PAIRS taps, on planes that lie `out_apart` and `apart` integers apart. Stores the
     * energy of each `cell` outputs, which is a multiple of LF_FIXED_STEP and divides n. */
    void (*fixed_halfband)(int16_t *out, ptrdiff_t out_apart, float *energies, const int16_t *centre,
                           const int16_t *side, ptrdiff_t apart, const int16_t *taps, ptrdiff_t cell, ptrdiff_t n);
    /* For `count` windows, even and odd in turn: multiply by the chirp, and each `run` of chips by its gain;
     * transform; and store the powers of `quantise` over 2^15. `count` is a multiple of `abreast`. `spectra`
     * needs room for 2 n integers for each window, and n more. */
    void (*power_rows)(const lf_search *plan, const lf_look *looks, int count, ptrdiff_t run, int16_t *spectra);
    /* The first place from `first` on where the greater of rows 0 and LF_SUMMED, and the rows between them, add up
     * to `least`; n if there is none. n is a multiple of 64. */
    ptrdiff_t (*find_sum)(const uint8_t *const *rows, int least, ptrdiff_t first, ptrdiff_t n);

    /* The filter bank's way for quiet channels. Four planes of n integers, a multiple of LF_FIXED_STEP, lie `apart`:
     * the real and imaginary parts of the even samples, then of the odd ones. */

    /* With each float of the 2 n bins times its weight and `scale`: the upper half plus the lower one as even
     * samples, and less it as odd ones. Returns their energy. Meanwhile it may fetch as many bins from `next`. */
    float (*fold_bins)(int16_t *planes, ptrdiff_t apart, const lf_iq *bins, const float *weights, float scale,
                       const lf_iq *next, ptrdiff_t n);
    /* In place, with n = plan->chips: the inverse DFTs of the even and of the odd samples, each times the conjugate
     * of its chirp. The planes of `blocks` blocks follow one another, and `abreast` / 2 take the time of one.
     * `work` has room for 2 n LF_MAX_ABREAST integers. */
    void (*fixed_inverse)(const lf_search *plan, int16_t *planes, ptrdiff_t apart, int blocks, int16_t *work);
    /* Like `level`. */
    float (*fixed_level)(float *highest, const int16_t *planes, ptrdiff_t apart, ptrdiff_t n);
    /* Like `pack`, with a factor for which all fit a byte. */
    void (*fixed_pack)(int8_t *even, int8_t *odd, const int16_t *planes, ptrdiff_t apart, int16_t gain, ptrdiff_t n);
    /* 2 n floating samples, times `unit`. Takes any n. */
    void (*unfix)(lf_iq *out, const int16_t *planes, ptrdiff_t apart, float unit, ptrdiff_t n);
} lf_kernels;

extern const lf_kernels lf_plain, lf_avx2, lf_avx512, lf_neon;

/* Lists the forms that this processor runs, slowest first, and returns their number (at most 3). */
int lf_supported(const lf_kernels **forms);

/* exp(2 pi j cycles) for cycles from -1/2 to 1/2: Taylor series of the half angle, then squared. */
static inline void lf_turn(float *out, float cycles) {
    const float x = 3.14159265358979f * cycles, y = x * x;
    const float s = x * (1 + y * (-1 / 6.f + y * (1 / 120.f + y * (-1 / 5040.f +
                    y * (1 / 362880.f + y * (-1 / 39916800.f))))));
    const float c = 1 + y * (-1 / 2.f + y * (1 / 24.f + y * (-1 / 720.f + y * (1 / 40320.f +
                    y * (-1 / 3628800.f + y * (1 / 479001600.f))))));
    out[0] = c * c - s * s;
    out[1] = 2 * s * c;
}

static inline int lf_sum_at(const uint8_t *const *rows, ptrdiff_t i) {
    int sum = rows[0][i] > rows[LF_SUMMED][i] ? rows[0][i] : rows[LF_SUMMED][i];
    for (int r = 1; r < LF_SUMMED; r++) sum += rows[r][i];
    return sum;
}

#if defined(__GNUC__) && !defined(CYTHON_HEX_VERSION)
#define UNROLLED _Pragma("GCC unroll 8")
#define WHOLE static inline __attribute__((always_inline))
#elif !defined(CYTHON_HEX_VERSION)
#define UNROLLED
#define WHOLE static inline
#endif

#if (defined(__x86_64__) || defined(__i386__)) && defined(__GNUC__)
#define LF_X86 1
#elif defined(__aarch64__)
#define LF_NEON 1
#endif

#endif
