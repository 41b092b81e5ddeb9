/* Gradient projection, Frank-Wolfe and their hybrid (Barbero and Sra 2018, sections 3.1 to 3.3). */
#include <string.h>

#include "lp.h"
#include "vector.h"

enum {
    FW_STEPS_PER_PROJECTION = 10
};

typedef struct {
    double *u;        /* feasible */
    double *d;        /* its jumps, which are the negative gradient */
    double *previous; /* u before the last projected step */
    double *work;
    double momentum; /* Nesterov's t */
    tv_lp_projector projector;
} descent;

static descent start(tv_lp *lp) {
    descent s = {.momentum = 1};
    s.u = tv_lp_take(lp);
    s.d = tv_lp_take(lp);
    s.previous = tv_lp_take(lp);
    s.work = tv_lp_take(lp);
    s.projector.work = tv_lp_take(lp);
    if (lp->has_guess) {
        double norm = tv_lp_norm(lp->fiber->u, lp->m, lp->q);
        tv_lp_scale(lp->fiber->u, lp->m, tv_lp_min(lp->radius / norm, 1), s.u);
        tv_lp_offer_dual(lp, s.u, s.d);
    } else {
        memset(s.u, 0, lp->m * sizeof(double));
        memcpy(s.d, lp->b, lp->m * sizeof(double));
    }
    memcpy(s.previous, s.u, lp->m * sizeof(double));
    return s;
}

/* A step of 1/4, which is 1/||A||, from the extrapolated point. The momentum restarts when the
 * step opposes it. */
static void projected_step(tv_lp *lp, descent *s) {
    double momentum = 0.5 + sqrt(0.25 + s->momentum * s->momentum);
    double carry = (s->momentum - 1) / momentum, opposition = 0;
    double *ahead = s->work, *next = s->previous;
    for (size_t i = 0; i < lp->m; i++)
        ahead[i] = s->u[i] + carry * (s->u[i] - s->previous[i]);
    for (size_t i = 0; i < lp->m; i++)
        next[i] = ahead[i] + 0.25 * tv_lp_jump(lp->b, ahead, i);
    tv_lp_project(lp, &s->projector, next);
    for (size_t i = 0; i < lp->m; i++)
        opposition += (ahead[i] - next[i]) * (next[i] - s->u[i]);
    s->momentum = opposition > 0 ? 1 : momentum;
    s->previous = s->u;
    s->u = next;
    lp->iterations++;
    tv_lp_offer_dual(lp, s->u, s->d);
}

/* An exact line search towards the point of the ball that the gradient favours. */
static void frank_wolfe_step(tv_lp *lp, descent *s) {
    double *direction = s->work, curvature = 0;
    tv_lp_align(s->d, lp->m, lp->p, lp->radius, direction);
    for (size_t i = 0; i < lp->m; i++)
        direction[i] -= s->u[i];
    for (size_t i = 0; i <= lp->m; i++) {
        double change = direction[i] - (direction - 1)[i];
        curvature += change * change;
    }
    double step = tv_lp_min(tv_lp_max(tv_lp_dot(direction, s->d, lp->m) / curvature, 0), 1);
    for (size_t i = 0; i < lp->m; i++)
        s->u[i] += step * direction[i];
    lp->iterations++;
    tv_lp_offer_dual(lp, s->u, s->d);
}

static bool running(const tv_lp *lp) {
    return !tv_lp_done(lp) && !tv_lp_stalled(lp);
}

void tv_lp_gp(tv_lp *lp, size_t steps) {
    double *mark = lp->free;
    descent s = start(lp);
    for (; steps > 0 && running(lp); steps--)
        projected_step(lp, &s);
    lp->free = mark;
}

void tv_lp_fw(tv_lp *lp) {
    descent s = start(lp);
    while (running(lp))
        frank_wolfe_step(lp, &s);
}

/* A cycle is a run of cheap Frank-Wolfe steps, then a projected one. Where Frank-Wolfe crawls, the
 * runs of projected steps grow longer, so that their momentum can build. */
void tv_lp_gp_fw(tv_lp *lp) {
    descent s = start(lp);
    for (size_t projections = 1; running(lp);) {
        double gap = lp->gap;
        for (size_t i = 0; i < FW_STEPS_PER_PROJECTION && running(lp); i++)
            frank_wolfe_step(lp, &s);
        if (lp->gap > 0.5 * gap)
            projections *= 2;
        s.momentum = 1;
        for (size_t i = 0; i < projections && running(lp); i++)
            projected_step(lp, &s);
    }
}
