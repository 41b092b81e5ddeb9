/* Yang's closed forms: up to lambda_min every sample keeps its own level, and from lambda_max on
 * the solution is the mean. Each test stops at the first sign that it will fail. */
#include <math.h>

#include "l1.h"

enum {
    BLOCK = 32
};

/* Sets u to lam times the sign of each difference, and checks that x keeps those signs. */
static bool keeps_every_step(const tv_tube *tube) {
    const double *y = tube->y;
    size_t end = tube->n - 1;
    double before = 0, previous = 0;
    for (size_t i = 0; i <= end; i++) {
        double after = i < end ? copysign(tube->lam, y[i + 1] - y[i]) : 0, move = after - before;
        if (i && copysign(1, before) * (y[i] - y[i - 1] + (move - previous)) < 0)
            return false;
        tube->x[i] = y[i] + move;
        tube->u[i] = before = after;
        previous = move;
    }
    return true;
}

/* Finds the mean less y[0], unless the ends of blocks already show that no line fits the tube. */
static bool find_mean(const tv_tube *tube, double *rise) {
    double base = tube->y[0], sum = 0, low = -INFINITY, high = INFINITY;
    size_t i = 0;
    for (; i + BLOCK < tube->n; i += BLOCK) {
        double inverse = 1 / (double)(i + BLOCK);
        sum += sum_about(tube->y + i, BLOCK, base);
        low = greater(low, (sum - tube->lam) * inverse);
        high = lesser(high, (sum + tube->lam) * inverse);
        if (low > high)
            return false;
    }
    sum += sum_about(tube->y + i, tube->n - i, base);
    *rise = sum / (double)tube->n;
    return low <= *rise && *rise <= high;
}

static bool is_flat(const tv_tube *tube) {
    double base = tube->y[0], lam = tube->lam, dual = 0, rise;
    if (!find_mean(tube, &rise))
        return false;
    size_t end = tube->n - 1;
    for (size_t i = 0; i < end; i++) {
        dual += rise - (tube->y[i] - base);
        if (fabs(dual) > lam)
            return false;
        tube->x[i] = base + rise;
        tube->u[i] = dual;
    }
    tube->x[end] = base + rise;
    tube->u[end] = 0;
    return true;
}

bool tv_closed_form(const tv_tube *tube) {
    return keeps_every_step(tube) || is_flat(tube);
}
