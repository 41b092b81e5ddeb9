/* Runs several primal-dual iterations in one trip through memory.
 *
 * An iteration at a sample needs the one before only there and at the next sample along each axis.
 * So iteration t can follow iteration t - 1 one slab behind, while that slab is still in the cache;
 * a slab is all rows with one index along the longest axis but the last. Large slabs are cut into
 * tiles that lean in the same way. Threads take bands of slabs, which narrow with each
 * iteration, and then fill the wedges between them. Every sample sees exactly the arithmetic of
 * plain sweeps, however the work is divided. */
#ifndef TV_WAVEFRONT_H
#define TV_WAVEFRONT_H

#include "combine/solver.h"

enum {
    TV_MAX_DEPTH = 32 /* iterations in a trip */
};

typedef struct {
    const tv_stepper *stepper;
    size_t pitch;           /* from one row to the next, in samples */
    size_t groups;          /* independent problems, along leading axes that no term has */
    size_t slabs;           /* in a group */
    size_t outer, inner;    /* a slab is `outer` runs of `inner` rows */
    unsigned across;        /* the terms along the slabs' axis, a bit each */
    tv_span *slab_rows;     /* the rows of the first slab, without those bits */
    size_t rows;            /* how many of those there are */
    bool joined;            /* each is several rows, end to end, with a width of its own */
    size_t tile, tile_rows; /* the columns and the rows of a slab in one tile */
    size_t abreast;         /* iterations that cross a tile together */
} tv_wavefront;

void tv_wavefront_init(tv_wavefront *front, tv_solver *s, const tv_stepper *stepper, size_t pitch);

/* Runs count <= TV_MAX_DEPTH iterations, with steps[t] in iteration t. */
void tv_wavefront_run(const tv_wavefront *front, const tv_solver *s, const tv_primal_dual *state,
                      const tv_steps *steps, size_t count);

#endif
