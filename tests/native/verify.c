/* The primal and dual objectives, from their definitions and with none of the library's code. */
#include "check.h"

/* Room for the order of summation, and for duals that are stored in float32. */
static double slack(const job *j) {
    const bool single = j->options.precision == TV_FLOAT32 || j->problem.type == TV_FLOAT32;
    return (single ? 1e-6 : 1e-10) * j->found.objective;
}

static size_t stride_of(const job *j, const tv_term *t) {
    size_t stride = 1;
    for (int axis = t->axis + 1; axis < j->problem.rank; axis++)
        stride *= j->problem.shape[axis];
    return stride;
}

static double edge_weight(const tv_term *t, size_t i) {
    return t->lam * (t->weights ? t->weights[i] : 1);
}

static double gather(double sum, double value, double p) {
    return isinf(p) ? fmax(sum, fabs(value)) : sum + (p == 1 ? fabs(value) : pow(fabs(value), p));
}

static double norm(double sum, double p) {
    return isinf(p) ? sum : pow(sum, 1 / p);
}

static double objective(const job *j) {
    const tv_problem *p = &j->problem;
    double total = 0, *squares = memset(allocate(j->size, sizeof total), 0, j->size * sizeof total);
    for (const tv_term *t = p->terms; t < p->terms + p->term_count; t++) {
        const size_t stride = stride_of(j, t), n = p->shape[t->axis];
        for (size_t fibre = 0; fibre < j->size / n; fibre++) {
            const size_t first = fibre / stride * stride * n + fibre % stride;
            double sum = 0;
            for (size_t i = first; i < first + (n - 1) * stride; i += stride) {
                const double jump = edge_weight(t, i) * (job_x(j, i + stride) - job_x(j, i));
                sum = gather(sum, jump, t->p);
                squares[i] += jump * jump;
            }
            total += p->isotropic ? 0 : norm(sum, t->p);
        }
    }
    for (size_t i = 0; i < j->size; i++) {
        const double x = job_x(j, i), error = fabs(x - get(p->y, p->type, i));
        const double loss = p->loss == TV_LOSS_L1 ? error : error * error / 2;
        total += loss * (p->data_weights ? p->data_weights[i] : 1) + p->l1 * fabs(x);
        total += p->isotropic ? sqrt(squares[i]) : 0;
    }
    free(squares);
    return total;
}

/* The plain anisotropic model's dual objective, at the stored duals made feasible. */
static double lower_bound(const job *j) {
    const tv_problem *p = &j->problem;
    double total = 0, *shift = memset(allocate(j->size, sizeof total), 0, j->size * sizeof total);
    for (int k = 0; k < p->term_count; k++) {
        const tv_term *t = &p->terms[k];
        const size_t stride = stride_of(j, t), n = p->shape[t->axis];
        const double q = 1 / (1 - 1 / t->p);
        for (size_t fibre = 0; fibre < j->size / n; fibre++) {
            const size_t first = fibre / stride * stride * n + fibre % stride;
            const size_t last = first + (n - 1) * stride;
            double sum = 0;
            for (size_t i = first; i < last && t->p > 1; i += stride)
                sum = gather(sum, get(j->options.duals[k], j->options.precision, i) / t->lam, q);
            const double shrink = fmax(norm(sum, q), 1);
            for (size_t i = first; i < last; i += stride) {
                double u = get(j->options.duals[k], j->options.precision, i) / shrink;
                u = fmax(-edge_weight(t, i), fmin(u, edge_weight(t, i)));
                shift[i] += u, shift[i + stride] -= u;
            }
        }
    }
    for (size_t i = 0; i < j->size; i++)
        total -= shift[i] * (get(p->y, p->type, i) + shift[i] / 2);
    free(shift);
    return total;
}

void verify_certificate(const job *j) {
    const tv_problem *p = &j->problem;
    const double primal = objective(j);
    REQUIRE(j, j->found.excess >= 0);
    REQUIRE(j, fabs(primal - j->found.objective) <= 1e-10 * primal);
    if (p->loss == TV_LOSS_L2 && !p->data_weights && !p->l1 && !p->isotropic)
        REQUIRE(j, primal - lower_bound(j) <= j->found.excess + slack(j));
}

void verify_agreement(const job *a, const job *b) {
    REQUIRE(a, a->found.objective - a->found.excess <= b->found.objective * (1 + 1e-10));
    REQUIRE(b, b->found.objective - b->found.excess <= a->found.objective * (1 + 1e-10));
}
