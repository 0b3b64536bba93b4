/* The vector forms of the filter bank's transform: `deal`, `fft` and `join`. vector.h includes this.
 *
 * With the samples as m rows of C lanes, X[k + m l] = sum over c of w_C^(c l) w_n^(c k) Y_c[k], where Y_c is the
 * DFT of lane c. All Y are taken at once and in place, by decimation in frequency, which leaves their rows in
 * bit-reversed order. The last pass picks C rows, transposes them, and takes the DFT across the lanes.
 */

#define LINE (16 / W) /* vectors in a cache line */

static const int REVERSED[8] = {0, 4, 2, 6, 1, 5, 3, 7};

#ifndef vtranspose
WHOLE void vtranspose(vec *x) {
    UNROLLED for (int round = 1; round < C; round *= 2) {
        vec y[C];
        UNROLLED for (int c = 0; c < C / 2; c++) vunzip_pairs(y + c, y + c + C / 2, x[2 * c], x[2 * c + 1]);
        UNROLLED for (int c = 0; c < C; c++) x[c] = y[c];
    }
}
#endif

/* The DFT of 2, 4 or 8 vectors, in bit-reversed order. A quarter turn is a swap, times `quarter`. */
WHOLE void butterfly(vec *x, int radix, vec quarter) {
    UNROLLED for (int half = radix / 2; half; half /= 2)
        UNROLLED for (int i = 0; i < radix; i++) {
            if (i & half) continue;
            const int eighths = (i & (half - 1)) * 4 / half;
            vec turned = vsub(x[i], x[i + half]);
            x[i] = vadd(x[i], x[i + half]);
            if (eighths & 1) turned = vmul(vfma(vswap(turned), quarter, turned), vset(0.70710678f));
            x[i + half] = eighths & 2 ? vmul(vswap(turned), quarter) : turned;
        }
}

/* Splits each DFT of `length` rows into `radix` shorter ones. */
WHOLE void split_rows(float *data, const lf_fft *plan, ptrdiff_t length, int radix, vec quarter) {
    const ptrdiff_t n = plan->n, part = length / radix, apart = part * W, step = n / length;
    const float *const roots = plan->roots;
    for (float *start = data; start < data + 2 * n; start += length * W)
        for (ptrdiff_t i = 0; i < part; i++) {
            const float *root = lf_root(roots, 0, i * step);
            float *row = start + i * W;
            vec x[8];
            UNROLLED for (int r = 0; r < radix; r++) x[r] = vload(row + r * apart);
            butterfly(x, radix, quarter);
            UNROLLED for (int r = 0; r < radix; r++) {
                const float *w = lf_root(root, REVERSED[r] * radix / 8, 0);
                if (r && part > 1) x[r] = product_with(x[r], vset(w[0]), vset(w[1]));
                vstore(row + r * apart, x[r]);
            }
        }
}

static void fft(const lf_fft *plan, float *data, float *out) {
    const vec quarter = vpair(-plan->sign, plan->sign);
    const ptrdiff_t rows = plan->n / C, groups = rows / C;
    const float *const roots = plan->roots;
    ptrdiff_t length = rows;
    for (; length > 16; length /= 8) split_rows(data, plan, length, 8, quarter);
    if (length == 16) split_rows(data, plan, 16, 4, quarter);
    if (length == 8)
        split_rows(data, plan, 8, 8, quarter);
    else
        split_rows(data, plan, 4, 4, quarter);

    for (ptrdiff_t k = 0, reversed = 0; k < rows; k += C, reversed = lf_next_reversed(reversed, groups)) {
        const float *root = lf_root(roots, 0, k);
        vec x[8];
        UNROLLED for (int c = 0; c < C; c++) x[c] = vload(data + (REVERSED[c] * C / 8 * groups + reversed) * W);
        vtranspose(x);
        UNROLLED for (int c = 1; c < C; c++) x[c] = product(x[c], vload(lf_root(root, c, 0)));
        butterfly(x, C, quarter);
        UNROLLED for (int c = 0; c < C; c++) vstore(out + 2 * (k + REVERSED[c] * C / 8 * rows), x[c]);
    }
}

static void deal(float *out, ptrdiff_t apart, const float *in, int rows, ptrdiff_t n) {
    for (int first = 0; first < rows; first += C)
        for (ptrdiff_t i = 0; i < n; i += C) {
            vec x[C];
            UNROLLED for (int c = 0; c < C; c++) x[c] = vload(in + 2 * ((i + c) * rows + first));
            vtranspose(x);
            UNROLLED for (int c = 0; c < C; c++)
                if (first + c < rows) vstore(out + 2 * ((first + c) * apart + i), x[c]);
        }
}

static void join(float *data, const float *twiddles, const float *roots, int rows, ptrdiff_t n) {
    /* Rows r and rows - r meet conjugate roots, so their sum and difference need real factors only. */
    const int half = rows / 2;
    const ptrdiff_t row = 2 * n;
    float factors[LF_MAX_ROWS / 2 + 1][LF_MAX_ROWS / 2 + 1][2];
    for (int k = 0; k <= half; k++)
        for (int r = 1; r <= half; r++)
            for (int part = 0; part < 2; part++)
                factors[k][r][part] = roots[2 * (k * r % rows) + part] * (2 * r == rows ? .5f : 1);
    /* All rows fall into one set of the cache, so each line is used up in one visit. */
    for (ptrdiff_t i = 0; i < row; i += LINE * W) {
        vec first[LINE], sums[LF_MAX_ROWS / 2 + 1][LINE], differences[LF_MAX_ROWS / 2 + 1][LINE];
        const float *twiddle = twiddles + i * rows;
        UNROLLED for (int j = 0; j < LINE; j++) first[j] = vload(data + i + j * W);
        for (int r = 1; r <= half; r++)
            UNROLLED for (int j = 0; j < LINE; j++) {
                const int s = rows - r;
                const vec a = product(vload(data + r * row + i + j * W), vload(twiddle + (r * LINE + j) * W));
                const vec b = product(vload(data + s * row + i + j * W), vload(twiddle + (s * LINE + j) * W));
                sums[r][j] = vadd(a, b);
                differences[r][j] = times_j(vsub(a, b));
            }
        for (int k = 0; k <= half; k++) {
            vec even[LINE], odd[LINE];
            UNROLLED for (int j = 0; j < LINE; j++) even[j] = first[j], odd[j] = vset(0);
            for (int r = 1; r <= half; r++)
                UNROLLED for (int j = 0; j < LINE; j++) {
                    even[j] = vfma(vset(factors[k][r][0]), sums[r][j], even[j]);
                    odd[j] = vfma(vset(factors[k][r][1]), differences[r][j], odd[j]);
                }
            UNROLLED for (int j = 0; j < LINE; j++) vstore(data + k * row + i + j * W, vadd(even[j], odd[j]));
            if (k)
                UNROLLED for (int j = 0; j < LINE; j++)
                    vstore(data + (rows - k) * row + i + j * W, vsub(even[j], odd[j]));
        }
    }
}
