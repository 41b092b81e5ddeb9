/* Newton's method on the optimality conditions, for any p:
 *
 *     d = b - Au,    ||u||_q = radius,    d[i] is a fixed multiple of sign(u[i]) |u[i]|^(q-1).
 *
 * Every iterate meets the last two exactly. A step solves the first with the others linearised,
 * which is a tridiagonal system with one border, and then returns to the curve edge by edge, at the
 * cost of one power each. For p = inf this is a primal-dual active-set method.
 *
 * Write the curve as g = z^k with 0 <= k < 1: (z, g) is (d, u) for p < 2 and (u, d) for p > 2. It
 * rises steeply to a knee and is flat after. A point returns to it by keeping g below the knee and
 * z above it, so that no error is ever magnified by a large exponent. */
#include "lp.h"
#include "tridiagonal.h"
#include "vector.h"

enum {
    MOST_SETBACKS = 3
};

typedef struct {
    double *u, *d;
    double d_norm;
    double *slope, *inverse, *step, *response; /* work arrays of a step */
} iterate;

typedef struct {
    double k;
    double z_norm, g_norm; /* the curve is g / g_norm = (z / z_norm)^k */
    double exchange;       /* how much g a unit of z is worth: the slope at the knee */
    double z_knee, g_knee;
} curve;

/* An edge trades z for g with its neighbours at a rate set by A when lam is small, and by the
 * root of their typical ratio when it is large, as on a ladder of resistors. */
static curve make_curve(const tv_lp *lp, const iterate *it) {
    bool primal = lp->p < 2;
    const double *z = primal ? it->d : it->u;
    curve c = {
        .k = primal ? lp->p - 1 : 1 / (lp->p - 1),
        .z_norm = primal ? it->d_norm : lp->radius,
        .g_norm = primal ? lp->radius : it->d_norm,
    };
    double impedance = sqrt(c.z_norm * c.g_norm / tv_lp_dot(z, z, lp->m));
    c.exchange = primal ? tv_lp_max(impedance, 0.5) : tv_lp_min(impedance, 2);
    double knee = tv_lp_min(log(c.k * c.g_norm / (c.exchange * c.z_norm)) / (1 - c.k), 0);
    c.z_knee = c.z_norm * exp(knee);
    c.g_knee = c.k > 0 ? c.g_norm * exp(c.k * knee) : c.g_norm;
    return c;
}

static void return_to_curve(const curve *c, size_t m, double *z, double *g) {
    double knee = c->g_knee + c->exchange * c->z_knee, inverse_k = 1 / c->k;
    double per_z = 1 / c->z_norm, per_g = 1 / c->g_norm;
    for (size_t i = 0; i < m; i++) {
        /* Past a sharp knee, a z that changes sign is released and not sent to the other side. */
        bool released = c->k < 0.2 && z[i] * g[i] < 0;
        double along = released ? g[i] : g[i] + c->exchange * z[i], size = fabs(along);
        if (size > knee && !released) {
            double kept = copysign(1, along) * z[i];
            kept = kept > c->z_knee ? kept : c->z_knee + (size - knee) / c->exchange;
            z[i] = copysign(kept, along);
            g[i] = copysign(c->g_norm * tv_lp_power(kept * per_z, c->k), along);
        } else {
            if (fabs(g[i]) > c->g_knee)
                g[i] = copysign(tv_lp_min(size, c->g_knee), along);
            double share = c->k > 0 ? tv_lp_power(fabs(g[i]) * per_g, inverse_k) : 0;
            z[i] = copysign(c->z_norm * share, g[i]);
        }
    }
}

/* Puts any (u, d) on the curve of the given d_norm, and u on the sphere, and offers the result. On
 * the curve, both norms follow from z.g. Returns false if the pair has collapsed. */
