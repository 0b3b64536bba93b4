/* The plain C form of each kernel, which defines it. */
#include <math.h>
#include <string.h>

#include "kernels.h"

static float scrub(float x) { return fabsf(x) < LF_LARGEST_INPUT ? x : 0; }

static float power(const float *x) { return x[0] * x[0] + x[1] * x[1]; }

static void load(float *out, const void *in, int format, ptrdiff_t n) {
    ptrdiff_t i;
    if (format == LF_CF32)
        for (i = 0; i < 2 * n; i++) out[i] = scrub(((const float *)in)[i]);
    else if (format == LF_CS16)
        for (i = 0; i < 2 * n; i++) out[i] = ((const int16_t *)in)[i] / 32768.f;
    else if (format == LF_CS8)
        for (i = 0; i < 2 * n; i++) out[i] = ((const int8_t *)in)[i] / 128.f;
    else
        for (i = 0; i < 2 * n; i++) out[i] = (((const uint8_t *)in)[i] - 127.5f) / 128.f;
}

static void split(float *even, float *odd, const float *in, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < 2 * n; i += 2) {
        even[i] = scrub(in[2 * i]);
        even[i + 1] = scrub(in[2 * i + 1]);
        odd[i] = scrub(in[2 * i + 2]);
        odd[i + 1] = scrub(in[2 * i + 3]);
    }
}

static void halfband(float *out, const float *centre, const float *side, const float *taps, int pairs,
                     ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < 2 * n; i++) out[i] = centre[i] / 2;
    for (int k = 0; k < pairs; k++) {
        const float tap = taps[k];
        for (ptrdiff_t i = 0; i < 2 * n; i++) out[i] += tap * (side[i + 2 * k] + side[i - 2 - 2 * k]);
    }
}

static void resample(float *out, const float *in, const float *table, int taps, uint64_t position,
                     uint64_t step, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i++, position += step) {
        const float *x = in + 2 * (position >> 32);
        const float *row = table + 2 * taps * ((uint32_t)position >> (32 - LF_RESAMPLER_PHASE_BITS));
        float re = 0, im = 0;
        for (int k = 0; k < 2 * taps; k += 2) {
            re += row[k] * x[k];
            im += row[k + 1] * x[k + 1];
        }
        out[2 * i] = re;
        out[2 * i + 1] = im;
    }
}

static void interpolate(float *out, const float *even, const float *odd, const float *taps, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < 2 * n; i++) {
        float sum = 0;
        for (int k = 0; k < 2 * LF_CHIP_TAPS; k += 2) sum += taps[k] * even[i + k] + taps[k + 1] * odd[i + k];
        out[i] = sum;
    }
}

static float multiply(float *out, const float *a, const float *b, int conjugate, ptrdiff_t n) {
    const float sign = conjugate ? -1.f : 1.f;
    float energy = 0;
    for (ptrdiff_t i = 0; i < 2 * n; i += 2) {
        const float re = a[i], im = sign * a[i + 1];
        out[i] = re * b[i] - im * b[i + 1];
        out[i + 1] = re * b[i + 1] + im * b[i];
        energy += power(out + i);
    }
    return energy;
}

static void rotate(float *out, const float *in, const float *start, const float *step, ptrdiff_t n,
                   int add) {
    float c = start[0], s = start[1];
    for (ptrdiff_t i = 0; i < 2 * n; i += 2) {
        const float re = in[i] * c - in[i + 1] * s, im = in[i] * s + in[i + 1] * c;
        const float next = c * step[0] - s * step[1];
        out[i] = add ? out[i] + re : re;
        out[i + 1] = add ? out[i + 1] + im : im;
        s = c * step[1] + s * step[0];
        c = next;
    }
}

static void mix(float *out, const float *in, const float *start, const float *step, ptrdiff_t n) {
    rotate(out, in, start, step, n, 0);
}

static void add_mixed(float *out, const float *in, const float *start, const float *step, ptrdiff_t n) {
    rotate(out, in, start, step, n, 1);
}

static void fold(float *out, const float *in, ptrdiff_t length, ptrdiff_t n) {
    for (ptrdiff_t j = 0; j < n; j++) {
        float re = 0, im = 0;
        for (ptrdiff_t i = 0; i < length; i++, in += 2) {
            re += in[0];
            im += in[1];
        }
        out[2 * j] = re;
        out[2 * j + 1] = im;
    }
}

static int plan_fft(lf_fft *plan, float *tables, ptrdiff_t n, int flags) {
    (void)plan, (void)tables, (void)n, (void)flags;
    return 0;
}

