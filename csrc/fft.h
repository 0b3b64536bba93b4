/* The vector form of the DFT in floats. vector.h includes this.
 *
 * With the samples as m rows of W, X[k + m l] = sum over c of w_W^(c l) w_n^(c k) Y_c[k], where Y_c is the DFT of
 * column c. All Y are taken at once and in place, by decimation in frequency, with the real and the imaginary parts
 * of a row in a vector each. The last pass picks W rows, transposes them, and takes the DFT across the columns.
 * An inverse transform differs only in that pass's tables, since it is the forward one read backwards.
 */
#include <math.h>

#define SPLIT_ROW (2 * W) /* floats */
/* A DFT of this many rows is finished while it is in the L1 cache. */
#define CACHED_ROWS (2048 / W)
/* Beyond this size the last pass makes its twiddles from two factors, since a table would crowd out the samples. */
#define MOST_TABLED LF_MAX_CHIPS
/* A first pass of a larger radix leaves the weights to a loop of their own. */
#define MOST_WEIGHTED 8

typedef struct {
    vec re, im;
} cfloats;

typedef enum { SPLIT, INTERLEAVED, WEIGHTED } Source;

/* Which of a row's samples lies in a lane. Parting the floats of two vectors within their groups gives this order. */
static inline int in_lane(int lane) { return (lane & 2) * G + lane / 4 * 2 + lane % 2; }

WHOLE int bits_reversed(int i, int count) {
    return ((i & 1) << 3 | (i & 2) << 1 | (i & 4) >> 1 | (i & 8) >> 3) * count / 16;
}

WHOLE cfloats floats_at(const float *p) { return (cfloats){vkeep(vload(p)), vkeep(vload(p + W))}; }

WHOLE void set_floats(float *p, cfloats a) {
    vstore(p, a.re);
    vstore(p + W, a.im);
}

WHOLE cfloats fetched(const float *in, const float *weights, ptrdiff_t at, Source source) {
    if (source == SPLIT) return floats_at(in + at);
    const cfloats x = source == WEIGHTED ? (cfloats){vmul(vload(in + at), vload(weights + at)),
                                                     vmul(vload(in + at + W), vload(weights + at + W))}
                                         : floats_at(in + at);
    return (cfloats){vevens(x.re, x.im), vodds(x.re, x.im)};
}

WHOLE cfloats turned_by(cfloats a, vec re, vec im) {
    return (cfloats){vfnma(a.im, im, vmul(a.re, re)), vfma(a.im, re, vmul(a.re, im))};
}

/* a, b = a + b, a - b; or with `turned`, the same for -j b. */
WHOLE void wing(cfloats *a, cfloats *b, int turned) {
    const cfloats x = *a, y = *b;
    *a = turned ? (cfloats){vadd(x.re, y.im), vsub(x.im, y.re)} : (cfloats){vadd(x.re, y.re), vadd(x.im, y.im)};
    *b = turned ? (cfloats){vsub(x.re, y.im), vadd(x.im, y.re)} : (cfloats){vsub(x.re, y.re), vsub(x.im, y.im)};
}

/* The same for b over the root of 2. */
WHOLE void short_wing(cfloats *a, cfloats *b, int turned) {
    const vec root = vset(0.70710678f);
    const cfloats x = *a, y = turned ? (cfloats){b->im, b->re} : *b;
    const vec sum = vfma(root, y.im, x.im), difference = vfnma(root, y.im, x.im);
    *a = (cfloats){vfma(root, y.re, x.re), turned ? difference : sum};
    *b = (cfloats){vfnma(root, y.re, x.re), turned ? sum : difference};
}

WHOLE void float_dft4(cfloats *x) {
    wing(x, x + 2, 0);
    wing(x + 1, x + 3, 0);
    wing(x, x + 1, 0);
    wing(x + 2, x + 3, 1);
}

/* The odd bins of a DFT of 8, from the differences of its halves. */
WHOLE void odd_bins(cfloats *x) {
    wing(x, x + 2, 1);
    wing(x + 1, x + 3, 1);
    x[1] = (cfloats){vadd(x[1].re, x[1].im), vsub(x[1].im, x[1].re)};
    x[3] = (cfloats){vadd(x[3].re, x[3].im), vsub(x[3].im, x[3].re)};
    short_wing(x, x + 1, 0);
    short_wing(x + 2, x + 3, 1);
}

