/* Holds each vector form of each kernel against the plain one, and prints a line for each pair.
 *
 * A case makes seeded input, calls one kernel and records what it gave. It runs at many lengths, with its
 * arrays at odd addresses and against unreadable pages, so that a stray read crashes and a stray write shows.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "kernels.h"

#define COUNT(array) (sizeof(array) / sizeof *(array))

/* SLOT_BYTES is a whole number of pages on every system. */
enum { SLOTS = 16, SLOT_BYTES = 1 << 18, MARGIN_BYTES = 256, FILLER = 0xA5, MOST_RESULTS = 1 << 17 };
typedef enum { FIRST_IN_SLOT, LAST_IN_SLOT, ODD_ADDRESS, PLACEMENTS } Placement;

typedef struct {
    size_t count;
    double values[MOST_RESULTS], tolerances[MOST_RESULTS];
} Results;

/* What the running case has taken and recorded. */
static struct {
    uint64_t random;
    Placement placement;
    int array_count;
    struct {
        uint8_t *before, *start, *end, *after;
    } arrays[SLOTS];
    Results *results;
} run;
static uint8_t *slots;

static void need(int condition, const char *what) {
    if (condition) return;
    fprintf(stderr, "compare.c needs %s\n", what);
    exit(2);
}

static uint32_t draw(void) {
    run.random = run.random * 6364136223846793005u + 1442695040888963407u;
    return (uint32_t)(run.random >> 32);
}

static float uniform(void) { return (float)(draw() / 2147483648. - 1); }

static uint8_t *slot(int index) { return slots + (2 * index + 1) * SLOT_BYTES; }

/* An array of FILLER bytes, with a margin of them on each side that does not touch an unreadable page. */
static void *take(ptrdiff_t count, ptrdiff_t unit) {
    const ptrdiff_t bytes = count * unit;
    need(run.array_count < SLOTS && bytes + 4 * MARGIN_BYTES < SLOT_BYTES, "more room for arrays");
    uint8_t *start = slot(run.array_count);
    if (run.placement == LAST_IN_SLOT) start += SLOT_BYTES - bytes;
    if (run.placement == ODD_ADDRESS) start += MARGIN_BYTES + unit * (1 + draw() % 15);
    uint8_t *before = start - (run.placement == FIRST_IN_SLOT ? 0 : MARGIN_BYTES);
    uint8_t *after = start + bytes + (run.placement == LAST_IN_SLOT ? 0 : MARGIN_BYTES);
    memset(before, FILLER, (size_t)(after - before));
    run.arrays[run.array_count].before = before;
    run.arrays[run.array_count].start = start;
    run.arrays[run.array_count].end = start + bytes;
    run.arrays[run.array_count++].after = after;
    return start;
}

static int margins_are_untouched(void) {
    for (int i = 0; i < run.array_count; i++) {
        for (const uint8_t *p = run.arrays[i].before; p < run.arrays[i].start; p++)
            if (*p != FILLER) return 0;
        for (const uint8_t *p = run.arrays[i].end; p < run.arrays[i].after; p++)
            if (*p != FILLER) return 0;
    }
    return 1;
}

static float *floats(ptrdiff_t count) {
    float *values = take(count, sizeof(float));
    for (ptrdiff_t i = 0; i < count; i++) values[i] = uniform();
    return values;
}

static void *integers(ptrdiff_t count, ptrdiff_t unit) {
    uint8_t *bytes = take(count, unit);
    for (ptrdiff_t i = 0; i < count * unit; i++) bytes[i] = (uint8_t)draw();
    return bytes;
}

static float *hostile_floats(ptrdiff_t count) {
    const float odd[] = {NAN, INFINITY, -INFINITY, LF_LARGEST_INPUT, -LF_LARGEST_INPUT, -9e31f, 1e-42f, 0};
    float *values = floats(count);
    for (ptrdiff_t i = 0; i < count; i++)
        if (draw() % 4 == 0) values[i] = odd[draw() % COUNT(odd)];
    return values;
}

static void set_phasor(float *out, double cycles) {
    out[0] = (float)cos(2 * M_PI * cycles);
    out[1] = (float)sin(2 * M_PI * cycles);
}

static const float *phasor(void) {
    float *value = floats(2);
    set_phasor(value, uniform());
    return value;
}

static void record(double value, double tolerance) {
    need(run.results->count < MOST_RESULTS, "more room for results");
    run.results->values[run.results->count] = value;
    run.results->tolerances[run.results->count++] = tolerance;
}

