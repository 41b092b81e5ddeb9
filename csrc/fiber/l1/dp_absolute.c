/* Dynamic programming for the l1 loss, in O(n log n) time.
 *
 * As for the squared loss, but the message's derivative is a staircase. Each sample adds a step
 * at its own value, anywhere among the others, and clipping takes steps from both ends: they are
 * kept in an interval heap, a priority queue with two ends. */
#include "dp.h"

typedef struct {
    double position, height;
} step;

/* Node k of the heap is the pair steps[2k + side], and encloses the nodes 2k + 1 and 2k + 2. */
typedef struct {
    step *steps;
    size_t count;
    double reach[2]; /* the derivative's magnitude beyond the steps on each side */
} staircase;

TV_L1_INLINE bool outside(int side, step a, step b) {
    return side == LEFT ? a.position < b.position : a.position > b.position;
}

TV_L1_INLINE void sift_up(step *steps, int side, size_t hole, step s) {
    while (hole > 1) {
        size_t parent = (hole / 2 - 1) / 2 * 2 + side;
        if (!outside(side, s, steps[parent]))
            break;
        steps[hole] = steps[parent];
        hole = parent;
    }
    steps[hole] = s;
}

/* Adds weight * |x - position| to the message. */
static void add(staircase *stairs, double position, double weight) {
    step *steps = stairs->steps, s = {position, 2 * weight};
    size_t hole = stairs->count++;
    stairs->reach[LEFT] += weight;
    stairs->reach[RIGHT] += weight;
    if (hole % 2 && outside(LEFT, s, steps[hole - 1])) {
        steps[hole] = steps[hole - 1];
        sift_up(steps, LEFT, hole - 1, s);
    } else if (hole > 1 && hole % 2 == 0 && outside(LEFT, s, steps[(hole / 2 - 1) / 2 * 2])) {
        sift_up(steps, LEFT, hole, s);
    } else {
        sift_up(steps, RIGHT, hole, s);
    }
}

/* The index of a node's step on one side. The last node may have one step for both. */
TV_L1_INLINE size_t end_of(size_t node, int side, size_t count) {
    return 2 * node + side < count ? 2 * node + side : 2 * node;
}

TV_L1_INLINE void drop_outermost(staircase *stairs, int side) {
    step *steps = stairs->steps, s = steps[--stairs->count];
    size_t count = stairs->count, hole = side;
    for (;;) {
        size_t partner = hole ^ 1, node = hole / 2 * 2 + 1;
        if (partner < count && outside(side, steps[partner], s)) {
            step held = steps[partner];
            steps[partner] = s;
            s = held;
        }
        if (2 * node >= count)
            break;
        size_t child = end_of(node, side, count);
        if (2 * node + 2 < count) {
            size_t other = end_of(node + 1, side, count);
            child = outside(side, steps[other], steps[child]) ? other : child;
        }
        if (!outside(side, steps[child], s))
            break;
        steps[hole] = steps[child];
        hole = child;
    }
    steps[hole] = s;
}

/* Clips one side of the derivative to the radius, and returns where that starts, or `limit` if it
 * was within it. The last step is never dropped, whatever rounding suggests. */
TV_L1_INLINE double clip(staircase *stairs, int side, double radius, double limit) {
    double excess = stairs->reach[side] - radius;
    if (excess <= 0)
        return limit;
    stairs->reach[side] = radius;
    while (stairs->count > 1 && stairs->steps[side].height < excess) {
        excess -= stairs->steps[side].height;
        drop_outermost(stairs, side);
    }
    step *outermost = &stairs->steps[end_of(0, side, stairs->count)];
    outermost->height = greater(outermost->height - excess, 0);
    return outermost->position;
}

size_t tv_dp_absolute_scratch_size(size_t n, double l1) {
    return (l1 > 0 ? 2 : 1) * n * sizeof(step);
}

bool tv_dp_absolute(const tv_tube *tube, double l1, void *scratch) {
    tv_interval range = tv_dp_range(tube, l1);
    staircase stairs = {.steps = scratch};
    for (size_t i = 0; i < tube->n; i++) {
        if (dp_cancelled(tube, i))
            return false;
        double weight = dp_weight(tube, i), radius = dp_radius(tube, i);
        if (weight > 0)
            add(&stairs, tube->y[i], weight);
        if (l1 > 0)
            add(&stairs, 0, l1);
        tube->x[i] = clip(&stairs, LEFT, radius, range.low);
        tube->u[i] = clip(&stairs, RIGHT, radius, range.high);
    }
    tv_dp_backtrack(tube);
    tv_dp_dual(tube, TV_LOSS_L1, l1, 0, scratch);
    return true;
}
