/* The names of the kernels in the variant being compiled, which TV_TIER and TV_BITS give. */
#ifndef TV_VARIANT_H
#define TV_VARIANT_H

#include "simd/kernels.h"

#define TV_PASTE(name, tier, bits) tv_##name##_##tier##_##bits
#define TV_EXPAND(name, tier, bits) TV_PASTE(name, tier, bits)
#define KERNEL(name) TV_EXPAND(name, TV_TIER, TV_BITS)

/* Fibres in a panel: two vectors, since one alone would wait on its own chain of additions. */
#define HALVES 2
#define PANEL (HALVES * TV_VECTOR_BYTES * 8 / TV_BITS)

#define TV_DECLARE(name) __typeof__(*((tv_kernels *)0)->name) KERNEL(name)

TV_DECLARE(signs_size);
TV_DECLARE(scratch_size);
TV_DECLARE(sweep_panel);
extern const tv_stepper KERNEL(stepper);
extern const tv_fixed_kernels KERNEL(fixed);
TV_DECLARE(gap_span);
TV_DECLARE(combine);
TV_DECLARE(import_rows);
TV_DECLARE(export_rows);
TV_DECLARE(range);
TV_DECLARE(split_run);
TV_DECLARE(merge_run);

#endif
