/* Moré-Sorensen Newton for p = 2 (Barbero and Sra 2018, section 3.1). The solution has
 * (A + alpha I) u = b and ||u|| = radius, and 1 / ||u|| is concave and nearly linear in alpha. */
#include "lp.h"
#include "vector.h"

enum {
    HYBRID_GP_STEPS = 4
};

/* The reciprocal pivots of A + alpha I = L P L^T. A pivot is 1 + excess, and the recurrence on the
 * excess has no subtraction, so that a tiny alpha survives. It soon reaches a fixed point. */
static void factorise(size_t m, double alpha, double *inverse) {
    double excess = 1 + alpha, previous = 0;
    size_t i = 0;
    for (; i < m && excess != previous; i++) {
        inverse[i] = 1 / (1 + excess);
        previous = excess;
        excess = tv_lp_min(alpha + excess * inverse[i], excess);
    }
    for (double settled = 1 / (1 + excess); i < m; i++)
        inverse[i] = settled;
}

static void substitute(size_t m, const double *inverse, const double *b, double *u) {
    double carry = 0;
    for (size_t i = 0; i < m; i++)
        u[i] = carry = (b[i] + carry) * inverse[i];
    for (size_t i = m - 1; i-- > 0;)
        u[i] = carry = u[i] + carry * inverse[i];
}

/* u.(A + alpha I)^-1 u */
static double inverse_form(size_t m, const double *inverse, const double *u) {
    double carry = 0, sum = 0;
    for (size_t i = 0; i < m; i++) {
        double value = u[i] + carry;
        carry = value * inverse[i];
        sum += value * carry;
    }
    return sum;
}

/* The alpha that fits best if the solution has the direction of v. For v = b, Jensen's inequality
 * makes it a lower bound. */
static double fitted_alpha(const tv_lp *lp, const double *v) {
    double squares = tv_lp_dot(v, v, lp->m);
    double rayleigh = 2 - 2 * tv_lp_dot(v, v + 1, lp->m - 1) / squares;
    return tv_lp_dot(v, lp->b, lp->m) / (sqrt(squares) * lp->radius) - rayleigh;
}

void tv_lp_msn(tv_lp *lp) {
    size_t m = lp->m;
    double *u = tv_lp_take(lp), *d = tv_lp_take(lp), *inverse = tv_lp_take(lp);
    double lowest = tv_lp_max(fitted_alpha(lp, lp->b), 0);
    double alpha = lp->has_guess ? tv_lp_max(fitted_alpha(lp, lp->fiber->u), lowest) : lowest;
    for (bool first = true; !tv_lp_done(lp); first = false) {
        factorise(m, alpha, inverse);
        substitute(m, inverse, lp->b, u);
        tv_lp_scale(u, m, alpha, d);
        double norm = tv_lp_norm(u, m, 2);
        lp->iterations++;
        tv_lp_offer(lp, u, norm, d, alpha * norm);
        if (tv_lp_done(lp))
            break;
        double step = norm * norm / inverse_form(m, inverse, u) * (norm / lp->radius - 1);
        if (!first && !(step > 1e-15 * alpha))
            break; /* after its first step alpha only rises, but for rounding */
        alpha = tv_lp_max(alpha + step, lowest);
    }
}

/* A projected step shrinks the error by about 4 / (4 + alpha), so it pays where alpha is large. */
void tv_lp_msn_gp(tv_lp *lp) {
    if (fitted_alpha(lp, lp->b) > 16)
        tv_lp_gp(lp, HYBRID_GP_STEPS);
    if (!tv_lp_done(lp))
        tv_lp_msn(lp);
}
