/* Douglas-Rachford, as alternating reflections between the second term's set and y less the first:
 *
 *     z_1 = P_1(t),   z_0 = P_0(y + t - 2 z_1),   t += y - z_0 - z_1.
 *
 * The sets do not meet, so t drifts without bound, but its shadow z_1 converges. t is kept as the
 * sum of z_1 and `drift`, which the second sweep yields without a pass of its own. */
#include "combine/splitting.h"

enum {
    /* The estimate projects another input than the iteration does, with the same signs. */
    SWITCH_PASSES = 3
};

static void create(tv_solver *s, tv_splitting *w) {
    w->terms[1].previous = tv_new_tiled(s);
}

/* Once the iteration has begun it needs no z_0, and that array holds the drift. */
static void begin(tv_solver *s, tv_splitting *w, bool warm_x) {
    const tv_view drift = w->terms[0].z;
    if (warm_x && s->started)
        tv_project(s, w, 0,
                   (tv_sweep){.input = TV_MIX({1, w->y}, {-1, w->terms[1].z}), .x = drift});
    else
        tv_assign(s, drift, tv_remainder(w));
}

static void iterate(tv_solver *s, tv_splitting *w, bool last) {
    tv_split *first = &w->terms[0], *second = &w->terms[1];
    const tv_view drift = first->z;
    tv_swap(&second->z, &second->previous);
    tv_project(s, w, 1,
               (tv_sweep){.input = TV_MIX({1, drift}, {1, second->previous}), .z = second->z});
    tv_project(
        s, w, 0,
        (tv_sweep){.input = TV_MIX({1, w->y}, {1, drift}, {1, second->previous}, {-2, second->z}),
                   .x = drift});
    if (last) {
        first->extra_passes = SWITCH_PASSES;
        tv_project(s, w, 0, (tv_sweep){.input = TV_MIX({1, w->y}, {-1, second->z}), .x = w->x});
        first->extra_passes = SWITCH_PASSES;
    }
}

TV_SPLITTING(tv_dr, .passes = 1, .create = create, .begin = begin, .iterate = iterate);
