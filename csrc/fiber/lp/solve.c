/* The entry points for p > 1. */
#include <stdint.h>

#include "lp.h"

size_t tv_lp_scratch_size(tv_method method, const tv_fiber *fiber) {
    (void)method;
    return tv_lp_bytes(fiber->n, TV_LP_FIRST_ORDER_ARRAYS);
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
        tv_lp_gp(&lp, SIZE_MAX);
    else if (method == TV_METHOD_MSN_GP)
        tv_lp_msn_gp(&lp);
    else
        tv_lp_msn(&lp);
    tv_lp_finish(&lp);
    return lp.iterations;
}
