/* Kernels that compilers vectorise well by themselves, and the table. Each form includes this last. */

static unsigned slide(uint16_t *__restrict sums, const uint8_t *__restrict added,
                      const uint8_t *__restrict removed, ptrdiff_t n) {
    uint16_t any = 0;
    for (ptrdiff_t i = 0; i < n; i++) {
        sums[i] = (uint16_t)(sums[i] + added[i] - removed[i]);
        any |= sums[i];
    }
    return any;
}

static void oscillate(float *__restrict out, const float *__restrict cycles, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i++) lf_turn(out + 2 * i, cycles[i]);
}

static void unpack(float *__restrict out, const int8_t *__restrict in, float unit, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < 2 * n; i++) out[i] = in[i] * unit;
}

const lf_kernels TABLE = {NAME, G, load, split, halfband, resample, interpolate, multiply, mix, add_mixed,
                          fold, plan_fft, level, peak, quantise, slide, rate_bins, oscillate,
                          pack, unpack, widen, extent, fix, fixed_halfband, power_rows, find_sum};
