/* Divides a plane into tiles for the Wiener filter. A sample meets the same operations in the same
 * order whatever tile it is in, so the division may follow the number of threads. */
#include <string.h>

#include "refine/kernels.h"
#include "runtime/arena.h"
#include "runtime/pool.h"
#include "runtime/sizes.h"

enum {
    TILES_PER_THREAD = 4,
    LEAST_STEPS_DOWN = 24, /* a tile repeats up to three steps of the one above */
    WIDEST_VECTOR = 16
};

typedef struct {
    const tv_wiener *filter;
    const tv_refine_kernels *kernels;
    float *out;
    bool add;
    size_t tall, wide, across;
    char *scratch;
    size_t scratch_size;
} tiling;

static void filter_tile(void *context, size_t item, int worker) {
    const tiling *t = context;
    const size_t top = item / t->across * t->tall, left = item % t->across * t->wide;
    const tv_tile tile = {top, tv_min(t->tall, t->filter->rows - top), left,
                          tv_min(t->wide, t->filter->columns - left)};
    t->kernels->filter_tile(t->filter, tile, t->out, t->add, t->scratch + worker * t->scratch_size);
}

static bool is_valid(const tv_wiener *f) {
    return (f->side == 8 || f->side == 16) && (f->step == f->side / 2 || f->step == f->side / 4) &&
           f->noisy && f->pilot && f->variance && f->window && (!f->levels || f->cell);
}

tv_status tv_wiener_filter(const tv_wiener *filter, float *out, bool add, tv_isa isa, int threads) {
    if (!is_valid(filter) || !out || threads < 1 || threads > TV_MAX_THREADS)
        return TV_INVALID;
    if (!filter->rows || !filter->columns)
        return TV_OK;
    tiling t = {.filter = filter, .kernels = tv_refine_kernels_for(isa), .out = out, .add = add};
    const size_t step = filter->step, spare = filter->side / step - 1;
    const size_t steps_across = tv_ceil_div(filter->columns, step);
    const size_t share =
        tv_ceil_div(steps_across, tv_ceil_div(steps_across, TV_TILE_BLOCKS - spare));
    t.wide = (tv_round_up(share + spare, WIDEST_VECTOR) - spare) * step;
    t.across = tv_ceil_div(filter->columns, t.wide);

    const size_t bands = threads > 1 ? tv_ceil_div(TILES_PER_THREAD * threads, t.across) : 1;
    t.tall = tv_max(tv_ceil_div(filter->rows, bands * step), LEAST_STEPS_DOWN) * step;
    const size_t tiles = t.across * tv_ceil_div(filter->rows, t.tall);
    threads = (int)tv_min(threads, tiles);

    tv_arena arena = {0};
    t.scratch_size = tv_round_up(t.kernels->filter_scratch_size(filter), 64);
    t.scratch = tv_arena_alloc(&arena, threads, t.scratch_size);
    if (!t.scratch)
        return TV_NO_MEMORY;
    memset(t.scratch, 0, threads * t.scratch_size);
    tv_parallel_for(threads, tiles, filter_tile, &t);
    tv_arena_free(&arena);
    return TV_OK;
}