/* Of 2, 4, 8 or 16 values, in bit-reversed order. */
WHOLE void float_dft(cfloats *x, int count) {
    static const float COSINES[12] = {0,  .38268343f, .70710678f, .92387953f, 1,           .92387953f,
                                      .70710678f, .38268343f, 0, -.38268343f, -.70710678f, -.92387953f};
    if (count == 2) wing(x, x + 1, 0);
    if (count == 4) float_dft4(x);
    UNROLLED for (int i = 0; i < count / 16 * 8; i++) {
        wing(x + i, x + i + 8, 0);
        if (i) x[i + 8] = turned_by(x[i + 8], vset(COSINES[i + 4]), vset(-COSINES[i]));
    }
    UNROLLED for (int first = 0; first + 8 <= count; first += 8) {
        UNROLLED for (int i = first; i < first + 4; i++) wing(x + i, x + i + 4, 0);
        float_dft4(x + first);
        odd_bins(x + first + 4);
    }
}

/* Leg r of a butterfly lies r * `apart` floats on. `roots` is NULL where all of them are 1. */
WHOLE void set_leg(float *row, ptrdiff_t apart, int r, cfloats x, const float *roots) {
    set_floats(row + r * apart, r && roots ? turned_by(x, vset(roots[2 * r - 2]), vset(roots[2 * r - 1])) : x);
}

WHOLE void even_butterfly(float *row, const float *in, const float *weights, ptrdiff_t apart, const float *roots,
                          int radix, Source source) {
    cfloats x[8];
    UNROLLED for (int r = 0; r < radix / 2; r++) {
        x[r] = fetched(in, weights, r * apart, source);
        x[r + radix / 2] = fetched(in, weights, (r + radix / 2) * apart, source);
        if (radix == 8) wing(x + r, x + r + 4, 0);
    }
    float_dft(x, radix == 8 ? 4 : radix);
    UNROLLED for (int r = 0; r < radix; r++) {
        if (r == 4) odd_bins(x + 4);
        set_leg(row, apart, bits_reversed(r, radix), x[r], roots);
    }
}

/* Legs r and radix - r meet conjugate roots, so their sum and difference need real factors only. `circle` holds the
 * cosines and sines of the first half turn. */
WHOLE void odd_butterfly(float *row, const float *in, const float *weights, ptrdiff_t apart, const float *roots,
                         const float *circle, int radix, Source source) {
    enum { MOST = LF_LARGEST_RADIX / 2 };
    const int half = radix / 2;
    vec parts[4][MOST], sums[4][MOST];
    const cfloats first = fetched(in, weights, 0, source);
    cfloats whole = first;
    UNROLLED for (int r = 0; r < half; r++) {
        cfloats a = fetched(in, weights, (r + 1) * apart, source);
        cfloats b = fetched(in, weights, (radix - 1 - r) * apart, source);
        wing(&a, &b, 0);
        whole = (cfloats){vadd(whole.re, a.re), vadd(whole.im, a.im)};
        parts[0][r] = a.re, parts[1][r] = a.im, parts[2][r] = b.re, parts[3][r] = b.im;
    }
    set_floats(row, whole);
    UNROLLED for (int part = 0; part < 4; part++) {
        vec factors[MOST];
        UNROLLED for (int r = 0; r < half; r++) factors[r] = vkeep(vset(circle[2 * r + part / 2]));
        UNROLLED for (int r = 0; r < half; r++) {
            const vec x = vkeep(parts[part][r]);
            UNROLLED for (int k = 0; k < half; k++) {
                const int turn = (k + 1) * (r + 1) % radix;
                const vec factor = factors[(turn > half ? radix - turn : turn) - 1];
                const vec sum = r ? sums[part][k] : part ? first.im : first.re;
                if (part >= 2 && r == 0)
                    sums[part][k] = vmul(factor, x);
                else
                    sums[part][k] = part >= 2 && turn > half ? vfnma(factor, x, sum) : vfma(factor, x, sum);
            }
        }
    }
    UNROLLED for (int k = 0; k < half; k++) {
        cfloats a = {sums[0][k], sums[1][k]}, b = {sums[2][k], sums[3][k]};
        wing(&a, &b, 1);
        set_leg(row, apart, k + 1, a, roots);
        set_leg(row, apart, radix - 1 - k, b, roots);
    }
}

/* Splits each DFT among `rows` rows into `radix` shorter ones. Only a first pass has an `in` of its own. */
WHOLE void split_dfts(float *data, const float *in, const float *weights, const lf_pass *pass, ptrdiff_t rows,
                      int radix, Source source) {
    const ptrdiff_t part = pass->part * SPLIT_ROW, apart = pass->apart;
    const float *const circle = pass->roots, *const all_roots = circle + radix / 2 * 2;
    for (; rows > 0; rows -= radix * pass->part, data += radix * apart) {
        const float *from = source == SPLIT ? data : in, *roots = all_roots;
        ptrdiff_t i = 0;
        if (radix % 2 == 0) {
            even_butterfly(data, from, weights, apart, NULL, radix, source);
            i += SPLIT_ROW, roots += 2 * (radix - 1);
        }
        if (!roots) __builtin_unreachable();
        for (; i < part; i += SPLIT_ROW, roots += 2 * (radix - 1)) {
            const float *weight = source == WEIGHTED ? weights + i : NULL;
            if (radix % 2)
                odd_butterfly(data + i, from + i, weight, apart, roots, circle, radix, source);
            else
                even_butterfly(data + i, from + i, weight, apart, roots, radix, source);
        }
    }
}

