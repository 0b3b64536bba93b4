/* Which forms of the kernels this processor can run. */
#include "kernels.h"

int lf_supported(const lf_kernels **forms) {
    int count = 0;
    forms[count++] = &lf_plain;
#if defined(LF_X86)
    __builtin_cpu_init();
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
        forms[count++] = &lf_avx2;
        if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw"))
            forms[count++] = &lf_avx512;
    }
#elif defined(LF_NEON)
    forms[count++] = &lf_neon;
#endif
    return count;
}
