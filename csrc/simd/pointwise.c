/* A primal-dual iteration over one span of a row: the dual step, and then the primal one. */
#include "simd/fit.h"
#include "simd/stencil.h"
#include "simd/variant.h"

/* Isotropic duals stay this far inside the ball, so that rounding cannot make them infeasible. */
#define RADIUS (1 - 8 * EPSILON)

/* Keeps a division by a weight of 0 finite. */
#define TINY BY_TYPE(1e-18f, 1e-150)

/* What a loop is compiled for. In a `usual` model only the last term runs along the row, and no
 * term has edge weights unless it is `weighted`. All variants do the same arithmetic, so they give
 * the same bits. */
typedef struct {
    int count;
    bool usual, weighted, isotropic, plain, lean, dual, primal;
} kind;

#define EACH_TERM _Pragma("GCC unroll 3") for (int k = 0; k < is.count; k++)

/* The arguments are copied to these, so that the compiler knows that no store changes them. */
typedef struct {
    real *u;
    const real *weights;
    real lam, inverse, gain;
    stencil s;
    vec before; /* u of the cell before, along the row */
} term;

typedef struct {
    real *x, *lead;
    const real *source, *y, *weights;   /* the dual step reads `source` */
    real sigma, rate, relaxation, kept; /* kept is 1 - relaxation */
    real stride, reach;                 /* of x and of lead, per unit of a plain model's force */
    bool gradient;
    fit_step fit;
    uintptr_t fetch[TV_SPAN_FETCHES]; /* as arrays that are indexed like x */
} iterate;

INLINE vec difference(const term *t, const real *lead, vec here, cell c) {
    size_t n = edges_in(&t->s, c);
    return load(lead + c.at + t->s.ahead, n) - (c.closes ? load(lead + c.at, n) : here);
}

INLINE vec bound_of(const term *t, cell c) {
    return t->weights ? t->lam * load(t->weights + c.at, c.n) : splat(t->lam);
}

INLINE void step_in_box(const term *terms, const iterate *it, cell c, const kind is, vec *u) {
    const vec here = load(it->source + c.at, c.n);
    EACH_TERM {
        const term *t = &terms[k];
        u[k] =
            confine(madd(splat(t->gain), difference(t, it->source, here, c), u[k]), bound_of(t, c));
    }
}

/* Steps in q = u / bound, whose constraint is the unit ball, with the largest step that is no more
 * than sigma in any u. */
INLINE void step_in_ball(const term *terms, const iterate *it, cell c, const kind is, vec *u) {
    const vec here = load(it->source + c.at, c.n);
    vec squares = splat(TINY), gain = splat(TINY);
    bool weighted = false;
    EACH_TERM {
        weighted |= terms[k].weights != NULL;
    }
    if (weighted) {
        EACH_TERM {
            gain = greater(gain, bound_of(&terms[k], c));
        }
        gain = it->sigma / (gain * gain);
    }
    EACH_TERM {
        const term *t = &terms[k];
        const vec d = difference(t, it->source, here, c), bound = bound_of(t, c);
        u[k] = weighted
                   ? confine(u[k] / greater(bound, splat(TINY)) + gain * bound * d, splat(1 / TINY))
                   : madd(splat(t->gain), d, u[k] * t->inverse);
        squares = madd(u[k], u[k], squares);
    }
    const vec scale = lesser(splat(1), RADIUS * inverse_root(squares));
    EACH_TERM {
        u[k] *= scale * bound_of(&terms[k], c);
    }
}

/* It is exactly `to` at a relaxation of 1. */
INLINE vec relaxed(const iterate *it, vec from, vec to) {
    return madd(splat(it->relaxation), to, it->kept * from);
}

INLINE void step_primal(term *terms, const iterate *it, cell c, const kind is, const vec *u) {
    const vec x = load(it->x + c.at, c.n), y = load(it->y + c.at, c.n), rate = splat(it->rate);
    vec force = is.plain ? y - x : (vec){0};
    /* The duals are the last values to be ready, so they join the sum last. */
    EACH_TERM {
        const term *t = &terms[k];
        if (!t->s.along_row)
            force = madd(splat(-t->s.has_behind), load(t->u + c.at - t->s.behind, c.n), force);
    }
    EACH_TERM {
        term *t = &terms[k];
        force += t->s.along_row ? u[k] - delayed(t->before, u[k]) : u[k];
        t->before = u[k];
    }
    vec next = madd(splat(it->stride), force, x), lead = madd(splat(it->reach), force, x);
    if (!is.plain) {
        next = madd(rate, force, x);
        vec w = it->weights ? load(it->weights + c.at, c.n) : splat(1);
        next = it->gradient ? fit_prox(&it->fit, madd(rate * w, y - x, next), y, (vec){0})
                            : fit_prox(&it->fit, next, y, w);
        lead = madd(splat(2), next, -x);
        next = relaxed(it, x, next);
    }
    store(it->x + c.at, next, c.n);
    if (!is.lean)
        store(it->lead + c.at, lead, c.n);
}

