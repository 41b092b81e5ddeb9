/* Euclidean projections onto the ball ||u||_q <= radius. */
#include <stdint.h>

#include "lp.h"
#include "vector.h"

/* The level t at which the sum of max(a - t, 0) is `total`, in expected linear time: each round
 * partitions the undecided values about a random one, as quickselect does. Reorders a. */
static double water_level(double *a, size_t count, double total) {
    double sum = 0;
    size_t above = 0;
    uint64_t random = count;
    while (count > 0) {
        random = random * 6364136223846793005u + 1442695040888963407u;
        double pivot = a[(random >> 16) % count], high_sum = 0;
        size_t greater = 0, equal = 0;
        for (size_t i = 0; i < count; i++) {
            double value = a[i];
            high_sum += value >= pivot ? value : 0;
            equal += value == pivot;
            a[i] = a[greater];
            a[greater] = value;
            greater += value > pivot;
        }
        if (sum + high_sum - (double)(above + greater + equal) * pivot >= total) {
            count = greater;
            continue;
        }
        sum += high_sum;
        above += greater + equal;
        size_t less = 0;
        for (size_t i = greater; i < count; i++) {
            a[less] = a[i];
            less += a[less] < pivot;
        }
        count = less;
    }
    return (sum - total) / (double)above;
}

/* Sizes are measured down from the largest, so that a tiny radius is not lost in their rounding. */
static void project_l1(const tv_lp *lp, double *work, double *u) {
    double top = tv_lp_norm(u, lp->m, INFINITY);
    size_t count = 0;
    for (size_t i = 0; i < lp->m; i++) {
        work[count] = fabs(u[i]) - top;
        count += work[count] > -lp->radius;
    }
    double level = water_level(work, count, lp->radius);
    for (size_t i = 0; i < lp->m; i++)
        u[i] = copysign(tv_lp_max(fabs(u[i]) - top - level, 0), u[i]);
}

typedef struct {
    double mass;  /* sum of w^q */
    double slope; /* minus its derivative in log mu */
} shrinkage;

/* Solves w + mu w^k = a by Newton's method on log w, starting from *log_w. In logarithms the
 * equation is convex, so every start converges. Adds the terms of w to `total`. */
static void shrink_one(double a, double mu, double k, double *log_w, shrinkage *total) {
    double at = *log_w, w = exp(at), pull = mu * exp(k * at);
    if (!(w + pull > 0.5 * a && w + pull < 2 * a)) {
        at = tv_lp_min(log(a), log(a / mu) / k);
        w = exp(at), pull = mu * exp(k * at);
    }
    for (int round = 0; round < 60; round++) {
        double step = log((w + pull) / a) * (w + pull) / (w + k * pull);
        at -= step;
        if (fabs(step) * tv_lp_max(k, 1) < 1e-8) { /* the next step would be lost in rounding */
            w -= w * step, pull -= pull * k * step;
            break;
        }
        w = exp(at), pull = mu * exp(k * at);
    }
    *log_w = at;
    total->mass += w * pull / mu;
    total->slope += (k + 1) * w * pull / mu * pull / (w + k * pull);
}

static bool negligible(double a) {
    return a < 1e-100;
}

static shrinkage shrink(const tv_lp *lp, const double *u, double mu, double *log_w) {
    shrinkage total = {0, 0};
    for (size_t i = 0; i < lp->m && !tv_fiber_cancelled(lp->fiber); i++) {
        double a = fabs(u[i]) / lp->radius;
        if (!negligible(a))
            shrink_one(a, mu, 1 / (lp->p - 1), &log_w[i], &total);
    }
    return total;
}

/* On the unit ball, the projection w of a >= 0 has w + mu w^(q-1) = a and ||w||_q = 1, where
 * mu = ||a - w||_p. Newton's method finds mu from ||w||_q^(1-q) = 1, which is nearly linear in it.
 * Bisection takes over when a step leaves the bracket. */
static void project_lq(const tv_lp *lp, tv_lp_projector *projector, double *u) {
    double low = 0, high = tv_lp_norm(u, lp->m, 1) / lp->radius, mu = projector->multiplier;
    double *log_w = projector->work, norm = 1;
    if (mu == 0) {
        mu = 0.5 * tv_lp_norm(u, lp->m, lp->p) / lp->radius;
        for (size_t i = 0; i < lp->m; i++)
            log_w[i] = 0;
    }
    for (int round = 0; round < 200 && !tv_fiber_cancelled(lp->fiber); round++) {
        shrinkage at = shrink(lp, u, mu, log_w);
        double log_mass = log(at.mass);
        norm = exp(log_mass / lp->q);
        *(log_mass > 0 ? &low : &high) = mu;
        double next = mu * (1 + lp->p * expm1(log_mass / lp->p) * at.mass / at.slope);
        if (fabs(norm - 1) < 1e-14 || fabs(next - mu) < 1e-15 * mu || high - low < 1e-15 * low)
            break;
        mu = next > low && next < high ? next : 0.5 * (low + high);
    }
    projector->multiplier = mu;
    bool usable = norm > 0 && !tv_fiber_cancelled(lp->fiber);
    for (size_t i = 0; i < lp->m; i++) {
        bool zero = !usable || negligible(fabs(u[i]) / lp->radius);
        u[i] = zero ? 0 : copysign(lp->radius / norm * exp(log_w[i]), u[i]);
    }
}

void tv_lp_project(const tv_lp *lp, tv_lp_projector *projector, double *u) {
    double norm = tv_lp_norm(u, lp->m, lp->q);
    if (norm <= lp->radius)
        return;
    if (lp->q == 2 || norm <= lp->radius * (1 + 1e-14))
        tv_lp_scale(u, lp->m, lp->radius / norm, u);
    else if (lp->q < 1 + 1e-14)
        project_l1(lp, projector->work, u);
    else
        project_lq(lp, projector, u);
}