static void record_floats(const float *values, ptrdiff_t count, double tolerance) {
    for (ptrdiff_t i = 0; i < count; i++) record(values[i], tolerance);
}

/* What rounding may do to a sum of `terms` values of about 1, or to a product of as many phasors. */
static double rounding(ptrdiff_t terms) { return 4e-7 * (double)(terms + 4); }

static void record_energy(float energy, ptrdiff_t terms) { record(energy, energy * rounding(terms) / 4); }

static void load(const lf_kernels *form, ptrdiff_t n) {
    for (int format = LF_CF32; format <= LF_CU8; format++) {
        const void *in = format == LF_CF32 ? hostile_floats(2 * n) : integers(2 * n, format == LF_CS16 ? 2 : 1);
        float *out = floats(2 * n);
        form->load(out, in, format, n);
        record_floats(out, 2 * n, 0);
    }
}

static void split(const lf_kernels *form, ptrdiff_t n) {
    float *even = floats(2 * n), *odd = floats(2 * n);
    form->split(even, odd, hostile_floats(4 * n), n);
    record_floats(even, 2 * n, 0);
    record_floats(odd, 2 * n, 0);
}

static void halfband(const lf_kernels *form, ptrdiff_t n) {
    const int pairs = 1 + draw() % 16;
    const float *centre = floats(2 * n), *side = floats(2 * (n + 2 * pairs - 1)), *taps = floats(pairs);
    float *out = floats(2 * n);
    form->halfband(out, centre, side + 2 * pairs, taps, pairs, n);
    record_floats(out, 2 * n, rounding(2 * pairs));
}

static void resample(const lf_kernels *form, ptrdiff_t n) {
    const int taps = 8 * (1 + draw() % 3);
    const uint64_t position = 2 * (uint64_t)draw(), step = (1u << 31) + 3 * (uint64_t)draw();
    const ptrdiff_t last = n ? (ptrdiff_t)((position + (uint64_t)(n - 1) * step) >> 32) : 0;
    const float *in = floats(2 * (last + taps)), *table = floats(2 * taps << LF_RESAMPLER_PHASE_BITS);
    float *out = floats(2 * n);
    form->resample(out, in, table, taps, position, step, n);
    record_floats(out, 2 * n, rounding(taps));
}

static void interpolate(const lf_kernels *form, ptrdiff_t n) {
    const float *even = floats(2 * (n + LF_CHIP_TAPS - 1)), *odd = floats(2 * (n + LF_CHIP_TAPS - 1));
    float *taps = floats(2 * LF_CHIP_TAPS), *out = floats(2 * n);
    /* Taps of 0 are passed over, and those beside them must not be. */
    for (int k = 0, zeros = draw() % 4; k < 2 * LF_CHIP_TAPS; k++) taps[k] *= (int)(draw() % 4) >= zeros;
    form->interpolate(out, even, odd, taps, n);
    record_floats(out, 2 * n, rounding(2 * LF_CHIP_TAPS));
}

static void multiply(const lf_kernels *form, ptrdiff_t n) {
    for (int conjugate = 0; conjugate < 2; conjugate++)
        for (int in_place = 0; in_place < 2; in_place++) {
            float *a = floats(2 * n), *b = floats(2 * n), *out = in_place ? a : floats(2 * n);
            record_energy(form->multiply(out, a, b, conjugate, n), n);
            record_floats(out, 2 * n, rounding(2));
        }
}

static void mix(const lf_kernels *form, ptrdiff_t n) {
    for (int in_place = 0; in_place < 2; in_place++) {
        const float *start = phasor(), *step = phasor();
        float *in = floats(2 * n), *out = in_place ? in : floats(2 * n);
        form->mix(out, in, start, step, n);
        record_floats(out, 2 * n, rounding(n));
    }
}

static void add_mixed(const lf_kernels *form, ptrdiff_t n) {
    const float *start = phasor(), *step = phasor(), *in = floats(2 * n);
    float *out = floats(2 * n);
    form->add_mixed(out, in, start, step, n);
    record_floats(out, 2 * n, rounding(n));
}

static void fold(const lf_kernels *form, ptrdiff_t length) {
    const ptrdiff_t runs = 1 + draw() % 4;
    float *out = floats(2 * runs);
    form->fold(out, floats(2 * length * runs), length, runs);
    record_floats(out, 2 * runs, rounding(length));
}