INLINE void step_cell(term *terms, const iterate *it, cell c, const kind is) {
    vec u[TV_MAX_TERMS], before[TV_MAX_TERMS];
    UNROLLED for (int k = 0; k < TV_SPAN_FETCHES; k++) {
        if (is.usual)
            __builtin_prefetch((const void *)(it->fetch[k] + c.at * sizeof(real)), 0, 2);
    }
    EACH_TERM {
        u[k] = before[k] = load(terms[k].u + c.at, c.n);
    }
    if (is.dual) {
        if (is.isotropic)
            step_in_ball(terms, it, c, is, u);
        else
            step_in_box(terms, it, c, is, u);
        EACH_TERM {
            u[k] = is.lean ? u[k] : relaxed(it, before[k], u[k]);
            store(terms[k].u + c.at, u[k], c.n);
        }
    }
    if (is.primal)
        step_primal(terms, it, c, is, u);
}

INLINE void step_span(const tv_primal_dual *state, const tv_steps *steps, const tv_span *span,
                      const kind is) {
    iterate it = {.x = state->x,
                  .lead = state->lead,
                  .source = is.lean || steps->from_x ? state->x : state->lead,
                  .y = state->fit.y.data,
                  .weights = state->fit.weights.data,
                  .sigma = (real)steps->sigma,
                  .rate = (real)steps->rate,
                  .relaxation = (real)steps->relaxation,
                  .kept = (real)(1 - steps->relaxation),
                  .stride = (real)(steps->rate * steps->relaxation),
                  .reach = (real)(2 * steps->rate),
                  .gradient = state->gradient};
    UNROLLED for (int k = 0; k < TV_SPAN_FETCHES; k++) {
        it.fetch[k] = span->fetch[k] - (span->start + span->begin) * sizeof(real);
    }
    if (!is.plain)
        it.fit = prepare_fit(&state->fit, steps->rate);
    term terms[TV_MAX_TERMS];
    EACH_TERM {
        const tv_edges *e = &state->terms[k];
        term *t = &terms[k];
        t->u = e->u, t->weights = is.weighted ? e->weights : NULL, t->lam = (real)e->lam;
        t->s = stencil_of(e, k, span);
        if (is.usual)
            t->s.along_row = k == is.count - 1;
        t->inverse = is.isotropic ? 1 / t->lam : 0;
        t->gain = (real)(steps->sigma * (is.isotropic ? e->lam * state->ball_scale : e->share));
        t->before = splat(t->s.along_row && span->begin ? t->u[span->start + span->begin - 1] : 0);
    }
    FOR_CELLS(span, false, step_cell(terms, &it, c, is));
}

#define SPAN_KERNEL(name, terms, ...)                                                              \
    static void name(const tv_primal_dual *state, const tv_steps *steps, const tv_span *span) {    \
        step_span(state, steps, span,                                                              \
                  (kind){terms, .usual = true, .dual = true, .primal = true, __VA_ARGS__});        \
    }

SPAN_KERNEL(box_2, 2, .plain = true)
SPAN_KERNEL(box_3, 3, .plain = true)
SPAN_KERNEL(ball_2, 2, .plain = true, .isotropic = true)
SPAN_KERNEL(ball_3, 3, .plain = true, .isotropic = true)
SPAN_KERNEL(lean_box_2, 2, .plain = true, .lean = true)
SPAN_KERNEL(lean_box_3, 3, .plain = true, .lean = true)
SPAN_KERNEL(lean_ball_2, 2, .plain = true, .lean = true, .isotropic = true)
SPAN_KERNEL(lean_ball_3, 3, .plain = true, .lean = true, .isotropic = true)
SPAN_KERNEL(weighted_box_2, 2, .plain = true, .lean = true, .weighted = true)
SPAN_KERNEL(weighted_box_3, 3, .plain = true, .lean = true, .weighted = true)
SPAN_KERNEL(fitted_box_2, 2, .plain = false)
SPAN_KERNEL(fitted_ball_2, 2, .plain = false, .isotropic = true)

static void half_step(const tv_primal_dual *state, const tv_steps *steps, const tv_span *span,
                      bool dual, bool primal) {
    step_span(state, steps, span,
              (kind){state->count, false, true, state->isotropic, state->plain, steps->lean, dual,
                     primal});
}

static void any_model(const tv_primal_dual *state, const tv_steps *steps, const tv_span *span) {
    half_step(state, steps, span, true, true);
}

static tv_span_step *whole_step(const tv_primal_dual *state, bool lean) {
    /* By lean, isotropic and the count of terms. */
    static tv_span_step *const PLAIN[2][2][2] = {
        {{box_2, box_3}, {ball_2, ball_3}}, {{lean_box_2, lean_box_3}, {lean_ball_2, lean_ball_3}}};
    bool usual = state->count == 2 || state->count == 3, weighted = false;
    for (int k = 0; k < state->count; k++) {
        usual &= state->terms[k].along_row == (k == state->count - 1);
        weighted |= state->terms[k].weights != NULL;
    }
    if (usual && !weighted && state->plain)
        return PLAIN[lean][state->isotropic][state->count - 2];
    if (usual && !weighted && state->count == 2)
        return state->isotropic ? fitted_ball_2 : fitted_box_2;
    if (usual && lean && !state->isotropic)
        return state->count == 2 ? weighted_box_2 : weighted_box_3;
    return any_model;
}

const tv_stepper KERNEL(stepper) = {sizeof(real), whole_step, half_step};
