/* Between a plane and a coarser copy. Memory sets the pace, so the compiler's vectors will do. */
#include <stdlib.h>
#include <string.h>

#include "runtime/sizes.h"
#include "tv_refine.h"

static inline void average_runs(const float *restrict from, size_t count, size_t run, size_t rows,
                                float *restrict to) {
    const float share = 1.0f / (run * rows);
    for (size_t j = 0; j < count; j++) {
        float sum = 0;
        for (size_t k = 0; k < run; k++)
            sum += from[j * run + k];
        to[j] = sum * share;
    }
}

tv_status tv_reduce(const float *fine, size_t rows, size_t columns, size_t factor, float *coarse) {
    if (!fine || !coarse || !factor || !columns)
        return TV_INVALID;
    float *restrict sums = calloc(columns, sizeof *sums);
    if (!sums)
        return TV_NO_MEMORY;
    const size_t whole = columns / factor, rest = columns % factor;
    for (size_t top = 0; top < rows; top += factor, coarse += whole + (rest > 0)) {
        const size_t tall = tv_min(factor, rows - top);
        memcpy(sums, fine + top * columns, columns * sizeof *sums);
        for (size_t i = top + 1; i < top + tall; i++)
            for (size_t j = 0; j < columns; j++)
                sums[j] += fine[i * columns + j];
        if (factor == 2) /* a constant run is vectorised */
            average_runs(sums, whole, 2, tall, coarse);
        else
            average_runs(sums, whole, factor, tall, coarse);
        if (rest)
            average_runs(sums + whole * factor, 1, rest, tall, coarse + whole);
    }
    free(sums);
    return TV_OK;
}

/* Samples before the first centre, and the share of the next centre at the k-th after one. */
static size_t lead(size_t factor) {
    return factor / 2;
}

static float share(size_t k, size_t factor) {
    return (k + (factor % 2 ? 0 : 0.5f)) / factor;
}

/* Fills lead + count * factor samples. */
static void enlarge_row(const float *from, size_t count, size_t factor, float *to) {
    for (size_t k = 0; k < lead(factor); k++)
        *to++ = from[0];
    for (size_t k = 0; k < factor; k++) {
        const float part = share(k, factor);
        for (size_t j = 0; j + 1 < count; j++)
            to[j * factor + k] = from[j] + part * (from[j + 1] - from[j]);
        to[(count - 1) * factor + k] = from[count - 1];
    }
}

tv_status tv_add_enlarged(const float *coarse, size_t rows, size_t columns, size_t factor,
                          float *fine) {
    if (!fine || !coarse || !factor || !rows || !columns)
        return TV_INVALID;
    const size_t tall = tv_ceil_div(rows, factor), wide = tv_ceil_div(columns, factor);
    const size_t length = (wide + 1) * factor;
    float *both = calloc(length, 2 * sizeof *both);
    if (!both)
        return TV_NO_MEMORY;
    float *above = both, *below = both + length;
    enlarge_row(coarse, wide, factor, below);
    memcpy(above, below, length * sizeof *above);
    for (size_t i = 0; i < rows; i++) {
        const size_t next = (i + factor - lead(factor)) / factor;
        const size_t k = (i + factor - lead(factor)) % factor;
        if (k == 0) {
            float *spent = above;
            above = below, below = spent;
            enlarge_row(coarse + tv_min(next, tall - 1) * wide, wide, factor, below);
        }
        const float part = share(k, factor);
        for (size_t j = 0; j < columns; j++)
            fine[i * columns + j] += above[j] + part * (below[j] - above[j]);
    }
    free(both);
    return TV_OK;
}
