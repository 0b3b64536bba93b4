/* The DFT in 16-bit integers, with `power_rows` and `fixed_inverse`, which use it. Every form includes this.
 *
 * Each of a vector's G groups of eight integers works on a window of its own. With the chips as m rows of 8,
 * X[k + m l] = sum over c of w_8^(c l) w_n^(c k) Y_c[k], where Y_c is the DFT of column c. All Y are taken at once
 * and in place, by decimation in frequency. The last pass picks eight rows, transposes them, and takes the DFT
 * across the columns. The gains fix each window's energy, so only a tone in that last pass can overflow, and clips.
 */

#define ROW (16 * G) /* integers in a row: real parts, then imaginary ones */

typedef struct {
    ivec re, im;
} cvec;

static const int EIGHT_REVERSED[8] = {0, 4, 2, 6, 1, 5, 3, 7};

WHOLE cvec row_at(const int16_t *p) { return (cvec){ikeep(iload(p)), ikeep(iload(p + ROW / 2))}; }

WHOLE void set_row(int16_t *p, cvec a) {
    istore(p, a.re);
    istore(p + ROW / 2, a.im);
}

WHOLE cvec ctimes(cvec a, ivec re, ivec im) {
    return (cvec){isub(imul(a.re, re), imul(a.im, im)), iadd(imul(a.re, im), imul(a.im, re))};
}

/* a, b = a + b, a - b; or with `turned`, the same for -j b. */
WHOLE void cross(cvec *a, cvec *b, int turned, int clipped) {
    const cvec x = *a, y = turned ? (cvec){b->im, b->re} : *b;
    const ivec sum = clipped ? iadd_clipped(x.im, y.im) : iadd(x.im, y.im);
    const ivec difference = clipped ? isub_clipped(x.im, y.im) : isub(x.im, y.im);
    *a = (cvec){clipped ? iadd_clipped(x.re, y.re) : iadd(x.re, y.re), turned ? difference : sum};
    *b = (cvec){clipped ? isub_clipped(x.re, y.re) : isub(x.re, y.re), turned ? sum : difference};
}

/* The DFTs leave their results in bit-reversed order. */
WHOLE void dft4(cvec *x, int clipped) {
    cross(x, x + 2, 0, 0);
    cross(x + 1, x + 3, 0, 0);
    cross(x, x + 1, 0, clipped);
    cross(x + 2, x + 3, 1, clipped);
}

WHOLE cvec eighth_turned(cvec a) {
    const ivec root = iset(23170);
    return (cvec){imul(iadd(a.re, a.im), root), imul(isub(a.im, a.re), root)};
}

/* The odd bins of a DFT of 8, from the differences of its halves. */
WHOLE void odd_dft4(cvec *x, int clipped) {
    x[1] = eighth_turned(x[1]);
    x[3] = eighth_turned(x[3]);
    cross(x, x + 2, 1, 0);
    cross(x + 1, x + 3, 1, 0);
    cross(x, x + 1, 0, clipped);
    cross(x + 2, x + 3, 1, clipped);
}

WHOLE cvec zipped(cvec a, cvec b, int width, int upper) {
    return (cvec){izip(a.re, b.re, width, upper), izip(a.im, b.im, width, upper)};
}

/* Splits each DFT of `length` rows into four shorter ones. */
WHOLE void quarter_rows(int16_t *data, const lf_fixed_fft *plan, ptrdiff_t length) {
    const ptrdiff_t rows = plan->n / 8, apart = length / 4 * ROW, step = 12 * (rows / length);
    const int16_t *const roots = plan->roots;
    for (int16_t *start = data; start < data + rows * ROW; start += length * ROW) {
        cvec x[4];
        UNROLLED for (int r = 0; r < 4; r++) x[r] = row_at(start + r * apart);
        dft4(x, 0);
        UNROLLED for (int r = 0; r < 4; r++) set_row(start + r * apart, x[r]);
        const int16_t *root = roots + step;
        for (int16_t *row = start + ROW; row < start + apart; row += ROW, root += step) {
            UNROLLED for (int r = 0; r < 4; r++) x[r] = row_at(row + r * apart);
            dft4(x, 0);
            set_row(row, x[0]);
            UNROLLED for (int r = 1; r < 4; r++) {
                const int16_t *w = root + 2 * EIGHT_REVERSED[r] - 4;
                set_row(row + r * apart, ctimes(x[r], iload_twin(w), iload_twin(w + 2)));
            }
        }
    }
}

