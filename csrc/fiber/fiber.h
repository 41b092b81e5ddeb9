/* The scalar solvers of one fibre, in float64:
 *
 *     minimise  sum_i w[i] loss(x[i] - y[i])  +  l1 ||x||_1  +  lam ||e * Dx||_p
 *
 * with (Dx)[i] = x[i+1] - x[i], data weights w and edge weights e. The dual u has one value per
 * edge and lies in the ball of the dual norm. For the plain loss x[i] = y[i] + u[i] - u[i-1], so
 * that for p = 1, u[i] = lam e[i] where x steps up.
 *
 * The solvers allocate nothing and keep no state, so any number may run at once. */
#ifndef TV_FIBER_H
#define TV_FIBER_H

#include <stdatomic.h>

#include "tv.h"

typedef struct {
    size_t n;                   /* at least 1 */
    const double *y;            /* finite; ignored where the data weight is 0 */
    double lam;                 /* finite and positive */
    double p;                   /* 1 to INFINITY */
    const double *edge_weights; /* p = 1 only: n - 1 values >= 0, or NULL for ones */
    const double *data_weights; /* p = 1 only: n values >= 0, or NULL for ones */
    double l1;                  /* p = 1 only */
    tv_loss loss;               /* TV_LOSS_L1 for p = 1 only */

    double tol;                /* iterative methods stop at this relative gap, */
    size_t max_iter;           /* after this many iterations, or when rounding ends progress */
    bool warm;                 /* u holds a guess, perhaps infeasible, that a method may use */
    const atomic_bool *cancel; /* if set, a solver returns within about 0.1 s; may be NULL */
    int helpers;               /* further threads that a long fibre may take; they change no bit */

    double *x;     /* out: n values, aliasing no input */
    double *u;     /* out: n values, feasible however the solver stopped; the last is 0 */
    void *scratch; /* of the size below, 64-byte aligned, with arbitrary contents */
} tv_fiber;

/* p = 1. Each solver returns its count of iterations, which is 1 for a direct method.
 * TV_METHOD_AUTO and TV_METHOD_DP are exact for the whole model. The taut strings take both kinds
 * of weights, and TV_METHOD_PN edge weights, with the squared loss and l1 = 0.
 * The size depends on n, loss, l1 and whether the weights are NULL. */
size_t tv_l1_scratch_size(tv_method method, const tv_fiber *fiber);
size_t tv_l1_solve(tv_method method, const tv_fiber *fiber);

/* p > 1, with the plain loss. The size depends on n and p. */
size_t tv_lp_scratch_size(tv_method method, const tv_fiber *fiber);
size_t tv_lp_solve(tv_method method, const tv_fiber *fiber);

static inline bool tv_fiber_cancelled(const tv_fiber *fiber) {
    return fiber->cancel && atomic_load_explicit(fiber->cancel, memory_order_relaxed);
}

#endif
