/* A primal-dual interior-point method with Mehrotra's corrector, for any p.
 *
 * Let (z, g) be (d, u) for p < 2 and (u, d) for p > 2, so that the solution has
 * g = c sign(z) |z|^k with 0 <= k < 1, for some c. Split z into parts z[0] - z[1], whose sum is w:
 *
 *     s[0] = c w^k - g,    s[1] = c w^k + g,    z[j] s[j] = 0,    z[j], s[j] >= 0.
 *
 * With the products relaxed to mu, w^k is smooth on the scale of the barrier however small k is, so
 * the count of iterations hardly depends on p or lam. An iteration costs one power for each edge
 * and one tridiagonal factorisation, with a border for the change in c. */
#include "lp.h"
#include "tridiagonal.h"
#include "vector.h"

/* The arrays never overlap, which GCC must be told before it vectorises over so many. Clang's
 * pragma is a demand, and fails the build under a sanitizer. */
#ifdef __clang__
#define INDEPENDENT_EDGES
#else
#define INDEPENDENT_EDGES _Pragma("GCC ivdep")
#endif

enum {
    BOLD_ROUNDS = 40,
    MOST_ROUNDS = 200
};

typedef struct {
    bool primal; /* z is d */
    double k, c;
    double *z[2], *s[2];
    double *u, *d;
    double *bound;       /* c w^k */
    double mass, w_norm; /* bound.w and ||w||_(1+k) */

    /* On each edge, with growth = dc / c, the linearised conditions reduce to
     *     dd = slope du + lean growth + offset,   dw = shift - tilt dz - give bound growth,
     * where only offset and shift depend on the products aimed at. */
    double *slope, *lean, *tilt, *give, *offset, *shift;
    double *inverse, *du, *du_per_growth;

    double *dz[2], *ds[2], growth; /* the direction */
} interior;

static interior allocate(tv_lp *lp) {
    interior ip = {.primal = lp->p < 2, .k = lp->p < 2 ? lp->p - 1 : 1 / (lp->p - 1)};
    double **arrays[] = {&ip.z[0],  &ip.z[1],    &ip.s[0], &ip.s[1],          &ip.u,     &ip.d,
                         &ip.bound, &ip.slope,   &ip.lean, &ip.tilt,          &ip.give,  &ip.offset,
                         &ip.shift, &ip.inverse, &ip.du,   &ip.du_per_growth, &ip.dz[0], &ip.dz[1],
                         &ip.ds[0], &ip.ds[1]};
    _Static_assert(sizeof arrays / sizeof *arrays == TV_LP_INTERIOR_ARRAYS, "scratch size");
    for (size_t i = 0; i < TV_LP_INTERIOR_ARRAYS; i++)
        *arrays[i] = tv_lp_take(lp);
    return ip;
}

/* Sets bound, mass and w_norm from z. For p < 2, ||u||_q = radius then fixes c. */
static void evaluate(const tv_lp *lp, interior *ip) {
    double sum = 0;
    for (size_t i = 0; i < lp->m; i++) {
        double w = ip->z[0][i] + ip->z[1][i];
        ip->bound[i] = tv_lp_power(w, ip->k);
        sum += w * ip->bound[i];
    }
    ip->w_norm = pow(sum, 1 / (1 + ip->k));
    if (ip->primal)
        ip->c = lp->radius * ip->w_norm / sum;
    ip->mass = ip->c * sum;
    tv_lp_scale(ip->bound, lp->m, ip->c, ip->bound);
}

/* z = g = 0, with every w at the size that the solution for p = 2 suggests. */
static void start(tv_lp *lp, interior *ip) {
    tv_lp_rough_start(lp, ip->u, ip->d);
    double d_norm = tv_lp_norm(ip->d, lp->m, lp->p);
    double w = (ip->primal ? d_norm : lp->radius) / pow((double)lp->m, 1 / (1 + ip->k));
    ip->c = d_norm / pow(lp->radius, ip->k);
    for (size_t i = 0; i < lp->m; i++) {
        ip->z[0][i] = ip->z[1][i] = 0.5 * w;
        ip->u[i] = ip->d[i] = 0;
    }
    evaluate(lp, ip);
    for (size_t i = 0; i < lp->m; i++)
        ip->s[0][i] = ip->s[1][i] = ip->bound[i];
}

