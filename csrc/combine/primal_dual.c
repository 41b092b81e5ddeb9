/* The pointwise primal-dual methods, which need no 1D solver:
 *
 *     u' = project(u + sigma D lead),   x' = step(x - tau D'u'),   lead = x' + theta (x' - x).
 *
 * Chambolle and Pock's step is the prox of the fit, and they shrink tau where the fit is strongly
 * convex. Condat's is a gradient step on the loss, with fixed sizes. */
#include "combine/wavefront.h"

typedef struct {
    tv_primal_dual arrays;
    tv_wavefront front;
    tv_view x, lead, weights[TV_MAX_TERMS];
    double tau;
} primal_dual;

static tv_view weights_view(tv_solver *s, const double *weights) {
    return weights && s->options.precision != TV_FLOAT64 ? tv_new_array(s) : tv_c_order(s, weights);
}

static void create(tv_solver *s) {
    primal_dual *w = s->state = tv_arena_alloc(&s->arena, 1, sizeof *w);
    if (!w)
        return;
    const tv_problem *p = &s->problem;
    const bool as_given = s->options.precision == p->type && s->center == 0;
    bool untouched = p->l1 == 0 || !tv_is_plain(p);
    for (int k = 0; k < p->term_count; k++)
        w->weights[k] = weights_view(s, p->terms[k].weights);
    w->x = as_given && untouched ? tv_c_order(s, s->options.x) : tv_new_array(s);
    w->lead = tv_new_array(s);
    w->arrays = (tv_primal_dual){.count = p->term_count,
                                 .isotropic = p->isotropic,
                                 .plain = tv_is_plain(p),
                                 .gradient = s->options.combiner == TV_CONDAT,
                                 .fit.y = as_given ? tv_c_order(s, p->y) : tv_new_array(s),
                                 .fit.weights = weights_view(s, p->data_weights),
                                 .x = w->x.data,
                                 .lead = w->lead.data};
    tv_wavefront_init(&w->front, s);
}

/* x = y - D'u, which is a primal step at a rate of 1. */
static void follow_duals(tv_solver *s, primal_dual *w) {
    tv_assign(s, w->x, TV_MIX({1, w->arrays.fit.y}));
    tv_assign(s, w->lead, (tv_mix){.count = 0});
    tv_wavefront_run(&w->front, s, &w->arrays, &(tv_steps){.rate = 1}, 1);
}

/* Across a reload x moves as y does, so that unchanged data leaves the iteration as it was. */
static void follow_data(tv_solver *s, double sign) {
    const primal_dual *w = s->state;
    tv_assign(s, w->x, TV_MIX({1, w->x}, {sign, w->arrays.fit.y}));
    tv_assign(s, w->lead, TV_MIX({1, w->lead}, {sign, w->arrays.fit.y}));
}

static void load(tv_solver *s, bool again) {
    primal_dual *w = s->state;
    const tv_problem *p = &s->problem;
    tv_fit *fit = &w->arrays.fit;
    *fit = tv_fit_of(s, fit->y, fit->weights);
    tv_import(s, p->y, fit->y);
    double largest = 0;
    for (int k = 0; k < p->term_count; k++) {
        largest = p->terms[k].lam > largest ? p->terms[k].lam : largest;
        w->arrays.terms[k] = tv_edges_of(s, k);
        w->arrays.terms[k].weights = w->weights[k].data;
        if (!again)
            tv_import_weights(s, p->terms[k].weights, w->weights[k]);
        if (!again && !s->options.warm)
            tv_assign(s, tv_c_order(s, s->options.duals[k]), (tv_mix){.count = 0});
    }
    if (!again)
        tv_import_weights(s, p->data_weights, fit->weights);
    w->arrays.ball_scale = 1 / (largest * largest);
    w->tau = s->options.step;
    if (again) {
        follow_data(s, 1);
    } else if (w->arrays.plain && s->options.warm) {
        follow_duals(s, w);
    } else {
        tv_import(s, s->options.warm ? s->options.x : p->y, w->x);
        tv_assign(s, w->lead, TV_MIX({1, w->x}));
    }
}

static void unload(tv_solver *s) {
    follow_data(s, -1);
}

/* ||D||^2 is below 4 a term. Condat's method must also leave room for half the loss's Lipschitz
 * constant, which is at most 1 if the data weights are. */
static tv_steps next_steps(const tv_solver *s, primal_dual *w) {
    const double tau = w->tau, norm = 4.0 * s->problem.term_count;
    if (w->arrays.gradient)
        return (tv_steps){(1 / tau - 0.5) / norm, 1, tau};
    const double theta = tv_step_ratio(s, tau);
    w->tau *= theta;
    return (tv_steps){1 / (tau * norm), theta, w->arrays.plain ? tau / (1 + tau) : tau};
}

static void step(tv_solver *s, size_t iterations, bool certify) {
    (void)certify;
    primal_dual *w = s->state;
    for (size_t trips = tv_ceil_div(iterations, w->front.depth); trips > 0; trips--) {
        const size_t count = iterations / trips;
        tv_steps steps[TV_MAX_DEPTH];
        for (size_t t = 0; t < count; t++)
            steps[t] = next_steps(s, w);
        if (tv_cancelled(s))
            return;
        tv_wavefront_run(&w->front, s, &w->arrays, steps, count);
        iterations -= count;
    }
    tv_export(s, w->x);
}

const tv_combiner_ops tv_primal_dual_ops = {
    .create = create, .load = load, .step = step, .unload = unload};
