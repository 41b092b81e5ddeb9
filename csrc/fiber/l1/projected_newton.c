/* Projected Newton on the dual: minimise phi(u) = ||x(u)||^2 / 2 within the tube, where
 * x(u)[i] = y[i] + u[i] - u[i-1].
 *
 * An edge is active if u is at its bound there and the gradient pushes it outwards. The active
 * edges cut the reduced Hessian into independent blocks of second differences. So Newton's system
 * is solved by a running sum, which makes x constant on the block, and each block has its own step.
 */
#include <math.h>

#include "l1.h"

#define SUFFICIENT_DECREASE 0.05
#define NEAR_BOUND (1 - 1e-12) /* closer than this is at the bound, or steps would shrink to 0 */
#define ROUNDING 0x1p-50

enum {
    MAX_BACKTRACKS = 60
};

/* The samples first to last, with the fixed duals at both ends. */
typedef struct {
    size_t first, last;
    double before, after;
    double rise; /* the mean of x(u), less y[first] */
} block;

typedef struct {
    double primal, gap;
} certificate;

TV_L1_INLINE double radius(const tv_tube *tube, size_t i) {
    return tube_radius(tube_kind(tube), tube, i);
}

/* Minus the gradient of phi: the jump of x(u) across edge i. */
TV_L1_INLINE double jump(const tv_tube *tube, size_t i) {
    const double *u = tube->u;
    return (tube->y[i + 1] - tube->y[i]) + ((u[i + 1] - u[i]) - (u[i] - (i ? u[i - 1] : 0)));
}

static void find_active(const tv_tube *tube, bool *active) {
    for (size_t i = 0; i + 1 < tube->n; i++) {
        double bound = radius(tube, i), u = tube->u[i];
        active[i] = fabs(u) >= NEAR_BOUND * bound &&
                    (bound == 0 || copysign(1, u) * jump(tube, i) > ROUNDING * bound);
    }
    active[tube->n - 1] = true;
}

static block block_between(const tv_tube *tube, size_t first, size_t last) {
    block b = {first, last, first ? tube->u[first - 1] : 0, tube->u[last], 0};
    double sum = 0;
    for (size_t i = first; i <= last; i++)
        sum += tube->y[i] - tube->y[first];
    b.rise = (sum + (b.after - b.before)) / (double)(last - first + 1);
    return b;
}

static block block_from(const tv_tube *tube, const bool *active, size_t first) {
    size_t last = first;
    while (!active[last])
        last++;
    return block_between(tube, first, last);
}

/* Sets x to the mean of x(u) on each block, which unlike x(u) has no jumps made of rounding, and
 * `direction` to Newton's step. Returns the certificate of x and u. */
static certificate newton_step(const tv_tube *tube, const bool *active, double *direction) {
    const double *y = tube->y, *u = tube->u;
    certificate c = {0, 0};
    block previous = {0};
    for (size_t first = 0; first < tube->n; first = previous.last + 1) {
        block b = block_from(tube, active, first);
        double target = b.before, dual = b.before;
        for (size_t i = first; i <= b.last; i++) {
            double residual = b.rise - (y[i] - y[first]), error = residual - (u[i] - dual);
            c.primal += residual * residual / 2;
            c.gap += error * error / 2;
            target += residual;
            dual = u[i];
            direction[i] = target - dual;
            tube->x[i] = y[first] + b.rise;
        }
        if (first) {
            double step = (y[first] - y[previous.first]) + (b.rise - previous.rise);
            double variation = radius(tube, first - 1) * fabs(step);
            c.primal += variation;
            c.gap += variation - b.before * step;
        }
        previous = b;
    }
    return c;
}

TV_L1_INLINE double projected(const tv_tube *tube, const double *direction, double length,
                              size_t i) {
    double bound = radius(tube, i);
    return clamp(tube->u[i] + length * direction[i], -bound, bound);
}

/* Backtracks along the projected step by quadratic interpolation, and returns the first length
 * that lowers phi enough, or 0. The change in phi is found from its gradient, as phi would cancel.
 */
static double step_length(const tv_tube *tube, size_t first, size_t last, const double *direction) {
    double length = 1;
    for (int attempt = 0; attempt < MAX_BACKTRACKS; attempt++) {
        double linear = 0, quadratic = 0, previous = 0;
        for (size_t i = first; i < last; i++) {
            double move = projected(tube, direction, length, i) - tube->u[i];
            linear += move * jump(tube, i);
            quadratic += (move - previous) * (move - previous);
            previous = move;
        }
        quadratic += previous * previous;
        if (quadratic == 0)
            break;
        if (linear - quadratic / 2 >= SUFFICIENT_DECREASE * linear && linear > 0)
            return length;
        length *= clamp(linear / quadratic, 0.1, 0.5);
    }
    return 0;
}

/* Returns whether any block moved by more than rounding. */
static bool descend(const tv_tube *tube, const bool *active, const double *direction) {
    bool moved = false;
    for (size_t first = 0, last; first < tube->n; first = last + 1) {
        for (last = first; !active[last];)
            last++;
        double length = step_length(tube, first, last, direction);
        for (size_t i = first; i < last && length > 0; i++) {
            double dual = projected(tube, direction, length, i);
            moved |= fabs(dual - tube->u[i]) > ROUNDING * fabs(dual);
            tube->u[i] = dual;
        }
    }
    return moved;
}

/* Starts from the unconstrained minimiser, which is the answer if it lies in the tube, and else
 * from the projection of that or of the guess. */
static void start(const tv_tube *tube, double *unconstrained) {
    size_t last = tube->n - 1;
    tube->u[last] = 0;
    double rise = block_between(tube, 0, last).rise, dual = 0;
    bool inside = true;
    for (size_t i = 0; i < last; i++) {
        unconstrained[i] = dual += rise - (tube->y[i] - tube->y[0]);
        inside &= fabs(dual) <= radius(tube, i);
    }
    const double *guess = tube->fiber->warm && !inside ? tube->u : unconstrained;
    for (size_t i = 0; i < last; i++)
        tube->u[i] = clamp(guess[i], -radius(tube, i), radius(tube, i));
}

size_t tv_projected_newton_scratch_size(size_t n) {
    return n * (sizeof(double) + sizeof(bool));
}

size_t tv_projected_newton(const tv_tube *tube, void *scratch) {
    const tv_fiber *fiber = tube->fiber;
    double *direction = scratch;
    bool *active = (bool *)(direction + tube->n), moved = true;
    start(tube, direction);
    for (size_t iterations = 1;; iterations++) {
        find_active(tube, active);
        certificate c = newton_step(tube, active, direction);
        if (c.gap <= fiber->tol * c.primal || !moved || iterations >= fiber->max_iter ||
            tv_fiber_cancelled(fiber))
            return iterations;
        moved = descend(tube, active, direction);
    }
}
