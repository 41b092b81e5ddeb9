/* Facts about a problem, in the forms that drivers and kernels take. */
#include <math.h>
#include <stdint.h>

#include "combine/wavefront.h"

static bool all_p_are_one(const tv_problem *p) {
    for (int k = 0; k < p->term_count; k++)
        if (p->terms[k].p != 1)
            return false;
    return true;
}

bool tv_is_plain(const tv_problem *p) {
    return p->loss == TV_LOSS_L2 && !p->data_weights &&
           (p->l1 == 0 || (!p->isotropic && all_p_are_one(p)));
}

static bool is_valid_shape(const tv_problem *p) {
    if (p->rank < 1 || p->rank > TV_MAX_RANK)
        return false;
    size_t size = 1;
    for (int axis = 0; axis < p->rank; axis++)
        if (!p->shape[axis] || __builtin_mul_overflow(size, p->shape[axis], &size))
            return false;
    /* This leaves room for every scratch size to be computed without a check of its own. */
    return size <= SIZE_MAX >> 12;
}

static bool method_fits(tv_method method, double p) {
    if (method <= TV_METHOD_DP)
        return method == TV_METHOD_AUTO || p == 1;
    bool newton = method == TV_METHOD_MSN || method == TV_METHOD_MSN_GP;
    return method <= TV_METHOD_GP_FW && (newton ? p == 2 : p > 1);
}

static bool is_valid_term(const tv_problem *p, const tv_options *options, int k) {
    const tv_term *t = &p->terms[k];
    return t->axis >= 0 && t->axis < p->rank && p->shape[t->axis] > 1 && t->lam > 0 &&
           isfinite(t->lam) && options->duals[k] && method_fits(options->method, t->p) &&
           (t->p == 1 || (t->p > 1 && !t->weights && options->precision == TV_FLOAT64));
}

static bool combiner_fits(const tv_problem *p, const tv_options *options) {
    const bool splits = tv_is_plain(p) && !p->isotropic, steps = options->step > 0;
    switch (options->combiner) {
    case TV_DIRECT:
        return p->term_count == 1 &&
               (splits || (!p->isotropic && all_p_are_one(p) && options->method != TV_METHOD_PN));
    case TV_DR:
    case TV_PD:
        return splits && p->term_count == 2;
    case TV_KOLMOGOROV:
        return splits && p->term_count == 2 && steps;
    case TV_PPD:
    case TV_AAM:
        return splits && p->term_count >= 2;
    case TV_ADMM:
        return !p->isotropic && steps;
    case TV_CP:
        return all_p_are_one(p) && steps;
    case TV_CONDAT:
        return all_p_are_one(p) && steps && p->loss == TV_LOSS_L2;
    }
    return false;
}

static bool annealing_fits(const tv_problem *p, const tv_options *options) {
    return options->anneal_count == 0 ||
           (options->anneal_count > 0 && options->anneal_count <= TV_MAX_DEPTH &&
            options->anneal_step > 0 && all_p_are_one(p) && options->combiner == TV_AAM);
}

bool tv_is_valid(const tv_problem *p, const tv_options *options) {
    if (!is_valid_shape(p) || p->term_count < 1 || p->term_count > TV_MAX_TERMS || !p->y ||
        !options->x || options->threads < 1 || options->threads > TV_MAX_THREADS ||
        !(p->low <= p->high) || !(p->l1 >= 0))
        return false;
    for (int k = 0; k < p->term_count; k++)
        if (!is_valid_term(p, options, k))
            return false;
    return combiner_fits(p, options) && annealing_fits(p, options);
}

size_t tv_stride(const tv_problem *p, int axis) {
    size_t stride = 1;
    for (int later = axis + 1; later < p->rank; later++)
        stride *= p->shape[later];
    return stride;
}

tv_span tv_row_span(const tv_solver *s, size_t row) {
    const tv_problem *p = &s->problem;
    tv_span span = {.start = row * s->width, .end = s->width, .width = s->width};
    for (int axis = p->rank - 2; axis >= 0; axis--) {
        size_t index = axis ? row % p->shape[axis] : row;
        row = axis ? row / p->shape[axis] : 0;
        for (int k = 0; k < p->term_count; k++)
            if (p->terms[k].axis == axis) {
                span.first |= (unsigned)(index == 0) << k;
                span.last |= (unsigned)(index == p->shape[axis] - 1) << k;
            }
    }
    return span;
}

tv_edges tv_edges_of(const tv_solver *s, int k) {
    const tv_term *t = &s->problem.terms[k];
    return (tv_edges){s->options.duals[k],
                      t->weights,
                      t->lam,
                      tv_stride(&s->problem, t->axis),
                      t->axis == s->problem.rank - 1,
                      .share = 1};
}

tv_fit tv_fit_of(const tv_solver *s, tv_view y, tv_view weights) {
    const tv_problem *p = &s->problem;
    tv_fit fit = {
        y, weights, p->loss, tv_is_plain(p) ? 0 : p->l1, p->low - s->center, p->high - s->center};
    if (fit.l1 > 0)
        fit.low = fmin(fit.low, 0), fit.high = fmax(fit.high, 0);
    return fit;
}

tv_driver tv_driver_of(const tv_solver *s, int k) {
    const tv_term *t = &s->problem.terms[k];
    const tv_edges edges = tv_edges_of(s, k);
    return (tv_driver){
        .kernels = s->kernels,
        .threads = s->options.threads,
        .rows = s->rows,
        .width = s->width,
        .length = s->problem.shape[t->axis],
        .row_step = edges.along_row ? 0 : edges.stride / s->width,
        .method = s->options.method,
        .model = {.p = t->p, .edge_weights = t->weights, .cancel = &s->cancelled},
    };
}

double tv_step_ratio(const tv_solver *s, double step) {
    return step > s->options.least_step ? 1 / sqrt(1 + 2 * s->options.convexity * step) : 1;
}