/* Out of place, by the definition. */
static void slow_dft(double *out, const double *in, ptrdiff_t n, ptrdiff_t stride, int sign) {
    ptrdiff_t radix = 2;
    if (n == 1) {
        out[0] = in[0], out[1] = in[1];
        return;
    }
    while (n % radix) radix++;
    const ptrdiff_t part = n / radix;
    for (ptrdiff_t r = 0; r < radix; r++) slow_dft(out + 2 * r * part, in + 2 * r * stride, part, stride * radix, sign);
    for (ptrdiff_t k = 0; k < part; k++) {
        double sums[2 * LF_LARGEST_RADIX] = {0};
        for (ptrdiff_t l = 0; l < radix; l++)
            for (ptrdiff_t r = 0; r < radix; r++) {
                const double angle = sign * 2 * M_PI * (double)(r * (k + l * part)) / (double)n, *x = out + 2 * (r * part + k);
                const double c = r ? cos(angle) : 1, s = r ? sin(angle) : 0;
                sums[2 * l] += x[0] * c - x[1] * s;
                sums[2 * l + 1] += x[0] * s + x[1] * c;
            }
        for (ptrdiff_t l = 0; l < radix; l++) memcpy(out + 2 * (k + l * part), sums + 2 * l, 2 * sizeof *sums);
    }
}

/* The plain form has no transform, so the definition stands in for it. */
static void plan_fft(const lf_kernels *form, ptrdiff_t choice) {
    enum { LARGEST = 13 * 1024 };
    static const ptrdiff_t sizes[] = {64, 128, 192, 256, 320, 512, 832, 1024, 1920, 2048, 3328, 4096, 4800, 8192, LARGEST};
    static double whole[2 * LARGEST], exact[2 * LARGEST];
    if (choice >= (ptrdiff_t)COUNT(sizes)) return;
    const ptrdiff_t n = sizes[choice];
    const int flags = draw() % 8, in_place = draw() % 2, weighted = !(flags & LF_GAPS) && draw() % 4;
    const ptrdiff_t room = 2 * (n + (flags & LF_GAPS ? LF_LARGEST_RADIX * LF_GAP : 0));
    float *tables = floats(lf_fft_tables(n)), *weights = floats(2 * n), *samples = floats(2 * n), *out = floats(2 * n);
    float *in = floats(room), *work = in_place ? in : floats(room);
    lf_fft plan;
    if (form == &lf_plain) {
        for (ptrdiff_t i = 0; i < 2 * n; i++)
            whole[(i + (flags & LF_CENTRED ? n : 0)) % (2 * n)] = samples[i] * (weighted ? weights[i] : 1);
        slow_dft(exact, whole, n, 1, flags & LF_INVERSE ? 1 : -1);
        for (ptrdiff_t i = 0; i < 2 * n; i++) out[i] = (float)exact[i];
    } else {
        need(!form->plan_fft(&plan, tables, 7 * 256, flags), "sizes with other factors to be refused");
        need(form->plan_fft(&plan, tables, n, flags), "a plan");
        for (ptrdiff_t i = 0; i < 2 * n; i++) in[i + i / (2 * plan.piece) * 2 * LF_GAP] = samples[i];
        plan.run(&plan, in, weighted ? weights : NULL, work, out, weighted ? NULL : (const char *[]){(char *)in, (char *)out});
    }
    record_floats(out, 2 * n, rounding(0) * sqrt((double)n));
}

static void level(const lf_kernels *form, ptrdiff_t n) {
    float *highest = floats(1);
    record_energy(form->level(highest, floats(2 * n), n), n);
    record(*highest, rounding(2));
}

static void peak(const lf_kernels *form, ptrdiff_t n) {
    float *in = floats(2 * n), *highest = floats(2);
    /* Taking the winner away again and again moves it through the lanes, and leaves silence in a short array. */
    for (int i = 0; i < 40; i++) {
        const ptrdiff_t index = form->peak(highest, in, n);
        record((double)index, 0);
        record_floats(highest, 2, rounding(2));
        if (0 <= index && index < n) in[2 * index] = in[2 * index + 1] = 0;
    }
}

