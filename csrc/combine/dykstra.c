/* Proximal Dykstra, in its alternating and its parallel form. */
#include "combine/splitting.h"

/* Dykstra's correction for a term is its z, so the prox of x plus that correction is a projection
 * of y less the other z. */
static void alternate(tv_solver *s, tv_splitting *w, bool last) {
    for (int k = 0; k < 2; k++) {
        tv_sweep sweep = {.input = TV_MIX({1, w->y}, {-1, w->terms[1 - k].z}), .z = w->terms[k].z};
        if (last && k == 1)
            sweep.x = w->x;
        tv_project(s, w, k, sweep);
    }
}

TV_SPLITTING(tv_pd, .passes = 1, .iterate = alternate);

static void create_parallel(tv_solver *s, tv_splitting *w) {
    w->spare[0] = tv_new_tiled(s);
}

static void begin_parallel(tv_solver *s, tv_splitting *w, bool warm_x) {
    (void)warm_x;
    tv_assign(s, w->spare[0], tv_remainder(w));
}

/* Each of m terms takes the prox of m times itself at x + m z_k, and x becomes their mean. */
static void average(tv_solver *s, tv_splitting *w, bool last) {
    const tv_view x = w->spare[0];
    for (int k = 0; k < w->count; k++) {
        const tv_view z = w->terms[k].z;
        tv_project(s, w, k, (tv_sweep){.input = TV_MIX({1, z}, {1.0 / w->count, x}), .z = z});
    }
    tv_assign(s, x, tv_remainder(w));
    if (last)
        tv_assign(s, w->x, TV_MIX({1, x}));
}

TV_SPLITTING(tv_ppd, .passes = 1, .create = create_parallel, .begin = begin_parallel,
             .iterate = average);
