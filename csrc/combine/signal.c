/* One signal straight through a scalar solver, for callers who make many small calls. */
#include <stdint.h>
#include <stdlib.h>

#include "combine/solver.h"
#include "fiber/lp/vector.h"

enum {
    ALIGNMENT = 64,
    MOST_ITERATIONS = 1000 /* far more than a Newton or interior-point method takes */
};

/* Sums and products of values within this size, either way, stay normal numbers. */
static const double TAME = 1e100;

static bool has_tame_weights(const tv_fiber *fiber) {
    for (size_t i = 0; fiber->edge_weights && i + 1 < fiber->n; i++)
        if (!(fiber->edge_weights[i] >= 0 && fiber->edge_weights[i] <= TAME))
            return false;
    return true;
}

static bool is_tame(const tv_fiber *fiber) {
    return fiber->n > 0 && fiber->p >= 1 && fiber->lam >= 1 / TAME && fiber->lam <= TAME &&
           tv_lp_dot(fiber->y, fiber->y, fiber->n) <= TAME * TAME && has_tame_weights(fiber);
}

/* Returns false for want of memory. */
static bool certify(const tv_fiber *fiber, size_t iterations, tv_proof *proof) {
    tv_solver s = {.problem = {.rank = 1,
                               .shape = {fiber->n},
                               .type = TV_FLOAT64,
                               .y = fiber->y,
                               .term_count = 1,
                               .terms = {{.lam = fiber->lam, .p = fiber->p}}},
                   .options = {.threads = 1, .x = fiber->x, .duals = {fiber->u}},
                   .kernels = tv_kernels_for(proof->isa, TV_FLOAT64),
                   .rows = 1,
                   .width = fiber->n};
    if (!(s.sums = malloc(tv_certificate_blocks(&s) * sizeof *s.sums)))
        return false;
    const tv_sums sums = tv_certify(&s);
    proof->certificate = (tv_certificate){sums.objective, sums.excess, iterations};
    free(s.sums);
    return true;
}

tv_status tv_solve_signal(const tv_signal *signal, double *x, tv_proof *proof) {
    tv_fiber fiber = {.n = signal->n,
                      .y = signal->y,
                      .lam = signal->lam,
                      .p = signal->p,
                      .edge_weights = signal->weights,
                      .tol = signal->tol,
                      .max_iter = MOST_ITERATIONS,
                      .x = x};
    if (!is_tame(&fiber) || (proof && (fiber.n < 2 || fiber.edge_weights)))
        return TV_INVALID;
    bool l1 = fiber.p == 1;
    size_t scratch = (l1 ? tv_l1_scratch_size : tv_lp_scratch_size)(signal->method, &fiber);
    size_t dual = proof ? 0 : fiber.n * sizeof(double);
    if (scratch > SIZE_MAX - ALIGNMENT - dual)
        return TV_NO_MEMORY;
    char *block = malloc(dual + ALIGNMENT + scratch);
    if (!block)
        return TV_NO_MEMORY;
    fiber.u = proof ? proof->u : (double *)block;
    fiber.scratch = block + dual + (-(uintptr_t)(block + dual) & (ALIGNMENT - 1));
    size_t iterations = (l1 ? tv_l1_solve : tv_lp_solve)(signal->method, &fiber);
    free(block);
    return !proof || certify(&fiber, iterations, proof) ? TV_OK : TV_NO_MEMORY;
}
