/* Johnson's dynamic programming for the squared loss, in linear time.
 *
 * The message to sample i is the least cost of samples 0 to i, as a function of x[i]. Its
 * derivative is increasing and piecewise linear, with a jump at 0 from the l1 term. Crossing an
 * edge clips it to the edge's radius, and the two places where it is clipped bound x[i] given
 * x[i+1]. */
#include "dp.h"

typedef struct {
    double position;
    double slope_change; /* from left to right */
} knot;

/* A line is kept by a point near its use, not its intercept, which would cancel. */
typedef struct {
    double position, value, slope;
} line;

typedef struct {
    knot *end[2];    /* the outermost knots; there are none if they have crossed */
    line outer[2];   /* the pieces beyond them */
    knot *zero;      /* the knot at 0, if any */
    double jump;     /* at that knot */
    double limit[2]; /* of x: nothing need be clipped beyond them, whatever the radius */
} message;

TV_L1_INLINE double value_at(line piece, double position) {
    return piece.value + piece.slope * (position - piece.position);
}

TV_L1_INLINE knot *push(message *m, int side, knot k) {
    m->end[side] += side == LEFT ? -1 : 1;
    *m->end[side] = k;
    return m->end[side];
}

TV_L1_INLINE void add_sample(message *m, double y, double weight) {
    for (int side = LEFT; side <= RIGHT; side++) {
        m->outer[side].value += weight * (m->outer[side].position - y);
        m->outer[side].slope += weight;
    }
}

/* If the knot at 0 was clipped away, all others lie on one side of 0. */
TV_L1_INLINE void add_l1(message *m, double l1) {
    if (!m->zero) {
        bool leftmost = m->end[LEFT] > m->end[RIGHT] || m->end[LEFT]->position >= 0;
        m->zero = leftmost ? push(m, LEFT, (knot){0, 0}) : push(m, RIGHT, (knot){0, 0});
        m->jump = 0;
    }
    m->jump += 2 * l1;
    m->outer[LEFT].value -= l1;
    m->outer[RIGHT].value += l1;
}

/* Clips one side of the derivative to the radius, and returns where that starts, which rounding may
 * not carry past `to`. Quantities are compared after multiplying by `inward`, so that both sides
 * read like the left. */
TV_L1_INLINE double clip(message *m, int side, double radius, double to) {
    const int inward = side == LEFT ? 1 : -1;
    line piece = m->outer[side];
    double target = -inward * radius, from = m->limit[side];
    if (!(inward * value_at(piece, from) < -radius))
        return from;
    for (; m->end[LEFT] <= m->end[RIGHT]; m->end[side] += inward) {
        knot *k = m->end[side];
        double value = value_at(piece, k->position);
        if (inward * value >= -radius) {
            to = k->position;
            break;
        }
        from = k->position;
        piece = (line){from, value, piece.slope + inward * k->slope_change};
        if (k != m->zero)
            continue;
        piece.value += inward * m->jump;
        if (inward * piece.value >= -radius) {
            m->jump = inward * piece.value + radius;
            k->slope_change = inward * piece.slope;
            m->outer[side] = (line){0, target, 0};
            return 0;
        }
        m->zero = NULL;
    }
    double position =
        piece.slope > 0 ? piece.position + (target - piece.value) / piece.slope : from;
    position = side == LEFT ? clamp(position, from, to) : clamp(position, to, from);
    push(m, side, (knot){position, inward * piece.slope});
    m->outer[side] = (line){position, target, 0};
    return position;
}

/* Each sample adds at most this many knots at either end. */
static size_t growth(double l1) {
    return l1 > 0 ? 2 : 1;
}

size_t tv_dp_squared_scratch_size(size_t n, double l1) {
    return (2 * growth(l1) * n + 2) * sizeof(knot);
}

bool tv_dp_squared(const tv_tube *tube, double l1, void *scratch) {
    tv_interval range = tv_dp_range(tube, l1);
    /* Levels are relative to this, so that an offset in the data costs no digits. */
    double origin = clamp(0, range.low, range.high);
    knot *middle = (knot *)scratch + growth(l1) * tube->n + 1;
    message m = {.end = {middle, middle - 1}, .limit = {range.low - origin, range.high - origin}};
    for (size_t i = 0; i < tube->n; i++) {
        if (dp_cancelled(tube, i))
            return false;
        double weight = dp_weight(tube, i), radius = dp_radius(tube, i);
        if (weight > 0)
            add_sample(&m, tube->y[i] - origin, weight);
        if (l1 > 0)
            add_l1(&m, l1);
        tube->x[i] = clip(&m, LEFT, radius, m.limit[RIGHT]);
        tube->u[i] = clip(&m, RIGHT, radius, tube->x[i]);
    }
    tv_dp_backtrack(tube);
    tv_dp_dual(tube, TV_LOSS_L2, l1, origin, scratch);
    for (size_t i = 0; i < tube->n; i++)
        tube->x[i] = clamp(tube->x[i] + origin, range.low, range.high);
    return true;
}
