/* From a fibre to the normalised dual problem, and the cases with a closed form. */
#include <stdint.h>
#include <string.h>

#include "lp.h"
#include "vector.h"

/* Whole cache lines, with room for the two zeros. An odd count of lines keeps the arrays from
 * sharing cache sets. */
static size_t array_stride(size_t n) {
    return ((n / 8 + 2) | 1) * 8;
}

size_t tv_lp_bytes(size_t n, size_t arrays) {
    size_t per_value = (arrays + 3) * sizeof(double); /* b, spare, and one for offers */
    return n > SIZE_MAX / per_value - 32 ? SIZE_MAX : array_stride(n) * per_value;
}

double *tv_lp_take(tv_lp *lp) {
    double *array = lp->free + 2;
    lp->free += array_stride(lp->m + 1);
    array[-1] = array[lp->m] = 0;
    return array;
}

/* Sets unit, b and radius. Returns false if y is constant. */
static bool normalise(tv_lp *lp) {
    const double *y = lp->fiber->y;
    for (size_t i = 0; i < lp->m; i++)
        lp->b[i] = 0.5 * y[i + 1] - 0.5 * y[i]; /* a whole difference could overflow */
    double top = tv_lp_norm(lp->b, lp->m, INFINITY);
    if (top == 0)
        return false;
    lp->unit = ldexp(1, ilogb(tv_lp_max(top, 0x1p-1022)));
    lp->radius = lp->fiber->lam / lp->unit;
    tv_lp_scale(lp->b, lp->m, 2 / lp->unit, lp->b);
    return true;
}

/* A lower bound on ||a||_q that takes no powers. */
static double cheap_norm(const tv_lp *lp, const double *a) {
    return tv_lp_norm(a, lp->m, lp->q <= 2 ? 2 : INFINITY);
}

/* The mean of y is the solution if its dual, the running sum of mean - y, is feasible. */
static bool solve_flat(tv_lp *lp) {
    const tv_fiber *fiber = lp->fiber;
    if (lp->radius < 0.25 * cheap_norm(lp, lp->b))
        return false; /* Au = b is out of reach */
    double inverse = 1 / lp->unit, first = fiber->y[0] * inverse, mean = 0, sum = 0;
    for (size_t i = 0; i < fiber->n; i++)
        mean += fiber->y[i] * inverse - first;
    mean /= (double)fiber->n;
    for (size_t i = 0; i < lp->m; i++)
        lp->spare[i] = sum += mean - (fiber->y[i] * inverse - first);
    if (cheap_norm(lp, lp->spare) > lp->radius || tv_lp_norm(lp->spare, lp->m, lp->q) > lp->radius)
        return false;
    tv_lp_scale(lp->spare, lp->m, lp->unit, fiber->u);
    for (size_t i = 0; i < fiber->n; i++)
        fiber->x[i] = (first + mean) * lp->unit;
    return true;
}

/* When lam is lost in the rounding of b, the jumps of x are those of y. */
static bool solve_negligible(tv_lp *lp) {
    if (lp->radius * (double)lp->m > 1e-16)
        return false;
    tv_lp_align(lp->b, lp->m, lp->p, lp->fiber->lam, lp->fiber->u);
    tv_lp_write_tied(lp->fiber, 1);
    return true;
}

/* A guess far from the sphere, or not finite, says nothing about the solution. */
static bool adopt_guess(const tv_lp *lp) {
    double *u = lp->fiber->u;
    tv_lp_scale(u, lp->m, 1 / lp->unit, u);
    double size = sqrt(tv_lp_dot(u, u, lp->m)) / lp->radius;
    return size > 1e-9 && size < 1e9;
}

bool tv_lp_begin(tv_lp *lp, const tv_fiber *fiber) {
    *lp = (tv_lp){
        .fiber = fiber,
        .m = fiber->n - 1,
        .p = fiber->p,
        .q = 1 + 1 / (fiber->p - 1),
        .free = fiber->scratch,
        .gap = INFINITY,
        .last_gap = INFINITY,
        /* The margin is for the rounding of x, and of whoever sums the gap again. */
        .target = tv_lp_max(tv_lp_max(0.9 * fiber->tol - 2e-13, 0.25 * fiber->tol), 2e-15),
    };
    lp->b = tv_lp_take(lp);
    lp->spare = tv_lp_take(lp);
    fiber->u[lp->m] = 0;
    if (!normalise(lp)) {
        memcpy(fiber->x, fiber->y, fiber->n * sizeof(double));
        memset(fiber->u, 0, fiber->n * sizeof(double));
        return false;
    }
    if (solve_flat(lp) || solve_negligible(lp))
        return false;
    lp->has_guess = fiber->warm && adopt_guess(lp);
    return true;
}
