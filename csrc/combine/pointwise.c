#include "combine/pointwise.h"

#include <math.h>

/* The last step of annealing over the first. */
static const double COOLING = 0.05;

/* Anything below 2 converges. This saves about a third of the iterations. */
static const double RELAXATION = 1.8;

/* The product of a lean iteration's two steps and ||D||^2, over 1 + tau. It is stable up to 4. */
static const double LEAN_PRODUCT = 3.9;

/* Of the largest dual step. */
static const double LEAST_SHARE = 0.3;

void tv_pointwise_create(tv_solver *s, tv_pointwise *w, void *lead) {
    const tv_problem *p = &s->problem;
    const bool as_given = s->options.precision == p->type && s->center == 0;
    const bool shrunk = p->l1 > 0 && tv_is_plain(p);
    for (int k = 0; k < p->term_count; k++) {
        w->weights[k] = tv_weights_view(s, p->terms[k].weights);
        if (s->options.anneal_count)
            w->spent[k] = tv_new_array(s);
    }
    w->x = as_given && !shrunk ? tv_c_order(s, s->options.x) : tv_new_array(s);
    w->lead = tv_c_order(s, lead);
    w->arrays = (tv_primal_dual){.count = p->term_count,
                                 .isotropic = p->isotropic,
                                 .plain = tv_is_plain(p),
                                 .gradient = s->options.combiner == TV_CONDAT,
                                 .fit.y = as_given ? tv_c_order(s, p->y) : tv_new_array(s),
                                 .fit.weights = tv_weights_view(s, p->data_weights),
                                 .x = w->x.data,
                                 .lead = lead};
    tv_wavefront_init(&w->front, s, s->kernels->stepper, s->width);
}

/* A dual with a wider box needs a longer step to cross it. Only the sum of the steps is bound. */
static void share_dual_step(tv_primal_dual *arrays, double largest) {
    double total = 0;
    for (int k = 0; k < arrays->count; k++)
        total += arrays->terms[k].share = fmax(arrays->terms[k].lam / largest, LEAST_SHARE);
    for (int k = 0; k < arrays->count; k++)
        arrays->terms[k].share *= arrays->count / total;
}

void tv_pointwise_load(tv_solver *s, tv_pointwise *w, bool again) {
    const tv_problem *p = &s->problem;
    tv_fit *fit = &w->arrays.fit;
    *fit = tv_fit_of(s, fit->y, fit->weights);
    tv_import(s, p->y, fit->y);
    double largest = 0;
    for (int k = 0; k < p->term_count; k++) {
        largest = fmax(largest, p->terms[k].lam);
        w->arrays.terms[k] = tv_edges_of(s, k);
        w->arrays.terms[k].weights = w->weights[k].data;
        if (!again)
            tv_import_weights(s, p->terms[k].weights, w->weights[k]);
    }
    share_dual_step(&w->arrays, largest);
    if (!again)
        tv_import_weights(s, p->data_weights, fit->weights);
    w->arrays.ball_scale = 1 / (largest * largest);
}

/* ||D||^2 is below 4 a term. Over-relaxed iterates swing outside their bounds, so the last two
 * iterations bring them back. */
tv_steps tv_pointwise_steps(const tv_pointwise *w, double tau, size_t left) {
    return (tv_steps){.sigma = 1 / (4 * w->arrays.count * tau),
                      .relaxation = left > 2    ? RELAXATION
                                    : left == 2 ? (1 + RELAXATION) / 2
                                                : 1,
                      .rate = w->arrays.plain ? tau / (1 + tau) : tau};
}

tv_steps tv_lean_steps(const tv_pointwise *w, double tau) {
    const double sigma = LEAN_PRODUCT * (1 + tau) / (8 * w->arrays.count * tau);
    return (tv_steps){sigma, 1, 2 * tau / (1 + 2 * tau), .lean = true};
}

void tv_anneal(tv_solver *s, tv_pointwise *w) {
    const size_t count = (size_t)s->options.anneal_count;
    tv_primal_dual arrays = w->arrays;
    for (int k = 0; k < arrays.count; k++) {
        tv_assign(s, w->spent[k], TV_MIX({1, tv_c_order(s, arrays.terms[k].u)}));
        arrays.terms[k].u = w->spent[k].data;
    }
    tv_steps steps[TV_MAX_DEPTH];
    for (size_t t = 0; t < count; t++) {
        double tau = s->options.anneal_step * pow(COOLING, (double)t / (double)count);
        /* Relaxation would roughen what is flat. */
        const bool lean = t + TV_DAMPING_ITERATIONS < count;
        steps[t] = lean ? tv_lean_steps(w, tau) : tv_pointwise_steps(w, tau, 1);
        steps[t].from_x = t == 0 || steps[t - 1].lean;
    }
    tv_wavefront_run(&w->front, s, &arrays, steps, count);
}
