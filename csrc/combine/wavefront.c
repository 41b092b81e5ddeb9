#include "combine/wavefront.h"

#ifdef __SSE2__
#include <xmmintrin.h>
#endif

#include "runtime/pool.h"

enum {
    /* Two iterations over a tile of single rows fit in the first-level cache, and a block of them
     * in the second. Narrower tiles lose more to short loops than they gain. */
    ABREAST = 2,
    TILE = 512,
    THIN_BLOCK = 32,
    THICK_BLOCK = 8,
    /* Less work than this is not worth waking a thread for. */
    BAND_SAMPLES = 1 << 15,
    /* Spare bands let a thread that is slowed hand work to the others. */
    BANDS_PER_THREAD = 3
};

typedef struct {
    const tv_wavefront *front;
    const tv_solver *s;
    const tv_primal_dual *state;
    const tv_steps *steps;
    tv_span_step *step;
    size_t count, bands;
} trip;

/* Slabs low to high - 1 of a group in iteration 0. In each later iteration the limits move by their
 * slopes. The dual step leads the primal one by `lead` slabs at the low end and `lag` at the high.
 */
typedef struct {
    size_t group;
    ptrdiff_t low, low_slope, high, high_slope, lead, lag;
} region;

static bool is_penalised(const tv_problem *p, int axis) {
    for (int k = 0; k < p->term_count; k++)
        if (p->terms[k].axis == axis)
            return true;
    return false;
}

static void choose_slabs(tv_wavefront *f, const tv_problem *p) {
    int first = 0, longest;
    *f = (tv_wavefront){.groups = 1, .slabs = 1, .outer = 1, .inner = 1};
    for (; first < p->rank - 1 && !is_penalised(p, first); first++)
        f->groups *= p->shape[first];
    if ((longest = first) == p->rank - 1)
        return;
    for (int axis = first; axis < p->rank - 1; axis++)
        longest = p->shape[axis] > p->shape[longest] ? axis : longest;
    f->slabs = p->shape[longest];
    for (int axis = first; axis < p->rank - 1; axis++)
        if (axis != longest)
            *(axis < longest ? &f->outer : &f->inner) *= p->shape[axis];
    for (int k = 0; k < p->term_count; k++)
        f->across |= (unsigned)(p->terms[k].axis == longest) << k;
}

void tv_wavefront_init(tv_wavefront *f, tv_solver *s) {
    choose_slabs(f, &s->problem);
    const size_t rows = f->outer * f->inner;
    f->abreast = ABREAST, f->block = rows > 1 ? THICK_BLOCK : THIN_BLOCK;
    f->tile = s->width < TILE + TILE / 2 ? s->width : TILE;
    f->slab_rows = tv_arena_alloc(&s->arena, rows, sizeof *f->slab_rows);
    for (size_t i = 0; f->slab_rows && i < rows; i++) {
        tv_span *span = &f->slab_rows[i];
        *span = tv_row_span(s, i / f->inner * f->slabs * f->inner + i % f->inner);
        span->first &= ~f->across, span->last &= ~f->across;
    }
}

/* Iteration t on the slabs first to end - 1 is cut to these limits. */
typedef struct {
    ptrdiff_t low, high;
    size_t begin, end;
} stage;

static stage stage_of(const trip *job, const region *r, ptrdiff_t t, size_t left) {
    const size_t lean = (size_t)t * TV_SPAN_UNIT, width = job->s->width, tile = job->front->tile;
    stage g = {r->low + t * r->low_slope, r->high + t * r->high_slope, 0, width};
    if (tile < width) {
        g.begin = left - tv_min(left, lean);
        g.end = tv_min(left + tile - tv_min(left + tile, lean), width);
    }
    return g;
}

