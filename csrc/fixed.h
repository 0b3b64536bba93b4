/* The vector forms of the kernels that make, filter and sum integers. vector.h includes this.
 *
 * `ivec` holds G groups of eight 16-bit integers. No operation moves a value from one group to another, which
 * would be slow on x86, so floats are loaded with each group's four from where that group needs them.
 */

#define L (8 * G) /* integers in a vector */

/* Floats 0 to 7 of each group, whose runs lie `apart`, times `scale`. */
WHOLE ivec rounded(const float *in, ptrdiff_t apart, vec scale) {
    (void)apart;
    return iround(vmul(vload_spread(in, apart), scale), vmul(vload_spread(in + 4, apart), scale));
}

static void pack(int8_t *even, int8_t *odd, const float *in, float scale, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i += L) {
        ivec x[4], e, o;
        UNROLLED for (int j = 0; j < 4; j++) x[j] = rounded(in + 4 * i + 8 * j, 32, vset(scale));
        iunzip(&e, &o, ito_bytes(x[0], x[1]), ito_bytes(x[2], x[3]));
        istore(even + 2 * i, e);
        istore(odd + 2 * i, o);
    }
}

static void unpack(float *out, const int8_t *in, float unit, ptrdiff_t n) {
    ptrdiff_t i = 0;
    while (i + 2 * W <= 2 * n)
        UNROLLED for (int j = 0; j < 2; j++, i += W) vstore(out + i, vmul(vload_i8(in + i), vset(unit)));
    for (; i < 2 * n; i++) out[i] = in[i] * unit;
}

static void widen(int16_t *re, int16_t *im, const int8_t *in, int16_t gain, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i += L) {
        const ivec x = iload(in + 2 * i);
        istore(re + i, imul(ilow_bytes(x), iset(gain)));
        istore(im + i, imul(ihigh_bytes(x), iset(gain)));
    }
}

static float extent(const float *in, ptrdiff_t n) {
    vec top[4] = {vset(0), vset(0), vset(0), vset(0)};
    ptrdiff_t i = 0;
    while (i + 4 * W <= 2 * n)
        UNROLLED for (int j = 0; j < 4; j++, i += W) top[j] = vmax(top[j], vabs(vload(in + i)));
    for (; i < 2 * n; i += W) top[0] = vmax(top[0], vabs(vload(in + i)));
    return largest_lane(vmax(vmax(top[0], top[1]), vmax(top[2], top[3])));
}

/* Four vectors of complex floats, into two planes. */
WHOLE void store_planes(int16_t *re, int16_t *im, const vec *x) {
    ivec r, j;
    iunzip(&r, &j, iround(x[0], x[1]), iround(x[2], x[3]));
    istore(re, iin_order(r));
    istore(im, iin_order(j));
}

static void fix(int16_t *re, int16_t *im, const float *in, float scale, ptrdiff_t n) {
    for (ptrdiff_t next = 0; next < n; next += L) {
        const ptrdiff_t i = next + L <= n ? next : n - L;
        vec x[4];
        UNROLLED for (int j = 0; j < 4; j++) x[j] = vmul(vload(in + 2 * i + j * W), vset(scale));
        store_planes(re + i, im + i, x);
    }
}

static float fold_bins(int16_t *planes, ptrdiff_t apart, const float *bins, const float *weights, float scale,
                       const float *next, ptrdiff_t n) {
    vec energy[4] = {vset(0), vset(0), vset(0), vset(0)};
    for (ptrdiff_t i = 0; i < n; i += L) {
        vec even[4], odd[4];
        UNROLLED for (int j = 0; j < 4; j++) {
            const ptrdiff_t at = 2 * i + j * W;
            if (j * W % 16 == 0) __builtin_prefetch(next + at), __builtin_prefetch(next + 2 * n + at);
            const vec lower = vmul(vload(bins + at), vmul(vload(weights + at), vset(scale)));
            const vec upper = vmul(vload(bins + 2 * n + at), vmul(vload(weights + 2 * n + at), vset(scale)));
            even[j] = vadd(upper, lower), odd[j] = vsub(upper, lower);
            energy[j] = vfma(upper, upper, vfma(lower, lower, energy[j]));
        }
        store_planes(planes + i, planes + apart + i, even);
        store_planes(planes + 2 * apart + i, planes + 3 * apart + i, odd);
    }
    return 2 * total(vadd(vadd(energy[0], energy[1]), vadd(energy[2], energy[3])));
}