static void quantise(const lf_kernels *form, ptrdiff_t n) {
    for (int hostile = 0; hostile < 2; hostile++) {
        const float *in = (hostile ? hostile_floats : floats)(2 * (n + 3));
        uint8_t *out = integers(2 * n, 1);
        double sum = 0;
        form->quantise(out, in + 2, 150, n);
        for (ptrdiff_t i = 0; i < 2 * n; sum += out[i++]) record(out[i], 1);
        /* Only a value that lies on a half may round the other way. */
        record(sum, 2);
    }
}

static void rate_bins(const lf_kernels *form, ptrdiff_t n) {
    const lf_metric metric = {.gain = 3, .limit = 2.5f, .kappa = 2, .steady = -1.5f, .jumped = -.5f};
    float *in = floats(2 * n), *out = floats(n);
    if (n) in[0] = in[1] = 0;
    form->rate_bins(out, in, &metric, n);
    record_floats(out, n, rounding(8));
}

static void oscillate(const lf_kernels *form, ptrdiff_t n) {
    float *cycles = floats(n), *out = floats(2 * n);
    for (ptrdiff_t i = 0; i < n; i++) cycles[i] /= 2;
    form->oscillate(out, cycles, n);
    record_floats(out, 2 * n, rounding(2));
}

static int16_t *shorts(ptrdiff_t count, int most) {
    int16_t *values = take(count, sizeof *values);
    for (ptrdiff_t i = 0; i < count; i++) values[i] = (int16_t)(most * uniform());
    return values;
}

static void record_shorts(const int16_t *values, ptrdiff_t count) {
    for (ptrdiff_t i = 0; i < count; i++) record(values[i], 0);
}

static void record_bytes(const void *values, ptrdiff_t count) {
    for (ptrdiff_t i = 0; i < count; i++) record(((const uint8_t *)values)[i], 0);
}

static ptrdiff_t whole_steps(ptrdiff_t choice) { return LF_FIXED_STEP * (1 + choice % 16); }

static void pack(const lf_kernels *form, ptrdiff_t choice) {
    const ptrdiff_t n = whole_steps(choice);
    int8_t *even = integers(2 * n, 1), *odd = integers(2 * n, 1);
    form->pack(even, odd, floats(4 * n), 140, n);
    record_bytes(even, 2 * n);
    record_bytes(odd, 2 * n);
}

static void unpack(const lf_kernels *form, ptrdiff_t n) {
    float *out = floats(2 * n);
    form->unpack(out, integers(2 * n, 1), .3f, n);
    record_floats(out, 2 * n, 0);
}

static void widen(const lf_kernels *form, ptrdiff_t choice) {
    const ptrdiff_t n = whole_steps(choice);
    int16_t *re = shorts(n, 9), *im = shorts(n, 9);
    const int8_t *in = integers(2 * n, 1);
    form->widen(re, im, in, (int16_t)(draw() % LF_FIXED_PEAK), n);
    record_shorts(re, n);
    record_shorts(im, n);
}

static void extent(const lf_kernels *form, ptrdiff_t n) { record(form->extent(floats(16 * (n % 99)), 8 * (n % 99)), 0); }

static void fix(const lf_kernels *form, ptrdiff_t more) {
    const ptrdiff_t n = LF_FIXED_STEP + more;
    int16_t *re = shorts(n, 9), *im = shorts(n, 9);
    form->fix(re, im, floats(2 * n), 35000, n);
    record_shorts(re, n);
    record_shorts(im, n);
}

static void fixed_halfband(const lf_kernels *form, ptrdiff_t choice) {
    const int16_t taps[LF_FIXED_PAIRS] = {10000, -2600, 1000, -300};
    const ptrdiff_t cell = whole_steps(choice), cells = 1 + draw() % 3, n = cell * cells, apart = n + 11;
    const int16_t *centre = shorts(apart + n, LF_FIXED_PEAK);
    const int16_t *side = shorts(apart + n + 2 * LF_FIXED_PAIRS - 1, LF_FIXED_PEAK);
    int16_t *out = shorts(2 * n + 5, 9);
    float *energies = floats(cells);
    form->fixed_halfband(out, n + 5, energies, centre, side + LF_FIXED_PAIRS, apart, taps, cell, n);
    record_shorts(out, 2 * n + 5);
    for (ptrdiff_t i = 0; i < cells; i++) record_energy(energies[i], cell);
}

