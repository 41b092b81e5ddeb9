/* Chooses the p = 1 solver of a fibre. */
#include <stdint.h>

#include "l1.h"

enum {
    LONG_FIBER = 2048, /* from which the coarse string is worth setting up */
    PATIENCE = 16,
    HORIZON = 1024
};

/* The l1 term only shrinks the plain solution, unless samples differ in weight. */
static bool runs_dp(tv_method method, const tv_fiber *fiber) {
    return method == TV_METHOD_DP || fiber->loss == TV_LOSS_L1 ||
           (fiber->l1 > 0 && fiber->data_weights);
}

/* With an l1 term, a missing sample has a cost of its own, and cannot be left out. */
static bool drops_missing(const tv_fiber *fiber) {
    return fiber->data_weights && fiber->l1 == 0;
}

static tv_tube whole_tube(const tv_fiber *fiber) {
    return (tv_tube){
        .n = fiber->n,
        .y = fiber->y,
        .lam = fiber->edge_weights ? fiber->lam : lesser(fiber->lam, TV_L1_MAX_BOUND),
        .edge_weights = fiber->edge_weights,
        .data_weights = fiber->data_weights,
        .x = fiber->x,
        .u = fiber->u,
        .fiber = fiber,
    };
}

/* Each of these three returns the number of samples solved, which is n unless cancelled. */

static size_t run_dp(const tv_tube *tube, void *scratch) {
    double l1 = lesser(tube->fiber->l1, TV_L1_MAX_BOUND);
    bool done = tube->fiber->loss == TV_LOSS_L1 ? tv_dp_absolute(tube, l1, scratch)
                                                : tv_dp_squared(tube, l1, scratch);
    return done ? tube->n : 0;
}

/* The linearised string wins while steps are found nearby, and the coarse one once they are not. */
size_t tv_fastest_string(const tv_tube *tube, void *scratch) {
    if (tv_closed_form(tube))
        return tube->n;
    size_t solved = 0;
    if (tube->n >= LONG_FIBER) {
        solved = tv_taut_linear(tube, 0, PATIENCE, HORIZON);
        solved = tv_taut_coarse(tube, solved, scratch);
    }
    return tv_taut_hybrid(tube, solved, scratch);
}

static size_t run_taut_string(tv_method method, const tv_tube *tube, void *scratch) {
    if (method == TV_METHOD_TAUT_CLASSIC)
        return tv_taut_classic(tube, 0, SIZE_MAX, scratch);
    if (method == TV_METHOD_TAUT_LINEAR)
        return tv_taut_linear(tube, 0, 0, 0);
    if (method == TV_METHOD_AUTO && tube_kind(tube) == TV_TUBE_PLAIN)
        return tv_solve_in_pieces(tube, scratch);
    return tv_taut_hybrid(tube, 0, scratch);
}

/* Soft thresholding, which leaves the dual as it is. */
static void shrink(double *x, size_t n, double l1) {
    for (size_t i = 0; i < n; i++)
        x[i] -= clamp(x[i], -l1, l1);
}

static void solve_directly(tv_method method, const tv_tube *tube, void *scratch) {
    bool dp = runs_dp(method, tube->fiber);
    size_t solved = dp ? run_dp(tube, scratch) : run_taut_string(method, tube, scratch);
    if (!dp && tube->fiber->l1 > 0)
        shrink(tube->x, solved, tube->fiber->l1);
    for (size_t i = solved; i < tube->n; i++) {
        tube->x[i] = tube->y[i];
        tube->u[i] = 0;
    }
}

static size_t solver_scratch_size(tv_method method, const tv_fiber *fiber) {
    if (method == TV_METHOD_PN)
        return tv_projected_newton_scratch_size(fiber->n);
    if (fiber->loss == TV_LOSS_L1)
        return tv_dp_absolute_scratch_size(fiber->n, fiber->l1);
    if (runs_dp(method, fiber))
        return tv_dp_squared_scratch_size(fiber->n, fiber->l1);
    if (method == TV_METHOD_AUTO)
        return tv_pieces_scratch_size(fiber->n);
    return method == TV_METHOD_TAUT_LINEAR ? 0 : tv_taut_classic_scratch_size(fiber->n);
}

size_t tv_l1_scratch_size(tv_method method, const tv_fiber *fiber) {
    return (drops_missing(fiber) ? tv_observed_scratch_size(fiber->n) : 0) +
           solver_scratch_size(method, fiber);
}

size_t tv_l1_solve(tv_method method, const tv_fiber *fiber) {
    tv_tube tube = whole_tube(fiber);
    if (method == TV_METHOD_PN)
        return tv_projected_newton(&tube, fiber->scratch);
    if (drops_missing(fiber)) {
        char *rest = (char *)fiber->scratch + tv_observed_scratch_size(fiber->n);
        tube = tv_observed_gather(fiber, fiber->scratch);
        if (tube.n)
            solve_directly(method, &tube, rest);
        tv_observed_spread(fiber, &tube);
    } else {
        solve_directly(method, &tube, fiber->scratch);
    }
    return 1;
}
