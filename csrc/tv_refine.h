/* Refinement: a Wiener filter in overlapping DCT blocks, and the motion that it follows in a clip.
 *
 * Planes are C-contiguous floats that belong to the caller, and outputs alias no input. Any number
 * of threads may call these functions at once, and `threads` never changes a bit of a result. */
#ifndef TV_REFINE_H
#define TV_REFINE_H

#include <stdint.h>

#include "tv.h"

/* ---- The filter ----
 *
 * Square blocks start at every multiple of `step`, on a plane that is mirrored about its edges.
 * Let y and p be a coefficient of the orthonormal DCT of a block of `noisy` and of `pilot`, and v
 * its variance times the block's level. The coefficient becomes g y, where
 *
 *     g = s / (s + v),   s = max(p^2 - residue * v, 0) + rescue * max((y - p)^2 - threshold * v,
 * 0).
 *
 * That allows for noise that the pilot has kept, and for signal that it has lost. A block's mean,
 * whose size says nothing about noise, becomes p + mean_gain (y - p) instead. Blocks are averaged
 * under `window`, each weighted by 1 / (sum of g^2 v)^2, with g = 1 for the mean, so that those
 * with the least noise left prevail. */
typedef struct {
    size_t rows, columns;
    const float *noisy, *pilot; /* at most 1e12 in size */
    int side;                   /* 8 or 16 */
    int step;                   /* a half or a quarter of the side */
    const float *variance;      /* side x side; times any level, from 1e-12 to 1e12 */
    const float *window;        /* side values, positive */
    float residue, rescue, threshold, mean_gain;

    /* NULL for ones, or a positive factor on the variance for each square of cell x cell samples,
     * partial ones included. A block takes that of the square at its centre. */
    const float *levels;
    size_t cell;
} tv_wiener;

/* Writes the filtered plane to `out`, or adds it. Each thread needs under 1 MB, at any size. */
tv_status tv_wiener_filter(const tv_wiener *filter, float *out, bool add, tv_isa isa, int threads);

/* ---- Coarser scales, on the calling thread ----
 *
 * The coarse plane has a sample for each square of factor x factor, partial ones included. */

/* Writes the mean of each square. */
tv_status tv_reduce(const float *fine, size_t rows, size_t columns, size_t factor, float *coarse);

/* Adds to `fine` the bilinear interpolation between the squares' centres, level beyond them. */
tv_status tv_add_enlarged(const float *coarse, size_t rows, size_t columns, size_t factor,
                          float *fine);

/* ---- Motion ----
 *
 * A field has an entry for each block of a plane, partial ones included, in C order. */

enum {
    TV_MOTION_BLOCK = 16,
    TV_MOST_FRAMES = 7
};

typedef struct {
    int32_t down, across;
} tv_shift;

/* For each square block of `plane`, seeks the whole-sample shift to a block within `other` that has
 * the least mean squared difference plus penalty. No motion has no penalty, a guess has half of
 * `penalty`, and any other shift has all of it. */
typedef struct {
    size_t rows, columns;
    const float *plane, *other;

    /* NULL, or the field of planes half the size, rounded up. The guesses are its four entries
     * nearest to the block, doubled. The search goes downhill from the best of them. */
    const tv_shift *coarse;
    int radius; /* every shift up to this far is tried as well */
    float penalty;
} tv_search;

/* Writes the fields of shifts, and of their mean squared differences. */
tv_status tv_match_blocks(const tv_search *search, tv_shift *shifts, float *misfits, tv_isa isa,
                          int threads);

typedef struct {
    const float *noisy, *pilot;
    const tv_shift *shifts; /* a field, or NULL for none. A block stops at the plane's edge */
    const float *weights;   /* a field. 0 leaves the frame out of that block */
} tv_frame;

/* Frames in the order of time, whose blocks of tall x wide samples are shifted to match frame
 * `own`. The weights of a block sum to 1, and that of frame `own` is positive.
 *
 * The shifted pilots give each sample a fibre along its motion, which is smoothed by TV with weight
 * `lam`. A fixed number of dual sweeps does that to within a few hundredths of `lam`. Each fibre,
 * noisy and smoothed, is then split into its weighted mean and what frame `own` adds to that. */
typedef struct {
    size_t rows, columns, tall, wide;
    const tv_frame *frames;
    size_t count, own;
    float lam;
} tv_fibers;

typedef struct {
    float *mean, *mean_pilot, *detail, *detail_pilot;
} tv_parts;

tv_status tv_split_fibers(const tv_fibers *fibers, const tv_parts *out, tv_isa isa, int threads);

#endif
