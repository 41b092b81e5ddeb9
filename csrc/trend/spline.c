/* The best piecewise linear fit on given knots, each of which may bend one way only. */
#include <math.h>

#include "runtime/sizes.h"
#include "trend/trend.h"

/* A long run of needless knots turns only at its ends, so it outlasts this many rounds. */
#define PATIENCE 6

tv_moments tv_moments_of(const tv_trend_fiber *f, size_t start, size_t stop) {
    const double *t = f->t, *y = f->y, *w = f->w;
    double mass = 0, mean_t = 0, mean_y = 0, tt = 0, ty = 0;
    for (size_t i = start; i < stop; i++) {
        mass += w[i];
        mean_t += w[i] * (t[i] - t[start]);
        mean_y += w[i] * (y[i] - y[start]);
    }
    mean_t /= mass;
    mean_y = y[start] + mean_y / mass;
    for (size_t i = start; i < stop; i++) {
        const double dt = t[i] - t[start] - mean_t;
        tt += w[i] * dt * dt;
        ty += w[i] * dt * (y[i] - mean_y);
    }
    return (tv_moments){mass, mean_t, mean_y, tt, ty};
}

/* Gives a knot the samples of a later one. A piece's mean position counts from its own knot. */
static void absorb(tv_knot *knot, const tv_knot *later) {
    tv_moments *a = &knot->piece;
    const tv_moments *b = &later->piece;
    const double dt = later->t - knot->t + b->t - a->t, dy = b->y - a->y;
    const double share = b->mass / (a->mass + b->mass), reduced = a->mass * share;
    a->mass += b->mass;
    a->t += share * dt;
    a->y += share * dy;
    a->tt += b->tt + reduced * dt * dt;
    a->ty += b->ty + reduced * dt * dy;
}

/* The Newton step, by elimination from the left. What the knots so far say of the next value v is
 * the quadratic p v^2 / 2 - q v. Each new p is a sum of positive terms, so nothing cancels. */
static void fit_values(tv_spline *spline) {
    tv_knot *const first = spline->knots, *const last = first + spline->count - 1;
    double p = 0, q = 0;
    for (tv_knot *k = first; k < last; k++) {
        const tv_moments *m = &k->piece;
        const double per_span = 1 / (k[1].t - k->t), right = m->t * per_span, left = 1 - right;
        const double tt = m->tt * per_span * per_span, ty = m->ty * per_span;
        const double force = (k[1].pull - k->pull) * per_span;
        const double coupling = m->mass * left * right - tt;
        const double per_pivot = 1 / (p + m->mass * left * left + tt);
        q -= force;
        k->work[0] = (q + m->mass * left * m->y - ty) * per_pivot;
        k->work[1] = coupling * per_pivot;
        const double own = m->mass * (tt * m->y + ty * left);
        q = (p * (m->mass * right * m->y + ty) + own - coupling * q) * per_pivot + force;
        p = (p * (m->mass * right * right + tt) + m->mass * tt) * per_pivot;
    }
    last->value = (q + last->piece.mass * last->piece.y) / (p + last->piece.mass);
    for (tv_knot *k = last; k-- > first;)
        k->value = k->work[0] - k->work[1] * k[1].value;
}

enum {
    BEND, /* of the new fit, in the direction of the knot's pull */
    WHEN  /* the part of the way from the old fit to the new at which that turns negative */
};

/* Sets each knot's BEND and WHEN, and returns the least WHEN. It is infinite if none turns. */
static double find_turns(tv_spline *spline) {
    tv_knot *const first = spline->knots, *const last = first + spline->count - 1;
    double least = INFINITY, before = tv_knot_slope(first);
    first->work[WHEN] = last->work[WHEN] = INFINITY;
    for (tv_knot *k = first + 1; k < last; k++) {
        const double after = tv_knot_slope(k);
        const double bend = k->pull > 0 ? after - before : before - after;
        k->work[BEND] = bend;
        k->work[WHEN] = k->pull != 0 && bend < 0 ? k->room / (k->room - bend) : INFINITY;
        least = k->work[WHEN] < least ? k->work[WHEN] : least;
        before = after;
    }
    return least;
}

/* Drops the knots that turn first, having moved the old fit that far: Lawson and Hanson's rule. */
static void drop_first(tv_spline *spline, double when) {
    tv_knot *const last = spline->knots + spline->count - 1, *kept = spline->knots;
    for (tv_knot *k = kept + 1; k <= last; k++) {
        if (k->work[WHEN] == when) {
            absorb(kept, k);
            continue;
        }
        *++kept = *k;
        kept->room = fmax(0, k->room + when * (k->work[BEND] - k->room));
    }
    spline->count = (size_t)(kept - spline->knots) + 1;
}

/* Drops each knot that turns before its neighbours do. Knots further apart hardly interact. */
static void drop_locally(tv_spline *spline) {
    tv_knot *const last = spline->knots + spline->count - 1, *kept = spline->knots;
    double before = INFINITY;
    for (tv_knot *k = kept + 1; k <= last; k++) {
        const double when = k->work[WHEN];
        if (when < INFINITY && when <= before && when <= k[1].work[WHEN])
            absorb(kept, k);
        else if (++kept != k)
            *kept = *k;
        before = when;
    }
    spline->count = (size_t)(kept - spline->knots) + 1;
}

/* Drops every knot that is within `reach` knots of one that turns, unless it is free to. */
static void drop_widely(tv_spline *spline, size_t reach) {
    tv_knot *const knots = spline->knots, *kept = knots;
    size_t doomed_until = 0;
    for (size_t k = 1, ahead = 1; k < spline->count; k++) {
        for (; ahead < spline->count && ahead <= k + reach; ahead++)
            if (knots[ahead].work[WHEN] < INFINITY)
                doomed_until = ahead + reach;
        if (k <= doomed_until && knots[k].pull != 0)
            absorb(kept, &knots[k]);
        else if (++kept != &knots[k])
            *kept = knots[k];
    }
    spline->count = (size_t)(kept - knots) + 1;
}

void tv_spline_settle(tv_spline *spline, tv_dropping dropping, const int *cancelled) {
    for (size_t round = 0, reach = 1;; round++) {
        fit_values(spline);
        const double when = find_turns(spline);
        if (when == INFINITY || tv_trend_stopped(cancelled))
            return;
        if (dropping == TV_DROP_FIRST)
            drop_first(spline, when);
        else if (dropping == TV_DROP_LOCALLY || round < PATIENCE)
            drop_locally(spline);
        else
            drop_widely(spline, reach = tv_min(4 * reach, spline->count));
    }
}
