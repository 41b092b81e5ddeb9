/* What every combiner is given, and what it must provide. */
#ifndef TV_SOLVER_H
#define TV_SOLVER_H

#include <stdatomic.h>

#include "fiber/driver.h"
#include "runtime/arena.h"
#include "runtime/sizes.h"
#include "simd/kernels.h"

typedef struct {
    /* Allocates from the arena and sets `state`. It must not use what it allocates, and must bear
     * a NULL: the caller checks the arena afterwards. */
    void (*create)(tv_solver *s);

    /* Reads the problem before the first step, and again, with `again` set, after a reload. */
    void (*load)(tv_solver *s, bool again);

    /* Runs one or more iterations and writes options.x; and, if `certify`, options.duals. */
    void (*step)(tv_solver *s, size_t iterations, bool certify);

    /* Optional: y is about to change. */
    void (*unload)(tv_solver *s);

    /* Optional: the certified dual objective has fallen since the last step. */
    void (*falter)(tv_solver *s);
} tv_combiner_ops;

extern const tv_combiner_ops tv_direct, tv_dr, tv_pd, tv_ppd, tv_admm, tv_aam, tv_primal_dual_ops,
    tv_kolmogorov;

struct tv_solver {
    tv_problem problem;
    tv_options options;
    const tv_kernels *kernels;
    const tv_combiner_ops *ops;
    void *state;
    tv_arena arena;
    atomic_bool cancelled;

    size_t rows, width;
    double center; /* subtracted from y in the working arrays, for their precision's sake */
    size_t iterations;
    bool started, stale, anneal, held;
    double gap, dual; /* from the last certificate; 1 and -infinity before it */
    tv_sums *sums;    /* the certificate's, a pair for each block */
};

static inline bool tv_cancelled(const tv_solver *s) {
    return atomic_load_explicit(&s->cancelled, memory_order_relaxed);
}

/* ---- model.c: facts about the problem ---- */

bool tv_is_valid(const tv_problem *problem, const tv_options *options);

/* See tv.h. A plain model is solved without its l1 term, and the result then shrunk. */
bool tv_is_plain(const tv_problem *problem);

/* The distance between neighbours along an axis, in samples. */
size_t tv_stride(const tv_problem *problem, int axis);

/* A whole row, as a span. */
tv_span tv_row_span(const tv_solver *s, size_t row);

tv_edges tv_edges_of(const tv_solver *s, int term);

/* The fit in working units, over the given working arrays. */
tv_fit tv_fit_of(const tv_solver *s, tv_view y, tv_view weights);

/* A driver for one term with the plain loss, still to be passed to tv_driver_init. */
tv_driver tv_driver_of(const tv_solver *s, int term);

/* Chambolle and Pock's theta: the ratio of the next primal step to this one. */
double tv_step_ratio(const tv_solver *s, double step);

/* ---- arrays.c: working arrays, and passes over them on the pool ---- */

tv_view tv_c_order(const tv_solver *s, const void *data);
tv_view tv_new_array(tv_solver *s);
tv_view tv_new_tiled(tv_solver *s);

/* Weights in C order and the working precision: the caller's own array, or a new one for
 * tv_import_weights to fill. It is absent if they are NULL. */
tv_view tv_weights_view(tv_solver *s, const double *weights);

/* Calls `task` on the pool for runs of rows that together make up the problem. */
void tv_for_rows(const tv_solver *s, void (*task)(const void *, tv_rows), const void *context);

#define TV_MIX(...) ((tv_mix){sizeof((tv_part[]){__VA_ARGS__}) / sizeof(tv_part), {__VA_ARGS__}})

static inline void tv_add(tv_mix *mix, double factor, tv_view view) {
    if (factor != 0)
        mix->parts[mix->count++] = (tv_part){factor, view};
}

/* An empty mix gives zeros. See `combine` in kernels.h for the fit, which may be NULL. */
void tv_combine(const tv_solver *s, const tv_mix *mix, const tv_fit *fit, double step, tv_view out);
void tv_assign(const tv_solver *s, tv_view out, tv_mix mix);

/* Copies an array of the problem's type, less the center; or one of weights, as it is. Either does
 * nothing if `to` is absent or is that array. */
void tv_import(const tv_solver *s, const void *from, tv_view to);
void tv_import_weights(const tv_solver *s, const double *from, tv_view to);

/* Writes options.x from a working array, which may be options.x itself if there is nothing to
 * add to it or shrink. */
void tv_export(const tv_solver *s, tv_view x);

/* ---- certificate.c ---- */

size_t tv_certificate_blocks(const tv_solver *s);

/* Makes x constant along each flat axis. */
void tv_flatten(const tv_solver *s);

/* Of options.x by options.duals, which for p > 1 it first scales into their balls. */
tv_sums tv_certify(const tv_solver *s);

#endif
