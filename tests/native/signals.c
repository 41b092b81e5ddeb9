/* The calls that need no tv_solver: the range, one short signal and the path. */
#include "check.h"

void check_range(void) {
    EACH_ISA(isa)
        EACH_TYPE(type)
            for (size_t n = 1; n <= 130; n++) {
                void *values = memset(allocate(n, size_of(type)), 0, n * size_of(type));
                double range[2];
                for (size_t i = 0; i < n; i++) {
                    set(values, type, i, i % 2 ? 3 : -2);
                    REQUIRE(NULL, tv_range(values, type, n, isa, range));
                    REQUIRE(NULL, range[0] == (i % 2 ? 0 : -2) && range[1] == (i % 2   ? 3
                                                                               : n > 1 ? 0
                                                                                       : -2));
                    set(values, type, i, i % 3 ? NAN : INFINITY);
                    REQUIRE(NULL, !tv_range(values, type, n, isa, range));
                    set(values, type, i, 0);
                }
                free(values);
            }
}

void check_signal(void) {
    static const double NORMS[] = {1, 1.5, 2, INFINITY};
    EACH(p, NORMS) {
        double pair[2];
        tv_signal signal = {.y = (double[]){0, 1}, .n = 2, .lam = 0.1, .p = *p, .tol = 1e-12};
        REQUIRE(NULL, tv_solve_signal(&signal, pair, NULL) == TV_OK);
        REQUIRE(NULL, fabs(pair[0] - 0.1) < 1e-6 && fabs(pair[1] - 0.9) < 1e-6);
        signal.lam = NAN;
        REQUIRE(NULL, tv_solve_signal(&signal, pair, NULL) == TV_INVALID);

        for (size_t n = 2; n < 70; n += 3) {
            job j = job_new((size_t[]){n, 0}, 0, TV_FLOAT64, TV_DIRECT);
            j.problem.terms[0].p = *p, j.options.tol = 1e-9;
            double *x = allocate(n, sizeof *x), *weights = NULL;
            if (*p == 1 && n % 2) {
                job_weigh_edges(&j);
                weights = allocate(n - 1, sizeof *x);
                memcpy(weights, j.problem.terms[0].weights, (n - 1) * sizeof *x);
            }
            job_converge(&j);
            signal = (tv_signal){j.problem.y, n, 0.1, *p, weights, TV_METHOD_AUTO, 1e-9};
            tv_proof proof = {.u = allocate(n, sizeof *x), .isa = tv_best_isa()};
            REQUIRE(&j, tv_solve_signal(&signal, x, weights ? NULL : &proof) == TV_OK);
            REQUIRE(&j,
                    weights || fabs(proof.certificate.objective / j.found.objective - 1) < 1e-8);
            REQUIRE(&j, !weights || tv_solve_signal(&signal, x, &proof) == TV_INVALID);
            for (size_t i = 0; i < n; i++)
                REQUIRE(&j, fabs(x[i] - job_x(&j, i)) < 1e-4);
            free(x), free(weights), free(proof.u), job_free(&j);
        }
    }
}

static tv_path *whole_path(const double *y, size_t n, double p, bool fixed_ends) {
    tv_path *path;
    REQUIRE(NULL, tv_path_create(y, n, p, fixed_ends, &path) == TV_OK);
    for (bool done = false; !done;)
        REQUIRE(NULL, tv_path_step(path, 7, &done) == TV_OK);
    return path;
}

/* Along any path, lam and the loss rise as the variation falls. */
static void verify_signature(const tv_path *path) {
    const size_t size = tv_path_size(path);
    double *lam = allocate(size, sizeof *lam), *variation = allocate(size, sizeof *lam),
           *loss = allocate(size, sizeof *lam);
    tv_path_signature(path, lam, variation, loss);
    REQUIRE(NULL, lam[0] == 0 && loss[0] == 0);
    for (size_t k = 1; k < size; k++)
        REQUIRE(NULL, lam[k] >= lam[k - 1] && variation[k] < variation[k - 1] && loss[k] > 0);
    free(lam), free(variation), free(loss);
}

void check_path(void) {
    /* A bump two samples wide goes at lam = 1. */
    double bump[] = {0, 0, 0, 1, 1, 0, 0, 0}, flat[COUNT(bump)];
    tv_path *path = whole_path(bump, COUNT(bump), 1, false);
    REQUIRE(NULL, tv_path_at(path, 0.99, flat) == TV_OK && flat[3] == 1 && flat[4] == 1);
    REQUIRE(NULL, tv_path_at(path, 1.01, flat) == TV_OK && flat[3] == 0 && flat[4] == 0);
    tv_path_destroy(path);

    for (size_t n = 2; n < 600; n += 1 + n / 2) {
        job j = job_new((size_t[]){n, 0}, 0, TV_FLOAT64, TV_DIRECT);
        j.problem.loss = TV_LOSS_L1, j.problem.terms[0].lam = 1.3;
        job_converge(&j);
        const double *y = j.problem.y;
        double *x = allocate(n, sizeof *x);
        for (int kind = 0; kind < 4; kind++) {
            const bool fixed_ends = kind & 1;
            path = whole_path(y, n, kind & 2 ? 0.5 : 1, fixed_ends);
            verify_signature(path);
            REQUIRE(&j, tv_path_at(path, 1.3, x) == TV_OK);
            REQUIRE(&j, !fixed_ends || (x[0] == y[0] && x[n - 1] == y[n - 1]));
            double objective = 0;
            for (size_t i = 0; i < n; i++)
                objective += fabs(x[i] - y[i]) + (i ? 1.3 * fabs(x[i] - x[i - 1]) : 0);
            REQUIRE(&j, kind || fabs(objective - j.found.objective) < 1e-9 * objective);
            tv_path_destroy(path);
        }
        free(x), job_free(&j);
    }
}
