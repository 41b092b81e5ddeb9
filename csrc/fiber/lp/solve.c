/* The entry points for p > 1. */
#include <stdint.h>

#include "lp.h"

size_t tv_lp_scratch_size(tv_method method, const tv_fiber *fiber) {
    if (method == TV_METHOD_AUTO && fiber->p != 2)
        return tv_lp_bytes(fiber->n, TV_LP_INTERIOR_ARRAYS);
    return tv_lp_bytes(fiber->n, TV_LP_FIRST_ORDER_ARRAYS);
}

/* Newton's method needs few steps, and one or two from a good guess, but may not settle when p is
 * far from 2. The interior-point method always does. */
static void solve_second_order(tv_lp *lp) {
    tv_lp_newton(lp);
    if (!tv_lp_done(lp))
        tv_lp_interior(lp);
}

size_t tv_lp_solve(tv_method method, const tv_fiber *fiber) {
    tv_lp lp;
    if (!tv_lp_begin(&lp, fiber))
        return 1;
    if (method == TV_METHOD_GP)
        tv_lp_gp(&lp, SIZE_MAX);
    else if (method == TV_METHOD_FW)
        tv_lp_fw(&lp);
    else if (method == TV_METHOD_GP_FW)
        tv_lp_gp_fw(&lp);
    else if (lp.p != 2)
        solve_second_order(&lp);
    else if (method == TV_METHOD_MSN_GP)
        tv_lp_msn_gp(&lp);
    else
        tv_lp_msn(&lp);
    tv_lp_finish(&lp);
    return lp.iterations > 0 ? lp.iterations : 1;
}