static float level(float *highest, const float *in, ptrdiff_t n) {
    float energy = 0, top = 0;
    for (ptrdiff_t i = 0; i < n; i++) {
        const float p = power(in + 2 * i);
        energy += p;
        top = p > top ? p : top;
    }
    *highest = top;
    return energy;
}

static ptrdiff_t peak(float *highest, const float *in, ptrdiff_t n) {
    float first = 0, second = 0;
    ptrdiff_t index = 0;
    for (ptrdiff_t i = 0; i < n; i++) {
        const float p = power(in + 2 * i);
        if (p > first) {
            second = first;
            first = p;
            index = i;
        } else if (p > second) {
            second = p;
        }
    }
    highest[0] = first;
    highest[1] = second;
    return index;
}

static uint8_t to_byte(float x) { return x < 255 ? (uint8_t)(x + .5f) : 255; }

static void quantise(uint8_t *out, const float *in, float scale, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < 2 * n; i += 2) {
        const float between[2] = {in[i] - in[i + 2] + (in[i - 2] - in[i + 4]) / 3,
                                  in[i + 1] - in[i + 3] + (in[i - 1] - in[i + 5]) / 3};
        out[i] = to_byte(scale * power(in + i));
        out[i + 1] = to_byte(scale * .45f * power(between));
    }
}

static void rate_bins(float *out, const float *in, const lf_metric *m, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i++) {
        const float z[2] = {m->gain * in[2 * i], m->gain * in[2 * i + 1]};
        const float size = sqrtf(power(z)), cut = size > m->limit ? m->limit / size : 1;
        const float pulled[2] = {cut * z[0] + m->kappa, cut * z[1]};
        const float steady = sqrtf(power(pulled)) + m->steady, jumped = cut * size + m->jumped;
        out[i] = steady > jumped ? steady : jumped;
    }
}

static int16_t saturated(long x) { return (int16_t)(x < INT16_MIN ? INT16_MIN : x > INT16_MAX ? INT16_MAX : x); }

static int16_t times(int x, int factor) { return (int16_t)((x * factor + (1 << 14)) >> 15); }

static void pack(int8_t *even, int8_t *odd, const float *in, float scale, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < 4 * n; i++) {
        const long x = lrintf(in[i] * scale);
        (i & 2 ? odd : even)[i / 4 * 2 + i % 2] = (int8_t)(x < INT8_MIN ? INT8_MIN : x > INT8_MAX ? INT8_MAX : x);
    }
}

static void unpack(float *out, const int8_t *in, float unit, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < 2 * n; i++) out[i] = in[i] * unit;
}

static void widen(int16_t *re, int16_t *im, const int8_t *in, int16_t gain, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i++) {
        re[i] = times(256 * in[2 * i], gain);
        im[i] = times(256 * in[2 * i + 1], gain);
    }
}

static float extent(const float *in, ptrdiff_t n) {
    float top = 0;
    for (ptrdiff_t i = 0; i < 2 * n; i++) top = fabsf(in[i]) > top ? fabsf(in[i]) : top;
    return top;
}

static void fix(int16_t *re, int16_t *im, const float *in, float scale, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i++) {
        re[i] = saturated(lrintf(in[2 * i] * scale));
        im[i] = saturated(lrintf(in[2 * i + 1] * scale));
    }
}

static void fixed_halfband(int16_t *out, ptrdiff_t out_apart, float *energies, const int16_t *centre,
                           const int16_t *side, ptrdiff_t apart, const int16_t *taps, ptrdiff_t cell, ptrdiff_t n) {
    for (ptrdiff_t first = 0; first < n; first += cell) {
        double energy = 0;
        for (int part = 0; part < 2; part++)
            for (ptrdiff_t i = first, at = part * apart + first; i < first + cell; i++, at++) {
                int sum = centre[at] >> 1;
                for (int k = 0; k < LF_FIXED_PAIRS; k++) sum += times(side[at + k] + side[at - 1 - k], taps[k]);
                out[part * out_apart + i] = (int16_t)sum;
                energy += sum * sum;
            }
        *energies++ = (float)energy;
    }
}

static ptrdiff_t find_sum(const uint8_t *const *rows, int least, ptrdiff_t first, ptrdiff_t n) {
    enum { RUN = 64 };
    /* Whole runs are summed in a loop that compilers vectorise. */
    for (ptrdiff_t start = first / RUN * RUN; start < n; start += RUN) {
        int16_t top = 0;
        for (ptrdiff_t i = start; i < start + RUN; i++) {
            const int16_t sum = (int16_t)lf_sum_at(rows, i);
            top = sum > top ? sum : top;
        }
        for (ptrdiff_t i = start; top >= least && i < start + RUN; i++)
            if (i >= first && lf_sum_at(rows, i) >= least) return i;
    }
    return n;
}