static inline void run_slab(const trip *job, const region *r, ptrdiff_t slab, const stage *g,
                            const tv_steps *steps) {
    const tv_wavefront *f = job->front;
    const bool dual = slab >= g->low - r->lead && slab < g->high - r->lag;
    const bool primal = slab >= g->low && slab < g->high;
    if (!(dual || primal) || g->begin >= g->end)
        return;
    const size_t width = job->s->width, rows = f->outer * f->inner;
    const size_t offset = (r->group * f->outer * f->slabs + (size_t)slab) * f->inner * width;
    const unsigned first = slab == 0 ? f->across : 0;
    const unsigned last = (size_t)slab == f->slabs - 1 ? f->across : 0;
    for (const tv_span *row = f->slab_rows; row < f->slab_rows + rows; row++) {
        const tv_span span = {row->start + offset, g->begin,        g->end, width,
                              row->first | first,  row->last | last};
        if (dual && primal)
            job->step(job->state, steps, &span);
        else
            job->s->kernels->half_step(job->state, steps, &span, dual, primal);
    }
}

/* Iteration t is at slab front - t. A few iterations at a time cross the block together. */
static void run_block(const trip *job, const region *r, ptrdiff_t first_front, size_t left) {
    const tv_wavefront *f = job->front;
    for (size_t first = 0; first < job->count; first += f->abreast) {
        const ptrdiff_t t = (ptrdiff_t)first, n = (ptrdiff_t)tv_min(f->abreast, job->count - first);
        stage stages[TV_MAX_DEPTH];
        for (ptrdiff_t i = 0; i < n; i++)
            stages[i] = stage_of(job, r, t + i, left);
        for (ptrdiff_t front = first_front; front < first_front + (ptrdiff_t)f->block; front++)
            for (ptrdiff_t i = 0; i < n; i++)
                run_slab(job, r, front - t - i, &stages[i], &job->steps[t + i]);
    }
}

/* Flat areas decay to 0 through subnormal numbers, which x86 handles a hundred times slower. */
static void run_region(const trip *job, region r) {
#ifdef __SSE2__
    const unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | _MM_FLUSH_ZERO_ON);
#endif
    const tv_wavefront *f = job->front;
    const size_t width = job->s->width;
    const size_t reach = f->tile < width ? width + (job->count - 1) * TV_SPAN_UNIT : width;
    const ptrdiff_t end = r.high + 2 * (ptrdiff_t)job->count;
    for (ptrdiff_t front = r.low - 1; front < end; front += (ptrdiff_t)f->block)
        for (size_t left = 0; left < reach && !tv_cancelled(job->s); left += f->tile)
            run_block(job, &r, front, left);
#ifdef __SSE2__
    _mm_setcsr(mode);
#endif
}

static ptrdiff_t border(const trip *job, size_t band) {
    return (ptrdiff_t)(job->front->slabs * band / job->bands);
}

static void run_band(void *context, size_t item, int worker) {
    (void)worker;
    const trip *job = context;
    const size_t band = item % job->bands;
    const ptrdiff_t cut_low = band > 0, cut_high = band + 1 < job->bands;
    run_region(job, (region){item / job->bands, border(job, band) + cut_low, cut_low,
                             border(job, band + 1) - cut_high, -cut_high, cut_low, 0});
}

static void run_wedge(void *context, size_t item, int worker) {
    (void)worker;
    const trip *job = context;
    const ptrdiff_t middle = border(job, item % (job->bands - 1) + 1);
    run_region(job, (region){item / (job->bands - 1), middle - 1, -1, middle + 1, 1, 0, 1});
}

void tv_wavefront_run(const tv_wavefront *f, const tv_solver *s, const tv_primal_dual *state,
                      const tv_steps *steps, size_t count) {
    const size_t worthwhile = tv_ceil_div(s->rows * s->width, BAND_SAMPLES);
    const size_t threads = tv_min((size_t)s->options.threads, worthwhile);
    const size_t wanted = threads > 1 ? tv_ceil_div(threads * BANDS_PER_THREAD, f->groups) : 1;
    size_t bands = tv_max(tv_min(wanted, f->slabs / (4 * count + 2)), 1);
    if (f->groups == 1 && bands > threads)
        bands -= bands % threads;
    trip job = {f, s, state, steps, s->kernels->whole_step(state), count, bands};
    tv_parallel_for((int)threads, f->groups * bands, run_band, &job);
    tv_parallel_for((int)threads, f->groups * (bands - 1), run_wedge, &job);
}
