/* The hybrid taut string: the linearised one while its rereading pays, the classic one elsewhere.
 * Each spell of either wastes at most a fixed multiple of what the classic one then solves, so the
 * whole takes linear time. */
#include "l1.h"

enum {
    PATIENCE = 8,    /* reads of the linearised string that cost as much as one classic step */
    MIN_QUOTA = 1024 /* samples that the classic string solves before handing back */
};

size_t tv_taut_hybrid(const tv_tube *tube, size_t first, void *scratch) {
    size_t quota = MIN_QUOTA;
    while (first < tube->n && !tv_fiber_cancelled(tube->fiber)) {
        size_t reached = tv_taut_linear(tube, first, PATIENCE, 0);
        if (reached == tube->n)
            return reached;
        quota = reached - first < quota ? 2 * quota : MIN_QUOTA;
        first = tv_taut_classic(tube, reached, quota, scratch);
    }
    return first;
}
