/* What the p = 1 solvers share. The problem and the dual's sign are those of fiber.h. */
#ifndef TV_L1_H
#define TV_L1_H

#include "fiber/fiber.h"

#define TV_L1_INLINE static inline __attribute__((always_inline))

/* Bounds on the dual are capped here, so that their product with a length stays finite. Data that
 * could reach the cap has no finite objective. */
#define TV_L1_MAX_BOUND 1e280

#define TV_L1_LONG_SEGMENT 512

/* The squared loss without missing samples. The solution is the slope of the shortest string
 * through a tube around the running sum of y, and u is its offset from the tube's centre. */
typedef struct {
    size_t n;
    const double *y;
    double lam;
    const double *edge_weights; /* or NULL */
    const double *data_weights; /* positive, or NULL */
    double *x;
    double *u;
    const tv_fiber *fiber; /* for cancel, tol, max_iter and warm */
} tv_tube;

/* Which weights a tube has. Inline functions take it as a constant, and compile once for each. */
typedef enum {
    TV_TUBE_PLAIN = 0,
    TV_TUBE_EDGES = 1,
    TV_TUBE_DATA = 2,
    TV_TUBE_BOTH = TV_TUBE_EDGES | TV_TUBE_DATA
} tv_tube_kind;

TV_L1_INLINE tv_tube_kind tube_kind(const tv_tube *tube) {
    return (tube->edge_weights ? TV_TUBE_EDGES : 0) | (tube->data_weights ? TV_TUBE_DATA : 0);
}

#define TV_TUBE_SPECIALISE(function, tube, ...)                                                    \
    (tube_kind(tube) == TV_TUBE_PLAIN   ? function(TV_TUBE_PLAIN, *(tube), __VA_ARGS__)            \
     : tube_kind(tube) == TV_TUBE_EDGES ? function(TV_TUBE_EDGES, *(tube), __VA_ARGS__)            \
     : tube_kind(tube) == TV_TUBE_DATA  ? function(TV_TUBE_DATA, *(tube), __VA_ARGS__)             \
                                        : function(TV_TUBE_BOTH, *(tube), __VA_ARGS__))

TV_L1_INLINE double lesser(double a, double b) {
    return a < b ? a : b;
}

TV_L1_INLINE double greater(double a, double b) {
    return a > b ? a : b;
}

TV_L1_INLINE double clamp(double value, double low, double high) {
    return lesser(greater(value, low), high);
}

/* The sum of y - base, in independent parts that the compiler can vectorise. */
TV_L1_INLINE double sum_about(const double *y, size_t n, double base) {
    double sums[4] = {0};
    size_t i = 0;
    for (; i + 4 <= n; i += 4)
        for (size_t k = 0; k < 4; k++)
            sums[k] += y[i + k] - base;
    for (; i < n; i++)
        sums[0] += y[i] - base;
    return (sums[0] + sums[2]) + (sums[1] + sums[3]);
}

/* The bound on |u[i]|, for i < n - 1. */
TV_L1_INLINE double tube_radius(tv_tube_kind kind, const tv_tube *tube, size_t i) {
    return kind & TV_TUBE_EDGES ? lesser(tube->lam * tube->edge_weights[i], TV_L1_MAX_BOUND)
                                : tube->lam;
}

TV_L1_INLINE double tube_weight(tv_tube_kind kind, const tv_tube *tube, size_t i) {
    return kind & TV_TUBE_DATA ? tube->data_weights[i] : 1.0;
}

/* A long sum about a first sample that is an outlier loses digits. Summing again about the level
 * that it gave recovers them. `change` is that of the dual over the segment. */
TV_L1_INLINE double polished(tv_tube_kind kind, const tv_tube *tube, size_t first, size_t last,
                             double rise, double change) {
    double base = tube->y[first], level = base + rise, sum = 0, mass = 0;
    if (kind & TV_TUBE_DATA) {
        for (size_t i = first; i <= last; i++) {
            sum += tube->data_weights[i] * (tube->y[i] - level);
            mass += tube->data_weights[i];
        }
    } else {
        sum = sum_about(tube->y + first, last + 1 - first, level);
        mass = (double)(last + 1 - first);
    }
    return (level - base) + (sum + change) / mass;
}

/* Writes x and u on the segment [first, last], between the duals `before` and `after`. Its level
 * is y[first] + rise: the two stay apart so that an offset in the data costs u no digits. */
TV_L1_INLINE void tube_fill(tv_tube_kind kind, const tv_tube *tube, size_t first, size_t last,
                            double rise, double before, double after) {
    if (last - first >= TV_L1_LONG_SEGMENT)
        rise = polished(kind, tube, first, last, rise, after - before);
    double base = tube->y[first], level = base + rise, dual = before;
    for (size_t i = first; i < last; i++) {
        double radius = tube_radius(kind, tube, i);
        dual += tube_weight(kind, tube, i) * (rise - (tube->y[i] - base));
        tube->x[i] = level;
        tube->u[i] = clamp(dual, -radius, radius);
    }
    tube->x[last] = level;
    tube->u[last] = after;
}

/* The taut strings resume at sample `first`, where x and u are final on [0, first) and x steps.
 * They return the first sample that they left unsolved, which is n when done. */

/* Gives up if cancelled, once it has read more than `patience` samples for each one solved, or
 * rather than look more than `horizon` samples ahead. Either limit may be 0, for none. */
size_t tv_taut_linear(const tv_tube *tube, size_t first, size_t patience, size_t horizon);

/* Stops once it has solved `quota` samples, and many more than it has read ahead. */
size_t tv_taut_classic(const tv_tube *tube, size_t first, size_t quota, void *scratch);
size_t tv_taut_classic_scratch_size(size_t n);

size_t tv_taut_hybrid(const tv_tube *tube, size_t first, void *scratch);

/* For plain tubes. Solves all the rest, or none if that would not pay. It fits in the classic
 * string's scratch. */
size_t tv_taut_coarse(const tv_tube *tube, size_t first, void *scratch);

/* These solve a whole plain tube by the quickest of the above: in one go, or, if it is long, in
 * pieces on the fibre's threads. The first fits in the classic string's scratch. */
size_t tv_fastest_string(const tv_tube *tube, void *scratch);
size_t tv_solve_in_pieces(const tv_tube *tube, void *scratch);
size_t tv_pieces_scratch_size(size_t n);

/* Solves a plain tube, and returns true, if lam is outside (lambda_min, lambda_max). */
bool tv_closed_form(const tv_tube *tube);

/* Projected Newton, without data weights. Returns its count of iterations. */
size_t tv_projected_newton(const tv_tube *tube, void *scratch);
size_t tv_projected_newton_scratch_size(size_t n);

/* Dynamic programming with an l1 term, for each loss. If l1 > 0 the tube may have missing samples.
 * They return false if cancelled. */
bool tv_dp_squared(const tv_tube *tube, double l1, void *scratch);
bool tv_dp_absolute(const tv_tube *tube, double l1, void *scratch);
size_t tv_dp_squared_scratch_size(size_t n, double l1);
size_t tv_dp_absolute_scratch_size(size_t n, double l1);

/* Turns a fibre with data weights into the tube of its observed samples, which may have none, and
 * spreads that tube's solution over the fibre. */
size_t tv_observed_scratch_size(size_t n);
tv_tube tv_observed_gather(const tv_fiber *fiber, void *scratch);
void tv_observed_spread(const tv_fiber *fiber, const tv_tube *tube);

#endif
