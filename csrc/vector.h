/* The vector form of each kernel, written once over the operations that avx2.c, avx512.c and neon.c
 * define on `vec`, a vector of W floats. What is left after the last whole vector goes to plain.c.
 */

#define C (W / 2) /* complex samples in a vector */

/* a (re + j im). vfma_alternating subtracts in the real lanes, and adds in the others. */
static inline vec product_with(vec a, vec re, vec im) { return vfma_alternating(re, a, vmul(im, vswap(a))); }

static inline vec product(vec a, vec b) { return product_with(a, vreal(b), vimag(b)); }

static inline float total(vec a) {
    float sum[2];
    vsum_pairs(sum, a);
    return sum[0] + sum[1];
}

static inline float largest_lane(vec a) {
    float lanes[W], largest = 0;
    vstore(lanes, vmax(a, vswap(a)));
    for (int k = 0; k < W; k += 2) largest = lanes[k] > largest ? lanes[k] : largest;
    return largest;
}

/* The powers of two vectors of complex samples, in order. */
static inline vec powers(const float *in) {
    vec re, im;
    vunzip_floats(&re, &im, vload(in), vload(in + W));
    return vfma(re, re, vmul(im, im));
}

static void load(float *out, const void *in, int format, ptrdiff_t n) {
    static const int bytes[] = {4, 2, 1, 1};
    const ptrdiff_t whole = 2 * n / W * W;
    ptrdiff_t i;
    if (format == LF_CF32)
        for (i = 0; i < whole; i += W) vstore(out + i, vscrub(vload((const float *)in + i)));
    else if (format == LF_CS16)
        for (i = 0; i < whole; i += W)
            vstore(out + i, vmul(vload_i16((const int16_t *)in + i), vset(1 / 32768.f)));
    else if (format == LF_CS8)
        for (i = 0; i < whole; i += W) vstore(out + i, vmul(vload_i8((const int8_t *)in + i), vset(1 / 128.f)));
    else
        for (i = 0; i < whole; i += W)
            vstore(out + i, vfma(vload_u8((const uint8_t *)in + i), vset(1 / 128.f), vset(-127.5f / 128)));
    if (i < 2 * n) lf_plain.load(out + i, (const char *)in + i * bytes[format], format, n - i / 2);
}

static void split(float *even, float *odd, const float *in, ptrdiff_t n) {
    ptrdiff_t i = 0;
    for (; i + W <= 2 * n; i += W) {
        vec e, o;
        vunzip_pairs(&e, &o, vscrub(vload(in + 2 * i)), vscrub(vload(in + 2 * i + W)));
        vstore(even + i, e);
        vstore(odd + i, o);
    }
    if (i < 2 * n) lf_plain.split(even + i, odd + i, in + 2 * i, n - i / 2);
}

/* A half-band filter is limited by its loads, most of all by those that straddle cache lines. `inner_taps` adds
 * the taps for which some can be saved to SUMS vectors of output, and returns how many pairs those are. */
#ifdef vshifted
#define SUMS 4

/* The early samples come out of registers. */
static inline int inner_taps(vec *sum, const float *side, const float *taps, int pairs) {
    const int inner = pairs < C ? pairs : C;
    vec held[SUMS + 1];
    held[0] = vload_last(side - W, 2 * inner);
    for (int j = 0; j < SUMS; j++) held[j + 1] = vload(side + j * W);
    for (int k = 0; k < inner; k++) {
        const vec tap = vset(taps[k]);
        for (int j = 0; j < SUMS; j++)
            sum[j] = vfma(tap, vadd(vload(side + 2 * k + j * W), vshifted(held[j], held[j + 1], W - 2 - 2 * k)), sum[j]);
    }
    return inner;
}
#else
#define SUMS 8

/* The late samples of tap k are the early ones of tap C - 1 - k in the next vector. */
static inline int inner_taps(vec *sum, const float *side, const float *taps, int pairs) {
    if (pairs < C) return 0;
    for (int k = 0; k < C / 2; k++) {
        const float *low = side + 2 * k, *high = side + W - 2 - 2 * k;
        const vec low_tap = vset(taps[k]), high_tap = vset(taps[C - 1 - k]);
        vec last_low = vload(low - W), last_high = vload(high - W);
        for (int j = 0; j < SUMS; j++) {
            const vec a = vkeep(vload(low + j * W)), b = vkeep(vload(high + j * W));
            sum[j] = vfma(high_tap, vadd(b, last_low), vfma(low_tap, vadd(a, last_high), sum[j]));
            last_low = a;
            last_high = b;
        }
    }
    return C;
}
#endif

