/* The operations of vector.h for 64-bit ARM. */
#include "kernels.h"

#ifdef LF_NEON
#include <arm_neon.h>
#include <string.h>

#define TABLE lf_neon
#define NAME "neon"
#define NARROWER lf_plain
#define W 4
typedef float32x4_t vec;

#define vload vld1q_f32
#define vstore vst1q_f32
#define vset vdupq_n_f32
#define vadd vaddq_f32
#define vsub vsubq_f32
#define vmul vmulq_f32
#define vdiv vdivq_f32
#define vmin vminnmq_f32
#define vmax vmaxnmq_f32
#define vsqrt vsqrtq_f32
#define vswap vrev64q_f32
#define vkeep(a) (a)
#define iin_order(a) (a)
#define ikeep(a) (a)
#define vzip_lower vzip1q_f32
#define vzip_upper vzip2q_f32
#define vevens vuzp1q_f32
#define vodds vuzp2q_f32
#define vgather(p, at) vload((p)[0] + (at))

static inline vec vfma(vec a, vec b, vec c) { return vfmaq_f32(c, a, b); }
static inline vec vfnma(vec a, vec b, vec c) { return vfmsq_f32(c, a, b); }
static inline vec vlower_pairs(vec a, vec b) { return vcombine_f32(vget_low_f32(a), vget_low_f32(b)); }
static inline vec vupper_pairs(vec a, vec b) { return vcombine_f32(vget_high_f32(a), vget_high_f32(b)); }
static inline vec vreal(vec a) { return vtrn1q_f32(a, a); }
static inline vec vimag(vec a) { return vtrn2q_f32(a, a); }
static inline vec vpair(float re, float im) { return vzip1q_f32(vset(re), vset(im)); }
static inline vec vfma_alternating(vec a, vec b, vec c) { return vfma(a, b, vmul(c, vpair(-1, 1))); }

/* A part is one complex sample or two. */
static inline vec vload_part(const float *p, int n) {
    return n == W ? vload(p) : vcombine_f32(vld1_f32(p), vdup_n_f32(0));
}
static inline void vstore_part(float *p, vec a, int n) {
    if (n == W)
        vstore(p, a);
    else
        vst1_f32(p, vget_low_f32(a));
}

static inline uint8x8_t four_bytes(const void *p) {
    uint32_t word;
    memcpy(&word, p, sizeof word);
    return vreinterpret_u8_u32(vdup_n_u32(word));
}
static inline vec vload_i16(const int16_t *p) { return vcvtq_f32_s32(vmovl_s16(vld1_s16(p))); }
static inline vec vload_i8(const int8_t *p) {
    return vcvtq_f32_s32(vmovl_s16(vget_low_s16(vmovl_s8(vreinterpret_s8_u8(four_bytes(p))))));
}
static inline vec vload_u8(const uint8_t *p) {
    return vcvtq_f32_u32(vmovl_u16(vget_low_u16(vmovl_u8(four_bytes(p)))));
}
static inline void vstore_u8(uint8_t *p, vec a) {
    const uint16x4_t words = vmovn_u32(vcvtnq_u32_f32(a));
    const uint32_t word = vget_lane_u32(vreinterpret_u32_u8(vmovn_u16(vcombine_u16(words, words))), 0);
    memcpy(p, &word, sizeof word);
}

static inline vec vscrub(vec a) { return vbslq_f32(vcaltq_f32(a, vset(LF_LARGEST_INPUT)), a, vset(0)); }
static inline vec vwhere_greater(vec a, vec b, vec yes, vec no) { return vbslq_f32(vcgtq_f32(a, b), yes, no); }
static inline vec vwhere_bit(int bit, vec yes, vec no) {
    static const uint32_t lanes[W] = {0, 1, 2, 3};
    return vbslq_f32(vtstq_u32(vld1q_u32(lanes), vdupq_n_u32((uint32_t)bit)), yes, no);
}

static inline void vunzip_floats(vec *even, vec *odd, vec a, vec b) {
    *even = vuzp1q_f32(a, b);
    *odd = vuzp2q_f32(a, b);
}
static inline void vunzip_pairs(vec *even, vec *odd, vec a, vec b) {
    *even = vlower_pairs(a, b);
    *odd = vupper_pairs(a, b);
}
static inline void vsum_pairs(float *out, vec a) { vst1_f32(out, vadd_f32(vget_low_f32(a), vget_high_f32(a))); }