WHOLE void last_rows(int16_t *data, ptrdiff_t rows, int radix) {
    for (int16_t *row = data; row < data + rows * ROW; row += radix * ROW) {
        cvec x[8];
        UNROLLED for (int r = 0; r < 4; r++) {
            x[r] = row_at(row + r * ROW);
            if (radix == 4) continue;
            x[r + 4] = row_at(row + (r + 4) * ROW);
            cross(x + r, x + r + 4, 0, 0);
        }
        dft4(x, 0);
        UNROLLED for (int r = 0; r < radix; r++) {
            if (r == 4) odd_dft4(x + 4, 0);
            set_row(row + r * ROW, x[r]);
        }
    }
}

/* Bins 8 (j + l m / 8) and on end up in row reversed[j] + l m / 8. */
WHOLE void across_columns(int16_t *data, const lf_fixed_fft *plan) {
    const ptrdiff_t groups = plan->n / 64, apart = groups * ROW;
    const int16_t *twiddle = plan->twiddles, *const reversed = plan->reversed;
    for (ptrdiff_t j = 0; j < groups; j++) {
        int16_t *row = data + reversed[j] * ROW;
        /* Four rows at a time fit the registers. They are transposed until each vector holds two columns. */
        cvec pairs[2][4], x[4];
        UNROLLED for (int half = 0; half < 2; half++) {
            cvec y[4];
            UNROLLED for (int k = 0; k < 4; k++, twiddle += 16) {
                const int16_t *from = row + EIGHT_REVERSED[4 * half + k] * apart;
                x[k] = ctimes(row_at(from), iload_group(twiddle), iload_group(twiddle + 8));
                if (k & 1) y[k - 1] = zipped(x[k - 1], x[k], 1, 0), y[k] = zipped(x[k - 1], x[k], 1, 1);
            }
            cross(y, y + 1, 0, 0);
            cross(y + 2, y + 3, 0, 0);
            UNROLLED for (int i = 0; i < 4; i++) pairs[half][i] = zipped(y[i / 2], y[i / 2 + 2], 2, i & 1);
        }
        UNROLLED for (int odd = 0; odd < 2; odd++) {
            UNROLLED for (int c = 0; c < 4; c++) x[c] = zipped(pairs[0][2 * odd + c / 2], pairs[1][2 * odd + c / 2], 4, c & 1);
            if (odd)
                odd_dft4(x, 1);
            else
                dft4(x, 1);
            UNROLLED for (int l = 0; l < 4; l++) set_row(row + EIGHT_REVERSED[4 * odd + l] * apart, x[l]);
        }
    }
}

static void fixed_fft(int16_t *data, const lf_fixed_fft *plan) {
    const ptrdiff_t rows = plan->n / 8;
    ptrdiff_t length = rows;
    for (; length > 8; length /= 4) quarter_rows(data, plan, length);
    if (length == 8)
        last_rows(data, rows, 8);
    else
        last_rows(data, rows, 4);
    across_columns(data, plan);
}

/* A `run` of 0 leaves out the gains. */
WHOLE void dechirp_rows(int16_t *data, const lf_search *plan, const lf_look *looks, int odd, ptrdiff_t run) {
    const ptrdiff_t chips = plan->chips;
    const int16_t *re[G], *im[G], *chirp = plan->chirp;
    UNROLLED for (int g = 0; g < G; g++) re[g] = looks[g].re, im[g] = looks[g].im;
    for (ptrdiff_t i = 0, index = 0; i < chips; index++) {
        int16_t gains[G];
        UNROLLED for (int g = 0; g < G; g++) gains[g] = run ? looks[g].gains[index] : 0;
        const ivec gain = iset_each(gains);
        for (const ptrdiff_t end = run ? i + run : chips; i < end; i += 8 * G) {
            ivec x_re[G], x_im[G];
            igather(x_re, re, i);
            igather(x_im, im, i);
            UNROLLED for (int r = 0; r < G; r++, chirp += 32, data += ROW) {
                const cvec y = ctimes((cvec){x_re[r], x_im[r]}, iload_by_turns(chirp, odd), iload_by_turns(chirp + 16, odd));
                set_row(data, run ? (cvec){imul(y.re, gain), imul(y.im, gain)} : y);
            }
        }
    }
    for (ptrdiff_t i = chips; i < plan->fft.n; i += 8, data += ROW) set_row(data, (cvec){iset(0), iset(0)});
}

