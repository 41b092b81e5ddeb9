/* Missing samples add nothing to the loss, so a run of them acts as one edge: its cheapest. */
#include <float.h>
#include <math.h>

#include "l1.h"

static double edge_weight(const tv_fiber *fiber, size_t i) {
    return fiber->edge_weights ? fiber->edge_weights[i] : 1;
}

/* The cheapest edge between the samples `left` and `right`, and the middle one among ties. */
static size_t cheapest_edge(const tv_fiber *fiber, size_t left, size_t right) {
    const double *weights = fiber->edge_weights;
    if (!weights || right == left + 1)
        return left + (right - left - 1) / 2;
    double least = INFINITY;
    size_t ties = 0;
    for (size_t i = left; i < right; i++) {
        ties = weights[i] < least ? 1 : ties + (weights[i] == least);
        least = lesser(least, weights[i]);
    }
    size_t edge = left;
    for (size_t skip = (ties - 1) / 2; weights[edge] != least || skip--;)
        edge++;
    return edge;
}

/* The tube's weights are divided by this power of two, so that their products stay in range. */
static double weight_unit(const tv_fiber *fiber) {
    double largest = DBL_MIN;
    for (size_t i = 0; i < fiber->n; i++)
        largest = greater(largest, fiber->data_weights[i]);
    return ldexp(1, ilogb(largest));
}

/* A weight too small to divide by counts as missing. */
static bool is_observed(const tv_fiber *fiber, size_t i, double inverse_unit) {
    return fiber->data_weights[i] * inverse_unit > 1e-150;
}

size_t tv_observed_scratch_size(size_t n) {
    return 3 * n * sizeof(double);
}

tv_tube tv_observed_gather(const tv_fiber *fiber, void *scratch) {
    double *y = scratch, *weights = y + fiber->n, *radii = weights + fiber->n;
    double inverse_unit = 1 / weight_unit(fiber);
    size_t count = 0, previous = 0;
    for (size_t i = 0; i < fiber->n; i++) {
        if (!is_observed(fiber, i, inverse_unit))
            continue;
        if (count) {
            double radius = fiber->lam * edge_weight(fiber, cheapest_edge(fiber, previous, i));
            radii[count - 1] = radius * inverse_unit;
        }
        y[count] = fiber->y[i];
        weights[count++] = fiber->data_weights[i] * inverse_unit;
        previous = i;
    }
    return (tv_tube){count, y, 1, radii, weights, fiber->x, fiber->u, fiber};
}

/* Works from the end, since the tube's solution lies at the start of the same arrays. */
void tv_observed_spread(const tv_fiber *fiber, const tv_tube *tube) {
    double *x = fiber->x, *u = fiber->u, unit = weight_unit(fiber), inverse_unit = 1 / unit;
    double right_level = 0;
    size_t right = fiber->n, count = tube->n;
    for (size_t left = fiber->n; count && left--;) {
        if (!is_observed(fiber, left, inverse_unit))
            continue;
        count--;
        double level = x[count], dual = u[count] * unit;
        size_t edge = right == fiber->n ? right : cheapest_edge(fiber, left, right);
        if (edge < fiber->n) {
            /* Scaling by the unit rounds a subnormal radius. */
            double radius = fiber->lam * edge_weight(fiber, edge);
            dual = clamp(dual, -radius, radius);
        }
        for (size_t i = left; i < right; i++) {
            x[i] = i <= edge ? level : right_level;
            u[i] = dual;
        }
        right = left;
        right_level = level;
    }
    for (size_t i = 0; i < right; i++) {
        x[i] = right_level;
        u[i] = 0;
    }
}
