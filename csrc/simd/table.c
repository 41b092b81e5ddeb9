#include "simd/variant.h"

const tv_kernels KERNEL(kernels) = {
    .real_size = TV_BITS / 8,
    .panel = PANEL,
    .signs_size = KERNEL(signs_size),
    .scratch_size = KERNEL(scratch_size),
    .sweep_panel = KERNEL(sweep_panel),
    .stepper = &KERNEL(stepper),
    .fixed = &KERNEL(fixed),
    .gap_span = KERNEL(gap_span),
    .combine = KERNEL(combine),
    .import_rows = KERNEL(import_rows),
    .export_rows = KERNEL(export_rows),
    .range = KERNEL(range),
#if TV_BITS == 32
    .split_run = KERNEL(split_run),
    .merge_run = KERNEL(merge_run),
#endif
};
