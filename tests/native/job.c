/* Makes test problems and drives a solver over them. */
#include "check.h"

#include <stdint.h>

void *allocate(size_t count, size_t item) {
    void *block = malloc(count * item);
    REQUIRE(NULL, block);
    return block;
}

size_t size_of(tv_type type) {
    return type == TV_FLOAT32 ? sizeof(float) : sizeof(double);
}

double get(const void *array, tv_type type, size_t i) {
    return type == TV_FLOAT32 ? ((const float *)array)[i] : ((const double *)array)[i];
}

void set(void *array, tv_type type, size_t i, double value) {
    if (type == TV_FLOAT32)
        ((float *)array)[i] = (float)value;
    else
        ((double *)array)[i] = value;
}

double noise(size_t key) {
    uint64_t bits = key + 1;
    for (int round = 0; round < 3; round++)
        bits *= 0x9e3779b97f4a7c15u, bits ^= bits >> 29;
    return (double)(bits >> 11) * 0x1p-53;
}

job job_new(const size_t *shape, int first_axis, tv_type type, tv_combiner combiner) {
    job j = {.problem = {.type = type, .high = 1},
             .options = {.combiner = combiner,
                         .precision = type,
                         .isa = tv_best_isa(),
                         .threads = 1,
                         .tol = 1e-4,
                         .max_iter = 1000000,
                         .cold_passes = 3,
                         .step = combiner == TV_CONDAT ? 0.1 : 1,
                         .convexity = combiner == TV_CONDAT ? 0 : 0.3,
                         .least_step = 0.1},
             .size = 1};
    tv_problem *p = &j.problem;
    for (; shape[p->rank]; p->rank++) {
        j.size *= p->shape[p->rank] = shape[p->rank];
        if (p->rank >= first_axis)
            p->terms[p->term_count++] = (tv_term){.axis = p->rank, .lam = 0.1, .p = 1};
    }
    void *y = allocate(j.size, size_of(type));
    for (size_t i = 0; i < j.size; i++)
        set(y, type, i, (noise(i / 5) + noise(i + j.size)) / 2);
    p->y = y;
    return j;
}

/* About one in ten is 0. */
static double *some_weights(size_t n, size_t key) {
    double *weights = allocate(n, sizeof *weights);
    for (size_t i = 0; i < n; i++)
        weights[i] = i && noise(i + key) < 0.1 ? 0 : 0.5 + noise(i + 2 * key) / 2;
    return weights;
}

void job_weigh_edges(job *j) {
    for (int k = 0; k < j->problem.term_count; k++)
        j->problem.terms[k].weights = some_weights(j->size, 1000 + k);
}

void job_weigh_samples(job *j) {
    j->problem.data_weights = some_weights(j->size, 77);
}

void job_start(job *j) {
    tv_options *o = &j->options;
    if (!o->x) {
        o->x = allocate(j->size, size_of(j->problem.type));
        for (int k = 0; k < j->problem.term_count; k++)
            o->duals[k] = allocate(j->size, size_of(o->precision));
    }
    tv_solver_destroy(j->solver);
    bool anneal = o->combiner == TV_AAM && o->method == TV_METHOD_AUTO;
    for (int k = 0; k < j->problem.term_count; k++)
        anneal &= j->problem.terms[k].p == 1;
    o->anneal_count = anneal ? 8 : 0, o->anneal_step = 1e-3;
    REQUIRE(j, tv_solver_create(&j->problem, o, &j->solver) == TV_OK);
    tv_solver_anneal(j->solver, anneal);
}

void job_step(job *j, size_t iterations) {
    REQUIRE(j, tv_solver_step(j->solver, iterations, &j->found) == TV_OK);
}

void job_converge(job *j) {
    if (!j->solver)
        job_start(j);
    const bool direct = j->options.combiner == TV_DIRECT;
    size_t iterations = direct ? 1 : 8;
    for (;; iterations += iterations / 2) {
        job_step(j, iterations);
        if (j->found.excess <= j->options.tol * j->found.objective)
            break;
        REQUIRE(j, !direct && iterations < 20000);
    }
    verify_certificate(j);
}

bool job_same_bits(const job *a, const job *b) {
    bool same = !memcmp(a->options.x, b->options.x, a->size * size_of(a->problem.type));
    return same && a->found.objective == b->found.objective && a->found.excess == b->found.excess;
}

double job_x(const job *j, size_t i) {
    return get(j->options.x, j->problem.type, i);
}

void job_free(job *j) {
    tv_solver_destroy(j->solver);
    for (int k = 0; k < j->problem.term_count; k++)
        free(j->options.duals[k]), free((void *)j->problem.terms[k].weights);
    free(j->options.x), free((void *)j->problem.y), free((void *)j->problem.data_weights);
}
