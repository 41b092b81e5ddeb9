/* ADMM with a copy of x for each of m terms, in which the multiplier of a copy is its z:
 *
 *     z_k' = P_k(z_k + rho x),   x' = prox of fit / (m rho) at  x + sum (z_k - 2 z_k') / (m rho).
 *
 * The fit appears only through its prox, so this takes every loss, weight and norm. Where the fit
 * is strongly convex, rho grows steadily: a small one is best at first, and a large one later. */
#include <math.h>

#include "combine/splitting.h"

enum {
    ITERATE,
    TOTAL,
    DATA_WEIGHTS
};

static void create(tv_solver *s, tv_splitting *w) {
    w->spare[ITERATE] = tv_new_tiled(s);
    w->spare[TOTAL] = tv_new_tiled(s);
    if (s->problem.data_weights)
        w->spare[DATA_WEIGHTS] = tv_new_tiled(s);
}

static tv_mix every_z(const tv_splitting *w, double factor) {
    tv_mix mix = {.count = 0};
    for (int k = 0; k < w->count; k++)
        tv_add(&mix, factor, w->terms[k].z);
    return mix;
}

static void begin(tv_solver *s, tv_splitting *w, bool warm_x) {
    if (!s->started)
        tv_import_weights(s, s->problem.data_weights, w->spare[DATA_WEIGHTS]);
    if (warm_x && !tv_is_plain(&s->problem))
        tv_import(s, s->options.x, w->spare[ITERATE]);
    else
        tv_assign(s, w->spare[ITERATE], tv_remainder(w));
    tv_assign(s, w->spare[TOTAL], every_z(w, 1));
    w->numbers[0] = 1 / s->options.step;
}

static void iterate(tv_solver *s, tv_splitting *w, bool last) {
    const tv_view x = w->spare[ITERATE];
    if (s->held)
        w->numbers[0] = 1 / s->options.step;
    const double step = 1 / w->numbers[0], rho = w->numbers[0] / w->count;
    for (int k = 0; k < w->count; k++) {
        const tv_view z = w->terms[k].z;
        tv_project(s, w, k, (tv_sweep){.input = TV_MIX({1, z}, {rho, x}), .z = z});
    }
    tv_mix point = every_z(w, -2 * step);
    tv_add(&point, step, w->spare[TOTAL]);
    tv_add(&point, 1, x);
    const tv_fit fit = tv_fit_of(s, w->y, w->spare[DATA_WEIGHTS]);
    tv_combine(s, &point, &fit, step, x);
    tv_assign(s, w->spare[TOTAL], every_z(w, 1));
    w->numbers[0] = fmin(w->numbers[0] + s->options.convexity, 1 / s->options.least_step);
    if (last)
        tv_assign(s, w->x, TV_MIX({1, x}));
}

TV_SPLITTING(tv_admm, .passes = 1, .create = create, .begin = begin, .iterate = iterate);
