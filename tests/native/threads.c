/* The pool, several callers at once, and cancelling. */
#include "check.h"

#include <pthread.h>
#include <time.h>

/* Large enough to be shared among threads. */
static const size_t PICTURE[] = {259, 263, 0}, VOLUME[] = {19, 61, 67, 0}, SIGNAL[] = {300001, 0};

static job run(const size_t *shape, tv_combiner c, tv_isa isa, tv_type type, int threads) {
    job j = job_new(shape, c == TV_DIRECT && shape != SIGNAL, type, c);
    j.options.isa = isa, j.options.threads = threads;
    if (shape == VOLUME && c == TV_ADMM)
        job_weigh_edges(&j), job_weigh_samples(&j);
    job_start(&j);
    job_step(&j, c == TV_CP ? 9 : c == TV_DIRECT ? 1 : 2);
    return j;
}

static void compare(const size_t *shape, tv_combiner c, tv_isa isa, tv_type type) {
    static const int THREADS[] = {2, 16};
    job alone = run(shape, c, isa, type, 1);
    verify_certificate(&alone);
    EACH(threads, THREADS) {
        job shared = run(shape, c, isa, type, *threads);
        REQUIRE(&shared, job_same_bits(&shared, &alone));
        job_free(&shared);
    }
    job_free(&alone);
}

/* The work is split by code that all kernels share, so the combiners take them in turns. */
void check_threads(void) {
    EACH_COMBINER(c)
        compare(PICTURE, c, c % (tv_best_isa() + 1), c % 2);
    compare(VOLUME, TV_AAM, tv_best_isa(), TV_FLOAT32);
    compare(VOLUME, TV_CP, tv_best_isa(), TV_FLOAT32);
    compare(VOLUME, TV_ADMM, tv_best_isa(), TV_FLOAT64);
    compare(SIGNAL, TV_DIRECT, tv_best_isa(), TV_FLOAT64);
}

static void *call(void *result) {
    *(job *)result = run(PICTURE, TV_AAM, tv_best_isa(), TV_FLOAT32, 3);
    return NULL;
}

void check_callers(void) {
    pthread_t callers[4];
    job results[COUNT(callers)], alone = run(PICTURE, TV_AAM, tv_best_isa(), TV_FLOAT32, 1);
    for (size_t k = 0; k < COUNT(callers); k++)
        REQUIRE(NULL, !pthread_create(&callers[k], NULL, call, &results[k]));
    for (size_t k = 0; k < COUNT(callers); k++) {
        REQUIRE(NULL, !pthread_join(callers[k], NULL));
        REQUIRE(&results[k], job_same_bits(&results[k], &alone));
        job_free(&results[k]);
    }
    job_free(&alone);
}

static void *cancel_soon(void *solver) {
    nanosleep(&(struct timespec){.tv_nsec = 30000000}, NULL);
    tv_solver_cancel(solver);
    return NULL;
}

/* Each step would take days if the solver did not listen. */
void check_cancel(void) {
    for (tv_combiner c = TV_DR; c <= TV_KOLMOGOROV; c++) {
        job j = job_new(PICTURE, 0, TV_FLOAT32, c);
        j.options.threads = 3;
        job_start(&j);
        pthread_t other;
        REQUIRE(&j, !pthread_create(&other, NULL, cancel_soon, j.solver));
        REQUIRE(&j, tv_solver_step(j.solver, 2000000000, &j.found) == TV_CANCELLED);
        REQUIRE(&j, tv_solver_step(j.solver, 1, NULL) == TV_CANCELLED);
        REQUIRE(&j, !pthread_join(other, NULL));
        job_free(&j);
    }
}