/* The forms agree to the bit whatever the tables hold, even where sums overflow. Python tests the transform. */
static lf_fixed_fft any_fixed_fft(ptrdiff_t n) {
    int16_t *roots = shorts(n / 8 * 12, 23000), *reversed = shorts(n / 64, 0);
    for (ptrdiff_t i = 0; i < n / 8 * 12; i += 2) roots[i + 1] = roots[i];
    for (ptrdiff_t i = 1; i < n / 64; i++) reversed[i] = (int16_t)(reversed[i / 2] / 2 + i % 2 * n / 128);
    return (lf_fixed_fft){roots, shorts(2 * n, 23000), reversed, n};
}

static void power_rows(const lf_kernels *form, ptrdiff_t choice) {
    const ptrdiff_t chips = 32 << choice % 8, n = chips < 64 ? 64 : chips, run = chips < 256 ? chips : 128;
    const int count = n <= 1024 ? 2 * LF_MAX_ABREAST : LF_MAX_ABREAST, unwanted = draw() % (2 * count);
    const lf_search plan = {any_fixed_fft(n), shorts(4 * chips, 23000), chips};
    /* Small gains leave powers within a byte, and large ones make everything clip. */
    const int16_t *gains = shorts(count * chips / run, choice % 3 ? (int)(5000 / sqrt((double)n)) : 32000);
    const int16_t *in = shorts(2 * count * chips, 23000);
    int16_t *spectra = shorts((2 * count + 1) * n, 9);
    uint8_t *rows = integers(2 * count * chips, 1);
    lf_look looks[2 * LF_MAX_ABREAST];
    for (int i = 0; i < count; i++)
        looks[i] = (lf_look){in + 2 * i * chips, in + (2 * i + 1) * chips, gains + i * chips / run,
                             i == unwanted ? NULL : rows + 2 * i * chips};
    form->power_rows(&plan, looks, count, run, spectra);
    record_bytes(rows, 2 * count * chips);
    for (int i = 0; i < count; i++)
        for (ptrdiff_t k = 0; k < n && i != unwanted; k++) {
            const int16_t *bin = lf_fixed_bin(&plan.fft, spectra, (int)form->abreast, i, k);
            record(bin[0], 0);
            record(bin[8 * form->abreast], 0);
        }
}

static void find_sum(const lf_kernels *form, ptrdiff_t choice) {
    const ptrdiff_t n = 2 * whole_steps(choice);
    const uint8_t *rows[LF_SUMMED + 1];
    for (int r = 0; r <= LF_SUMMED; r++) rows[r] = integers(n, 1);
    const int least = 1200 + draw() % 500;
    for (ptrdiff_t first = 0; first <= n; first += 1 + first / 9) record((double)form->find_sum(rows, least, first, n), 0);
}

static void slide_along(const lf_kernels *form, ptrdiff_t n) {
    const uint16_t *others[3];
    uint16_t *sums = (uint16_t *)shorts(n, 2000);
    for (int r = 0; r < 3; r++) others[r] = (uint16_t *)shorts(n, 2000);
    const uint8_t *added = integers(n, 1), *removed = integers(n, 1);
    for (int count = 1; count <= 3; count += 2) record(form->slide_along(sums, added, removed, others, count, n), 0);
    record_shorts((int16_t *)sums, n);
}

static void fold_bins(const lf_kernels *form, ptrdiff_t choice) {
    const ptrdiff_t n = whole_steps(choice), apart = n + 3;
    const float *bins = floats(4 * n), *weights = floats(4 * n);
    int16_t *planes = shorts(3 * apart + n, 9);
    record_energy(form->fold_bins(planes, apart, bins, weights, 25000, bins, n), n);
    for (ptrdiff_t i = 0; i < 3 * apart + n; i++) record(planes[i], 1);
}

static void fixed_inverse(const lf_kernels *form, ptrdiff_t choice) {
    const ptrdiff_t n = 64 << choice % 6, apart = n + 3;
    const lf_search plan = {any_fixed_fft(n), shorts(4 * n, 23000), n};
    const int blocks = 1 + draw() % 3;
    int16_t *planes = shorts((4 * blocks - 1) * apart + n, 300);
    form->fixed_inverse(&plan, planes, apart, blocks, shorts(2 * n * LF_MAX_ABREAST, 9));
    record_shorts(planes, (4 * blocks - 1) * apart + n);
}

static void fixed_level(const lf_kernels *form, ptrdiff_t choice) {
    const ptrdiff_t n = whole_steps(choice), apart = n + 3;
    int16_t *planes = shorts(3 * apart + n, 32767);
    float *highest = floats(1);
    if (choice % 3 == 0) planes[5] = planes[apart + 5] = INT16_MIN;
    record_energy(form->fixed_level(highest, planes, apart, n), n);
    record(*highest, 0);
}

