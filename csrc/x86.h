/* The operations that AVX2 and AVX-512 share. X86(name) is the intrinsic of the right width. */
#include <string.h>

#define vfnma X86(fnmadd_ps)
/* These work within each group of four floats. */
#define vzip_lower X86(unpacklo_ps)
#define vzip_upper X86(unpackhi_ps)
#define vevens(a, b) X86(shuffle_ps)(a, b, 0x88)
#define vodds(a, b) X86(shuffle_ps)(a, b, 0xDD)
#define vlower_pairs(a, b) X86(shuffle_ps)(a, b, 0x44)
#define vupper_pairs(a, b) X86(shuffle_ps)(a, b, 0xEE)

#define iadd X86(add_epi16)
#define isub X86(sub_epi16)
#define iadd_clipped X86(adds_epi16)
#define isub_clipped X86(subs_epi16)
#define imul X86(mulhrs_epi16)
#define ito_bytes X86(packs_epi16)
#define bytes_mean X86(avg_epu8)
#define bytes_max X86(max_epu8)
#define ishifted(a, b, n) X86(alignr_epi8)(b, a, 2 * (n))
#define ihalve(a) X86(srai_epi16)(a, 1)
#define ilow_bytes(a) X86(slli_epi16)(a, 8)
#define ihigh_bytes(a) iand(a, iset(-256))
#define BITS_PER_BYTE 1

/* The value stands twice, since 32 bits are broadcast by the load itself. */
static inline ivec iload_twin(const int16_t *p) {
    int32_t both;
    memcpy(&both, p, sizeof both);
    return X86(set1_epi32)(both);
}
static inline ivec iadd_to_byte(ivec a, ivec b) { return X86(min_epu16)(X86(adds_epu16)(a, b), iset(255)); }
static inline ivec bytes_zipped(ivec a, ivec b) { return ior(a, ilow_bytes(b)); }
#define bytes_joined X86(packus_epi16)

WHOLE ivec izip(ivec a, ivec b, int width, int upper) {
    if (width == 1) return upper ? X86(unpackhi_epi16)(a, b) : X86(unpacklo_epi16)(a, b);
    if (width == 2) return upper ? X86(unpackhi_epi32)(a, b) : X86(unpacklo_epi32)(a, b);
    return upper ? X86(unpackhi_epi64)(a, b) : X86(unpacklo_epi64)(a, b);
}
static inline void iunzip(ivec *even, ivec *odd, ivec a, ivec b) {
    static const uint8_t evens_first[16] = {0, 1, 4, 5, 8, 9, 12, 13, 2, 3, 6, 7, 10, 11, 14, 15};
    a = X86(shuffle_epi8)(a, iload_group(evens_first));
    b = X86(shuffle_epi8)(b, iload_group(evens_first));
    *even = izip(a, b, 4, 0);
    *odd = izip(a, b, 4, 1);
}
static inline ivec izip_bytes(ivec a, ivec b) { return ior(iand(a, iset(255)), ilow_bytes(b)); }
static inline ivec iround(vec a, vec b) { return X86(packs_epi32)(X86(cvtps_epi32)(a), X86(cvtps_epi32)(b)); }
static inline vec isquares(ivec a) { return X86(cvtepi32_ps)(X86(madd_epi16)(a, a)); }