static void halfband(float *out, const float *centre, const float *side, const float *taps, int pairs,
                     ptrdiff_t n) {
    ptrdiff_t i = 0;
    for (; i + SUMS * W <= 2 * n; i += SUMS * W) {
        vec sum[SUMS];
        for (int j = 0; j < SUMS; j++) sum[j] = vmul(vset(.5f), vload(centre + i + j * W));
        for (int k = inner_taps(sum, side + i, taps, pairs); k < pairs; k++) {
            const float *late = side + i + 2 * k, *early = side + i - 2 - 2 * k;
            const vec tap = vset(taps[k]);
            for (int j = 0; j < SUMS; j++) sum[j] = vfma(tap, vadd(vload(late + j * W), vload(early + j * W)), sum[j]);
        }
        for (int j = 0; j < SUMS; j++) vstore(out + i + j * W, sum[j]);
    }
    if (i < 2 * n) lf_plain.halfband(out + i, centre + i, side + i, taps, pairs, n - i / 2);
}

static void resample(float *out, const float *in, const float *table, int taps, uint64_t position,
                     uint64_t step, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i++, position += step) {
        const float *x = in + 2 * (position >> 32);
        const float *row = table + 2 * taps * ((uint32_t)position >> (32 - LF_RESAMPLER_PHASE_BITS));
        vec sum = vmul(vload(row), vload(x));
        for (int k = W; k < 2 * taps; k += W) sum = vfma(vload(row + k), vload(x + k), sum);
        vsum_pairs(out + 2 * i, sum);
    }
}

/* Taps that lie C apart meet the same vectors, each for the next sum. */
#define SHARING (LF_CHIP_TAPS / C)

WHOLE void interpolate_vectors(float *out, const float *even, const float *odd, const float *taps, int used,
                               int count) {
    vec sum[8];
    UNROLLED for (int j = 0; j < count; j++) sum[j] = vset(0);
    for (; used; used &= used - 1) {
        const int k = __builtin_ctz(used);
        const float *in = (k & 1 ? odd : even) + (k & ~1);
        vec tap[SHARING];
        UNROLLED for (int t = 0; t < SHARING; t++) tap[t] = vset(taps[k + t * W]);
        _Pragma("GCC unroll 16") for (int m = 0; m < count + SHARING - 1; m++) {
            const vec x = vkeep(vload(in + m * W));
            UNROLLED for (int t = 0; t < SHARING; t++)
                if (t <= m && m - t < count) sum[m - t] = vfma(tap[t], x, sum[m - t]);
        }
    }
    UNROLLED for (int j = 0; j < count; j++) vstore(out + j * W, sum[j]);
}

static void interpolate(float *out, const float *even, const float *odd, const float *taps, ptrdiff_t n) {
    /* The first look at a candidate is on whole or half chips, where every other tap is 0. Most get no other. */
    int used = 0;
    for (int k = 0; k < 2 * LF_CHIP_TAPS; k++) used |= (taps[k] != 0) << k % W;
    ptrdiff_t i = 0;
    for (; i + 8 * W <= 2 * n; i += 8 * W) interpolate_vectors(out + i, even + i, odd + i, taps, used, 8);
    for (; i + 4 * W <= 2 * n; i += 4 * W) interpolate_vectors(out + i, even + i, odd + i, taps, used, 4);
    if (i < 2 * n) lf_plain.interpolate(out + i, even + i, odd + i, taps, n - i / 2);
}

static float multiply(float *out, const float *a, const float *b, int conjugate, ptrdiff_t n) {
    vec energy[2] = {vset(0), vset(0)};
    ptrdiff_t i = 0;
    while (i + 2 * W <= 2 * n)
        for (int j = 0; j < 2; j++, i += W) {
            const vec x = vload(a + i), z = product(conjugate ? vmul(x, vpair(1, -1)) : x, vload(b + i));
            vstore(out + i, z);
            energy[j] = vfma(z, z, energy[j]);
        }
    const float sum = total(vadd(energy[0], energy[1]));
    return i < 2 * n ? sum + lf_plain.multiply(out + i, a + i, b + i, conjugate, n - i / 2) : sum;
}

static inline void rotate(float *out, const float *in, const float *start, const float *step, ptrdiff_t n,
                          int add) {
    /* Lane k starts at start * step^k, built from the bits of k. Four phasors hide the latency. */
    vec phasor[4] = {vpair(start[0], start[1])}, stride = vpair(step[0], step[1]);
    for (int bit = 2; bit < W; bit *= 2) {
        phasor[0] = vwhere_bit(bit, product(phasor[0], stride), phasor[0]);
        stride = product(stride, stride);
    }
    phasor[1] = product(phasor[0], stride);
    stride = product(stride, stride);
    phasor[2] = product(phasor[0], stride);
    phasor[3] = product(phasor[1], stride);
    stride = product(stride, stride);
    ptrdiff_t i = 0;
    while (i + 4 * W <= 2 * n)
        UNROLLED for (int j = 0; j < 4; j++, i += W) {
            const vec x = product(phasor[j], vload(in + i));
            vstore(out + i, add ? vadd(x, vload(out + i)) : x);
            phasor[j] = product(phasor[j], stride);
        }
    /* Subtraction works in short runs of any length, so here the tail is a vector too. */
    UNROLLED for (int j = 0; j < 4; j++, i += W) {
        if (i >= 2 * n) break;
        const int left = 2 * n - i < W ? (int)(2 * n - i) : W;
        const vec x = product(vload_part(in + i, left), phasor[j]);
        vstore_part(out + i, add ? vadd(x, vload_part(out + i, left)) : x, left);
    }
}