static bool settle(tv_lp *lp, iterate *it) {
    bool primal = lp->p < 2;
    curve c = make_curve(lp, it);
    return_to_curve(&c, lp->m, primal ? it->d : it->u, primal ? it->u : it->d);
    double mass = tv_lp_dot(it->u, it->d, lp->m) / (lp->radius * it->d_norm);
    if (!(mass > 1e-30 && mass < 1e30))
        return false;
    double d_growth = pow(mass, 1 / lp->p);
    it->d_norm *= d_growth;
    tv_lp_scale(it->u, lp->m, d_growth / mass, it->u);
    tv_lp_offer(lp, it->u, lp->radius, it->d, it->d_norm);
    return true;
}

/* Linearised, the curve gives  change of d = slope * change of u + growth * d,  and the sphere
 * d.(change of u) = 0, which fixes the growth. */
static void newton_step(const tv_lp *lp, iterate *it) {
    size_t m = lp->m;
    double *u = it->u, *d = it->d, power = 1 / (lp->p - 1), at_zero = lp->p < 2 ? 0 : 1e100;
    for (size_t i = 0; i < m; i++) {
        it->slope[i] = u[i] != 0 ? tv_lp_min(power * d[i] / u[i], 1e100) : at_zero;
        it->step[i] = tv_lp_jump(lp->b, u, i) - d[i];
        it->response[i] = d[i];
    }
    tv_lp_solve_pair(m, it->slope, it->inverse, it->step, it->response);
    double growth = tv_lp_dot(d, it->step, m) / tv_lp_dot(d, it->response, m);
    growth = tv_lp_max(growth, -0.9);
    for (size_t i = 0; i < m; i++) {
        it->step[i] -= growth * it->response[i];
        u[i] += it->step[i];
    }
    for (size_t i = 0; i < m; i++) { /* by whichever equation magnifies rounding less */
        double by_curve = d[i] + (growth * d[i] + it->slope[i] * it->step[i]);
        d[i] = it->slope[i] > 1 ? tv_lp_jump(lp->b, u, i) : by_curve;
    }
    it->d_norm *= 1 + growth;
}

static void start_cold(tv_lp *lp, iterate *it) {
    double norm = tv_lp_rough_start(lp, it->u, it->d);
    tv_lp_scale(it->u, lp->m, lp->radius / norm, it->u);
    it->d_norm = tv_lp_norm(it->d, lp->m, lp->p);
}

/* The guess solved a nearby problem, so it says more about the shape of d than b - Au does. */
static bool start_warm(tv_lp *lp, iterate *it) {
    size_t m = lp->m;
    const double *guess = lp->fiber->u;
    tv_lp_align(guess, m, lp->q, 1, it->d);
    tv_lp_scale(guess, m, lp->radius / tv_lp_dot(guess, it->d, m), it->u);
    for (size_t i = 0; i < m; i++)
        it->step[i] = tv_lp_jump(lp->b, it->u, i);
    it->d_norm = tv_lp_dot(it->u, it->step, m) / lp->radius;
    if (!(it->d_norm > 0))
        return false;
    tv_lp_scale(it->d, m, it->d_norm, it->d);
    return true;
}

void tv_lp_newton(tv_lp *lp) {
    double *mark = lp->free;
    iterate it;
    it.u = tv_lp_take(lp);
    it.d = tv_lp_take(lp);
    it.slope = tv_lp_take(lp);
    it.inverse = tv_lp_take(lp);
    it.step = tv_lp_take(lp);
    it.response = tv_lp_take(lp);
    bool alive = true;
    if (!lp->has_guess || !start_warm(lp, &it)) {
        start_cold(lp, &it);
        alive = settle(lp, &it);
    }
    for (int setbacks = 0; alive && setbacks < MOST_SETBACKS && !tv_lp_done(lp);) {
        double gap = lp->last_gap;
        newton_step(lp, &it);
        lp->iterations++;
        alive = settle(lp, &it);
        setbacks += !(lp->last_gap < 0.8 * gap);
    }
    lp->free = mark;
}
