/* Kernels that compilers vectorise well by themselves, and the table. Each form includes this last. */

static unsigned slide_along(uint16_t *__restrict sums, const uint8_t *__restrict added,
                            const uint8_t *__restrict removed, const uint16_t *const *others, int count, ptrdiff_t n) {
    const uint16_t *const a = others[0], *const b = others[count / 2], *const c = others[count - 1];
    int16_t top = 0;
    for (ptrdiff_t i = 0; i < n; i++) {
        sums[i] = (uint16_t)(sums[i] + added[i] - removed[i]);
        const int16_t sum = (int16_t)(count == 1 ? sums[i] + a[i] : sums[i] + a[i] + b[i] + c[i]);
        top = sum > top ? sum : top;
    }
    return (unsigned)top;
}

static void oscillate(float *__restrict out, const float *__restrict cycles, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i++) lf_turn(out + 2 * i, cycles[i]);
}

static void unfix(float *__restrict out, const int16_t *__restrict planes, ptrdiff_t apart, float unit, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i++)
        for (int plane = 0; plane < 4; plane++) out[4 * i + plane] = planes[plane * apart + i] * unit;
}

const lf_kernels TABLE = {NAME, G, load, split, halfband, resample, interpolate, multiply, mix, add_mixed,
                          fold, plan_fft, level, peak, quantise, slide_along, rate_bins, oscillate,
                          pack, unpack, widen, extent, fix, fixed_halfband, power_rows, find_sum,
                          fold_bins, fixed_inverse, fixed_level, fixed_pack, unfix};