static void mix(float *out, const float *in, const float *start, const float *step, ptrdiff_t n) {
    rotate(out, in, start, step, n, 0);
}

static void add_mixed(float *out, const float *in, const float *start, const float *step, ptrdiff_t n) {
    rotate(out, in, start, step, n, 1);
}

static void fold(float *out, const float *in, ptrdiff_t length, ptrdiff_t n) {
    if (length % C) {
        lf_plain.fold(out, in, length, n);
        return;
    }
    for (ptrdiff_t j = 0; j < n; j++) {
        vec sum = vset(0);
        for (ptrdiff_t i = 0; i < length; i += C, in += W) sum = vadd(sum, vload(in));
        vsum_pairs(out + 2 * j, sum);
    }
}

static float level(float *highest, const float *in, ptrdiff_t n) {
    vec energy[2] = {vset(0), vset(0)}, top[2] = {vset(0), vset(0)};
    float rest = 0, sum = 0;
    ptrdiff_t i = 0;
    while (i + 2 * W <= n)
        UNROLLED for (int j = 0; j < 2; j++, i += W) {
            const vec a = vkeep(vload(in + 2 * i)), b = vkeep(vload(in + 2 * i + W));
            const vec re = vevens(a, b), im = vodds(a, b), p = vfma(re, re, vmul(im, im));
            energy[j] = vadd(energy[j], p);
            top[j] = vmax(top[j], p);
        }
    const float largest = largest_lane(vmax(top[0], top[1]));
    if (i < n) sum = lf_plain.level(&rest, in + 2 * i, n - i);
    *highest = rest > largest ? rest : largest;
    return sum + total(vadd(energy[0], energy[1]));
}

static ptrdiff_t peak(float *highest, const float *in, ptrdiff_t n) {
    if (n % W) return lf_plain.peak(highest, in, n);
    vec first = vset(0), second = vset(0), where = vset(0), here = vset(0);
    for (ptrdiff_t i = 0; i < n; i += W, here = vadd(here, vset(W))) {
        const vec p = powers(in + 2 * i);
        where = vwhere_greater(p, first, here, where);
        second = vmax(second, vmin(first, p));
        first = vmax(first, p);
    }
    float firsts[W], seconds[W], places[W], top = 0, next = 0;
    int lane = 0;
    vstore(firsts, first);
    vstore(seconds, second);
    vstore(places, where);
    for (int k = 0; k < W; k++) {
        lane = firsts[k] > top ? k : lane;
        top = firsts[k] > top ? firsts[k] : top;
    }
    firsts[lane] = seconds[lane];
    for (int k = 0; k < W; k++) next = firsts[k] > next ? firsts[k] : next;
    highest[0] = top;
    highest[1] = next;
    return (ptrdiff_t)places[lane] + lane;
}

static void quantise(uint8_t *out, const float *in, float scale, ptrdiff_t n) {
    const vec scales = vpair(scale, scale * .45f);
    ptrdiff_t i = 0;
    for (; i + W <= 2 * n; i += W) {
        const vec x = vload(in + i), outer = vsub(vload(in + i - 2), vload(in + i + 4));
        const vec between = vfma(outer, vset(1 / 3.f), vsub(x, vload(in + i + 2)));
        const vec a = vwhere_bit(1, between, x), b = vswap(vwhere_bit(1, x, between));
        vstore_u8(out + i, vmin(vmul(scales, vfma(a, a, vmul(b, b))), vset(255)));
    }
    if (i < 2 * n) lf_plain.quantise(out + i, in + i, scale, n - i / 2);
}

static void rate_bins(float *out, const float *in, const lf_metric *m, ptrdiff_t n) {
    const vec gain = vset(m->gain), limit = vset(m->limit), kappa = vset(m->kappa);
    ptrdiff_t i = 0;
    for (; i + W <= n; i += W) {
        vec re, im;
        vunzip_floats(&re, &im, vmul(gain, vload(in + 2 * i)), vmul(gain, vload(in + 2 * i + W)));
        const vec size = vsqrt(vfma(re, re, vmul(im, im)));
        const vec cut = vwhere_greater(size, limit, vdiv(limit, size), vset(1));
        re = vfma(cut, re, kappa);
        im = vmul(cut, im);
        const vec steady = vadd(vsqrt(vfma(re, re, vmul(im, im))), vset(m->steady));
        vstore(out + i, vmax(steady, vfma(cut, size, vset(m->jumped))));
    }
    if (i < n) lf_plain.rate_bins(out + i, in + 2 * i, m, n - i);
}

#include "fft.h"
#include "fixed.h"
#include "search.h"
#include "loops.h"
