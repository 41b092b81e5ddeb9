/* The names of refinement's kernels in the variant being compiled. Only floats have them. */
#ifndef TV_SIMD_REFINE_H
#define TV_SIMD_REFINE_H

#include "refine/kernels.h"
#include "simd/variant.h"

#define TV_DECLARE_REFINE(name) __typeof__(*((tv_refine_kernels *)0)->name) KERNEL(name)

TV_DECLARE_REFINE(filter_scratch_size);
TV_DECLARE_REFINE(filter_tile);
TV_DECLARE_REFINE(block_distance);
TV_DECLARE_REFINE(split_band);

#endif
