/* From the best pair back to the fibre's x and u, losing as few digits of the gap as possible. */
#include <string.h>

#include "lp.h"
#include "vector.h"

void tv_lp_write_tied(const tv_fiber *fiber, double tie) {
    fiber->x[0] = fiber->y[0] + tie * fiber->u[0];
    for (size_t i = 1; i < fiber->n; i++)
        fiber->x[i] = fiber->y[i] + tie * (fiber->u[i] - fiber->u[i - 1]);
}

/* The mean over the fibre of the running sum of d - b. */
static double mean_change(const tv_lp *lp, const double *d) {
    double change = 0, sum = 0;
    for (size_t i = 0; i < lp->m; i++)
        sum += change += d[i] - lp->b[i];
    return sum / (double)lp->fiber->n;
}

/* Turns the jumps in fiber->x into the x that has them and the mean of y, by adding to y, whose
 * digits matter when the change is small. */
static void write_corrected(const tv_lp *lp) {
    double *x = lp->fiber->x, change = -mean_change(lp, x);
    x[lp->m] = 0;
    for (size_t i = 0; i <= lp->m; i++) {
        double next = change + (x[i] - lp->b[i]);
        x[i] = lp->fiber->y[i] + change * lp->unit;
        change = next;
    }
}

/* Adding and subtracting the result rounds a jump to the precision of x, so that equal jumps stay
 * equal, as a large p needs. It is 0 if the bias of that rounding could add up to spoil the gap. */
static double rounder(const tv_lp *lp) {
    double n = (double)lp->fiber->n;
    double top = tv_lp_norm(lp->fiber->y, lp->fiber->n, INFINITY) / lp->unit;
    double coarse = ldexp(1.5, ilogb(top) + 2), drift = n * coarse * 0x1p-53;
    return n * drift * drift < lp->target * lp->best_dual ? coarse : 0;
}

/* The same x by a compensated sum of its jumps, in which a large lam would magnify any noise. */
static void write_summed(const tv_lp *lp) {
    double *x = lp->fiber->x, coarse = rounder(lp), level = 0, lost = 0;
    for (size_t i = 0; i < lp->m; i++)
        x[i] = (x[i] + coarse) - coarse;
    double first = (lp->fiber->y[0] / lp->unit - mean_change(lp, x) + coarse) - coarse;
    x[lp->m] = 0;
    for (size_t i = 0; i <= lp->m; i++) {
        double jump = x[i], next = level + jump;
        x[i] = (first + (level + lost)) * lp->unit;
        lost += jump - (next - level);
        level = next;
    }
}

void tv_lp_finish(tv_lp *lp) {
    double *u = lp->fiber->u;
    if (isinf(lp->gap)) { /* stopped before any offer */
        memset(u, 0, lp->m * sizeof *u);
        lp->tie = 1;
    } else if (lp->gap > lp->target && lp->tie != 1 && !tv_fiber_cancelled(lp->fiber)) {
        tv_lp_offer_tied(lp, u, 1);
    }
    tv_lp_scale(u, lp->m, lp->unit, u);
    if (lp->tie != 0)
        tv_lp_write_tied(lp->fiber, lp->tie);
    else if (lp->radius < 1e-2)
        write_corrected(lp);
    else
        write_summed(lp);
}
