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

static void widen(int16_t *re, int16_t *im, const int8_t *in, int16_t gain, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i += L) {
        const ivec x = iload(in + 2 * i);
        istore(re + i, imul(ilow_bytes(x), iset(gain)));
        istore(im + i, imul(ihigh_bytes(x), iset(gain)));
    }
}

static float extent(const float *in, ptrdiff_t n) {
    vec top[16 / W];
    float lanes[16], largest = 0;
    UNROLLED for (int j = 0; j < 16 / W; j++) top[j] = vset(0);
    for (ptrdiff_t i = 0; i < 2 * n; i += 16)
        UNROLLED for (int j = 0; j < 16 / W; j++) top[j] = vmax(top[j], vabs(vload(in + i + j * W)));
    UNROLLED for (int j = 1; j < 16 / W; j++) top[0] = vmax(top[0], top[j]);
    vstore(lanes, vmax(top[0], vswap(top[0])));
    for (int k = 0; k < W; k += 2) largest = lanes[k] > largest ? lanes[k] : largest;
    return largest;
}

static void fix(int16_t *re, int16_t *im, const float *in, float scale, ptrdiff_t n) {
    for (ptrdiff_t next = 0; next < n; next += L) {
        const ptrdiff_t i = next + L <= n ? next : n - L;
        ivec r, j;
        iunzip(&r, &j, rounded(in + 2 * i, 16, vset(scale)), rounded(in + 2 * i + 8, 16, vset(scale)));
        istore(re + i, r);
        istore(im + i, j);
    }
}

static void fixed_halfband(int16_t *out, ptrdiff_t out_apart, float *energies, const int16_t *centre,
                           const int16_t *side, ptrdiff_t apart, const int16_t *taps, ptrdiff_t cell, ptrdiff_t n) {
    ivec tap[LF_FIXED_PAIRS];
    UNROLLED for (int k = 0; k < LF_FIXED_PAIRS; k++) tap[k] = iset(taps[k]);
    for (ptrdiff_t first = 0; first < n; first += cell) {
        vec energy[2] = {vset(0), vset(0)};
        for (ptrdiff_t i = first; i < first + cell; i += L)
            UNROLLED for (int part = 0; part < 2; part++) {
                const int16_t *at = side + part * apart + i;
                ivec sum = ihalve(iload(centre + part * apart + i));
                UNROLLED for (int k = 0; k < LF_FIXED_PAIRS; k++)
                    sum = iadd(sum, imul(iadd(iload(at + k), iload(at - 1 - k)), tap[k]));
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
