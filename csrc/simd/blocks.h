/* Square blocks of LANES vectors: how they are read from a mix, transposed, and written. */
#ifndef TV_BLOCKS_H
#define TV_BLOCKS_H

#include "simd/variant.h"
#include "simd/vector.h"

/* `rows` rows, `step` apart, by `columns` columns from a multiple of LANES. Each count is at most
 * LANES, and what a block lacks reads as 0. */
typedef struct {
    size_t row, step, rows, column, columns;
} place;

INLINE real *address(const tv_view *view, size_t row, size_t column) {
    return (real *)view->data + row * view->row_stride + column / PANEL * view->chunk_stride +
           column % PANEL;
}

INLINE bool is_whole(place at) {
    return at.rows == LANES && at.columns == LANES;
}

/* The same place, with counts that the compiler knows. */
INLINE place whole(place at) {
    return (place){at.row, at.step, LANES, at.column, LANES};
}

INLINE void read_block(const tv_view *view, place at, vec block[LANES]) {
    const real *from = address(view, at.row, at.column);
    const size_t stride = at.step * view->row_stride;
    UNROLLED for (size_t i = 0; i < LANES; i++) {
        block[i] = i < at.rows ? load(from + i * stride, at.columns) : (vec){0};
    }
}

INLINE void mix_block(const tv_mix *mix, place at, vec block[LANES]) {
    UNROLLED for (size_t i = 0; i < LANES; i++) {
        block[i] = (vec){0};
    }
    for (int k = 0; k < mix->count; k++) {
        const vec factor = splat((real)mix->parts[k].factor);
        vec part[LANES];
        read_block(&mix->parts[k].view, at, part);
        UNROLLED for (size_t i = 0; i < LANES; i++) {
            block[i] = madd(factor, part[i], block[i]);
        }
    }
}

INLINE void write_block(const tv_view *view, place at, const vec block[LANES]) {
    real *to = address(view, at.row, at.column);
    const size_t stride = at.step * view->row_stride;
    UNROLLED for (size_t i = 0; i < LANES; i++) {
        if (i < at.rows)
            store(to + i * stride, block[i], at.columns);
    }
}

/* A transposition swaps each bit of the row index with that bit of the lane index. Every stage
 * below is one instruction a vector: the cheap ones work within groups of 16 bytes. */
#define GROUP (128 / REAL_BITS)
#define ZIP_LOW(i) ((i) / GROUP * GROUP + (i) % GROUP / 2 + (i) % 2 * LANES)
#define ZIP_HIGH(i) (ZIP_LOW(i) + GROUP / 2)
#define EVEN_GROUPS(i) ((i) / GROUP * 2 * GROUP + (i) % GROUP)
#define ODD_GROUPS(i) (EVEN_GROUPS(i) + GROUP)

#define STAGE(block, distance, low, high)                                                          \
    UNROLLED for (int pair = 0; pair < LANES / 2; pair++) {                                        \
        const int i = pair / (distance) * 2 * (distance) + pair % (distance);                      \
        const vec a = block[i], b = block[i + (distance)];                                         \
        block[i] = SHUFFLE(a, b, low), block[i + (distance)] = SHUFFLE(a, b, high);                \
    }

INLINE void transpose(vec block[LANES]) {
#if GROUP == 4
    STAGE(block, 2, ZIP_LOW, ZIP_HIGH)
#endif
    STAGE(block, 1, ZIP_LOW, ZIP_HIGH)
#if LANES >= 2 * GROUP
    STAGE(block, GROUP, EVEN_GROUPS, ODD_GROUPS)
#endif
#if LANES == 4 * GROUP
    STAGE(block, 2 * GROUP, EVEN_GROUPS, ODD_GROUPS)
#endif
}

#endif