#define PASS(radix)                                                                                              \
    static __attribute__((noinline)) void pass_of_##radix(float *data, const float *in, const float *weights,   \
                                                          const lf_pass *pass, ptrdiff_t rows) {                \
        if (!in)                                                                                                 \
            split_dfts(data, in, weights, pass, rows, radix, SPLIT);                                             \
        else if (radix > MOST_WEIGHTED || !weights)                                                        \
            split_dfts(data, in, weights, pass, rows, radix, INTERLEAVED);                                       \
        else                                                                                                     \
            split_dfts(data, in, weights, pass, rows, radix, WEIGHTED);                                          \
    }
PASS(2) PASS(3) PASS(4) PASS(5) PASS(8) PASS(13)

static void run_pass(float *data, const float *in, const float *weights, const lf_pass *pass, ptrdiff_t rows) {
    switch (pass->radix) {
    case 2: pass_of_2(data, in, weights, pass, rows); break;
    case 3: pass_of_3(data, in, weights, pass, rows); break;
    case 4: pass_of_4(data, in, weights, pass, rows); break;
    case 5: pass_of_5(data, in, weights, pass, rows); break;
    case 8: pass_of_8(data, in, weights, pass, rows); break;
    default: pass_of_13(data, in, weights, pass, rows);
    }
}

/* Takes the parts that `pass` has made through the later passes. */
static void finish_parts(float *data, const lf_fft *plan, const lf_pass *pass) {
    const lf_pass *const end = plan->passes + plan->pass_count;
    const ptrdiff_t rows = pass->radix * pass->part;
    if (rows <= CACHED_ROWS && pass->apart == pass->part * SPLIT_ROW) {
        while (++pass < end) run_pass(data, NULL, NULL, pass, rows);
        return;
    }
    for (int r = 0; r < pass->radix && pass + 1 < end; r++, data += pass->apart) {
        run_pass(data, NULL, NULL, pass + 1, pass->part);
        finish_parts(data, plan, pass + 1);
    }
}

/* Four lanes of W rows, each lane as a vector. */
WHOLE void columns_at(vec *x, const float *const *rows, int first) {
    vec y[4], z[4];
    UNROLLED for (int i = 0; i < 4; i++) {
        const float *groups[G];
        UNROLLED for (int g = 0; g < G; g++) groups[g] = rows[4 * g + i];
        y[i] = vgather(groups, first);
    }
    UNROLLED for (int i = 0; i < 4; i++) z[i] = i & 1 ? vzip_upper(y[i & 2], y[(i & 2) + 1]) : vzip_lower(y[i], y[i + 1]);
    UNROLLED for (int i = 0; i < 4; i++) x[i] = i & 1 ? vupper_pairs(z[i / 2], z[i / 2 + 2]) : vlower_pairs(z[i / 2], z[i / 2 + 2]);
}

WHOLE void last_pass(float *out, const float *data, const lf_fft *plan, int tabled, const char *const *ahead) {
    const ptrdiff_t m = plan->n / W, step = plan->flags & LF_INVERSE ? -2 * m : 2 * m;
    const int centred = plan->flags & LF_CENTRED;
    const float *twiddles = plan->twiddles, *coarse = twiddles + W * SPLIT_ROW;
    const int32_t *order = plan->order;
    const char *one = ahead ? ahead[0] : NULL, *other = ahead ? ahead[1] : NULL;
    for (float *const end = out + 2 * m; out < end; out += SPLIT_ROW, order += W) {
        float *const later = step < 0 ? out - W * step : out;
        const float *rows[W];
        cfloats x[W];
        _Pragma("GCC unroll 16") for (int i = 0; i < W; i++) {
            rows[i] = data + order[i];
            if (!tabled) __builtin_prefetch(data + order[2 * W + i]);
        }
        UNROLLED for (int first = 0; first < W; first += 4) {
            vec re[4], im[4];
            columns_at(re, rows, first);
            columns_at(im, rows, W + first);
            UNROLLED for (int i = 0; i < 4; i++) {
                const int c = in_lane(first + i);
                x[c] = (cfloats){re[i], im[i]};
                if (ahead && i * W % 8 == 0)
                    UNROLLED for (int line = 0; line < (W + 7) / 8; line++, one += 64, other += 64) lf_prefetch(one), lf_prefetch(other);
                if (c || centred) x[c] = turned_by(x[c], vload(twiddles + c * SPLIT_ROW), vload(twiddles + c * SPLIT_ROW + W));
                if (c && !tabled) x[c] = turned_by(x[c], vset(coarse[2 * c]), vset(coarse[2 * c + 1]));
            }
        }
        float_dft(x, W);
        _Pragma("GCC unroll 16") for (int i = 0; i < W; i++) {
            float *place = i ? later + bits_reversed(i, W) * step : out;
            set_floats(place, (cfloats){vzip_lower(x[i].re, x[i].im), vzip_upper(x[i].re, x[i].im)});
        }
        twiddles += tabled ? W * SPLIT_ROW : 0;
        coarse += SPLIT_ROW;
    }
}

