/* What the combiners that split TV into its terms share.
 *
 * Each is written with projections. P_k(a) = a - prox_k(a) projects on the set of all z_k = D'u_k
 * for a feasible u_k, and for the plain loss the solution is x = y - sum z_k. A projection in lanes
 * is inexact, but always lands in the set, and its errors vanish as the signs settle. */
#ifndef TV_SPLITTING_H
#define TV_SPLITTING_H

#include "combine/pointwise.h"

typedef struct {
    tv_driver driver;
    void *signs;
    tv_view weights;
    tv_view z, previous; /* `previous` only if the combiner allocates it */
    bool warm;
    int extra_passes; /* for the next projection only */
} tv_split;

typedef struct tv_splitting tv_splitting;

typedef struct {
    int passes; /* of the active set, in each projection */

    /* Optional: allocates what it needs besides y, x and each z. */
    void (*create)(tv_solver *s, tv_splitting *w);

    /* Optional: starts from each z, and from options.x if `warm_x`. */
    void (*begin)(tv_solver *s, tv_splitting *w, bool warm_x);

    /* One iteration. If `last`, it leaves the estimate in x. */
    void (*iterate)(tv_solver *s, tv_splitting *w, bool last);
} tv_scheme;

struct tv_splitting {
    const tv_scheme *scheme;
    int count;
    tv_split terms[TV_MAX_TERMS];
    tv_view y, x;
    tv_pointwise annealer; /* if the options ask for one; its lead is our x */
    tv_view spare[3];      /* the scheme's own */
    double numbers[3];     /* likewise */
    int passes;
    size_t age; /* iterations since the start, or since the momentum was dropped */
    bool duals; /* whether projections are to write options.duals */
};

/* Projects the sweep's input on term k. The caller sets only the input, and where z and x go. */
void tv_project(tv_solver *s, tv_splitting *w, int k, tv_sweep sweep);

static inline void tv_swap(tv_view *a, tv_view *b) {
    tv_view held = *a;
    *a = *b, *b = held;
}

/* y less every z. */
tv_mix tv_remainder(const tv_splitting *w);

void tv_splitting_create(tv_solver *s, const tv_scheme *scheme);
void tv_splitting_load(tv_solver *s, bool again);
void tv_splitting_step(tv_solver *s, size_t iterations, bool certify);
void tv_splitting_falter(tv_solver *s);

/* Defines the operations `name` of a scheme. */
#define TV_SPLITTING(name, ...)                                                                    \
    static void create_##name(tv_solver *s) {                                                      \
        static const tv_scheme scheme = {__VA_ARGS__};                                             \
        tv_splitting_create(s, &scheme);                                                           \
    }                                                                                              \
    const tv_combiner_ops name = {.create = create_##name,                                         \
                                  .load = tv_splitting_load,                                       \
                                  .step = tv_splitting_step,                                       \
                                  .falter = tv_splitting_falter}

#endif