#define G 1
typedef int16x8_t ivec;

#define iset vdupq_n_s16
#define iadd vaddq_s16
#define isub vsubq_s16
#define iadd_clipped vqaddq_s16
#define isub_clipped vqsubq_s16
#define imul vqrdmulhq_s16
#define ishifted vextq_s16
#define iload_twin vld1q_dup_s16
#define iload_group iload
#define vabs vabsq_f32
#define ihalve(a) vshrq_n_s16(a, 1)
#define ilow_bytes(a) vshlq_n_s16(a, 8)
#define ihigh_bytes(a) vandq_s16(a, iset(-256))
#define vload_spread(p, apart) vload(p)
#define BYTES vreinterpretq_u8_s16

static inline ivec iload(const void *p) { return vreinterpretq_s16_u8(vld1q_u8(p)); }
static inline void istore(void *p, ivec a) { vst1q_u8(p, BYTES(a)); }
static inline ivec iload_by_turns(const int16_t *p, int odd) { return iload(p + 8 * odd); }
static inline ivec iset_each(const int16_t *p) { return iset(p[0]); }
static inline void igather(ivec *x, const int16_t *const *p, ptrdiff_t at) { *x = iload(p[0] + at); }
static inline void iscatter(uint8_t *const *p, ptrdiff_t at, const ivec *x) { istore(p[0] + at, *x); }
static inline ivec bytes_zipped(ivec a, ivec b) { return vreinterpretq_s16_u8(vtrn1q_u8(BYTES(a), BYTES(b))); }
static inline ivec bytes_joined(ivec a, ivec b) { return vreinterpretq_s16_u8(vuzp1q_u8(BYTES(a), BYTES(b))); }
/* Squares saturate here, so they are never negative. */
static inline ivec iadd_to_byte(ivec a, ivec b) { return vminq_s16(vqaddq_s16(a, b), iset(255)); }

WHOLE ivec izip(ivec a, ivec b, int width, int upper) {
    const int32x4_t a32 = vreinterpretq_s32_s16(a), b32 = vreinterpretq_s32_s16(b);
    const int64x2_t a64 = vreinterpretq_s64_s16(a), b64 = vreinterpretq_s64_s16(b);
    if (width == 1) return upper ? vzip2q_s16(a, b) : vzip1q_s16(a, b);
    if (width == 2) return vreinterpretq_s16_s32(upper ? vzip2q_s32(a32, b32) : vzip1q_s32(a32, b32));
    return vreinterpretq_s16_s64(upper ? vzip2q_s64(a64, b64) : vzip1q_s64(a64, b64));
}
static inline void iunzip(ivec *even, ivec *odd, ivec a, ivec b) {
    *even = vuzp1q_s16(a, b);
    *odd = vuzp2q_s16(a, b);
}
static inline ivec iround(vec a, vec b) { return vqmovn_high_s32(vqmovn_s32(vcvtnq_s32_f32(a)), vcvtnq_s32_f32(b)); }
static inline ivec ito_bytes(ivec a, ivec b) { return vreinterpretq_s16_s8(vqmovn_high_s16(vqmovn_s16(a), b)); }
static inline ivec izip_bytes(ivec a, ivec b) { return vsliq_n_s16(a, b, 8); }
static inline vec isquares(ivec a) {
    return vcvtq_f32_s32(vpaddq_s32(vmull_s16(vget_low_s16(a), vget_low_s16(a)), vmull_high_s16(a, a)));
}

static inline ivec bytes_mean(ivec a, ivec b) { return vreinterpretq_s16_u8(vrhaddq_u8(BYTES(a), BYTES(b))); }
static inline ivec bytes_max(ivec a, ivec b) { return vreinterpretq_s16_u8(vmaxq_u8(BYTES(a), BYTES(b))); }
/* Four bits stand for each byte. */
#define BITS_PER_BYTE 4
static inline uint64_t bytes_at_least(ivec a, ivec least) {
    const uint8x8_t nibbles = vshrn_n_u16(vreinterpretq_u16_u8(vcgeq_u8(BYTES(a), BYTES(least))), 4);
    return vget_lane_u64(vreinterpret_u64_u8(nibbles), 0) & 0x1111111111111111u;
}

#include "vector.h"
#endif