static void fft(const lf_fft *plan, const float *in, const float *weights, float *work, float *out,
                const char *const *ahead) {
    if (weights && plan->passes[0].radix > MOST_WEIGHTED) {
        for (ptrdiff_t i = 0; i < 2 * plan->n; i += W) vstore(work + i, vmul(vload(in + i), vload(weights + i)));
        in = work;
    }
    run_pass(work, in, weights, plan->passes, plan->n / W);
    finish_parts(work, plan, plan->passes);
    if (plan->n > MOST_TABLED)
        last_pass(out, work, plan, 0, NULL);
    else if (ahead)
        last_pass(out, work, plan, 1, ahead);
    else
        last_pass(out, work, plan, 1, NULL);
}

static void set_root(float *re, float *im, ptrdiff_t turns, ptrdiff_t n) {
    const double angle = -2 * M_PI * (double)(turns % n) / (double)n;
    *re = (float)cos(angle);
    *im = (float)sin(angle);
}

static int next_radix(ptrdiff_t rows) {
    if (rows % 13 == 0) return 13;
    if (rows % 5 == 0) return 5;
    if (rows % 3 == 0) return 3;
    /* Passes of four are no slower than those of eight, which run out of registers on AVX2. */
    return rows == 8 ? 8 : rows % 4 == 0 ? 4 : rows % 2 == 0 ? 2 : 0;
}

static void plan_last_pass(lf_fft *plan, float *tables) {
    const ptrdiff_t n = plan->n, m = n / W, sign = plan->flags & LF_INVERSE ? -1 : 1;
    const ptrdiff_t shift = plan->flags & LF_CENTRED ? n / 2 : 0;
    int32_t *order = (int32_t *)tables;
    plan->order = order;
    for (ptrdiff_t i = 0; i < m + 2 * W; i++) {
        ptrdiff_t k = (2 * m + sign * (i % m / W * W + in_lane(i % W))) % m;
        order[i] = 0;
        for (const lf_pass *pass = plan->passes; k; k /= pass++->radix) order[i] += (int32_t)(k % pass->radix * pass->apart);
    }
    plan->twiddles = tables += (m + 2 * W + 15) / 16 * 16;
    for (ptrdiff_t first = 0; first < (n <= MOST_TABLED ? m : W); first += W)
        for (int c = 0; c < W; c++, tables += SPLIT_ROW)
            for (int i = 0; i < W; i++) set_root(tables + i, tables + W + i, (sign * c + shift) * (first + in_lane(i)), n);
    for (ptrdiff_t first = 0; first < m && n > MOST_TABLED; first += W)
        for (int c = 0; c < W; c++, tables += 2) set_root(tables, tables + 1, sign * c * first, n);
}

static int plan_fft(lf_fft *plan, float *tables, ptrdiff_t n, int flags) {
    if (n <= 0 || n % (W * W)) return NARROWER.plan_fft(plan, tables, n, flags);
    const float *const start = tables;
    *plan = (lf_fft){.run = fft, .n = n, .flags = flags};
    for (ptrdiff_t rows = n / W; rows > 1; rows /= plan->passes[plan->pass_count++].radix) {
        const int radix = next_radix(rows);
        if (!radix || plan->pass_count == LF_MOST_PASSES) return 0;
        const ptrdiff_t part = rows / radix, gap = plan->pass_count == 0 && flags & LF_GAPS ? LF_GAP : 0;
        plan->passes[plan->pass_count] = (lf_pass){tables, radix, part, part * SPLIT_ROW + 2 * gap};
        for (int r = 1; r <= radix / 2; r++, tables += 2) set_root(tables, tables + 1, -r, radix);
        for (ptrdiff_t i = 0; i < part; i++)
            for (int r = 1; r < radix; r++, tables += 2) set_root(tables, tables + 1, i * r, rows);
    }
    plan->piece = flags & LF_GAPS ? n / plan->passes[0].radix : n;
    plan_last_pass(plan, tables + (16 - (tables - start) % 16) % 16);
    return 1;
}
