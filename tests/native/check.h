/* Checks of csrc/tv.h that need no Python, so that sanitizers and emulators can run them. */
#ifndef CHECK_H
#define CHECK_H

#include "tv.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define COUNT(array) (sizeof(array) / sizeof *(array))
#define EACH(item, array)                                                                          \
    for (__typeof__(&*(array)) item = array; item < (array) + COUNT(array); item++)
#define EACH_ISA(isa) for (tv_isa isa = TV_ISA_BASELINE; isa <= tv_best_isa(); isa++)
#define EACH_TYPE(type) for (tv_type type = TV_FLOAT32; type <= TV_FLOAT64; type++)
#define EACH_COMBINER(c) for (tv_combiner c = TV_DIRECT; c <= TV_KOLMOGOROV; c++)

/* Ends the program unless the condition holds, describing the job if there is one. */
#define REQUIRE(j, condition) ((condition) ? (void)0 : fail(j, #condition, __FILE__, __LINE__))

/* A problem that owns its arrays, each on the heap with no byte to spare. */
typedef struct {
    tv_problem problem;
    tv_options options;
    size_t size;
    tv_solver *solver;
    tv_certificate found;
} job;

_Noreturn void fail(const job *j, const char *condition, const char *file, int line);

void *allocate(size_t count, size_t item);
size_t size_of(tv_type type);
double get(const void *array, tv_type type, size_t i);
void set(void *array, tv_type type, size_t i, double value);

/* A number from 0 to 1 that depends on the key alone. */
double noise(size_t key);

/* Noisy plateaus from 0 to 1, with a term of p = 1 on each axis from `first_axis` on. The shape
 * ends at its first 0. */
job job_new(const size_t *shape, int first_axis, tv_type type, tv_combiner combiner);
void job_weigh_edges(job *j);
void job_weigh_samples(job *j);

/* Makes a new solver from the job as it now stands. */
void job_start(job *j);
void job_step(job *j, size_t iterations);

/* Steps until the gap is at most options.tol, and tests the last certificate. */
void job_converge(job *j);

bool job_same_bits(const job *a, const job *b);
double job_x(const job *j, size_t i);
void job_free(job *j);

/* Tests job.found against the objective and, for the plain model, the dual, both summed here. */
void verify_certificate(const job *j);

/* Two solves of one problem: neither's lower bound may pass the other's objective. */
void verify_agreement(const job *a, const job *b);

void check_steps(void), check_shapes(void), check_methods(void), check_norms(void);
void check_models(void), check_warm(void), check_reload(void), check_invalid(void);
void check_threads(void), check_callers(void), check_cancel(void), check_refine(void);
void check_range(void), check_signal(void), check_path(void), check_huge(void);

#endif
