/* What the dynamic programs for the two losses share. Here a data weight may be 0. */
#ifndef TV_DP_H
#define TV_DP_H

#include "l1.h"

enum {
    LEFT,
    RIGHT
};

typedef struct {
    double low, high;
} tv_interval;

TV_L1_INLINE double dp_weight(const tv_tube *tube, size_t i) {
    return tube_weight(tube_kind(tube), tube, i);
}

/* The bound on |u[i]|, which is 0 after the last sample. */
TV_L1_INLINE double dp_radius(const tv_tube *tube, size_t i) {
    return i + 1 < tube->n ? tube_radius(tube_kind(tube), tube, i) : 0;
}

TV_L1_INLINE bool dp_cancelled(const tv_tube *tube, size_t i) {
    return i % 65536 == 0 && tv_fiber_cancelled(tube->fiber);
}

/* The range of the observed samples, and of 0 if l1 > 0. It holds a solution. */
tv_interval tv_dp_range(const tv_tube *tube, double l1);

/* Takes x[i] and u[i] as the bounds on the level of sample i given the next, and leaves the
 * solution in x. */
void tv_dp_backtrack(const tv_tube *tube);

/* Finds a dual for the solution x + origin. Needs scratch for n values, and origin = 0 if l1 > 0.
 */
void tv_dp_dual(const tv_tube *tube, tv_loss loss, double l1, double origin, double *scratch);

#endif