static float fixed_level(float *highest, const int16_t *planes, ptrdiff_t apart, ptrdiff_t n) {
    vec energy[2] = {vset(0), vset(0)}, top[2] = {vset(0), vset(0)};
    for (ptrdiff_t i = 0; i < n; i += L)
        UNROLLED for (int odd = 0; odd < 2; odd++) {
            const ivec re = ikeep(iload(planes + 2 * odd * apart + i)), im = ikeep(iload(planes + (2 * odd + 1) * apart + i));
            /* The power of -2^15 (1 + j) wraps to its negative. */
            const vec a = vabs(isquares(izip(re, im, 1, 0))), b = vabs(isquares(izip(re, im, 1, 1)));
            energy[odd] = vadd(energy[odd], vadd(a, b));
            top[odd] = vmax(top[odd], vmax(a, b));
        }
    *highest = largest_lane(vmax(top[0], top[1]));
    return total(vadd(energy[0], energy[1]));
}

static void fixed_pack(int8_t *even, int8_t *odd, const int16_t *planes, ptrdiff_t apart, int16_t gain, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i += L)
        UNROLLED for (int late = 0; late < 2; late++) {
            const int16_t *re = planes + 2 * late * apart + i;
            istore((late ? odd : even) + 2 * i, izip_bytes(imul(iload(re), iset(gain)), imul(iload(re + apart), iset(gain))));
        }
}

/* The vectors that start at the eight integers from `at`. */
WHOLE void staggered(ivec *x, const int16_t *at) {
#if G == 4
    /* Each load of this width would straddle two cache lines. */
    x[0] = ikeep(iload(at)), x[7] = ikeep(iload(at + 7));
    const ivec next = ishifted(x[7], x[7], 1);
    x[1] = ishifted(x[0], next, 1), x[2] = ishifted(x[0], next, 2), x[3] = ishifted(x[0], next, 3);
    x[4] = ishifted(x[0], next, 4), x[5] = ishifted(x[0], next, 5), x[6] = ishifted(x[0], next, 6);
#else
    UNROLLED for (int k = 0; k < 8; k++) x[k] = iload(at + k);
#endif
}

static void fixed_halfband(int16_t *out, ptrdiff_t out_apart, float *energies, const int16_t *centre,
                           const int16_t *side, ptrdiff_t apart, const int16_t *taps, ptrdiff_t cell, ptrdiff_t n) {
    ivec tap[LF_FIXED_PAIRS];
    UNROLLED for (int k = 0; k < LF_FIXED_PAIRS; k++) tap[k] = iset(taps[k]);
    for (ptrdiff_t first = 0; first < n; first += cell) {
        vec energy[2] = {vset(0), vset(0)};
        for (ptrdiff_t i = first; i < first + cell; i += L)
            UNROLLED for (int part = 0; part < 2; part++) {
                ivec x[2 * LF_FIXED_PAIRS], sum = ihalve(iload(centre + part * apart + i));
                staggered(x, side + part * apart + i - LF_FIXED_PAIRS);
                UNROLLED for (int k = 0; k < LF_FIXED_PAIRS; k++)
                    sum = iadd(sum, imul(iadd(x[LF_FIXED_PAIRS + k], x[LF_FIXED_PAIRS - 1 - k]), tap[k]));
                istore(out + part * out_apart + i, sum);
                energy[part] = vadd(energy[part], isquares(sum));
            }
        *energies++ = total(vadd(energy[0], energy[1]));
    }
}

/* Means of bytes round up, so a tree of them misses no sum. Only what it lets through is added up. */
static ptrdiff_t find_sum(const uint8_t *const *rows, int least, ptrdiff_t first, ptrdiff_t n) {
    const ivec least_mean = iset((int16_t)((least + LF_SUMMED - 1) / LF_SUMMED * 0x101));
    for (ptrdiff_t i = first & -2 * L; i < n; i += 2 * L) {
        ivec x[LF_SUMMED];
        UNROLLED for (int r = 0; r < LF_SUMMED; r++) x[r] = iload(rows[r] + i);
        x[0] = bytes_max(x[0], iload(rows[LF_SUMMED] + i));
        UNROLLED for (int half = LF_SUMMED / 2; half; half /= 2)
            UNROLLED for (int r = 0; r < half; r++) x[r] = bytes_mean(x[r], x[r + half]);
        for (uint64_t high = bytes_at_least(x[0], least_mean); __builtin_expect(high != 0, 0); high &= high - 1) {
            const ptrdiff_t place = i + __builtin_ctzll(high) / BITS_PER_BYTE;
            if (place >= first && lf_sum_at(rows, place) >= least) return place;
        }
    }
    return n;
}
