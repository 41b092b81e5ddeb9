/* The pointwise primal-dual methods, which need no 1D solver:
 *
 *     u' = project(u + sigma D lead),   x' = step(x - tau D'u'),   lead = 2 x' - x.
 *
 * Chambolle and Pock's step is the prox of the fit. It is over-relaxed, and tau shrinks where the
 * fit is strongly convex. Condat's is a gradient step on the loss, with fixed sizes.
 *
 * While tau shrinks on a plain model, the iterations are lean: they are Chambolle and Pock's with
 * theta = 0, in which the lead is x' itself. That spares an array, and is stable with steps twice
 * as long on each side, which does the work of relaxation. It leaves fine ripples, so a run ends
 * with a few short steps at theta = 1 that damp them. Once tau has stopped shrinking, theta stays
 * 1, for which convergence is proven. */
#include "combine/fixed.h"

enum {
    /* Fewer iterations in fixed point would not pay for the conversions. */
    LEAST_FIXED = 6,
    /* At least one part in this many of a run is in floating point, to clear the rounding. */
    FLOAT_PART = 8
};

/* The primal step of the damping iterations, over tau. */
static const double DAMPING_STEP = 0.35;

/* Above this multiple of `fixed_step` the rounding is too slight to need clearing. */
static const double FIXED_FINISH = 2;

/* A step that is held has done what it can after this many iterations, over the step. */
static const double HOLD_TIME = 5;

/* The product of their two steps and ||D||^2. The linear iteration is stable up to 4/3. */
static const double DAMPING_PRODUCT = 1.25;

typedef struct {
    tv_pointwise w;
    tv_fixed fixed;
    double tau;
    size_t runs;
    bool has_lead;
    bool blank; /* x is to be y and the duals 0, but neither is written yet */
} primal_dual;

static void create(tv_solver *s) {
    primal_dual *state = s->state = tv_arena_alloc(&s->arena, 1, sizeof *state);
    if (!state)
        return;
    state->runs = 0, state->has_lead = state->blank = false;
    tv_pointwise_create(s, &state->w, tv_fixed_new_lead(s));
    tv_fixed_create(s, &state->fixed, &state->w);
}

/* x = y - D'u, which is a primal step at a rate of 1 from y. */
static void follow_duals(tv_solver *s, tv_pointwise *w) {
    tv_assign(s, w->x, TV_MIX({1, w->arrays.fit.y}));
    const tv_steps steps = {.relaxation = 1, .rate = 1, .lean = true};
    tv_wavefront_run(&w->front, s, &w->arrays, &steps, 1);
}

/* Across a reload x moves as y does, so that unchanged data leaves the iteration as it was. */
static void follow_data(tv_solver *s, double sign) {
    const primal_dual *state = s->state;
    const tv_pointwise *w = &state->w;
    tv_assign(s, w->x, TV_MIX({1, w->x}, {sign, w->arrays.fit.y}));
    if (state->has_lead)
        tv_assign(s, w->lead, TV_MIX({1, w->lead}, {sign, w->arrays.fit.y}));
}

static void load(tv_solver *s, bool again) {
    primal_dual *state = s->state;
    tv_pointwise *w = &state->w;
    tv_pointwise_load(s, w, again);
    state->tau = s->options.step;
    if (again) {
        follow_data(s, 1);
    } else if (s->options.warm && w->arrays.plain) {
        follow_duals(s, w);
    } else if (s->options.warm) {
        tv_import(s, s->options.x, w->x);
    } else {
        state->blank = true;
    }
}

static void fill_blank(tv_solver *s, tv_pointwise *w) {
    for (int k = 0; k < s->problem.term_count; k++)
        tv_assign(s, tv_c_order(s, s->options.duals[k]), (tv_mix){.count = 0});
    tv_import(s, s->problem.y, w->x);
}

static void unload(tv_solver *s) {
    follow_data(s, -1);
}

static tv_steps damping_steps(const primal_dual *state, double tau) {
    tv_steps steps = tv_pointwise_steps(&state->w, DAMPING_STEP * tau, 1);
    steps.sigma *= DAMPING_PRODUCT;
    return steps;
}

/* Condat's dual step leaves room for half the loss's Lipschitz constant, which is at most 1 if the
 * data weights are. */
