/* The accelerated primal-dual method of Kolmogorov, Pock and Rolinek. The first term is dualised
 * whole, and the second joins the loss in the primal step:
 *
 *     z_0' = P_0(z_0 + (x + theta (x - x_before)) / tau),
 *     a = x / tau + y - z_0',   z_1' = P_1(a),   x' = (a - z_1') tau / (1 + tau).
 *
 * Each x is stored as the sweep leaves it, and its factor is kept beside it. */
#include "combine/splitting.h"

enum {
    NOW,
    BEFORE,
    TAU
};

static void create(tv_solver *s, tv_splitting *w) {
    w->spare[NOW] = tv_new_tiled(s);
    w->spare[BEFORE] = tv_new_tiled(s);
}

static void begin(tv_solver *s, tv_splitting *w, bool warm_x) {
    (void)warm_x;
    tv_assign(s, w->spare[NOW], tv_remainder(w));
    w->numbers[NOW] = 1, w->numbers[BEFORE] = 0, w->numbers[TAU] = s->options.step;
}

static void iterate(tv_solver *s, tv_splitting *w, bool last) {
    double *factor = w->numbers, theta = 0;
    if (factor[BEFORE] > 0) {
        theta = tv_step_ratio(s, w->numbers[TAU]);
        w->numbers[TAU] *= theta;
    }
    const double tau = w->numbers[TAU];
    const tv_view z = w->terms[0].z;
    tv_mix lead = TV_MIX({1, z}, {(1 + theta) * factor[NOW] / tau, w->spare[NOW]});
    tv_add(&lead, -theta * factor[BEFORE] / tau, w->spare[BEFORE]);
    tv_project(s, w, 0, (tv_sweep){.input = lead, .z = z});

    tv_sweep primal = {.input = TV_MIX({factor[NOW] / tau, w->spare[NOW]}, {1, w->y}, {-1, z}),
                       .x = w->spare[BEFORE]};
    if (last)
        primal.z = w->terms[1].z;
    tv_project(s, w, 1, primal);
    tv_swap(&w->spare[NOW], &w->spare[BEFORE]);
    factor[BEFORE] = factor[NOW], factor[NOW] = tau / (1 + tau);
    if (last)
        tv_assign(s, w->x, TV_MIX({factor[NOW], w->spare[NOW]}));
}

TV_SPLITTING(tv_kolmogorov, .passes = 2, .create = create, .begin = begin, .iterate = iterate);
