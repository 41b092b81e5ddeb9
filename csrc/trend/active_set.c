/* The search for the knots. */
#include <float.h>
#include <math.h>
#include <string.h>

#include "trend/trend.h"

/* Knots are added well within the slack. Otherwise each could push the next place just past it. */
#define EAGERNESS 0.01

/* The dual from a knot to the next. Its second differences are the weighted residuals. Each piece
 * is pinned to the known duals at both of its ends, so rounding never crosses a knot. */
static void sum_residuals(const tv_trend_fiber *f, const tv_knot *k) {
    const double *t = f->t, slope = tv_knot_slope(k);
    double rate = 0, sum = 0;
    for (size_t i = k->at + 1; i < k[1].at; i++) {
        f->u[i] = sum;
        rate += f->w[i] * (f->y[i] - k->value - slope * (t[i] - k->t));
        sum += rate * (t[i + 1] - t[i]);
    }
    const double tilt = (k[1].pull - k->pull - sum) / (k[1].t - k->t);
    f->u[k->at] = k->pull;
    for (size_t i = k->at + 1; i < k[1].at; i++)
        f->u[i] += k->pull + tilt * (t[i] - k->t);
}

/* Appends a knot at the peak of each stretch of a piece where the dual is beyond its bound, and
 * clears *optimal if one is beyond the slack too. */
static tv_knot *add_peaks(const tv_trend_fiber *f, const tv_knot *k, tv_knot *newest,
                          bool *optimal) {
    const double rounding = 2 * DBL_EPSILON * f->spread * k->piece.mass * (k[1].t - k->t);
    const double slope = tv_knot_slope(k);
    double peak = 0;
    for (size_t i = k->at + 1; i < k[1].at; i++) {
        const double bound = tv_trend_penalty(f, i), over = fabs(f->u[i]) - bound;
        if (!(over > EAGERNESS * f->slack * bound + rounding)) {
            peak = 0;
            continue;
        }
        if (peak == 0 || (f->u[i] > 0) != (newest->pull > 0))
            newest++;
        else if (over <= peak)
            continue;
        peak = over;
        *optimal &= over <= f->slack * bound + rounding;
        newest->at = i;
        newest->t = f->t[i];
        newest->pull = copysign(bound, f->u[i]);
        newest->value = k->value + slope * (f->t[i] - k->t);
        newest->room = 0;
    }
    return newest;
}

/* Finds the fit's dual, and makes f->grown the same fit with the knots that it lacks. Returns
 * whether the fit is optimal without them. */
static bool grow(tv_trend_fiber *f) {
    bool optimal = true;
    const tv_knot *const last = f->fit.knots + f->fit.count - 1;
    tv_knot *next = f->grown.knots;
    double before = 0;
    for (const tv_knot *k = f->fit.knots; k < last; k++) {
        const double after = tv_knot_slope(k);
        *next = *k;
        next->room = fabs(after - before);
        before = after;
        sum_residuals(f, k);
        tv_knot *const newest = add_peaks(f, k, next, &optimal);
        if (newest != next)
            for (tv_knot *part = next; part <= newest; part++)
                part->piece = tv_moments_of(f, part->at, part < newest ? part[1].at : k[1].at);
        next = newest + 1;
    }
    *next = *last;
    f->u[last->at] = 0;
    f->grown.count = (size_t)(next - f->grown.knots) + 1;
    return optimal;
}

/* How far the objective of f->fit is below that of f->grown. The old fit was stationary, so this is
 * what the new knots gain, less half the squared move. No large terms cancel in that. */
static double descent(const tv_trend_fiber *f) {
    const tv_knot *const last = f->grown.knots + f->grown.count - 1, *now = f->fit.knots;
    double slope = tv_knot_slope(now), move = now->value - f->grown.knots->value;
    double gain = 0, squares = 0;
    for (const tv_knot *old = f->grown.knots; old < last; old++) {
        if (old->at == now[1].at) {
            const double after = tv_knot_slope(++now);
            gain += (f->u[now->at] - now->pull) * (after - slope);
            slope = after;
        }
        const double next = now->value + slope * (old[1].t - now->t) - old[1].value;
        const double tilt = (next - move) / (old[1].t - old->t), mean = move + tilt * old->piece.t;
        squares += old->piece.mass * mean * mean + old->piece.tt * tilt * tilt;
        move = next;
    }
    return gain - (squares + last->piece.mass * move * move) / 2;
}

static bool descend(tv_trend_fiber *f, tv_dropping dropping) {
    f->fit.count = f->grown.count;
    memcpy(f->fit.knots, f->grown.knots, f->fit.count * sizeof(tv_knot));
    tv_spline_settle(&f->fit, dropping, f->cancelled);
    return descent(f) > 0;
}

bool tv_trend_iterate(tv_trend_fiber *f, size_t max_iter, size_t *iterations) {
    tv_knot *const last = f->fit.knots + f->fit.count - 1;
    for (tv_knot *k = f->fit.knots; k <= last; k++) {
        k->t = f->t[k->at];
        k->piece = tv_moments_of(f, k->at, k < last ? k[1].at : f->n);
        k->room = 0;
    }
    tv_spline_settle(&f->fit, TV_DROP_FREELY, f->cancelled);
    bool stalled = false;
    for (*iterations = 1;; ++*iterations) {
        if (grow(f))
            return true;
        if (stalled || *iterations >= max_iter || tv_trend_stopped(f->cancelled))
            return false;
        stalled = !descend(f, TV_DROP_LOCALLY) && !descend(f, TV_DROP_FIRST);
    }
}
