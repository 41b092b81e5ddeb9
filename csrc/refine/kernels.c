#include "refine/kernels.h"

extern const tv_refine_kernels tv_refine_kernels_baseline_32;
#ifdef TV_X86_TIERS
extern const tv_refine_kernels tv_refine_kernels_avx2_32, tv_refine_kernels_avx512_32;
#endif

static const tv_refine_kernels *const TABLES[] = {
    [TV_ISA_BASELINE] = &tv_refine_kernels_baseline_32,
#ifdef TV_X86_TIERS
    [TV_ISA_AVX2] = &tv_refine_kernels_avx2_32,
    [TV_ISA_AVX512] = &tv_refine_kernels_avx512_32,
#endif
};

const tv_refine_kernels *tv_refine_kernels_for(tv_isa isa) {
    const tv_isa best = tv_best_isa();
    return TABLES[isa < best ? isa : best];
}
