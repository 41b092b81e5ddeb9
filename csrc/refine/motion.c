/* Block matching, and the fibres that follow the matches. Each block is independent of the others.
 */
#include <math.h>

#include "refine/kernels.h"
#include "runtime/pool.h"
#include "runtime/sizes.h"

enum {
    MOST_DESCENTS = 8,
    MOST_REMEMBERED = 64,
    LONGEST_RADIUS = 1024
};

typedef struct {
    const tv_search *search;
    const tv_refine_kernels *kernels;
    tv_shift *shifts;
    float *misfits;
} matching;

/* The search for one block. */
typedef struct {
    const matching *job;
    size_t top, left, rows, columns;
    tv_shift best;
    float misfit, cost;
    tv_shift tried[MOST_REMEMBERED];
    int tried_count;
} block;

static bool same(tv_shift a, tv_shift b) {
    return a.down == b.down && a.across == b.across;
}

/* Shifts come in order of penalty, so one that comes again cannot do better. */
static bool is_new(block *b, tv_shift shift) {
    for (int k = 0; k < b->tried_count; k++)
        if (same(b->tried[k], shift))
            return false;
    if (b->tried_count < MOST_REMEMBERED)
        b->tried[b->tried_count++] = shift;
    return true;
}

static void consider(block *b, ptrdiff_t down, ptrdiff_t across, float penalty) {
    const tv_search *s = b->job->search;
    const tv_shift shift = {tv_confined_shift(down, b->top, b->rows, s->rows),
                            tv_confined_shift(across, b->left, b->columns, s->columns)};
    if (b->cost <= penalty || !is_new(b, shift))
        return;
    const float *here = s->plane + b->top * s->columns + b->left;
    const float *there = s->other + (b->top + shift.down) * s->columns + (b->left + shift.across);
    const float misfit =
        b->job->kernels->block_distance(here, there, s->columns, b->rows, b->columns) /
        (b->rows * b->columns);
    if (misfit + penalty < b->cost)
        b->best = shift, b->misfit = misfit, b->cost = misfit + penalty;
}

/* The coarse block that holds block `index`, or else its neighbour on that side. */
static size_t parent(size_t index, bool neighbour, size_t count) {
    const size_t own = index / 2;
    if (!neighbour)
        return own;
    return index % 2 ? tv_min(own + 1, count - 1) : own - (own > 0);
}

static void consider_guesses(block *b) {
    const tv_search *s = b->job->search;
    const size_t tall = tv_ceil_div(s->rows, 2 * TV_MOTION_BLOCK);
    const size_t wide = tv_ceil_div(s->columns, 2 * TV_MOTION_BLOCK);
    for (int k = 0; k < 4; k++) {
        const size_t row = parent(b->top / TV_MOTION_BLOCK, k / 2, tall);
        const tv_shift guess =
            s->coarse[row * wide + parent(b->left / TV_MOTION_BLOCK, k % 2, wide)];
        consider(b, 2 * (ptrdiff_t)guess.down, 2 * (ptrdiff_t)guess.across, s->penalty / 2);
    }
}

static void consider_around(block *b, tv_shift centre, int radius) {
    for (int down = -radius; down <= radius; down++)
        for (int across = -radius; across <= radius; across++)
            consider(b, centre.down + down, centre.across + across, b->job->search->penalty);
}

/* The rows of a block are more streams than a processor fetches ahead by itself. The blocks to come
 * most likely move as this one did. */
static void fetch_ahead(const block *b) {
    const tv_search *s = b->job->search;
    const size_t ahead = 3 * TV_MOTION_BLOCK, left = b->left + b->best.across;
    if (tv_max(b->left, left) + ahead >= s->columns)
        return;
    for (size_t row = b->top; row < b->top + b->rows; row++) {
        __builtin_prefetch(s->plane + row * s->columns + b->left + ahead);
        __builtin_prefetch(s->other + row * s->columns + b->left + ahead);
        __builtin_prefetch(s->other + (row + b->best.down) * s->columns + left + ahead);
    }
}

static void match_band(void *context, size_t band, int worker) {
    (void)worker;
    const matching *m = context;
    const tv_search *s = m->search;
    size_t index = band * tv_ceil_div(s->columns, TV_MOTION_BLOCK);
    block b = {.job = m, .top = band * TV_MOTION_BLOCK};
    b.rows = tv_min(TV_MOTION_BLOCK, s->rows - b.top);
    for (; b.left < s->columns; b.left += TV_MOTION_BLOCK, index++) {
        b.columns = tv_min(TV_MOTION_BLOCK, s->columns - b.left);
        b.best = (tv_shift){0, 0}, b.misfit = b.cost = INFINITY, b.tried_count = 0;
        consider(&b, 0, 0, 0);
        if (s->coarse)
            consider_guesses(&b);
        consider_around(&b, (tv_shift){0, 0}, s->radius);
        for (int descent = 0; descent < MOST_DESCENTS; descent++) {
            const tv_shift before = b.best;
            consider_around(&b, before, 1);
            if (same(b.best, before))
                break;
        }
        m->shifts[index] = b.best, m->misfits[index] = b.misfit;
        fetch_ahead(&b);
    }
}

tv_status tv_match_blocks(const tv_search *search, tv_shift *shifts, float *misfits, tv_isa isa,
                          int threads) {
    if (!search->plane || !search->other || !shifts || !misfits || search->radius < 0 ||
        search->radius > LONGEST_RADIUS || !(search->penalty >= 0) ||
        tv_max(search->rows, search->columns) > INT32_MAX / 2 || threads < 1)
        return TV_INVALID;
    matching m = {search, tv_refine_kernels_for(isa), shifts, misfits};
    tv_parallel_for(threads, tv_ceil_div(search->rows, TV_MOTION_BLOCK), match_band, &m);
    return TV_OK;
}

typedef struct {
    const tv_fibers *fibers;
    const tv_refine_kernels *kernels;
    const tv_parts *out;
} splitting;

static void split_band(void *context, size_t band, int worker) {
    (void)worker;
    const splitting *s = context;
    s->kernels->split_band(s->fibers, band, s->out);
}

tv_status tv_split_fibers(const tv_fibers *fibers, const tv_parts *out, tv_isa isa, int threads) {
    if (!fibers->tall || !fibers->wide || fibers->count > TV_MOST_FRAMES ||
        fibers->own >= fibers->count || !(fibers->lam >= 0) || threads < 1 || !out->mean ||
        !out->mean_pilot || !out->detail || !out->detail_pilot)
        return TV_INVALID;
    for (const tv_frame *f = fibers->frames; f < fibers->frames + fibers->count; f++)
        if (!f->noisy || !f->pilot || !f->weights)
            return TV_INVALID;
    splitting s = {fibers, tv_refine_kernels_for(isa), out};
    tv_parallel_for(threads, tv_ceil_div(fibers->rows, fibers->tall), split_band, &s);
    return TV_OK;
}
