/* Chooses the p = 1 solver of a fibre. */
#include <math.h>
#include <stdint.h>

#include "l1.h"

static tv_tube whole_tube(const tv_fiber *fiber) {
    return (tv_tube){
        .n = fiber->n,
        .y = fiber->y,
        .lam = fiber->edge_weights ? fiber->lam : lesser(fiber->lam, TV_L1_MAX_BOUND),
        .edge_weights = fiber->edge_weights,
        .x = fiber->x,
        .u = fiber->u,
        .fiber = fiber,
    };
}

static void solve_tube(tv_method method, const tv_tube *tube, void *scratch) {
    size_t solved;
    if (method == TV_METHOD_AUTO && !tube->edge_weights && tv_closed_form(tube))
        return;
    if (method == TV_METHOD_TAUT_CLASSIC)
        solved = tv_taut_classic(tube, 0, SIZE_MAX, scratch);
    else if (method == TV_METHOD_TAUT_LINEAR)
        solved = tv_taut_linear(tube, 0, INFINITY);
    else
        solved = tv_taut_hybrid(tube, scratch);
    /* A cancelled solve still leaves a feasible pair. */
    for (size_t i = solved; i < tube->n; i++) {
        tube->x[i] = tube->y[i];
        tube->u[i] = 0;
    }
}

size_t tv_l1_scratch_size(tv_method method, const tv_fiber *fiber) {
    size_t size = fiber->data_weights ? tv_observed_scratch_size(fiber->n) : 0;
    return size + (method == TV_METHOD_TAUT_LINEAR ? 0 : tv_taut_classic_scratch_size(fiber->n));
}

size_t tv_l1_solve(tv_method method, const tv_fiber *fiber) {
    if (!fiber->data_weights) {
        tv_tube tube = whole_tube(fiber);
        solve_tube(method, &tube, fiber->scratch);
        return 1;
    }
    tv_tube tube = tv_observed_gather(fiber, fiber->scratch);
    if (tube.n)
        solve_tube(method, &tube, (char *)fiber->scratch + tv_observed_scratch_size(fiber->n));
    tv_observed_spread(fiber, &tube);
    return 1;
}
