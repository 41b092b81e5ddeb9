#include "combine/splitting.h"

#include <math.h>

enum {
    MOST_PASSES = 6,
    /* An iterative 1D method resumes in the next sweep, so it need not finish in this one. */
    INNER_ITERATIONS = 200
};

/* The gap of an iterative 1D method, as a share of the combiner's. */
static const double INNER_SHARE = 0.01;

/* A gap bounds only the square of the error in u, and momentum piles those errors up until the
 * combiner stalls. Newton's method gains the further digits in a step, down to near rounding. */
static const double NEWTON_SHARE = 1e-5, NEWTON_FLOOR = 1e-12;

static const double KINK_MARGIN = 8;

static double inner_tolerance(const tv_solver *s) {
    const tv_method method = s->options.method;
    const double gap = fmax(s->options.tol, INNER_SHARE * s->gap);
    if (method == TV_METHOD_GP || method == TV_METHOD_FW || method == TV_METHOD_GP_FW)
        return INNER_SHARE * gap;
    return fmin(INNER_SHARE * gap, fmax(NEWTON_SHARE * gap, NEWTON_FLOOR));
}

void tv_splitting_create(tv_solver *s, const tv_scheme *scheme) {
    tv_splitting *w = s->state = tv_arena_alloc(&s->arena, 1, sizeof *w);
    if (!w)
        return;
    *w = (tv_splitting){.scheme = scheme, .count = s->problem.term_count, .passes = scheme->passes};
    w->y = tv_new_tiled(s);
    w->x = tv_new_tiled(s);
    for (int k = 0; k < w->count; k++) {
        tv_split *t = &w->terms[k];
        t->driver = tv_driver_of(s, k);
        t->driver.model.max_iter = INNER_ITERATIONS;
        tv_driver_init(&t->driver, &s->arena);
        t->signs = tv_arena_alloc(&s->arena, t->driver.signs_size, 1);
        t->z = tv_new_tiled(s);
        if (t->driver.in_lanes && s->problem.terms[k].weights)
            t->weights = tv_new_tiled(s);
    }
    if (s->options.anneal_count)
        tv_pointwise_create(s, &w->annealer, w->x.data);
    if (scheme->create)
        scheme->create(s, w);
}

static void run(tv_solver *s, tv_split *t, int k, tv_sweep *sweep) {
    sweep->lam = s->problem.terms[k].lam, sweep->weights = t->weights, sweep->signs = t->signs;
    tv_driver_run(&t->driver, sweep, t->warm);
}

void tv_project(tv_solver *s, tv_splitting *w, int k, tv_sweep sweep) {
    tv_split *t = &w->terms[k];
    sweep.mode = TV_SWEEP_REFINE, sweep.passes = w->passes + t->extra_passes;
    sweep.cold = !t->warm;
    if (w->duals || tv_driver_iterates(&t->driver))
        sweep.u = tv_c_order(s, s->options.duals[k]);
    t->driver.model.tol = inner_tolerance(s);
    run(s, t, k, &sweep);
    t->warm = true, t->extra_passes = 0;
}

tv_mix tv_remainder(const tv_splitting *w) {
    tv_mix mix = TV_MIX({1, w->y});
    for (int k = 0; k < w->count; k++)
        tv_add(&mix, -1, w->terms[k].z);
    return mix;
}

static void start_term(tv_solver *s, tv_split *t, int k) {
    tv_import_weights(s, s->problem.terms[k].weights, t->weights);
    if (s->options.warm) {
        run(s, t, k,
            &(tv_sweep){.mode = TV_SWEEP_ADOPT,
                        .input = TV_MIX({1, tv_c_order(s, s->options.duals[k])}),
                        .z = t->z});
    } else {
        tv_assign(s, t->z, (tv_mix){.count = 0});
    }
    t->warm = s->options.warm;
    t->extra_passes = s->options.warm ? 1 : s->options.cold_passes;
}

void tv_splitting_load(tv_solver *s, bool again) {
    tv_splitting *w = s->state;
    tv_import(s, s->problem.y, w->y);
    for (int k = 0; k < w->count && !again; k++)
        start_term(s, &w->terms[k], k);
    if (s->options.anneal_count)
        tv_pointwise_load(s, &w->annealer, again);
    w->age = 0, w->passes = w->scheme->passes;
    if (w->scheme->begin)
        w->scheme->begin(s, w, again || s->options.warm);
}

/* An iterate ripples across edges that its duals already show to be fused, and TV counts every
 * ripple at first order. Averaging over the fused segments, axis after axis, removes them for the
 * price of a second-order change in the loss. It leaves the iteration as it was. Annealing does
 * the work of a second round. */
static void polish(tv_solver *s, tv_splitting *w) {
    for (int round = 0; round < (s->options.anneal_count ? 1 : 2); round++)
        for (int k = 0; k < w->count; k++)
            if (w->terms[k].driver.in_lanes)
                run(s, &w->terms[k], k,
                    &(tv_sweep){.mode = TV_SWEEP_AVERAGE, .input = TV_MIX({1, w->x}), .x = w->x});
}

/* A kink in the fit counts the averaging at first order too, so it must be slight beside TV's. */
static bool gains_by_polish(const tv_problem *p) {
    const double kink = tv_is_plain(p) ? 0 : p->l1 + (p->loss == TV_LOSS_L1);
    for (int k = 0; k < p->term_count; k++)
        if (p->terms[k].lam < KINK_MARGIN * kink)
            return false;
    return true;
}

void tv_splitting_step(tv_solver *s, size_t iterations, bool certify) {
    tv_splitting *w = s->state;
    for (size_t left = iterations; left > 0 && !tv_cancelled(s); left--, w->age++) {
        w->duals = certify && left == 1;
        w->scheme->iterate(s, w, left == 1);
    }
    if (certify && gains_by_polish(&s->problem))
        polish(s, w);
    const bool anneal = certify && s->anneal;
    if (anneal) {
        tv_assign(s, w->annealer.x, TV_MIX({1, w->x}));
        tv_anneal(s, &w->annealer);
    }
    tv_export(s, anneal ? w->annealer.x : w->x);
}

/* Either the momentum has overshot, or the projections are too rough for it. */
void tv_splitting_falter(tv_solver *s) {
    tv_splitting *w = s->state;
    w->age = 0;
    w->passes += w->passes < MOST_PASSES;
}