static float fold_bins(int16_t *planes, ptrdiff_t apart, const float *bins, const float *weights, float scale,
                       const float *next, ptrdiff_t n) {
    double energy = 0;
    (void)next;
    for (ptrdiff_t i = 0; i < 2 * n; i++) {
        const float lower = bins[i] * weights[i] * scale, upper = bins[2 * n + i] * weights[2 * n + i] * scale;
        planes[i % 2 * apart + i / 2] = saturated(lrintf(upper + lower));
        planes[(2 + i % 2) * apart + i / 2] = saturated(lrintf(upper - lower));
        energy += 2 * (upper * upper + lower * lower);
    }
    return (float)energy;
}

static float fixed_level(float *highest, const int16_t *planes, ptrdiff_t apart, ptrdiff_t n) {
    double energy = 0;
    *highest = 0;
    for (ptrdiff_t i = 0; i < 2 * n; i++) {
        const int16_t *re = planes + i % 2 * 2 * apart + i / 2;
        const float p = (float)((double)re[0] * re[0] + (double)re[apart] * re[apart]);
        energy += p;
        *highest = p > *highest ? p : *highest;
    }
    return (float)energy;
}

static void fixed_pack(int8_t *even, int8_t *odd, const int16_t *planes, ptrdiff_t apart, int16_t gain, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < 4 * n; i++)
        (i & 2 ? odd : even)[i / 4 * 2 + i % 2] = (int8_t)times(planes[i % 4 * apart + i / 4], gain);
}

/* The operations of search.h on one group of eight integers. They define those of the vector forms. */
#define G 1
#define ikeep(a) (a)
typedef struct {
    int16_t at[8];
} ivec;

#define EACH(value)                                           \
    ivec out;                                                 \
    for (int i = 0; i < 8; i++) out.at[i] = (int16_t)(value); \
    return out

static inline int at_most(int x, int most) { return x < most ? x : most; }

static inline ivec iload(const int16_t *p) { EACH(p[i]); }
static inline void istore(int16_t *p, ivec a) { memcpy(p, &a, sizeof a); }
static inline ivec iset(int16_t x) { EACH(x); }
static inline ivec iload_twin(const int16_t *p) { EACH(p[0]); }
static inline ivec iload_group(const int16_t *p) { EACH(p[i]); }
static inline ivec iload_by_turns(const int16_t *p, int odd) { EACH(p[8 * odd + i]); }
static inline ivec iset_each(const int16_t *p) { EACH(p[0]); }
/* Each group of G vectors in turn comes from its own place, or goes to it. */
static inline void igather(ivec *x, const int16_t *const *p, ptrdiff_t at) { *x = iload(p[0] + at); }
static inline void iscatter(uint8_t *const *p, ptrdiff_t at, const ivec *x) { memcpy(p[0] + at, x, sizeof *x); }
static inline ivec iadd(ivec a, ivec b) { EACH(a.at[i] + b.at[i]); }
static inline ivec isub(ivec a, ivec b) { EACH(a.at[i] - b.at[i]); }
static inline ivec iadd_clipped(ivec a, ivec b) { EACH(saturated(a.at[i] + b.at[i])); }
static inline ivec isub_clipped(ivec a, ivec b) { EACH(saturated(a.at[i] - b.at[i])); }
static inline ivec imul(ivec a, ivec b) { EACH(times(a.at[i], b.at[i])); }
/* The sum of two unsigned values, cut off at 255. */
static inline ivec iadd_to_byte(ivec a, ivec b) { EACH(at_most((uint16_t)a.at[i] + (uint16_t)b.at[i], 255)); }
/* Values n to n + 7 of a followed by b. */
static inline ivec ishifted(ivec a, ivec b, int n) { EACH(i + n < 8 ? a.at[i + n] : b.at[i + n - 8]); }
/* Runs of `width` values from a and b in turn, out of their lower or upper halves. */
static inline ivec izip(ivec a, ivec b, int width, int upper) {
    EACH((i & width ? b : a).at[4 * upper + i / (2 * width) * width + i % width]);
}
/* Sixteen bytes for each group: the values of a and b in turn, or those of a and then those of b. */
static inline ivec bytes_zipped(ivec a, ivec b) {
    ivec out;
    for (int i = 0; i < 16; i++) ((uint8_t *)out.at)[i] = (uint8_t)(i & 1 ? b : a).at[i / 2];
    return out;
}
static inline ivec bytes_joined(ivec a, ivec b) {
    ivec out;
    for (int i = 0; i < 16; i++) ((uint8_t *)out.at)[i] = (uint8_t)(i & 8 ? b : a).at[i % 8];
    return out;
}

#include "search.h"

#define TABLE lf_plain
#define NAME "plain"
#include "loops.h"
