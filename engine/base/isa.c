/* Asks the processor what it runs. */
#include "engine/base/isa.h"

karst_isa karst_isa_best(void) {
#ifdef __x86_64__
    __builtin_cpu_init();
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("bmi2"))
        return KARST_ISA_BASE;
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
        __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl"))
        return KARST_ISA_AVX512;
    return KARST_ISA_AVX2;
#else
    return KARST_ISA_BASE;
#endif
}

const char *karst_isa_name(karst_isa isa) {
    static const char *const names[] = {"base", "avx2", "avx512"};
    return names[isa];
}
