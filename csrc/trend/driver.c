/* Shares the fibres of a trend problem among threads. */
#include <math.h>
#include <string.h>

#include "runtime/arena.h"
#include "runtime/pool.h"
#include "runtime/sizes.h"
#include "trend/trend.h"

typedef struct {
    tv_certificate certificate;
    bool exact;
} outcome;

typedef struct {
    const tv_trend *problem;
    tv_trend_fiber *scratch; /* for each worker */
    outcome *outcomes;       /* for each fibre, to be summed in order */
} job;

static bool is_observed(const tv_trend *p, size_t i) {
    return !isnan(p->y[i]) && (!p->data_weights || p->data_weights[i] > 0);
}

/* Leaves out the missing samples, since no bend within a gap does better than bends at its ends.
 * The first knots are the ends, the guesses, and the places where a bend is free. */
static void gather(const tv_trend *p, size_t start, size_t stop, const signed char *bends,
                   tv_trend_fiber *f) {
    f->n = f->fit.count = 0;
    f->factors = p->factors ? p->factors + start : NULL;
    double low = INFINITY, high = -INFINITY;
    for (size_t i = start; i < stop; i++) {
        if (!is_observed(p, i))
            continue;
        low = p->y[i] < low ? p->y[i] : low;
        high = p->y[i] > high ? p->y[i] : high;
        f->n++;
    }
    f->centre = low + (high - low) / 2;
    f->spread = high - low;
    for (size_t i = start, j = 0; i < stop; i++) {
        if (!is_observed(p, i))
            continue;
        f->t[j] = p->positions ? p->positions[i] : (double)(i - start);
        f->y[j] = p->y[i] - f->centre;
        f->w[j] = p->data_weights ? p->data_weights[i] : 1;
        const double penalty = tv_trend_penalty(f, j);
        if (penalty == 0 || bends[i - start])
            f->fit.knots[f->fit.count++] =
                (tv_knot){.at = j, .pull = bends[i - start] < 0 ? -penalty : penalty};
        j++;
    }
}

static void write_bends(const tv_trend *p, size_t start, size_t stop, const tv_trend_fiber *f,
                        signed char *bends) {
    const tv_knot *k = f->fit.knots + 1;
    for (size_t i = start, j = 0; i < stop; i++) {
        bends[i - start] = 0;
        if (!is_observed(p, i))
            continue;
        if (j + 1 < f->n && j == k->at) {
            const double bend = tv_knot_slope(k) - tv_knot_slope(k - 1);
            bends[i - start] = (signed char)((bend > 0) - (bend < 0));
            k++;
        }
        j++;
    }
}

enum {
    WINDOW = 2048,
    MARGIN = 128
};

/* Where knots are dense, a window finds nearly all of its own, and does so within the cache. Where
 * they are sparse, it soon finds none. Its ends are free, so the knots near them are not kept. */
static void guess_by_windows(const tv_trend *p, size_t start, size_t stop, tv_trend_fiber *f) {
    for (size_t at = start; at < stop && !tv_trend_stopped(&p->cancelled); at += WINDOW) {
        const size_t from = at - tv_min(MARGIN, at - start),
                     to = tv_min(at + WINDOW + MARGIN, stop);
        signed char bends[WINDOW + 2 * MARGIN] = {0};
        size_t iterations;
        gather(p, from, to, bends, f);
        if (f->n < 2)
            continue;
        tv_trend_iterate(f, p->max_iter, &iterations);
        write_bends(p, from, to, f, bends);
        memcpy(p->bends + at, bends + (at - from), tv_min(WINDOW, stop - at));
    }
}

static bool has_guess(const signed char *bends, size_t length) {
    for (size_t i = 0; i < length; i++)
        if (bends[i])
            return true;
    return false;
}

