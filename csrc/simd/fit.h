/* The proximal operator of a tv_fit, sample by sample. */
#ifndef TV_FIT_H
#define TV_FIT_H

#include "simd/kernels.h"
#include "simd/vector.h"

typedef struct {
    vec step, l1, low, high;
    bool absolute;
} fit_step;

INLINE fit_step prepare_fit(const tv_fit *fit, double step) {
    return (fit_step){splat((real)step), splat((real)(step * fit->l1)), splat((real)fit->low),
                      splat((real)fit->high), fit->loss == TV_LOSS_L1};
}

/* The x in [low, high] that minimises  (x - a)^2 / 2 + step (w loss(x - y) + l1 |x|). */
INLINE vec fit_prox(const fit_step *f, vec a, vec y, vec w) {
    const vec pull = f->step * w, zero = {0};
    vec x;
    if (f->absolute) {
        /* Between the kinks at 0 and y the two slopes oppose each other; outside, they add. */
        x = clamp(a + flip(pull - f->l1, (bits)y), lesser(y, zero), greater(y, zero));
        x = clamp(x, a - (pull + f->l1), a + (pull + f->l1));
    } else {
        x = quotient(shrink(madd(pull, y, a), f->l1), 1 + pull);
    }
    return clamp(x, f->low, f->high);
}

#endif
