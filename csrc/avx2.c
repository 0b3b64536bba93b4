/* The operations of vector.h for AVX2 with FMA. */
#include "kernels.h"

#ifdef LF_X86
#include <immintrin.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#else
#pragma GCC target("avx2,fma")
#endif

#define TABLE lf_avx2
#define NAME "avx2"
#define NARROWER lf_plain
#define W 8
typedef __m256 vec;

#define vload _mm256_loadu_ps
#define vstore _mm256_storeu_ps
#define vset _mm256_set1_ps
#define vadd _mm256_add_ps
#define vsub _mm256_sub_ps
#define vmul _mm256_mul_ps
#define vdiv _mm256_div_ps
#define vfma _mm256_fmadd_ps
#define vfma_alternating _mm256_fmaddsub_ps
#define vmin _mm256_min_ps
#define vmax _mm256_max_ps
#define vsqrt _mm256_sqrt_ps
#define vreal _mm256_moveldup_ps
#define vimag _mm256_movehdup_ps

static inline vec vpair(float re, float im) { return _mm256_setr_ps(re, im, re, im, re, im, re, im); }
static inline vec vswap(vec a) { return _mm256_permute_ps(a, 0xB1); }

/* Holds a loaded value in a register; the compiler would load it again for each use. */
static inline vec vkeep(vec a) {
    __asm__("" : "+x"(a));
    return a;
}

static inline __m256i first_lanes(int n) {
    return _mm256_cmpgt_epi32(_mm256_set1_epi32(n), _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
}
static inline vec vload_part(const float *p, int n) { return _mm256_maskload_ps(p, first_lanes(n)); }

/* AMD's masked store is slower than this. */
static inline void vstore_part(float *p, vec a, int n) {
    const __m128 low = _mm256_castps256_ps128(a), high = _mm256_extractf128_ps(a, 1);
    if (n >= 4) _mm_storeu_ps(p, low);
    if (n == W) _mm_storeu_ps(p + 4, high);
    if (n & 2) _mm_storel_pi((__m64 *)(p + n - 2), n & 4 ? high : low);
}

static inline vec vload_i16(const int16_t *p) {
    return _mm256_cvtepi32_ps(_mm256_cvtepi16_epi32(_mm_loadu_si128((const __m128i *)p)));
}
static inline vec vload_i8(const int8_t *p) {
    return _mm256_cvtepi32_ps(_mm256_cvtepi8_epi32(_mm_loadl_epi64((const __m128i *)p)));
}
static inline vec vload_u8(const uint8_t *p) {
    return _mm256_cvtepi32_ps(_mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i *)p)));
}
static inline void vstore_u8(uint8_t *p, vec a) {
    const __m256i whole = _mm256_cvtps_epi32(a);
    const __m128i words = _mm_packs_epi32(_mm256_castsi256_si128(whole), _mm256_extracti128_si256(whole, 1));
    _mm_storel_epi64((__m128i *)p, _mm_packus_epi16(words, words));
}

static inline vec vscrub(vec a) {
    const vec size = _mm256_andnot_ps(vset(-0.f), a);
    return _mm256_and_ps(a, _mm256_cmp_ps(size, vset(LF_LARGEST_INPUT), _CMP_LT_OQ));
}
static inline vec vwhere_greater(vec a, vec b, vec yes, vec no) {
    return _mm256_blendv_ps(no, yes, _mm256_cmp_ps(a, b, _CMP_GT_OQ));
}
static inline vec vwhere_bit(int bit, vec yes, vec no) {
    if (bit == 1) return _mm256_blend_ps(no, yes, 0xAA);
    return bit == 2 ? _mm256_blend_ps(no, yes, 0xCC) : _mm256_blend_ps(no, yes, 0xF0);
}

static inline vec in_order(vec a) { return _mm256_castpd_ps(_mm256_permute4x64_pd(_mm256_castps_pd(a), 0xD8)); }
static inline void vunzip_floats(vec *even, vec *odd, vec a, vec b) {
    *even = in_order(_mm256_shuffle_ps(a, b, 0x88));
    *odd = in_order(_mm256_shuffle_ps(a, b, 0xDD));
}
static inline void vunzip_pairs(vec *even, vec *odd, vec a, vec b) {
    *even = in_order(_mm256_shuffle_ps(a, b, 0x44));
    *odd = in_order(_mm256_shuffle_ps(a, b, 0xEE));
}
static inline void vsum_pairs(float *out, vec a) {
    const __m128 two = _mm_add_ps(_mm256_castps256_ps128(a), _mm256_extractf128_ps(a, 1));
    _mm_storel_pi((__m64 *)out, _mm_add_ps(two, _mm_movehl_ps(two, two)));
}

#define G 2
typedef __m256i ivec;

#define iset _mm256_set1_epi16
#define X86(name) _mm256_##name
#define ikeep(a) _mm256_castps_si256(vkeep(_mm256_castsi256_ps(a)))
#define iand _mm256_and_si256
#define ior _mm256_or_si256

static inline __m128i group_at(const void *p) { return _mm_loadu_si128((const __m128i *)p); }
static inline ivec iload(const void *p) { return _mm256_loadu_si256((const ivec *)p); }
static inline void istore(void *p, ivec a) { _mm256_storeu_si256((ivec *)p, a); }
static inline ivec iload_group(const void *p) { return _mm256_broadcastsi128_si256(group_at(p)); }
static inline ivec iload_by_turns(const int16_t *p, int odd) { return (void)odd, iload(p); }
static inline ivec iset_each(const int16_t *p) { return _mm256_set_m128i(_mm_set1_epi16(p[1]), _mm_set1_epi16(p[0])); }
WHOLE void igather(ivec *x, const int16_t *const *p, ptrdiff_t at) {
    UNROLLED for (int i = 0; i < G; i++, at += 8) x[i] = _mm256_set_m128i(group_at(p[1] + at), group_at(p[0] + at));
}
WHOLE void iscatter(uint8_t *const *p, ptrdiff_t at, const ivec *x) {
    UNROLLED for (int i = 0; i < G; i++) _mm_storeu_si128((__m128i *)(p[0] + at) + i, _mm256_castsi256_si128(x[i]));
    UNROLLED for (int i = 0; i < G; i++) _mm_storeu_si128((__m128i *)(p[1] + at) + i, _mm256_extracti128_si256(x[i], 1));
}
static inline vec vload_spread(const float *p, ptrdiff_t apart) {
    return _mm256_insertf128_ps(_mm256_castps128_ps256(_mm_loadu_ps(p)), _mm_loadu_ps(p + apart), 1);
}
static inline vec vgather(const float *const *p, ptrdiff_t at) {
    return _mm256_insertf128_ps(_mm256_castps128_ps256(_mm_loadu_ps(p[0] + at)), _mm_loadu_ps(p[1] + at), 1);
}
/* Undoes what rounding four vectors and unzipping them within groups has done to the order of their pairs. */
static inline ivec iin_order(ivec a) { return _mm256_permutevar8x32_epi32(a, _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7)); }
static inline vec vabs(vec a) { return _mm256_andnot_ps(vset(-0.f), a); }
static inline uint64_t bytes_at_least(ivec a, ivec least) {
    return (uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(_mm256_max_epu8(a, least), a));
}

#include "x86.h"
#include "vector.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
