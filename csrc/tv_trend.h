/* Second-order total variation, or l1 trend filtering. For each fibre,
 *
 *     minimise  1/2 sum_i w[i] (x[i] - y[i])^2  +  lam sum_i f[i] |bend of x at i|
 *
 * where the bend at an inner sample is the slope after it less the slope before it. The minimiser
 * is piecewise linear. S.-J. Kim, K. Koh, S. Boyd and D. Gorinevsky, "l1 trend filtering", SIAM
 * Review 51 (2009), state the problem. csrc/trend/trend.h has the method. */
#ifndef TV_TREND_H
#define TV_TREND_H

#include "tv.h"

/* Fibres lie end to end, and every array but `bounds` has a value for each sample. Values must be
 * scaled so that their squares are finite. */
typedef struct {
    size_t fibers;
    const size_t *bounds;       /* fibers + 1 rising indices, from 0 */
    const double *y;            /* finite, or NaN where missing */
    const double *data_weights; /* >= 0, where 0 is missing; or NULL for ones */
    const double *positions;    /* strictly rising in each fibre, or NULL for 0, 1, 2... */
    const double *factors;      /* f >= 0, or NULL for ones, as it must be if any y is missing */
    double lam;                 /* finite and positive */
    tv_type precision;          /* x is rounded to this, and certified as rounded */
    double tol;      /* what that may cost in the gap. The fit itself aims at 1e-8 or less */
    size_t max_iter; /* for each fibre */
    int threads;     /* never changes a bit of the result */

    double *x;          /* out: straight across gaps; NaN in a fibre that is all missing */
    signed char *bends; /* out: the sign of each bend. In: a guess at them, or zeros */
    int cancelled;      /* 0; only tv_trend_cancel may change it during a solve */
} tv_trend;

/* Sums the fibres' certificates, but for `iterations`, which is their greatest. Sets *exact if
 * every fibre meets its conditions of optimality to rounding. */
tv_status tv_trend_solve(tv_trend *problem, tv_certificate *certificate, bool *exact);

/* From any thread: makes the running solve, and every later one, return TV_CANCELLED promptly. */
void tv_trend_cancel(tv_trend *problem);

#endif
