/* Accelerated alternating minimisation of the dual, || y - sum z_k ||^2.
 *
 * Each term in turn is projected against the others, of which those still to come are extrapolated
 * as in FISTA. With two terms it is FISTA on the second. With more it has no proof, and relies on
 * the restart when the dual objective falls. */
#include "combine/splitting.h"

/* Nothing reads the first z but through y - z, so its array holds that instead. With two terms the
 * array is also the second's `previous`, which is dead by then: three arrays pass through the cache
 * in an iteration, and each is written only where it has just been read. */
static void create(tv_solver *s, tv_splitting *w) {
    for (int k = 1; k < w->count; k++)
        w->terms[k].previous = w->count == 2 ? w->terms[0].z : tv_new_tiled(s);
}

static void iterate(tv_solver *s, tv_splitting *w, bool last) {
    const double age = (double)w->age, momentum = age > 1 ? (age - 1) / (age + 2) : 0;
    const tv_view rest = w->count == 2 ? w->terms[1].previous : w->terms[0].z;
    for (int k = 0; k < w->count; k++) {
        tv_split *t = &w->terms[k];
        tv_sweep sweep = {.input = TV_MIX({1, k ? rest : w->y})};
        for (int j = 1; j < k; j++)
            tv_add(&sweep.input, -1, w->terms[j].z);
        for (int j = k + 1; j < w->count; j++) {
            tv_add(&sweep.input, -1 - momentum, w->terms[j].z);
            tv_add(&sweep.input, momentum, w->terms[j].previous);
        }
        if (k == 0) {
            sweep.z = rest, sweep.minuend = w->y;
        } else {
            tv_swap(&t->z, &t->previous);
            sweep.z = t->z;
        }
        if (last && k == w->count - 1)
            sweep.x = w->x;
        tv_project(s, w, k, sweep);
    }
}

TV_SPLITTING(tv_aam, .passes = 1, .create = create, .iterate = iterate);
