/* The kernels of refinement. They have one table for each instruction set, and work in float. */
#ifndef TV_REFINE_KERNELS_H
#define TV_REFINE_KERNELS_H

#include "tv_refine.h"

enum {
    TV_TILE_BLOCKS = 160 /* the most in a row of a tile, those that hang over its edge included */
};

/* The part of the output that one task writes. Its corner is a multiple of the blocks' step. */
typedef struct {
    size_t top, rows, left, columns;
} tv_tile;

typedef struct {
    size_t (*filter_scratch_size)(const tv_wiener *filter);

    /* The scratch is 64-byte aligned, and is all zeros or as another such call left it. */
    void (*filter_tile)(const tv_wiener *filter, tv_tile tile, float *out, bool add, void *scratch);

    /* The sum of squared differences of two blocks, at most TV_MOTION_BLOCK wide. */
    float (*block_distance)(const float *a, const float *b, size_t stride, size_t rows,
                            size_t columns);

    /* Writes one row of blocks. */
    void (*split_band)(const tv_fibers *fibers, size_t band, const tv_parts *out);
} tv_refine_kernels;

/* The nearest shift to `shift` that keeps `size` samples from `start` within `length`. */
static inline ptrdiff_t tv_confined_shift(ptrdiff_t shift, size_t start, size_t size,
                                          size_t length) {
    const ptrdiff_t least = -(ptrdiff_t)start, most = length - size - start;
    return shift < least ? least : shift > most ? most : shift;
}

/* The table for `isa`, or for the best that this CPU has if that is less. */
const tv_refine_kernels *tv_refine_kernels_for(tv_isa isa);

#endif
