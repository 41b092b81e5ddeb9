/* The gap of a pair (x, u), the record of the best pair, and the rules for stopping.
 *
 * primal - dual = 1/2 ||x - (y - D^T u)||^2 + radius ||d||_p - u.d, where d = Dx. */
#include <string.h>

#include "lp.h"
#include "vector.h"

static bool record(tv_lp *lp, double primal, double excess) {
    double gap = excess / primal, dual = primal - excess;
    bool best = gap < lp->gap;
    lp->last_gap = gap;
    if (best || dual > lp->best_dual)
        lp->improved = lp->iterations;
    lp->best_dual = tv_lp_max(dual, lp->best_dual);
    if (best) {
        lp->gap = gap;
        lp->has_guess = true;
    }
    return best;
}

void tv_lp_offer_dual(tv_lp *lp, const double *u, double *d) {
    size_t m = lp->m;
    for (size_t i = 0; i <= m; i++)
        d[i] = u[i] - (u - 1)[i];
    double loss = 0.5 * tv_lp_dot(d, d, m + 1);
    d[m] = 0;
    for (size_t i = 0; i < m; i++)
        d[i] = tv_lp_jump(lp->b, u, i);
    double penalty = lp->radius * tv_lp_norm(d, m, lp->p);
    if (record(lp, loss + penalty, penalty - tv_lp_dot(u, d, m))) {
        memcpy(lp->fiber->u, u, m * sizeof *u);
        lp->tie = 1;
    }
}

void tv_lp_offer_tied(tv_lp *lp, const double *u, double factor) {
    double *mark = lp->free, *scaled = tv_lp_take(lp), gap = lp->last_gap;
    tv_lp_scale(u, lp->m, factor, scaled);
    tv_lp_offer_dual(lp, scaled, lp->spare);
    lp->last_gap = tv_lp_min(gap, lp->last_gap);
    lp->free = mark;
}

void tv_lp_offer_known(tv_lp *lp, const double *u, double tie, double primal, double excess) {
    if (record(lp, primal, excess)) {
        tv_lp_scale(u, lp->m, 1 / tie, lp->fiber->u);
        lp->tie = tie;
    }
}

void tv_lp_offer(tv_lp *lp, const double *u, double u_norm, const double *d, double d_norm) {
    size_t m = lp->m;
    double factor = lp->radius / u_norm, n = (double)(m + 1);
    /* x - y and the residual are known up to a constant, which the mean of y then fixes. */
    double change = factor * u[0], changes = change, change_squares = change * change;
    double residuals = 0, residual_squares = 0;
    for (size_t i = 0; i < m; i++) {
        change += d[i] - lp->b[i];
        double residual = change - factor * (u[i + 1] - u[i]);
        changes += change;
        change_squares += change * change;
        residuals += residual;
        residual_squares += residual * residual;
    }
    double loss = 0.5 * (change_squares - changes * changes / n);
    double mismatch = 0.5 * (residual_squares - residuals * residuals / n);
    double penalty = lp->radius * d_norm;
    if (record(lp, loss + penalty, mismatch + fabs(penalty - factor * tv_lp_dot(u, d, m)))) {
        tv_lp_scale(u, m, factor, lp->fiber->u);
        memcpy(lp->fiber->x, d, m * sizeof *d);
        lp->tie = 0;
    }
    /* Summing jumps leaves noise in x that outweighs a tiny lam. */
    if (lp->radius < 1e-6 && lp->gap > lp->target)
        tv_lp_offer_tied(lp, u, factor);
}

bool tv_lp_done(const tv_lp *lp) {
    return lp->gap <= lp->target || lp->iterations >= lp->fiber->max_iter ||
           tv_fiber_cancelled(lp->fiber);
}

bool tv_lp_stalled(const tv_lp *lp) {
    return lp->iterations - lp->improved > 50 + lp->improved / 2;
}
