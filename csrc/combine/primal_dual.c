/* The pointwise primal-dual methods, which need no 1D solver:
 *
 *     u' = project(u + sigma D lead),   x' = step(x - tau D'u'),   lead = 2 x' - x.
 *
 * Chambolle and Pock's step is the prox of the fit. It is over-relaxed, and tau shrinks where the
 * fit is strongly convex. Condat's is a gradient step on the loss, with fixed sizes. */
#include "combine/pointwise.h"

typedef struct {
    tv_pointwise w;
    double tau;
} primal_dual;

static void create(tv_solver *s) {
    primal_dual *state = s->state = tv_arena_alloc(&s->arena, 1, sizeof *state);
    if (state)
        tv_pointwise_create(s, &state->w, tv_new_array(s).data);
}

/* x = y - D'u, which is a primal step at a rate of 1 from y. */
static void follow_duals(tv_solver *s, tv_pointwise *w) {
    tv_assign(s, w->x, TV_MIX({1, w->arrays.fit.y}));
    tv_assign(s, w->lead, (tv_mix){.count = 0});
    tv_wavefront_run(&w->front, s, &w->arrays, &(tv_steps){.relaxation = 1, .rate = 1}, 1);
    tv_assign(s, w->lead, TV_MIX({1, w->x}));
}

/* Across a reload x moves as y does, so that unchanged data leaves the iteration as it was. */
static void follow_data(tv_solver *s, double sign) {
    const tv_pointwise *w = &((primal_dual *)s->state)->w;
    tv_assign(s, w->x, TV_MIX({1, w->x}, {sign, w->arrays.fit.y}));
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
    } else {
        for (int k = 0; k < s->problem.term_count && !s->options.warm; k++)
            tv_assign(s, tv_c_order(s, s->options.duals[k]), (tv_mix){.count = 0});
        tv_import(s, s->options.warm ? s->options.x : s->problem.y, w->x);
        tv_assign(s, w->lead, TV_MIX({1, w->x}));
    }
}

static void unload(tv_solver *s) {
    follow_data(s, -1);
}

/* Condat's dual step leaves room for half the loss's Lipschitz constant, which is at most 1 if the
 * data weights are. */
static tv_steps next_steps(const tv_solver *s, primal_dual *state, size_t left) {
    const double tau = s->held ? s->options.step : state->tau;
    if (state->w.arrays.gradient)
        return (tv_steps){(1 / tau - 0.5) / (4 * s->problem.term_count), 1, tau};
    state->tau *= tv_step_ratio(s, tau);
    return tv_pointwise_steps(&state->w, tau, left);
}

static void step(tv_solver *s, size_t iterations, bool certify) {
    (void)certify;
    primal_dual *state = s->state;
    tv_pointwise *w = &state->w;
    for (size_t trips = tv_ceil_div(iterations, TV_MAX_DEPTH); trips > 0; trips--) {
        const size_t count = iterations / trips;
        tv_steps steps[TV_MAX_DEPTH];
        for (size_t t = 0; t < count; t++)
            steps[t] = next_steps(s, state, iterations - t);
        if (tv_cancelled(s))
            return;
        tv_wavefront_run(&w->front, s, &w->arrays, steps, count);
        iterations -= count;
    }
    tv_export(s, w->x);
}

const tv_combiner_ops tv_primal_dual_ops = {
    .create = create, .load = load, .step = step, .unload = unload};