static tv_steps next_steps(const tv_solver *s, primal_dual *state, size_t left, bool may_lean) {
    const double tau = s->held ? s->options.step : state->tau;
    if (state->w.arrays.gradient)
        return (tv_steps){(1 / tau - 0.5) / (4 * s->problem.term_count), 1, .rate = tau};
    const double ratio = tv_step_ratio(s, tau);
    const bool lean = may_lean && state->w.arrays.plain && ratio < 1 && !s->held;
    if (lean && left <= TV_DAMPING_ITERATIONS)
        return damping_steps(state, tau);
    state->tau *= ratio;
    return lean ? tv_lean_steps(&state->w, tau) : tv_pointwise_steps(&state->w, tau, left);
}

/* How many of a run's iterations are in fixed point. They come first. Once tau is
 * down to `fixed_step` they hold it there, for as long as that is worth their lower cost. */
static size_t count_fixed(const tv_solver *s, const primal_dual *state, size_t iterations) {
    const double least = s->options.fixed_step;
    const size_t tail = tv_max(iterations / FLOAT_PART, TV_DAMPING_ITERATIONS);
    if (iterations < LEAST_FIXED + TV_DAMPING_ITERATIONS)
        return 0;
    size_t count = 0;
    double tau = state->tau;
    for (; count + TV_DAMPING_ITERATIONS < iterations && tau >= least; count++) {
        const double ratio = tv_step_ratio(s, tau);
        if (ratio >= 1 ||
            !tv_fixed_suits(s, &state->fixed, &state->w, tv_lean_steps(&state->w, tau).sigma))
            break;
        tau *= ratio;
    }
    if (count + TV_DAMPING_ITERATIONS == iterations && tau >= FIXED_FINISH * least &&
        tv_step_ratio(s, tau) < 1 &&
        tv_fixed_suits(s, &state->fixed, &state->w, damping_steps(state, tau).sigma))
        return iterations;
    if (count && tau < least && tv_step_ratio(s, tau) < 1)
        count += tv_min((iterations - count) / 2, (size_t)(HOLD_TIME / least));
    count = tv_min(count, iterations - tail);
    return count < LEAST_FIXED ? 0 : count;
}

/* Runs `count` iterations of the `left` that remain, in trips of nearly equal depth. */
static void run(tv_solver *s, size_t count, size_t left, bool may_lean, bool fixed) {
    primal_dual *state = s->state;
    for (size_t trips = tv_ceil_div(count, TV_MAX_DEPTH); trips > 0 && !tv_cancelled(s); trips--) {
        const size_t depth = count / trips;
        tv_steps steps[TV_MAX_DEPTH];
        for (size_t t = 0; t < depth; t++) {
            const double tau = state->tau;
            steps[t] = next_steps(s, state, left--, may_lean);
            if (fixed && tau < s->options.fixed_step)
                state->tau = tau;
            steps[t].from_x = !state->has_lead;
            state->has_lead = !steps[t].lean;
        }
        if (fixed)
            tv_fixed_run(s, &state->fixed, steps, depth);
        else
            tv_wavefront_run(&state->w.front, s, &state->w.arrays, steps, depth);
        count -= depth;
    }
}

static void step(tv_solver *s, size_t iterations, bool certify) {
    (void)certify;
    primal_dual *state = s->state;
    tv_pointwise *w = &state->w;
    /* Frequent changes between the two kinds of iteration resonate with the ripples, and can
     * diverge. So after the first two runs, one is lean only if it at least doubles the count. */
    const bool may_lean = state->runs++ < 2 || 2 * iterations >= s->iterations;
    const size_t fixed = may_lean && !s->held ? count_fixed(s, state, iterations) : 0;
    if (fixed) {
        tv_fixed_enter(s, &state->fixed, w, state->blank);
        run(s, fixed, iterations, true, true);
        tv_fixed_leave(s, &state->fixed, w);
        state->has_lead = false;
    } else if (state->blank) {
        fill_blank(s, w);
    }
    state->blank = false;
    run(s, iterations - fixed, iterations - fixed, may_lean, false);
    tv_export(s, w->x);
}

const tv_combiner_ops tv_primal_dual_ops = {
    .create = create, .load = load, .step = step, .unload = unload};
