/* The life of a solver: create, step, reload, cancel, destroy. */
#include "combine/solver.h"

#include <math.h>
#include <stdlib.h>

static const tv_combiner_ops *const COMBINERS[] = {
    [TV_DIRECT] = &tv_direct,
    [TV_DR] = &tv_dr,
    [TV_PD] = &tv_pd,
    [TV_PPD] = &tv_ppd,
    [TV_ADMM] = &tv_admm,
    [TV_AAM] = &tv_aam,
    [TV_CP] = &tv_primal_dual_ops,
    [TV_CONDAT] = &tv_primal_dual_ops,
    [TV_KOLMOGOROV] = &tv_kolmogorov,
};

/* Data that reaches 0, or nearly, gains at most two bits from centring, and is spared the copy.
 * The direct solvers do their own, and an l1 term that is iterated on needs 0 where it is. */
static double center_of(const tv_problem *p, const tv_options *options) {
    double middle = p->low / 2 + p->high / 2;
    bool fixed = options->combiner == TV_DIRECT || (p->l1 > 0 && !tv_is_plain(p));
    return fixed || fabs(middle) <= p->high - p->low ? 0 : middle;
}

tv_status tv_solver_create(const tv_problem *problem, const tv_options *options,
                           tv_solver **solver) {
    *solver = NULL;
    if (!tv_is_valid(problem, options))
        return TV_INVALID;
    tv_solver *s = malloc(sizeof *s);
    if (!s)
        return TV_NO_MEMORY;
    const size_t width = problem->shape[problem->rank - 1];
    *s = (tv_solver){.problem = *problem,
                     .options = *options,
                     .kernels = tv_kernels_for(options->isa, options->precision),
                     .ops = COMBINERS[options->combiner],
                     .rows = tv_stride(problem, 0) * problem->shape[0] / width,
                     .width = width,
                     .center = center_of(problem, options),
                     .stale = true};
    s->sums = tv_arena_alloc(&s->arena, tv_certificate_blocks(s), sizeof *s->sums);
    s->ops->create(s);
    if (s->arena.failed) {
        tv_solver_destroy(s);
        return TV_NO_MEMORY;
    }
    *solver = s;
    return TV_OK;
}

static void advance(tv_solver *s, size_t iterations, bool certify) {
    if (s->stale) {
        s->gap = 1, s->dual = -INFINITY;
        s->ops->load(s, s->started);
        s->started = true, s->stale = false;
    }
    s->iterations += iterations;
    s->ops->step(s, iterations, certify);
}

tv_status tv_solver_step(tv_solver *s, size_t iterations, tv_certificate *certificate) {
    if (!iterations && (s->started || !s->options.warm))
        return TV_INVALID;
    if (iterations && !tv_cancelled(s))
        advance(s, iterations, certificate);
    if (tv_cancelled(s))
        return TV_CANCELLED;
    tv_flatten(s);
    if (certificate) {
        tv_sums sums = tv_certify(s);
        *certificate = (tv_certificate){sums.objective, sums.excess, s->iterations};
        double dual = sums.objective - sums.excess;
        if (iterations && dual < s->dual && s->ops->falter)
            s->ops->falter(s);
        s->dual = dual;
        s->gap = sums.excess < sums.objective ? sums.excess / sums.objective : 1;
    }
    return tv_cancelled(s) ? TV_CANCELLED : TV_OK;
}

tv_status tv_solver_reload(tv_solver *s, const tv_problem *problem) {
    tv_problem next = s->problem;
    next.low = problem->low, next.high = problem->high, next.l1 = problem->l1;
    for (int k = 0; k < next.term_count; k++)
        next.terms[k].lam = problem->terms[k].lam, next.terms[k].flat = problem->terms[k].flat;
    if (!tv_is_valid(&next, &s->options) || (next.l1 > 0) != (s->problem.l1 > 0))
        return TV_INVALID;
    if (!s->stale && s->ops->unload)
        s->ops->unload(s);
    s->problem = next;
    s->stale = true;
    return TV_OK;
}

void tv_solver_anneal(tv_solver *s, bool anneal) {
    s->anneal = anneal && s->options.anneal_count;
}

void tv_solver_hold_step(tv_solver *s, double step) {
    s->options.step = step;
    s->held = true;
    s->dual = -INFINITY; /* a longer step may lower it, and that is no fault of the projections */
}

void tv_solver_cancel(tv_solver *s) {
    atomic_store(&s->cancelled, true);
}

void tv_solver_destroy(tv_solver *s) {
    if (s)
        tv_arena_free(&s->arena);
    free(s);
}