WHOLE ivec byte_power(ivec re, ivec im) { return iadd_to_byte(imul(re, re), imul(im, im)); }

/* The half bins after those of `here`, as in `quantise`: the factors are the root of 0.45, and a third of it. */
WHOLE ivec half_bins(ivec before, ivec here, ivec after) {
    const ivec inner = isub_clipped(here, ishifted(here, after, 1));
    const ivec outer = isub_clipped(ishifted(before, here, 7), ishifted(here, after, 2));
    return iadd(imul(inner, iset(21981)), imul(outer, iset(7327)));
}

/* Bins 8 i and on. Row `rows` is the first one again. */
WHOLE cvec bins_at(const int16_t *data, const int16_t *reversed, ptrdiff_t rows, ptrdiff_t i) {
    return row_at(data + ((i & (rows - rows / 8)) + reversed[i & (rows / 8 - 1)]) * ROW);
}

WHOLE void store_powers(uint8_t *const *out, const int16_t *data, const lf_search *plan) {
    const ptrdiff_t rows = plan->fft.n / 8;
    const int16_t *const reversed = plan->fft.reversed;
    ivec bytes[G];
    if (plan->chips < plan->fft.n) {
        for (ptrdiff_t i = 0; i < rows; i += 2 * G) {
            UNROLLED for (int r = 0; r < G; r++) {
                const cvec a = row_at(data + (i + 2 * r) * ROW), b = row_at(data + (i + 2 * r + 1) * ROW);
                bytes[r] = bytes_joined(byte_power(a.re, a.im), byte_power(b.re, b.im));
            }
            iscatter(out, 8 * i, bytes);
        }
        return;
    }
    cvec before = row_at(data + (rows - 1) * ROW), here = row_at(data);
    for (ptrdiff_t i = 0; i < rows; i += G) {
        UNROLLED for (int r = 0; r < G; r++) {
            const cvec after = bins_at(data, reversed, rows, i + r + 1);
            const ivec half = byte_power(half_bins(before.re, here.re, after.re), half_bins(before.im, here.im, after.im));
            bytes[r] = bytes_zipped(byte_power(here.re, here.im), half);
            before = here, here = after;
        }
        iscatter(out, 16 * i, bytes);
    }
}

static void power_rows(const lf_search *plan, const lf_look *looks, int count, ptrdiff_t run, int16_t *spectra) {
    uint8_t *const unwanted = (uint8_t *)(spectra + 2 * plan->fft.n * count);
    for (int i = 0; i < count; i += G, spectra += 2 * plan->fft.n * G) {
        uint8_t *out[G];
        int wanted = 0;
        UNROLLED for (int g = 0; g < G; g++) {
            out[g] = looks[i + g].row ? looks[i + g].row : unwanted;
            wanted |= out[g] != unwanted;
        }
        if (!wanted || !run) continue;
        dechirp_rows(spectra, plan, looks + i, i & 1, run);
        fixed_fft(spectra, &plan->fft);
        store_powers(out, spectra, plan);
    }
}

/* Swapping the parts before and after a DFT makes it the inverse one. */
static void fixed_inverse(const lf_search *plan, int16_t *planes, ptrdiff_t apart, int blocks, int16_t *work) {
    const ptrdiff_t rows = plan->chips / 8;
    const int16_t *const reversed = plan->fft.reversed;
    for (int first = 0; first < 2 * blocks; first += G) {
        lf_look looks[G];
        uint8_t *re[G], *im[G];
        UNROLLED for (int g = 0; g < G; g++) {
            int16_t *plane = planes + (first + g < 2 * blocks ? first + g : g % 2 + first) * 2 * apart;
            looks[g] = (lf_look){plane + apart, plane, NULL, NULL};
            re[g] = (uint8_t *)plane, im[g] = (uint8_t *)(plane + apart);
        }
        dechirp_rows(work, plan, looks, first & 1, 0);
        fixed_fft(work, &plan->fft);
        for (ptrdiff_t i = 0; i < rows; i += G) {
            ivec x_re[G], x_im[G];
            UNROLLED for (int r = 0; r < G; r++) {
                const cvec x = bins_at(work, reversed, rows, i + r);
                x_re[r] = x.im, x_im[r] = x.re;
            }
            iscatter(re, 16 * i, x_re);
            iscatter(im, 16 * i, x_im);
        }
    }
}
