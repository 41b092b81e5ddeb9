/* An active-set Newton method for l1 trend filtering.
 *
 * Once the knots and the signs of their bends are fixed, the objective is a quadratic in the values
 * at the knots, and one Newton step minimises it. Its matrix is the tridiagonal Gram matrix of hat
 * functions, which stays well conditioned however long the pieces are. The pentadiagonal matrix of
 * the dual does not: its condition grows as the fourth power of their length.
 *
 * The dual u of such a fit is the residual summed twice, and the fit is optimal if |u| is nowhere
 * above the penalty. Each iteration adds a knot at the peak of every stretch where it is, and then
 * drops knots that bend the wrong way. The objective falls each time, so no set of knots recurs. */
#ifndef TV_TREND_INTERNAL_H
#define TV_TREND_INTERNAL_H

#include "tv_trend.h"

/* Weighted samples: their mass, their means, and their sums of products about those. */
typedef struct {
    double mass, t, y, tt, ty;
} tv_moments;

/* The first and last sample are knots too, with no sign and no penalty. */
typedef struct {
    size_t at;
    double t;
    double pull;      /* the dual here: the penalty, with the sign of the bend. At 0, any bend */
    tv_moments piece; /* of the samples from here to before the next knot */
    double value;     /* of the fit */
    double room;      /* how far the last accepted fit bends here, in the direction of `pull` */
    double work[2];
} tv_knot;

typedef struct {
    tv_knot *knots;
    size_t count;
} tv_spline;

/* The n observed samples of a fibre, with y less `centre`, and room to solve them. */
typedef struct {
    size_t n;
    double *t, *y, *w;
    double *u; /* the dual of `fit` */
    double centre, spread;
    double lam;
    double slack; /* how far the dual may pass its bound, relatively. The gap pays as much */
    const double *factors;
    tv_spline fit, grown;
    const int *cancelled;
} tv_trend_fiber;

static inline double tv_trend_penalty(const tv_trend_fiber *f, size_t i) {
    return i == 0 || i + 1 == f->n ? 0 : f->factors ? f->lam * f->factors[i] : f->lam;
}

static inline bool tv_trend_stopped(const int *cancelled) {
    return __atomic_load_n(cancelled, __ATOMIC_RELAXED);
}

/* The fit's slope from a knot to the next. */
static inline double tv_knot_slope(const tv_knot *knot) {
    return (knot[1].value - knot->value) / (knot[1].t - knot->t);
}

/* ---- spline.c: the fit on given knots ---- */

tv_moments tv_moments_of(const tv_trend_fiber *f, size_t start, size_t stop);

typedef enum {
    TV_DROP_FIRST,   /* one at a time: slow, but never worse than the fit that `room` describes */
    TV_DROP_LOCALLY, /* one in each neighbourhood: nearly always as good */
    TV_DROP_FREELY   /* ever more at a time: for a guess, which may be far out */
} tv_dropping;

/* Fits the knots, and drops some, until all bend their own way. */
void tv_spline_settle(tv_spline *spline, tv_dropping dropping, const int *cancelled);

/* ---- active_set.c ---- */

/* Goes on from the `at` and `pull` of the knots in f->fit, for n >= 2. Leaves the last fit there
 * and its dual in f->u, and returns whether that is optimal. */
bool tv_trend_iterate(tv_trend_fiber *f, size_t max_iter, size_t *iterations);

/* ---- result.c ---- */

/* Writes x for the fibre that begins at sample `start` of the problem, and certifies it. */
tv_certificate tv_trend_result(const tv_trend *problem, size_t start, size_t length,
                               const tv_trend_fiber *f);

#endif
