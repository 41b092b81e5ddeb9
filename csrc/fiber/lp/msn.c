/* Moré-Sorensen Newton for p = 2 (Barbero and Sra 2018, section 3.1). The solution has
 * (A + alpha I) u = b and ||u|| = radius, and 1 / ||u|| is concave and nearly linear in alpha. */
#include "lp.h"
#include "tridiagonal.h"
#include "vector.h"

enum {
    HYBRID_GP_STEPS = 4
};

/* The alpha that fits best if the solution has the direction of v. For v = b, Jensen's inequality
 * makes it a lower bound. */
static double fitted_alpha(const tv_lp *lp, const double *v) {
    double squares = tv_lp_dot(v, v, lp->m);
    double rayleigh = 2 - 2 * tv_lp_dot(v, v + 1, lp->m - 1) / squares;
    return (v == lp->b ? squares : tv_lp_dot(v, lp->b, lp->m)) / (sqrt(squares) * lp->radius) -
           rayleigh;
}

/* Offers x = y - D^T u, with u scaled onto the sphere as its dual, if that meets the target or is
 * the `last` chance. Were the linear solve exact, the jumps of x would be alpha u. With a large
 * alpha they are, to rounding. With a small one u would leave noise in them, so x is built from
 * alpha u and its gap measured. */
static void offer(tv_lp *lp, const double *u, double norm, double alpha, bool last) {
    double loss = 0.5 * fabs(tv_lp_dot(u, lp->b, lp->m) - alpha * norm * norm);
    double primal = loss + lp->radius * alpha * norm, miss = 1 - lp->radius / norm;
    double excess = miss * miss * loss;
    if (!last && excess > lp->target * primal)
        return;
    if (alpha > 4) {
        tv_lp_offer_known(lp, u, norm / lp->radius, primal, excess);
    } else {
        tv_lp_scale(u, lp->m, alpha, lp->spare);
        tv_lp_offer(lp, u, norm, lp->spare, alpha * norm);
    }
}

void tv_lp_msn(tv_lp *lp) {
    size_t m = lp->m;
    double *u = tv_lp_take(lp), *inverse = tv_lp_take(lp);
    double lowest = tv_lp_max(fitted_alpha(lp, lp->b), 0);
    double alpha = lp->has_guess ? tv_lp_max(fitted_alpha(lp, lp->fiber->u), lowest) : lowest;
    for (bool first = true; !tv_lp_done(lp); first = false) {
        tv_lp_factorise_uniform(m, alpha, inverse);
        tv_lp_substitute(m, inverse, lp->b, u);
        double norm = tv_lp_norm(u, m, 2);
        lp->iterations++;
        /* After its first step alpha only rises, and ||u|| only falls, but for rounding. */
        bool last = tv_lp_done(lp) || (!first && norm < lp->radius * (1 + 1e-14));
        offer(lp, u, norm, alpha, last);
        if (last || tv_lp_done(lp))
            break;
        double step = norm * norm / tv_lp_inverse_form(m, inverse, u) * (norm / lp->radius - 1);
        alpha = tv_lp_max(alpha + step, lowest);
    }
}

/* Newton's method on ||u||_q = radius, taking ||u||_q / ||u||_2 to vary slowly with alpha. */
double tv_lp_rough_start(tv_lp *lp, double *u, double *d) {
    size_t m = lp->m;
    double *inverse = d, alpha, norm;
    tv_lp ball = *lp; /* the Euclidean ball that meets ours in the direction of the latest u */
    ball.radius = lp->radius * tv_lp_norm(lp->b, m, 2) / tv_lp_norm(lp->b, m, lp->q);
    alpha = tv_lp_max(fitted_alpha(&ball, lp->b), 0);
    for (int round = 0;; round++) {
        tv_lp_factorise_uniform(m, alpha, inverse);
        tv_lp_substitute(m, inverse, lp->b, u);
        norm = tv_lp_norm(u, m, lp->q);
        double excess = norm / lp->radius - 1;
        if ((alpha > 0 && fabs(excess) < 0.3) || round == 20 || tv_fiber_cancelled(lp->fiber))
            break;
        double step = tv_lp_dot(u, u, m) / tv_lp_inverse_form(m, inverse, u) * excess;
        alpha = tv_lp_max(alpha + step, tv_lp_max(0.1 * alpha, 1e-40));
    }
    tv_lp_scale(u, m, alpha, d);
    return norm;
}

/* A projected step shrinks the error by about 4 / (4 + alpha), so it pays where alpha is large. */
void tv_lp_msn_gp(tv_lp *lp) {
    if (fitted_alpha(lp, lp->b) > 16)
        tv_lp_gp(lp, HYBRID_GP_STEPS);
    if (!tv_lp_done(lp))
        tv_lp_msn(lp);
}
