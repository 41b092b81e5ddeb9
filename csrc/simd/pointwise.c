/* The dual and the primal step of a primal-dual iteration, each over one span of a row. */
#include "simd/fit.h"
#include "simd/stencil.h"
#include "simd/variant.h"

/* Isotropic duals stay this far inside the ball, so that rounding cannot make them infeasible. */
#define RADIUS (1 - 8 * EPSILON)

/* Keeps a division by a weight of 0 finite. */
#define TINY BY_TYPE(1e-18f, 1e-150)

/* A term, copied so that the compiler knows that no store changes it. */
typedef struct {
    real *u;
    const real *weights;
    real lam, inverse, gain;
    stencil s;
} term;

INLINE void read_terms(const tv_primal_dual *state, const tv_span *span, int count, term *terms) {
    for (int k = 0; k < count; k++) {
        const tv_edges *e = &state->terms[k];
        terms[k] = (term){
            .u = e->u, .weights = e->weights, .lam = (real)e->lam, .s = stencil_of(e, k, span)};
    }
}

INLINE vec difference(const term *t, const real *lead, vec here, cell c) {
    size_t n = edges_in(&t->s, c);
    return load(lead + c.at + t->s.ahead, n) - (c.closes ? load(lead + c.at, n) : here);
}

INLINE vec bound_of(const term *t, cell c, bool weighted) {
    return weighted && t->weights ? t->lam * load(t->weights + c.at, c.n) : splat(t->lam);
}

INLINE void box_cell(const term *terms, int count, const real *lead, real sigma, cell c,
                     bool weighted) {
    const vec here = load(lead + c.at, c.n);
    for (int k = 0; k < count; k++) {
        const term *t = &terms[k];
        vec u = load(t->u + c.at, c.n) + sigma * difference(t, lead, here, c);
        vec bound = bound_of(t, c, weighted);
        store(t->u + c.at, clamp(u, -bound, bound), c.n);
    }
}

/* Steps in q = u / bound, whose constraint is the unit ball, with the largest step that is no more
 * than sigma in any u. */
INLINE void ball_cell(const term *terms, int count, const real *lead, real sigma, cell c,
                      bool weighted) {
    const vec here = load(lead + c.at, c.n);
    vec q[TV_MAX_TERMS], squares = splat(TINY), reach = splat(TINY);
    if (weighted) {
        for (int k = 0; k < count; k++)
            reach = greater(reach, bound_of(&terms[k], c, true));
        reach = sigma / (reach * reach);
    }
    for (int k = 0; k < count; k++) {
        const term *t = &terms[k];
        vec u = load(t->u + c.at, c.n), d = difference(t, lead, here, c);
        vec bound = bound_of(t, c, weighted);
        q[k] = weighted ? u / greater(bound, splat(TINY)) + reach * bound * d
                        : u * t->inverse + t->gain * d;
        if (weighted)
            q[k] = clamp(q[k], splat(-1 / TINY), splat(1 / TINY));
        squares += q[k] * q[k];
    }
    const vec scale = lesser(splat(1), RADIUS * inverse_root(squares));
    for (int k = 0; k < count; k++)
        store(terms[k].u + c.at, q[k] * scale * bound_of(&terms[k], c, weighted), c.n);
}

INLINE void dual(const tv_primal_dual *state, real sigma, const tv_span *span, int count,
                 bool weighted) {
    const real *lead = state->lead;
    term terms[TV_MAX_TERMS];
    read_terms(state, span, count, terms);
    if (!state->isotropic) {
        FOR_CELLS(span, box_cell(terms, count, lead, sigma, c, weighted));
        return;
    }
    real largest = 0;
    for (int k = 0; k < count; k++)
        largest = terms[k].lam > largest ? terms[k].lam : largest;
    for (int k = 0; k < count; k++) {
        terms[k].inverse = 1 / terms[k].lam;
        terms[k].gain = sigma / largest * (terms[k].lam / largest);
    }
    FOR_CELLS(span, ball_cell(terms, count, lead, sigma, c, weighted));
}

void KERNEL(dual_span)(const tv_primal_dual *state, const tv_steps *steps, const tv_span *span) {
    bool weighted = false;
    for (int k = 0; k < state->count; k++)
        weighted |= state->terms[k].weights != NULL;
    if (weighted)
        dual(state, (real)steps->sigma, span, state->count, true);
    else if (state->count == 2)
        dual(state, (real)steps->sigma, span, 2, false);
    else if (state->count == 3)
        dual(state, (real)steps->sigma, span, 3, false);
    else
        dual(state, (real)steps->sigma, span, state->count, false);
}

typedef struct {
    real *x, *lead;
    const real *y, *weights;
    real rate, theta;
    bool gradient;
    fit_step fit;
} primal_step;

INLINE void primal_cell(const term *terms, int count, const primal_step *p, cell c, bool plain) {
    const vec x = load(p->x + c.at, c.n), y = load(p->y + c.at, c.n);
    vec force = plain ? y - x : (vec){0};
    for (int k = 0; k < count; k++) {
        const term *t = &terms[k];
        vec u = load(t->u + c.at, c.n);
        vec behind = c.opens && t->s.along_row ? delayed(u) : load(t->u + c.at - t->s.behind, c.n);
        force += u - t->s.has_behind * behind;
    }
    vec next = x + p->rate * force;
    if (!plain) {
        vec w = p->weights ? load(p->weights + c.at, c.n) : splat(1);
        next = p->gradient ? fit_prox(&p->fit, next + p->rate * w * (y - x), y, (vec){0})
                           : fit_prox(&p->fit, next, y, w);
    }
    store(p->x + c.at, next, c.n);
    store(p->lead + c.at, next + p->theta * (next - x), c.n);
}

INLINE void primal(const tv_primal_dual *state, const tv_steps *steps, const tv_span *span,
                   int count, bool plain) {
    const double tau = steps->tau;
    const primal_step p = {.x = state->x,
                           .lead = state->lead,
                           .y = state->fit.y.data,
                           .weights = state->fit.weights.data,
                           .rate = (real)(plain && !state->gradient ? tau / (1 + tau) : tau),
                           .theta = (real)steps->theta,
                           .gradient = state->gradient,
                           .fit = prepare_fit(&state->fit, tau)};
    term terms[TV_MAX_TERMS];
    read_terms(state, span, count, terms);
    FOR_CELLS(span, primal_cell(terms, count, &p, c, plain));
}

void KERNEL(primal_span)(const tv_primal_dual *state, const tv_steps *steps, const tv_span *span) {
    if (state->plain && state->count == 2)
        primal(state, steps, span, 2, true);
    else if (state->plain && state->count == 3)
        primal(state, steps, span, 3, true);
    else if (state->plain)
        primal(state, steps, span, state->count, true);
    else if (state->count == 2)
        primal(state, steps, span, 2, false);
    else
        primal(state, steps, span, state->count, false);
}
