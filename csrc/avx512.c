/* The operations of vector.h for AVX-512 F and BW. */
#include "kernels.h"

#ifdef LF_X86
#include <immintrin.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx512f,avx512bw,fma"))), apply_to = function)
#else
#pragma GCC target("avx512f,avx512bw,fma")
#endif

#define TABLE lf_avx512
#define NAME "avx512"
#define NARROWER lf_avx2
#define W 16
typedef __m512 vec;

#define vload _mm512_loadu_ps
#define vstore _mm512_storeu_ps
#define vset _mm512_set1_ps
#define vadd _mm512_add_ps
#define vsub _mm512_sub_ps
#define vmul _mm512_mul_ps
#define vdiv _mm512_div_ps
#define vfma _mm512_fmadd_ps
#define vfma_alternating _mm512_fmaddsub_ps
#define vmin _mm512_min_ps
#define vmax _mm512_max_ps
#define vsqrt _mm512_sqrt_ps
#define vreal _mm512_moveldup_ps
#define vimag _mm512_movehdup_ps

static inline vec vpair(float re, float im) { return _mm512_mask_blend_ps(0xAAAA, vset(re), vset(im)); }
static inline vec vswap(vec a) { return _mm512_permute_ps(a, 0xB1); }

/* Holds a loaded value in a register; the compiler would load it again for each use. */
static inline vec vkeep(vec a) {
    __asm__("" : "+v"(a));
    return a;
}

static inline __mmask16 first_lanes(int n) { return (__mmask16)((1u << n) - 1); }
static inline vec vload_part(const float *p, int n) { return _mm512_maskz_loadu_ps(first_lanes(n), p); }
static inline void vstore_part(float *p, vec a, int n) { _mm512_mask_storeu_ps(p, first_lanes(n), a); }

static inline vec vload_last(const float *p, int n) { return _mm512_maskz_loadu_ps(~first_lanes(W - n), p); }

/* Lanes n to n + W - 1 of a followed by b. */
static const int32_t COUNTING[2 * W] = {0,  1,  2,  3,  4,  5,  6,  7,  8,  9,  10, 11, 12, 13, 14, 15,
                                        16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31};
#define vshifted(a, b, n) _mm512_permutex2var_ps(a, _mm512_loadu_si512(COUNTING + (n)), b)

static inline vec vload_i16(const int16_t *p) {
    return _mm512_cvtepi32_ps(_mm512_cvtepi16_epi32(_mm256_loadu_si256((const __m256i *)p)));
}
static inline vec vload_i8(const int8_t *p) {
    return _mm512_cvtepi32_ps(_mm512_cvtepi8_epi32(_mm_loadu_si128((const __m128i *)p)));
}
static inline vec vload_u8(const uint8_t *p) {
    return _mm512_cvtepi32_ps(_mm512_cvtepu8_epi32(_mm_loadu_si128((const __m128i *)p)));
}
static inline void vstore_u8(uint8_t *p, vec a) {
    _mm_storeu_si128((__m128i *)p, _mm512_cvtepi32_epi8(_mm512_cvtps_epi32(a)));
}

static inline vec vscrub(vec a) {
    return _mm512_maskz_mov_ps(_mm512_cmp_ps_mask(_mm512_abs_ps(a), vset(LF_LARGEST_INPUT), _CMP_LT_OQ), a);
}
static inline vec vwhere_greater(vec a, vec b, vec yes, vec no) {
    return _mm512_mask_blend_ps(_mm512_cmp_ps_mask(a, b, _CMP_GT_OQ), no, yes);
}
static inline vec vwhere_bit(int bit, vec yes, vec no) {
    return _mm512_mask_blend_ps(bit == 1 ? 0xAAAA : bit == 2 ? 0xCCCC : bit == 4 ? 0xF0F0 : 0xFF00, no, yes);
}

