/* The vector form of the kernel `fft`. vector.h includes it.
 *
 * With the samples as m rows of C lanes, X[k + m l] = sum over c of w_C^(c l) w_n^(c k) Y_c[k], where Y_c is the
 * DFT of lane c. All Y are taken at once and in place, by decimation in frequency, which leaves their rows in
 * bit-reversed order. The last pass picks C rows, transposes them, and takes the DFT across the lanes.
 */

#define UNROLLED _Pragma("GCC unroll 8")
#define WHOLE static inline __attribute__((always_inline))

static const int REVERSED[8] = {0, 4, 2, 6, 1, 5, 3, 7};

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
                if (r && part > 1) x[r] = vfma(vset(w[0]), x[r], vmul(vset(w[1]), times_j(x[r])));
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
        vec x[8], y[8];
        UNROLLED for (int c = 0; c < C; c++) x[c] = vload(data + (REVERSED[c] * C / 8 * groups + reversed) * W);
        UNROLLED for (int round = 1; round < C; round *= 2) {
            UNROLLED for (int c = 0; c < C / 2; c++) vunzip_pairs(y + c, y + c + C / 2, x[2 * c], x[2 * c + 1]);
            UNROLLED for (int c = 0; c < C; c++) x[c] = y[c];
        }
        UNROLLED for (int c = 1; c < C; c++) x[c] = product(x[c], vload(lf_root(root, c, 0)));
        butterfly(x, C, quarter);
        UNROLLED for (int c = 0; c < C; c++) vstore(out + 2 * (k + REVERSED[c] * C / 8 * rows), x[c]);
    }
}
