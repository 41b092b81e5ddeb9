/* Chooses the kernels that this CPU can run. */
#include "simd/kernels.h"

extern const tv_kernels tv_kernels_baseline_32, tv_kernels_baseline_64;

#ifdef TV_X86_TIERS
extern const tv_kernels tv_kernels_avx2_32, tv_kernels_avx2_64;
extern const tv_kernels tv_kernels_avx512_32, tv_kernels_avx512_64;
#endif

static const tv_kernels *const TABLES[][2] = {
    [TV_ISA_BASELINE] = {&tv_kernels_baseline_32, &tv_kernels_baseline_64},
#ifdef TV_X86_TIERS
    [TV_ISA_AVX2] = {&tv_kernels_avx2_32, &tv_kernels_avx2_64},
    [TV_ISA_AVX512] = {&tv_kernels_avx512_32, &tv_kernels_avx512_64},
#endif
};

tv_isa tv_best_isa(void) {
#ifdef TV_X86_TIERS
    /* These also check that the operating system saves the wide registers. */
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl"))
        return TV_ISA_AVX512;
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return TV_ISA_AVX2;
#endif
    return TV_ISA_BASELINE;
}

const tv_kernels *tv_kernels_for(tv_isa isa, tv_type precision) {
    tv_isa best = tv_best_isa();
    return TABLES[isa < best ? isa : best][precision == TV_FLOAT64];
}

bool tv_range(const void *values, tv_type type, size_t n, tv_isa isa, double range[2]) {
    return tv_kernels_for(isa, type)->range(values, n, range);
}