static inline void vunzip_floats(vec *even, vec *odd, vec a, vec b) {
    const __m512i evens = _mm512_set_epi32(30, 28, 26, 24, 22, 20, 18, 16, 14, 12, 10, 8, 6, 4, 2, 0);
    *even = _mm512_permutex2var_ps(a, evens, b);
    *odd = _mm512_permutex2var_ps(a, _mm512_add_epi32(evens, _mm512_set1_epi32(1)), b);
}
static inline void vunzip_pairs(vec *even, vec *odd, vec a, vec b) {
    const __m512i evens = _mm512_set_epi32(29, 28, 25, 24, 21, 20, 17, 16, 13, 12, 9, 8, 5, 4, 1, 0);
    *even = _mm512_permutex2var_ps(a, evens, b);
    *odd = _mm512_permutex2var_ps(a, _mm512_add_epi32(evens, _mm512_set1_epi32(2)), b);
}
static inline void vsum_pairs(float *out, vec a) {
    const __m256 upper = _mm256_castpd_ps(_mm512_extractf64x4_pd(_mm512_castps_pd(a), 1));
    const __m256 four = _mm256_add_ps(_mm512_castps512_ps256(a), upper);
    const __m128 two = _mm_add_ps(_mm256_castps256_ps128(four), _mm256_extractf128_ps(four, 1));
    _mm_storel_pi((__m64 *)out, _mm_add_ps(two, _mm_movehl_ps(two, two)));
}

#define G 4
typedef __m512i ivec;

#define iset _mm512_set1_epi16
#define X86(name) _mm512_##name
#define ikeep(a) _mm512_castps_si512(vkeep(_mm512_castsi512_ps(a)))
#define iand _mm512_and_si512
#define ior _mm512_or_si512
#define iload _mm512_loadu_si512
#define istore _mm512_storeu_si512
#define vabs _mm512_abs_ps
#define bytes_at_least _mm512_cmpge_epu8_mask

static inline __m128i group_at(const void *p) { return _mm_loadu_si128((const __m128i *)p); }
static inline ivec four_groups(const void *a, const void *b, const void *c, const void *d) {
    const ivec two = _mm512_inserti32x4(_mm512_castsi128_si512(group_at(a)), group_at(b), 1);
    return _mm512_inserti32x4(_mm512_inserti32x4(two, group_at(c), 2), group_at(d), 3);
}
static inline ivec iload_group(const void *p) { return _mm512_broadcast_i32x4(group_at(p)); }
static inline ivec iload_by_turns(const int16_t *p, int odd) {
    return (void)odd, _mm512_broadcast_i64x4(_mm256_loadu_si256((const __m256i *)p));
}
static inline ivec iset_each(const int16_t *p) {
    const __m128i x[G] = {_mm_set1_epi16(p[0]), _mm_set1_epi16(p[1]), _mm_set1_epi16(p[2]), _mm_set1_epi16(p[3])};
    return four_groups(x, x + 1, x + 2, x + 3);
}
WHOLE void transpose_groups(ivec *out, const ivec *x) {
    const ivec low = _mm512_shuffle_i32x4(x[0], x[1], 0x44), high = _mm512_shuffle_i32x4(x[0], x[1], 0xEE);
    const ivec next_low = _mm512_shuffle_i32x4(x[2], x[3], 0x44), next_high = _mm512_shuffle_i32x4(x[2], x[3], 0xEE);
    out[0] = _mm512_shuffle_i32x4(low, next_low, 0x88), out[1] = _mm512_shuffle_i32x4(low, next_low, 0xDD);
    out[2] = _mm512_shuffle_i32x4(high, next_high, 0x88), out[3] = _mm512_shuffle_i32x4(high, next_high, 0xDD);
}
WHOLE void igather(ivec *x, const int16_t *const *p, ptrdiff_t at) {
    UNROLLED for (int g = 0; g < G; g++) x[g] = ikeep(iload(p[g] + at));
    transpose_groups(x, x);
}
WHOLE void iscatter(uint8_t *const *p, ptrdiff_t at, const ivec *x) {
    ivec runs[G];
    transpose_groups(runs, x);
    UNROLLED for (int g = 0; g < G; g++) istore(p[g] + at, runs[g]);
}
static inline ivec iin_order(ivec a) {
    return _mm512_permutexvar_epi32(_mm512_set_epi32(15, 11, 7, 3, 14, 10, 6, 2, 13, 9, 5, 1, 12, 8, 4, 0), a);
}
static inline vec vgather(const float *const *p, ptrdiff_t at) {
    return _mm512_castsi512_ps(four_groups(p[0] + at, p[1] + at, p[2] + at, p[3] + at));
}
static inline vec vload_spread(const float *p, ptrdiff_t apart) {
    return _mm512_castsi512_ps(four_groups(p, p + apart, p + 2 * apart, p + 3 * apart));
}

#include "x86.h"
#include "vector.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