static void fixed_pack(const lf_kernels *form, ptrdiff_t choice) {
    const ptrdiff_t n = whole_steps(choice), apart = n + 3;
    int8_t *even = integers(2 * n, 1), *odd = integers(2 * n, 1);
    form->fixed_pack(even, odd, shorts(3 * apart + n, 16000), apart, 250, n);
    record_bytes(even, 2 * n);
    record_bytes(odd, 2 * n);
}

static void unfix(const lf_kernels *form, ptrdiff_t n) {
    float *out = floats(4 * n);
    form->unfix(out, shorts(4 * n + 9, 32767), n + 3, .3f, n);
    record_floats(out, 4 * n, 0);
}

typedef struct {
    const char *name;
    void (*call)(const lf_kernels *form, ptrdiff_t n);
} Case;

#define CASE(kernel) {#kernel, kernel}
static const Case CASES[] = {
    CASE(load),        CASE(split),     CASE(halfband),      CASE(resample),       CASE(interpolate),
    CASE(multiply),    CASE(mix),       CASE(add_mixed),     CASE(fold),           CASE(plan_fft),
    CASE(level),       CASE(peak),      CASE(quantise),      CASE(slide_along),    CASE(rate_bins),
    CASE(oscillate),   CASE(pack),      CASE(unpack),        CASE(widen),          CASE(extent),
    CASE(fix),         CASE(find_sum),  CASE(power_rows),    CASE(fixed_halfband), CASE(fold_bins),
    CASE(fixed_level), CASE(fixed_pack), CASE(fixed_inverse), CASE(unfix),
};
_Static_assert(sizeof(lf_kernels) == (2 + COUNT(CASES)) * sizeof(void *), "each kernel needs a case");

/* Returns whether the kernel kept within its arrays. */
static int run_case(Results *results, const Case *kernel, const lf_kernels *form, ptrdiff_t n, Placement placement) {
    run.random = (uint64_t)(n * PLACEMENTS + placement);
    run.placement = placement;
    run.array_count = 0;
    run.results = results;
    results->count = 0;
    draw();
    kernel->call(form, n);
    return margins_are_untouched();
}

static int agrees_at(const Case *kernel, const lf_kernels *form, ptrdiff_t n, Placement placement) {
    static Results plain, vector;
    if (!run_case(&plain, kernel, &lf_plain, n, placement) || !run_case(&vector, kernel, form, n, placement)) {
        printf("writes outside its arrays at n = %td\n", n);
        return 0;
    }
    for (size_t i = 0; i < plain.count; i++)
        if (!(fabs(vector.values[i] - plain.values[i]) <= plain.tolerances[i])) {
            printf("gives %.9g for %.9g as result %zu at n = %td\n", vector.values[i], plain.values[i], i, n);
            return 0;
        }
    return 1;
}

static int agrees(const Case *kernel, const lf_kernels *form) {
    /* Every length up to two passes of the widest unrolled loop, then some long ones. */
    enum { SHORT = 68 };
    const ptrdiff_t longer[] = {127, 128, 257, 1000, LF_MAX_CHIPS + 3, LF_MAX_CHIPS};
    for (size_t i = 0; i < SHORT + COUNT(longer); i++)
        for (Placement placement = 0; placement < PLACEMENTS; placement++)
            if (!agrees_at(kernel, form, i < SHORT ? (ptrdiff_t)i : longer[i - SHORT], placement)) return 0;
    puts("agrees");
    return 1;
}

int main(void) {
    slots = mmap(NULL, (2 * SLOTS + 1) * SLOT_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANON, -1, 0);
    need(slots != MAP_FAILED, "memory");
    for (int i = 0; i < SLOTS; i++) need(!mprotect(slot(i), SLOT_BYTES, PROT_READ | PROT_WRITE), "memory");

    const lf_kernels *forms[3];
    const int form_count = lf_supported(forms);
    int faults = 0;
    for (int i = 1; i < form_count; i++)
        for (size_t k = 0; k < COUNT(CASES); k++) {
            /* After a crash, the unfinished line names the kernel. */
            printf("%s %s ", forms[i]->name, CASES[k].name);
            fflush(stdout);
            faults += !agrees(&CASES[k], forms[i]);
        }
    return faults > 0;
}
