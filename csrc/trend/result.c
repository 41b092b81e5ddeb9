/* A fibre's fit as samples, and the duality gap of those samples as they are stored. */
#include <float.h>
#include <math.h>

#include "trend/trend.h"

/* One fibre of the caller's problem. */
typedef struct {
    size_t n;
    const double *y, *weights, *positions, *factors;
    double *x;
    tv_type precision;
} samples;

static double position(const samples *s, size_t i) {
    return s->positions ? s->positions[i] : (double)i;
}

static double weight(const samples *s, size_t i) {
    return isnan(s->y[i]) ? 0 : s->weights ? s->weights[i] : 1;
}

/* The first and last pieces run on through any gaps at the ends. */
static void write_nearest(const samples *s, const tv_trend_fiber *f) {
    const tv_knot *k = f->fit.knots, *const last = k + f->fit.count - 1;
    double slope = tv_knot_slope(k);
    for (size_t i = 0; i < s->n; i++) {
        const double t = position(s, i);
        if (k + 1 < last && t >= k[1].t)
            slope = tv_knot_slope(++k);
        const double x = f->centre + (k->value + slope * (t - k->t));
        s->x[i] = s->precision == TV_FLOAT32 ? (float)x : x;
    }
}

/* Rounding bends a line a little at every sample, and a large lambda makes that dear. Evenly spaced
 * samples that are whole multiples of one unit, with slopes that are too, lie exactly straight. */
static void write_straight(const samples *s, const tv_trend_fiber *f) {
    double largest = DBL_MIN;
    for (size_t i = 0; i < s->n; i++)
        largest = fmax(largest, fabs(s->x[i]));
    const double epsilon = s->precision == TV_FLOAT32 ? FLT_EPSILON : DBL_EPSILON;
    const double unit = fmax(ldexp(epsilon, ilogb(1.25 * largest)), DBL_MIN);
    s->x[0] = unit * rint(s->x[0] / unit);
    for (size_t k = 1, i = 0; k < f->fit.count; k++) {
        const size_t end = k + 1 < f->fit.count ? (size_t)f->fit.knots[k].t : s->n - 1;
        const double slope = unit * rint((s->x[end] - s->x[i]) / (double)(end - i) / unit);
        for (; i < end; i++) {
            const double x = s->x[i] + slope;
            s->x[i + 1] = s->precision == TV_FLOAT32 ? (float)x : x;
        }
    }
}

static void write_data(const samples *s) {
    for (size_t i = 0; i < s->n; i++)
        s->x[i] = s->y[i];
}

static double bend(const samples *s, const double *x, size_t i) {
    const double t = position(s, i);
    return (x[i + 1] - x[i]) / (position(s, i + 1) - t) -
           (x[i] - x[i - 1]) / (t - position(s, i - 1));
}

/* The greatest factor, up to 1, that brings the dual within its bounds. */
static double feasible_share(const tv_trend_fiber *f) {
    double share = 1;
    for (size_t j = 1; j + 1 < f->n; j++)
        if (share * fabs(f->u[j]) > tv_trend_penalty(f, j))
            share = tv_trend_penalty(f, j) / fabs(f->u[j]);
    return share;
}

/* The gap is a sum of terms that are each at least 0: for a bend b, penalty |b| - u b; and for a
 * sample, (w (x - y) + r)^2 / 2w, where r is the bend of u. Across a gap u runs straight, so that
 * r is 0 there, as it must be where w is. */
static tv_certificate certify(const samples *s, const tv_trend_fiber *f, double share) {
    tv_certificate found = {0};
    double rate = 0;
    for (size_t i = 0, seen = 0; i < s->n; i++) {
        const double w = weight(s, i);
        if (w > 0) {
            const size_t j = seen++;
            const double before = rate, error = s->x[i] - s->y[i];
            rate = seen < f->n ? share * (f->u[j + 1] - f->u[j]) / (f->t[j + 1] - f->t[j]) : 0;
            const double mismatch = w * error + (rate - before);
            found.objective += w * error * error / 2;
            found.excess += mismatch * mismatch / w / 2;
        }
        if (i == 0 || i + 1 == s->n)
            continue;
        const double b = bend(s, s->x, i),
                     cost = f->lam * (s->factors ? s->factors[i] : 1) * fabs(b);
        const double u =
            seen ? share * f->u[seen - 1] + rate * (position(s, i) - f->t[seen - 1]) : 0;
        found.objective += cost;
        found.excess += fmax(0, cost - u * b);
    }
    return found;
}

static bool costs_nothing(const samples *s) {
    for (size_t i = 0; i < s->n; i++)
        if (isnan(s->y[i]))
            return false;
    for (size_t i = 1; i + 1 < s->n; i++)
        if (bend(s, s->y, i) != 0 && (!s->factors || s->factors[i] > 0))
            return false;
    return true;
}

static const double *from(const double *array, size_t start) {
    return array ? array + start : NULL;
}

tv_certificate tv_trend_result(const tv_trend *p, size_t start, size_t length,
                               const tv_trend_fiber *f) {
    const samples s = {length,
                       p->y + start,
                       from(p->data_weights, start),
                       from(p->positions, start),
                       from(p->factors, start),
                       p->x + start,
                       p->precision};
    if (f->n < 2) {
        for (size_t i = 0; i < length; i++)
            s.x[i] = f->n ? f->centre : NAN;
        return (tv_certificate){0};
    }
    if (costs_nothing(&s)) {
        write_data(&s);
        return (tv_certificate){0};
    }
    const double share = feasible_share(f);
    write_nearest(&s, f);
    const tv_certificate nearest = certify(&s, f, share);
    if (s.positions || nearest.excess <= p->tol * nearest.objective)
        return nearest;
    write_straight(&s, f);
    const tv_certificate straight = certify(&s, f, share);
    if (straight.objective < nearest.objective)
        return straight;
    write_nearest(&s, f);
    return nearest;
}