static void linearise(const tv_lp *lp, interior *ip) {
    INDEPENDENT_EDGES
    for (size_t i = 0; i < lp->m; i++) {
        double up = ip->s[0][i] / ip->z[0][i], down = ip->s[1][i] / ip->z[1][i];
        double bend = ip->k * ip->bound[i] / (ip->z[0][i] + ip->z[1][i]);
        double mean = 0.25 * (up + down), give = 1 / (mean + bend);
        double dg_per_dz = give * (0.25 * up * down + bend * mean);
        ip->give[i] = give;
        ip->tilt[i] = 0.25 * (up - down) * give;
        ip->slope[i] = ip->primal ? 1 / dg_per_dz : dg_per_dz;
        ip->lean[i] = ip->tilt[i] * ip->bound[i] * (ip->primal ? ip->slope[i] : -1);
    }
}

/* Sets up the right-hand side in du, for the changes ds[j] + (s[j] / z[j]) dz[j] given in ds. */
static void aim(const tv_lp *lp, interior *ip) {
    INDEPENDENT_EDGES
    for (size_t i = 0; i < lp->m; i++) {
        double up = ip->ds[0][i], down = ip->ds[1][i];
        double sum = 0.5 * (up + down + ip->s[0][i] + ip->s[1][i]) - ip->bound[i];
        double dg = ip->tilt[i] * sum - 0.5 * (up - down);
        ip->shift[i] = ip->give[i] * sum;
        ip->offset[i] = ip->primal ? -dg * ip->slope[i] : dg;
        ip->du[i] = tv_lp_jump(lp->b, ip->u, i) - ip->d[i] - ip->offset[i];
    }
}

/* The growth of c that keeps ||u||_q = radius, to first order. bound.dw / mass is the relative
 * change in ||w||. */
static double solve_growth(const tv_lp *lp, const interior *ip) {
    double fixed = 0, per_growth = 0;
    for (size_t i = 0; i < lp->m; i++) {
        double dz = ip->du[i], dz_per_growth = ip->du_per_growth[i], bound = ip->bound[i];
        if (ip->primal) {
            dz = ip->slope[i] * dz + ip->offset[i];
            dz_per_growth = ip->slope[i] * dz_per_growth + ip->lean[i];
        }
        fixed += bound * (ip->shift[i] - ip->tilt[i] * dz);
        per_growth -= bound * (ip->tilt[i] * dz_per_growth + ip->give[i] * bound);
    }
    if (ip->primal)
        return -ip->k * fixed / (ip->mass + ip->k * per_growth);
    return (ip->mass * (lp->radius / ip->w_norm - 1) - fixed) / per_growth;
}

/* Completes the direction from du. Returns the step at which it reaches the boundary. */
static double complete(const tv_lp *lp, interior *ip) {
    double growth = ip->growth = solve_growth(lp, ip);
    INDEPENDENT_EDGES
    for (size_t i = 0; i < lp->m; i++) {
        double du = ip->du[i] + growth * ip->du_per_growth[i], bound = ip->bound[i];
        double dd = ip->slope[i] * du + ip->lean[i] * growth + ip->offset[i];
        double dz = ip->primal ? dd : du, dg = ip->primal ? du : dd;
        double dw = ip->shift[i] - ip->tilt[i] * dz - ip->give[i] * bound * growth;
        double rise = bound * (growth + ip->k * dw / (ip->z[0][i] + ip->z[1][i])) +
                      (bound - 0.5 * (ip->s[0][i] + ip->s[1][i]));
        ip->dz[0][i] = 0.5 * (dw + dz);
        ip->dz[1][i] = 0.5 * (dw - dz);
        ip->ds[0][i] = rise - dg;
        ip->ds[1][i] = rise + dg;
    }
    double rate = tv_lp_max(ip->primal ? 0 : -growth, 1e-3);
    for (int j = 0; j < 2; j++)
        for (size_t i = 0; i < lp->m; i++) {
            if (-ip->dz[j][i] > rate * ip->z[j][i])
                rate = -ip->dz[j][i] / ip->z[j][i];
            if (-ip->ds[j][i] > rate * ip->s[j][i])
                rate = -ip->ds[j][i] / ip->s[j][i];
        }
    return 1 / rate;
}

