#include "simd/refine.h"

#if TV_BITS == 32
const tv_refine_kernels KERNEL(refine_kernels) = {
    .filter_scratch_size = KERNEL(filter_scratch_size),
    .filter_tile = KERNEL(filter_tile),
    .block_distance = KERNEL(block_distance),
    .split_band = KERNEL(split_band),
};
#endif
