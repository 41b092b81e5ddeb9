/* The objective and the duality gap of a span, in float64, against the caller's own arrays.
 *
 * With f the fit and z = D'u, the gap is the sum of two kinds of terms, none of them negative:
 *
 *     TV(x) - u . Dx      and      f(x) - min over t in [low, high] of (f(t) + z (t - x)).
 *
 * So it is not the difference of two large numbers. Bounding t is sound, since clipping x to the
 * data's range raises no part of the objective. */
#include "simd/wide.h"

#include <math.h>

#include "simd/stencil.h"
#include "simd/variant.h"

typedef struct {
    vec z[TV_GAP_SPAN / LANES];
    /* Isotropic TV only: the squared norms of the weighted differences and of u over its bounds. */
    vec squares[TV_GAP_SPAN / LANES], fill[TV_GAP_SPAN / LANES];
} buffers;

typedef struct {
    vec objective, excess, fill;
} vector_sums;

typedef struct {
    const void *x, *u;
    const double *weights;
    vec lam;
    stencil s;
    bool first;
} term;

INLINE vec bound_at(const term *t, size_t at, size_t n) {
    return t->weights ? t->lam * load(t->weights + at, n) : t->lam;
}

/* The dual is clipped as it is read, which makes it feasible whatever a combiner has left. */
INLINE vec dual_at(const term *t, size_t at, size_t n, bool clip) {
    vec u = load_wide(t->u, WORKING, at, n), bound = bound_at(t, at, n);
    return clip ? confine(u, bound) : u;
}

typedef enum {
    ANISOTROPIC,
    ISOTROPIC,
    ADJOINT_ONLY
} role;

/* Adds the term's share of a cell to the sums, and of z to `z`, which the first term sets. */
INLINE void add_term(const term *t, tv_type type, role as, cell c, vec *z, buffers *b,
                     vector_sums *sums) {
    const size_t n = t->s.ahead ? edges_in(&t->s, c) : 0;
    const bool clip = as != ADJOINT_ONLY;
    const vec u = t->s.ahead ? dual_at(t, c.at, edges_in(&t->s, c), clip) : (vec){0};
    const vec behind = c.opens && t->s.along_row ? delayed((vec){0}, u)
                                                 : dual_at(t, c.at - t->s.behind, c.n, clip);
    const vec own = madd(splat(t->s.has_behind), behind, -u);
    *z = t->first ? own : *z + own;
    if (as == ADJOINT_ONLY)
        return;
    const size_t read = c.closes ? n : LANES;
    const vec d =
        load_wide(t->x, type, c.at + t->s.ahead, read) - load_wide(t->x, type, c.at, read);
    const vec bound = bound_at(t, c.at, c.n), cost = bound * magnitude(d);
    if (as == ANISOTROPIC) {
        sums->objective += cost;
        sums->excess += madd(-u, d, cost);
    } else {
        const size_t slot = (size_t)(z - b->z);
        const vec q = t->weights ? u / greater(bound, splat(DBL_MIN)) : u * (1 / t->lam);
        b->squares[slot] = t->first ? cost * cost : b->squares[slot] + cost * cost;
        b->fill[slot] = t->first ? q * q : b->fill[slot] + q * q;
        sums->excess -= u * d;
    }
}

typedef struct {
    const void *x, *y;
    const double *weights;
    vec l1, low, high;
    bool absolute;
} fit;

INLINE vec fit_value(const fit *f, vec t, vec y, vec w) {
    return w * (f->absolute ? magnitude(t - y) : 0.5 * (t - y) * (t - y)) + f->l1 * magnitude(t);
}

INLINE vec tilted(const fit *f, vec t, vec x, vec y, vec w, vec z) {
    return fit_value(f, t, y, w) + z * (t - x);
}

/* The least of a piecewise-linear function is at a kink or an end. Without an l1 term, 0 may be
 * out of range, and is then replaced by an end. */
INLINE vec least_tilted(const fit *f, vec x, vec y, vec w, vec z) {
    const vec zero = clamp((vec){0}, f->low, f->high);
    if (f->absolute || f->weights) {
        vec ends = lesser(tilted(f, f->low, x, y, w, z), tilted(f, f->high, x, y, w, z));
        vec least = lesser(ends, tilted(f, zero, x, y, w, z));
        if (f->absolute)
            return lesser(least, tilted(f, y, x, y, w, z));
        vec safe = greater(w, splat(DBL_MIN));
        vec t = clamp(y - (z + clamp(w * y - z, -f->l1, f->l1)) / safe, f->low, f->high);
        return lesser(least, tilted(f, t, x, y, w, z));
    }
    return tilted(f, shrink(y - z, f->l1), x, y, w, z);
}

INLINE void add_fit(const fit *f, tv_type type, bool plain, cell c, vec z, vector_sums *sums) {
    const vec x = load_wide(f->x, type, c.at, c.n), y = load_wide(f->y, type, c.at, c.n);
    if (plain) {
        sums->objective = madd(0.5 * (x - y), x - y, sums->objective);
        sums->excess = madd(0.5 * (x - y + z), x - y + z, sums->excess);
        return;
    }
    const vec w = f->weights ? load(f->weights + c.at, c.n) : splat(1);
    const vec value = fit_value(f, x, y, w), excess = value - least_tilted(f, x, y, w, z);
    sums->objective += value;
    sums->excess +=
        choose((bits)((ints){EACH_LANE(LANE_INDEX)} - (signed_word)c.n), excess, (vec){0});
}

