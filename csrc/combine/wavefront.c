#include "combine/wavefront.h"

#ifdef __SSE2__
#include <xmmintrin.h>
#endif

#include "runtime/pool.h"

enum {
    /* What a trip keeps in use at once; about half of a core's second-level cache. */
    CACHE_BYTES = 512 << 10,
    NARROWEST_TILE = 256,
    SHALLOWEST = 4,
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
    const size_t columns =
        CACHE_BYTES / (rows * (3 + (size_t)s->problem.term_count) * s->kernels->real_size);
    f->depth = tv_min(tv_max(columns / tv_min(s->width, NARROWEST_TILE), SHALLOWEST), TV_MAX_DEPTH);
    f->tile = tv_round_up(tv_max(columns / f->depth, NARROWEST_TILE), TV_SPAN_UNIT);
    f->slab_rows = tv_arena_alloc(&s->arena, rows, sizeof *f->slab_rows);
    for (size_t i = 0; f->slab_rows && i < rows; i++) {
        tv_span *span = &f->slab_rows[i];
        *span = tv_row_span(s, i / f->inner * f->slabs * f->inner + i % f->inner);
        span->first &= ~f->across, span->last &= ~f->across;
    }
}

static void run_slab(const trip *job, const region *r, ptrdiff_t slab, ptrdiff_t t, size_t begin,
                     size_t end) {
    const tv_wavefront *f = job->front;
    const ptrdiff_t low = r->low + t * r->low_slope, high = r->high + t * r->high_slope;
    const bool dual = slab >= low - r->lead && slab < high - r->lag;
    const bool primal = slab >= low && slab < high;
    if (!dual && !primal)
        return;
    const size_t offset =
        (r->group * f->outer * f->slabs + (size_t)slab) * f->inner * job->s->width;
    for (size_t i = 0; i < f->outer * f->inner; i++) {
        tv_span span = f->slab_rows[i];
        span.start += offset, span.begin = begin, span.end = end;
        span.first |= slab == 0 ? f->across : 0;
        span.last |= (size_t)slab == f->slabs - 1 ? f->across : 0;
        if (dual)
            job->s->kernels->dual_span(job->state, &job->steps[t], &span);
        if (primal)
            job->s->kernels->primal_span(job->state, &job->steps[t], &span);
    }
}

static void run_tile(const trip *job, const region *r, size_t left, size_t right) {
    const ptrdiff_t count = (ptrdiff_t)job->count;
    for (ptrdiff_t front = r->low - 1; front < r->high + 2 * count; front++) {
        if (tv_cancelled(job->s))
            return;
        for (ptrdiff_t t = 0; t < count; t++) {
            size_t lean = (size_t)t * TV_SPAN_UNIT;
            size_t begin = left - tv_min(left, lean), end = right - lean;
            run_slab(job, r, front - t, t, begin, right >= job->s->width ? job->s->width : end);
        }
    }
}

/* Flat areas decay towards 0 through subnormal numbers, which x86 handles a hundred times slower.
 */
static void run_region(const trip *job, region r) {
#ifdef __SSE2__
    const unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | _MM_FLUSH_ZERO_ON);
#endif
    const size_t width = job->s->width, tile = job->front->tile;
    for (size_t left = 0, right = 0; right < width; left = right) {
        right = left + tile + tile / 2 < width ? left + tile : width;
        run_tile(job, &r, left, right);
    }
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
    trip job = {f, s, state, steps, count, bands};
    tv_parallel_for((int)threads, f->groups * bands, run_band, &job);
    tv_parallel_for((int)threads, f->groups * (bands - 1), run_wedge, &job);
}