static void solve_fiber(void *context, size_t item, int worker) {
    const job *j = context;
    const tv_trend *p = j->problem;
    if (tv_trend_stopped(&p->cancelled))
        return;
    const size_t start = p->bounds[item], stop = p->bounds[item + 1];
    tv_trend_fiber f = j->scratch[worker];
    if (stop - start > 4 * WINDOW && !has_guess(p->bends + start, stop - start))
        guess_by_windows(p, start, stop, &f);
    gather(p, start, stop, p->bends + start, &f);
    size_t iterations = 0;
    j->outcomes[item].exact = f.n < 2 || tv_trend_iterate(&f, p->max_iter, &iterations);
    j->outcomes[item].certificate = tv_trend_result(p, start, stop - start, &f);
    j->outcomes[item].certificate.iterations = iterations;
    write_bends(p, start, stop, &f, p->bends + start);
}

static bool is_valid(const tv_trend *p) {
    if (!p->bounds || !p->y || !p->x || !p->bends || !p->fibers || p->bounds[0] || !p->max_iter ||
        !(p->lam > 0 && p->lam < INFINITY) || !(p->tol >= 0) || p->threads < 1 ||
        p->threads > TV_MAX_THREADS)
        return false;
    for (size_t k = 0; k < p->fibers; k++) {
        if (p->bounds[k + 1] <= p->bounds[k])
            return false;
        for (size_t i = p->bounds[k] + 1; p->positions && i < p->bounds[k + 1]; i++)
            if (!(p->positions[i] > p->positions[i - 1]))
                return false;
    }
    for (size_t i = 0; p->factors && i < p->bounds[p->fibers]; i++)
        if (!is_observed(p, i))
            return false;
    return true;
}

static tv_trend_fiber new_scratch(const tv_trend *p, size_t length, tv_arena *arena) {
    tv_trend_fiber f = {.lam = p->lam, .slack = fmin(p->tol / 2, 1e-8), .cancelled = &p->cancelled};
    f.t = tv_arena_alloc(arena, length, sizeof(double));
    f.y = tv_arena_alloc(arena, length, sizeof(double));
    f.w = tv_arena_alloc(arena, length, sizeof(double));
    f.u = tv_arena_alloc(arena, length, sizeof(double));
    f.fit.knots = tv_arena_alloc(arena, length, sizeof(tv_knot));
    f.grown.knots = tv_arena_alloc(arena, length, sizeof(tv_knot));
    return f;
}

static tv_status run(const tv_trend *p, tv_arena *arena, tv_certificate *total, bool *exact) {
    size_t longest = 0;
    for (size_t k = 0; k < p->fibers; k++)
        longest = tv_max(longest, p->bounds[k + 1] - p->bounds[k]);
    const size_t workers = tv_min((size_t)p->threads, p->fibers);
    job j = {p, tv_arena_alloc(arena, workers, sizeof *j.scratch),
             tv_arena_alloc(arena, p->fibers, sizeof *j.outcomes)};
    for (size_t k = 0; k < workers && !arena->failed; k++)
        j.scratch[k] = new_scratch(p, longest, arena);
    if (arena->failed)
        return TV_NO_MEMORY;
    tv_parallel_for((int)workers, p->fibers, solve_fiber, &j);
    if (tv_trend_stopped(&p->cancelled))
        return TV_CANCELLED;
    *total = (tv_certificate){0};
    *exact = true;
    for (const outcome *o = j.outcomes; o < j.outcomes + p->fibers; o++) {
        total->objective += o->certificate.objective;
        total->excess += o->certificate.excess;
        total->iterations = tv_max(total->iterations, o->certificate.iterations);
        *exact &= o->exact;
    }
    return TV_OK;
}

tv_status tv_trend_solve(tv_trend *problem, tv_certificate *certificate, bool *exact) {
    if (!is_valid(problem))
        return TV_INVALID;
    tv_arena arena = {0};
    const tv_status status = run(problem, &arena, certificate, exact);
    tv_arena_free(&arena);
    return status;
}

void tv_trend_cancel(tv_trend *problem) {
    __atomic_store_n(&problem->cancelled, 1, __ATOMIC_RELAXED);
}