static double products(const tv_lp *lp, double *const z[2], double *const s[2]) {
    return tv_lp_dot(z[0], s[0], lp->m) + tv_lp_dot(z[1], s[1], lp->m);
}

/* Aims at products of zero. Returns the mean product that the corrector should aim at instead. */
static double predict(const tv_lp *lp, interior *ip, double total) {
    for (int j = 0; j < 2; j++)
        tv_lp_scale(ip->s[j], lp->m, -1, ip->ds[j]);
    aim(lp, ip);
    tv_lp_scale(ip->lean, lp->m, -1, ip->du_per_growth);
    tv_lp_solve_pair(lp->m, ip->slope, ip->inverse, ip->du, ip->du_per_growth);
    double step = tv_lp_min(complete(lp, ip), 1);
    double left = 1 - step + step * step * products(lp, ip->dz, ip->ds) / total;
    left = tv_lp_min(tv_lp_max(left, 0.05), 1);
    return left * left * left * total / (2 * (double)lp->m);
}

static double correct(const tv_lp *lp, interior *ip, double mu, double reach) {
    for (int j = 0; j < 2; j++)
        for (size_t i = 0; i < lp->m; i++)
            ip->ds[j][i] = (mu - ip->dz[j][i] * ip->ds[j][i]) / ip->z[j][i] - ip->s[j][i];
    aim(lp, ip);
    tv_lp_substitute(lp->m, ip->inverse, ip->du, ip->du);
    return tv_lp_min(reach * complete(lp, ip), 1);
}

static void advance(const tv_lp *lp, interior *ip, double step) {
    double *z = ip->primal ? ip->d : ip->u, *g = ip->primal ? ip->u : ip->d;
    for (int j = 0; j < 2; j++)
        for (size_t i = 0; i < lp->m; i++) {
            ip->z[j][i] += step * ip->dz[j][i];
            ip->s[j][i] += step * ip->ds[j][i];
        }
    for (size_t i = 0; i < lp->m; i++) {
        z[i] = ip->z[0][i] - ip->z[1][i];
        g[i] = 0.5 * (ip->s[1][i] - ip->s[0][i]);
    }
    ip->c *= 1 + step * ip->growth;
    evaluate(lp, ip);
}

static void offer(tv_lp *lp, const interior *ip) {
    double u_norm = tv_lp_norm(ip->u, lp->m, lp->q), d_norm = tv_lp_norm(ip->d, lp->m, lp->p);
    tv_lp_offer(lp, ip->u, u_norm, ip->d, d_norm);
}

/* The primal objective, to within a small factor once the iterates are near the solution. */
static double rough_objective(const tv_lp *lp, const interior *ip) {
    return 0.5 * (tv_lp_dot(ip->u, lp->b, lp->m) + ip->mass);
}

void tv_lp_interior(tv_lp *lp) {
    double *mark = lp->free;
    interior ip = allocate(lp);
    start(lp, &ip);
    double total = products(lp, ip.z, ip.s);
    for (int round = 1; !tv_lp_done(lp); round++) {
        linearise(lp, &ip);
        double mu = predict(lp, &ip, total);
        if (tv_fiber_cancelled(lp->fiber))
            break;
        /* Long steps can cycle where the curve bends, so a solve that drags on shortens them. */
        double reach = round <= BOLD_ROUNDS ? 0.995 : 0.8;
        advance(lp, &ip, correct(lp, &ip, mu, reach));
        total = products(lp, ip.z, ip.s);
        lp->iterations++;
        if (tv_fiber_cancelled(lp->fiber))
            break;
        /* The products bound the gap, which costs two more powers an edge to find exactly. */
        double bound = total / rough_objective(lp, &ip);
        bool last = round == MOST_ROUNDS || !(fabs(bound) > 1e-18) || tv_lp_done(lp);
        if (last || fabs(bound) < tv_lp_max(10 * lp->target, 1e-11))
            offer(lp, &ip);
        if (last)
            break;
    }
    lp->free = mark;
}