INLINE void add_span(const tv_evidence *e, const tv_span *span, tv_type type, tv_sums *result) {
    const tv_problem *problem = e->problem;
    buffers b;
#define Z (&b.z[(c.at - span->start - span->begin) / LANES])
    vector_sums sums = {{0}, {0}, {0}};
    for (int k = 0; k < problem->term_count; k++) {
        const tv_edges *edges = &e->terms[k];
        const term t = {
            e->x, edges->u, edges->weights, splat(edges->lam), stencil_of(edges, k, span), k == 0};
        if (problem->isotropic)
            FOR_CELLS(span, true, add_term(&t, type, ISOTROPIC, c, Z, &b, &sums));
        else if (edges->lam > 0)
            FOR_CELLS(span, true, add_term(&t, type, ANISOTROPIC, c, Z, &b, &sums));
        else
            FOR_CELLS(span, true, add_term(&t, type, ADJOINT_ONLY, c, Z, &b, &sums));
    }
    for (size_t i = 0; problem->isotropic && i * LANES < span->end - span->begin; i++) {
        vec cost = root(b.squares[i]);
        sums.objective += cost, sums.excess += cost;
        sums.fill = greater(sums.fill, b.fill[i]);
    }
    const bool around_zero = problem->l1 > 0;
    const fit f = {e->x,
                   problem->y,
                   problem->data_weights,
                   splat(problem->l1),
                   splat(around_zero ? fmin(problem->low, 0) : problem->low),
                   splat(around_zero ? fmax(problem->high, 0) : problem->high),
                   problem->loss == TV_LOSS_L1};
    if (f.weights || f.absolute || around_zero)
        FOR_CELLS(span, true, add_fit(&f, type, false, c, *Z, &sums));
    else
        FOR_CELLS(span, true, add_fit(&f, type, true, c, *Z, &sums));
    result->objective += total(sums.objective);
    result->excess += total(sums.excess);
    for (int lane = 0; lane < LANES; lane++)
        if (sums.fill[lane] > 1)
            result->excess = INFINITY; /* an infeasible dual proves nothing */
}

/* A cell has sums of its own, so that it waits for only one addition of the cell before. */
INLINE void add_usual_cell(const term *terms, int count, const fit *f, tv_type type, cell c,
                           vector_sums *sums) {
    vec z = {0};
    vector_sums own = {{0}, {0}, {0}};
    UNROLLED for (int k = 0; k < count; k++) {
        add_term(&terms[k], type, ANISOTROPIC, c, &z, NULL, &own);
    }
    add_fit(f, type, true, c, z, &own);
    sums->objective += own.objective, sums->excess += own.excess;
}

/* The usual model needs only one pass. */
INLINE void add_usual_span(const tv_evidence *e, const tv_span *span, tv_type type, int count,
                           bool along_row, tv_sums *result) {
    term terms[3];
    UNROLLED for (int k = 0; k < count; k++) {
        const tv_edges *edges = &e->terms[k];
        terms[k] =
            (term){e->x, edges->u, NULL, splat(edges->lam), stencil_of(edges, k, span), k == 0};
        if (along_row && k == count - 1)
            terms[k].s = (stencil){1, 1, 1, true};
        else
            terms[k].s.along_row = false;
    }
    const fit f = {.x = e->x, .y = e->problem->y};
    vector_sums sums = {{0}, {0}, {0}};
    FOR_CELLS(span, true, add_usual_cell(terms, count, &f, type, c, &sums));
    result->objective += total(sums.objective);
    result->excess += total(sums.excess);
}

/* Plain, with no weights, in the working precision, and only its last term may run along the row.
 */
static bool is_usual(const tv_evidence *e) {
    const tv_problem *p = e->problem;
    bool usual = p->type == WORKING && !p->isotropic && !p->data_weights && p->l1 == 0 &&
                 p->loss == TV_LOSS_L2;
    for (int k = 0; k < p->term_count; k++)
        usual &= e->terms[k].lam > 0 && !e->terms[k].weights &&
                 (!e->terms[k].along_row || k == p->term_count - 1);
    return usual;
}

void KERNEL(gap_span)(const tv_evidence *evidence, const tv_span *span, tv_sums *sums) {
    const int usual_terms = is_usual(evidence) ? evidence->problem->term_count : 0;
    const bool along_row = evidence->terms[evidence->problem->term_count - 1].along_row;
    if (usual_terms == 1 && along_row)
        add_usual_span(evidence, span, WORKING, 1, true, sums);
    else if (usual_terms == 2 && along_row)
        add_usual_span(evidence, span, WORKING, 2, true, sums);
    else if (usual_terms == 3 && along_row)
        add_usual_span(evidence, span, WORKING, 3, true, sums);
    else if (usual_terms == 2)
        add_usual_span(evidence, span, WORKING, 2, false, sums);
    else if (usual_terms == 3)
        add_usual_span(evidence, span, WORKING, 3, false, sums);
    else if (evidence->problem->type == TV_FLOAT32)
        add_span(evidence, span, TV_FLOAT32, sums);
    else
        add_span(evidence, span, TV_FLOAT64, sums);
}
