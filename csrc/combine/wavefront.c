#include "combine/wavefront.h"

#ifdef __SSE2__
#include <xmmintrin.h>
#endif

#include "runtime/pool.h"

enum {
    /* What the iterations abreast keep in use; under half of a core's second-level cache. */
    CACHE_BYTES = 400 << 10,
    MOST_ABREAST = 8,
    /* They cross this many slabs of one tile before the next iterations follow. */
    BLOCK = 32,
    /* The most stretches of memory that one front asks for ahead of the next. */
    MOST_WANTED = 128,
    /* The most columns in a tile, where a slab is one row and where it is more. */
    THIN_TILE = 4096,
    THICK_TILE = 704,
    TILE_SAMPLES = 1536,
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
    tv_span_step *step[2]; /* by whether it is lean */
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

/* Long rows suit the prefetcher and short loops cost, so tiles are as wide as the cache allows.
 * Rows can lean by one only if the slab has a single axis. */
static void choose_tiles(tv_wavefront *f, const tv_solver *s) {
    const size_t rows = f->outer * f->inner, widest = rows > 1 ? THICK_TILE : THIN_TILE;
    int slab_axes = -1;
    for (size_t axis = 0, outside = 1; axis + 1 < (size_t)s->problem.rank; axis++)
        slab_axes += (outside *= s->problem.shape[axis]) > f->groups;
    f->tile = tv_round_up(tv_ceil_div(s->width, tv_ceil_div(s->width, widest)), TV_SPAN_UNIT);
    f->tile_rows = slab_axes == 1 ? tv_min(tv_max(TILE_SAMPLES / f->tile, 4), rows) : rows;
    const size_t held = f->tile_rows < rows ? f->tile_rows + 2 : rows;
    const size_t bytes =
        held * f->tile * (3 + (size_t)s->problem.term_count) * f->stepper->sample_size;
    f->abreast = tv_min(tv_max(CACHE_BYTES / bytes, 2), MOST_ABREAST);
}

/* Where no term runs along the rows, neighbours with the same borders can be taken as one span.
 * That spares a call for each of the short rows of a batch. A vector must fit in a row, since a row
 * reads what the one before it has written. */
static void join_rows(tv_wavefront *f, const tv_solver *s) {
    f->joined = !is_penalised(&s->problem, s->problem.rank - 1) && f->tile >= s->width &&
                f->tile_rows == f->rows && s->width * sizeof(float) >= 64;
    if (!f->joined)
        return;
    tv_span *open = f->slab_rows;
    for (const tv_span *row = open + 1; row < f->slab_rows + f->rows; row++)
        if (row->first == open->first && row->last == open->last &&
            row->start == open->start + open->width + (f->pitch - s->width))
            open->width += f->pitch;
        else
            *++open = *row;
    f->tile_rows = f->rows = (size_t)(open + 1 - f->slab_rows);
}

void tv_wavefront_init(tv_wavefront *f, tv_solver *s, const tv_stepper *stepper, size_t pitch) {
    choose_slabs(f, &s->problem);
    f->stepper = stepper, f->pitch = pitch;
    const size_t rows = f->rows = f->outer * f->inner;
    choose_tiles(f, s);
    f->slab_rows = tv_arena_alloc(&s->arena, rows, sizeof *f->slab_rows);
    for (size_t i = 0; f->slab_rows && i < rows; i++) {
        tv_span *span = &f->slab_rows[i];
        *span = tv_row_span(s, i / f->inner * f->slabs * f->inner + i % f->inner);
        span->start = span->start / s->width * pitch;
        span->first &= ~f->across, span->last &= ~f->across;
    }
    if (f->slab_rows)
        join_rows(f, s);
}

/* An interval of a tile that leans back by `lean`, within a length. */
typedef struct {
    size_t begin, end;
} interval;

static interval leaning(size_t start, size_t tile, size_t lean, size_t length) {
    if (tile >= length)
        return (interval){0, length};
    return (interval){start - tv_min(start, lean),
                      tv_min(start + tile - tv_min(start + tile, lean), length)};
}

/* Where the last such tile may start, plus one. */
static size_t reach(size_t tile, size_t lean, size_t length) {
    return tile >= length ? length : length + lean;
}

/* What one iteration does in a tile. */
typedef struct {
    ptrdiff_t low, high;
    interval rows, columns;
    const tv_steps *steps;
} stage;

/* What the next front will read that this one has not. The hardware would fetch those short,
 * scattered stretches too late, so each span of this front asks for its share of them. */
typedef struct {
    uintptr_t starts[MOST_WANTED]; /* for a front at slab 0 of group 0 */
    size_t count, next;
    uintptr_t shift; /* from there to the present front */
} wanted;

/* The first iteration reads new rows, and each later one the rows that lean out behind it. */
static void list_wanted(const trip *job, const stage *stages, size_t n, wanted *w) {
    const tv_primal_dual *state = job->state;
    const size_t size = job->front->stepper->sample_size;
    const size_t slab = job->front->inner * job->front->pitch * size;
    /* The dual step reads one slab further on. */
    uintptr_t arrays[3 + TV_MAX_TERMS] = {(uintptr_t)state->x + slab, (uintptr_t)state->fit.y.data};
    size_t count = 2;
    for (int k = 0; k < state->count; k++)
        arrays[count++] = (uintptr_t)state->terms[k].u;
    if (!stages[n - 1].steps->lean)
        arrays[count++] = (uintptr_t)state->lead + slab;
    w->count = 0;
    for (size_t i = 0; i < n && !job->front->joined; i++) {
        const stage *g = &stages[i];
        const size_t end = i ? tv_min(g->rows.end, stages[i - 1].rows.begin) : g->rows.end;
        for (size_t row = g->rows.begin; row < end && w->count + count <= MOST_WANTED; row++) {
            const size_t start = (job->front->slab_rows[row].start + g->columns.begin) * size;
            for (size_t k = 0; k < count; k++)
                w->starts[w->count++] = arrays[k] + start + slab - i * slab;
        }
    }
}

static size_t slab_start(const trip *job, const region *r, ptrdiff_t slab) {
    const tv_wavefront *f = job->front;
    return (r->group * f->outer * f->slabs + (size_t)slab) * f->inner * f->pitch;
}

static inline void run_slab(const trip *job, const region *r, ptrdiff_t slab, const stage *g,
                            wanted *w) {
    const tv_wavefront *f = job->front;
    const bool dual = slab >= g->low - r->lead && slab < g->high - r->lag;
    const bool primal = slab >= g->low && slab < g->high;
    if (!(dual || primal) || g->columns.begin >= g->columns.end)
        return;
    const size_t width = job->s->width, offset = slab_start(job, r, slab);
    const unsigned first = slab == 0 ? f->across : 0;
    const unsigned last = (size_t)slab == f->slabs - 1 ? f->across : 0;
    for (size_t i = g->rows.begin; i < g->rows.end; i++) {
        const tv_span *row = &f->slab_rows[i];
        tv_span span = {row->start + offset, g->columns.begin,        g->columns.end, width,
                        row->first | first,  .last = row->last | last};
        if (f->joined)
            span.end = span.width = row->width;
        const uintptr_t own =
            (uintptr_t)job->state->x + (span.start + span.begin) * f->stepper->sample_size;
        for (int k = 0; k < TV_SPAN_FETCHES; k++)
            span.fetch[k] = w->next < w->count ? w->starts[w->next++] + w->shift : own;
        if (dual && primal)
            job->step[g->steps->lean](job->state, g->steps, &span);
        else
            f->stepper->half_step(job->state, g->steps, &span, dual, primal);
    }
}

/* Iteration t is at slab front - t. A few iterations at a time cross the block together. */
static void run_block(const trip *job, const region *r, ptrdiff_t first_front, size_t left) {
    const tv_wavefront *f = job->front;
    const size_t rows = f->rows;
    for (size_t first = 0; first < job->count; first += f->abreast) {
        const size_t n = tv_min(f->abreast, job->count - first);
        for (size_t top = 0; top < reach(f->tile_rows, n - 1, rows); top += f->tile_rows) {
            stage stages[TV_MAX_DEPTH];
            for (size_t i = 0, t = first; i < n; i++, t++)
                stages[i] = (stage){
                    r->low + (ptrdiff_t)t * r->low_slope, r->high + (ptrdiff_t)t * r->high_slope,
                    leaning(top, f->tile_rows, i, rows),
                    leaning(left, f->tile, t * TV_SPAN_UNIT, job->s->width), &job->steps[t]};
            wanted w;
            list_wanted(job, stages, n, &w);
            for (ptrdiff_t front = first_front; front < first_front + BLOCK; front++) {
                const ptrdiff_t slab = front - (ptrdiff_t)first;
                w.next = 0, w.shift = slab_start(job, r, slab) * f->stepper->sample_size;
                for (size_t i = 0; i < n; i++)
                    run_slab(job, r, slab - (ptrdiff_t)i, &stages[i], &w);
            }
        }
    }
}

/* Flat areas decay to 0 through subnormal numbers, which x86 handles a hundred times slower. */
static void run_region(const trip *job, region r) {
#ifdef __SSE2__
    const unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | _MM_FLUSH_ZERO_ON);
#endif
    const tv_wavefront *f = job->front;
    const size_t right = reach(f->tile, (job->count - 1) * TV_SPAN_UNIT, job->s->width);
    const ptrdiff_t end = r.high + 2 * (ptrdiff_t)job->count;
    for (ptrdiff_t front = r.low - 1; front < end; front += BLOCK)
        for (size_t left = 0; left < right && !tv_cancelled(job->s); left += f->tile)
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
    trip job = {f,
                s,
                state,
                steps,
                {f->stepper->whole_step(state, false), f->stepper->whole_step(state, true)},
                count,
                bands};
    tv_parallel_for((int)threads, f->groups * bands, run_band, &job);
    tv_parallel_for((int)threads, f->groups * (bands - 1), run_wedge, &job);
}
