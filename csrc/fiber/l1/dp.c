/* The steps before and after the forward pass of a dynamic program. */
#include "dp.h"

#include <math.h>

tv_interval tv_dp_range(const tv_tube *tube, double l1) {
    tv_interval range = l1 > 0 ? (tv_interval){0, 0} : (tv_interval){INFINITY, -INFINITY};
    for (size_t i = 0; i < tube->n; i++)
        if (dp_weight(tube, i) > 0)
            range = (tv_interval){lesser(range.low, tube->y[i]), greater(range.high, tube->y[i])};
    return range;
}

void tv_dp_backtrack(const tv_tube *tube) {
    /* Any level between the last sample's bounds is optimal. */
    double level = tube->x[tube->n - 1];
    for (size_t i = tube->n; i--;)
        tube->x[i] = level = clamp(level, tube->x[i], tube->u[i]);
}

/* The subdifferential of scale * |value|. */
TV_L1_INLINE tv_interval kink(double value, double scale) {
    return (tv_interval){value > 0 ? scale : -scale, value < 0 ? -scale : scale};
}

/* The subdifferential of sample i's terms, in which u[i] - u[i-1] must lie. */
TV_L1_INLINE tv_interval slopes(const tv_tube *tube, tv_loss loss, double l1, double origin,
                                size_t i) {
    double weight = dp_weight(tube, i);
    double residual = weight > 0 ? tube->x[i] - (tube->y[i] - origin) : 0;
    tv_interval fit = loss == TV_LOSS_L1 ? kink(residual, weight)
                                         : (tv_interval){weight * residual, weight * residual};
    tv_interval sparsity = kink(tube->x[i], l1);
    return (tv_interval){fit.low + sparsity.low, fit.high + sparsity.high};
}

/* Forward, the interval of duals that can be reached at each edge; backward, a choice from each.
 * Clamping stands in for intersection, so that rounding cannot empty an interval or leave the
 * bounds. */
void tv_dp_dual(const tv_tube *tube, tv_loss loss, double l1, double origin, double *scratch) {
    double *lows = scratch, *u = tube->u;
    size_t last = tube->n - 1;
    tv_interval reach = {0, 0};
    for (size_t i = 0; i < last; i++) {
        tv_interval change = slopes(tube, loss, l1, origin, i);
        tv_interval allowed = kink(tube->x[i + 1] - tube->x[i], dp_radius(tube, i));
        lows[i] = reach.low = clamp(reach.low + change.low, allowed.low, allowed.high);
        u[i] = reach.high = clamp(reach.high + change.high, allowed.low, allowed.high);
    }
    u[last] = 0;
    for (size_t i = last; i > 0; i--) {
        tv_interval change = slopes(tube, loss, l1, origin, i);
        u[i - 1] = clamp(u[i] - (change.low + change.high) / 2, lows[i - 1], u[i - 1]);
    }
}
