/* Stands in for <immintrin.h> and for dispatch.c, so that avx512.c runs on a processor without AVX-512. */
#include <math.h>
#include <string.h>
#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/avx512.h>

/* What SIMDe 0.7.4 lacks or gets wrong, after Intel's descriptions. */
#define LANES(type, result, value)                                 \
    ({                                                             \
        type lanes[16];                                            \
        result made;                                               \
        for (int lane = 0; lane < 16; lane++) lanes[lane] = (type)(value); \
        memcpy(&made, lanes, sizeof made);                         \
        made;                                                      \
    })
#define STAND_IN(name, result, type, source, source_type, value)   \
    static inline result name(source a) {                          \
        source_type x[16];                                         \
        memcpy(x, &a, sizeof x);                                   \
        return LANES(type, result, value);                         \
    }
STAND_IN(from_i16, __m512i, int32_t, __m256i, int16_t, x[lane])
STAND_IN(from_i8, __m512i, int32_t, __m128i, int8_t, x[lane])
STAND_IN(from_u8, __m512i, int32_t, __m128i, uint8_t, x[lane])
STAND_IN(to_i8, __m128i, int8_t, __m512i, int32_t, x[lane])
STAND_IN(to_floats, __m512, float, __m512i, int32_t, x[lane])
STAND_IN(to_integers, __m512i, int32_t, __m512, float, lrintf(x[lane]))
STAND_IN(odd_lanes, __m512, float, __m512, float, x[lane | 1])
STAND_IN(even_lanes, __m512, float, __m512, float, x[lane & ~1])

static inline __m512 permuted(__m512 a, int order) {
    return LANES(float, __m512, a[(lane & ~3) + (order >> lane % 4 * 2 & 3)]);
}
static inline __m512 alternating(__m512 a, __m512 b, __m512 c) {
    return LANES(float, __m512, fmaf(a[lane], b[lane], lane & 1 ? c[lane] : -c[lane]));
}
static inline __m512 masked_load(unsigned mask, const float *p) {
    return LANES(float, __m512, mask >> lane & 1 ? p[lane] : 0);
}
static inline void masked_store(float *p, unsigned mask, __m512 a) {
    for (int lane = 0; lane < 16; lane++)
        if (mask >> lane & 1) p[lane] = a[lane];
}
static inline __m512i aligned_right(__m512i high, __m512i low, int count) {
    uint8_t a[64], b[64], out[64];
    memcpy(a, &low, 64), memcpy(b, &high, 64);
    for (int i = 0; i < 64; i++) out[i] = i % 16 + count < 16 ? a[i + count] : b[i + count - 16];
    return _mm512_loadu_si512(out);
}

#undef _mm512_madd_epi16
#undef _mm512_permute_ps
#undef _mm512_alignr_epi8
#define _mm512_madd_epi16 simde_mm512_madd_epi16
#define _mm512_permute_ps permuted
#define _mm512_alignr_epi8 aligned_right
#define _mm512_cvtepi16_epi32 from_i16
#define _mm512_cvtepi8_epi32 from_i8
#define _mm512_cvtepu8_epi32 from_u8
#define _mm512_cvtepi32_epi8 to_i8
#define _mm512_cvtepi32_ps to_floats
#define _mm512_cvtps_epi32 to_integers
#define _mm512_movehdup_ps odd_lanes
#define _mm512_moveldup_ps even_lanes
#define _mm512_fmaddsub_ps alternating
#define _mm512_maskz_loadu_ps masked_load
#define _mm512_mask_storeu_ps masked_store

int lf_supported(const lf_kernels **forms) {
    forms[0] = &lf_plain;
    forms[1] = &lf_avx512;
    return 2;
}
