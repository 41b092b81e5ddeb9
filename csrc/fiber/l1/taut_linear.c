/* The linearised taut string. From the last known step it narrows the interval of levels that keep
 * u within its bounds. When the interval empties, the segment ends where the violated side was last
 * tightened, and the scan starts again from there. It needs no memory, but rereads samples: a few
 * times on noise, and quadratically often on a slow ramp. */
#include <math.h>

#include "l1.h"

enum {
    CANCEL_INTERVAL = 1 << 20, /* samples read between looks at the flag */
    MAX_CREDIT = 256           /* solved samples whose unspent reads may be saved up */
};

typedef struct {
    size_t last;  /* the segment's last sample */
    size_t seen;  /* the last sample read to find it */
    double rise;  /* its level, less its first sample */
    double after; /* the dual at its end */
} segment;

TV_L1_INLINE segment scan(tv_tube_kind kind, const tv_tube *tube, size_t first, double before) {
    double base = tube->y[first], sum = -before, mass = 0, low = -INFINITY, high = INFINITY;
    size_t end = tube->n - 1, low_at = first, high_at = first, i = first;
    double floor, ceiling;
    for (;; i++) {
        double weight = tube_weight(kind, tube, i);
        sum += weight * (tube->y[i] - base);
        mass += weight;
        if (i == end) {
            floor = ceiling = sum / mass;
            if (!(floor > high || ceiling < low))
                return (segment){end, end, floor, 0};
            break;
        }
        double radius = tube_radius(kind, tube, i), inverse = 1 / mass;
        floor = (sum - radius) * inverse;
        ceiling = (sum + radius) * inverse;
        if (floor > high || ceiling < low)
            break;
        low_at = floor >= low ? i : low_at;
        high_at = ceiling <= high ? i : high_at;
        low = greater(low, floor);
        high = lesser(high, ceiling);
    }
    if (floor > high)
        return (segment){high_at, i, high, tube_radius(kind, tube, high_at)};
    return (segment){low_at, i, low, -tube_radius(kind, tube, low_at)};
}

TV_L1_INLINE size_t solve(tv_tube_kind kind, tv_tube tube, size_t first, double patience) {
    double before = first ? tube.u[first - 1] : 0, credit = MAX_CREDIT * patience;
    size_t reads = 0;
    while (first < tube.n && credit >= 0) {
        segment s = scan(kind, &tube, first, before);
        tube_fill(kind, &tube, first, s.last, s.rise, before, s.after);
        credit += patience * (double)(s.last - first + 1) - (double)(s.seen - first);
        credit = lesser(credit, MAX_CREDIT * patience);
        reads += s.seen - first + 1;
        first = s.last + 1;
        before = s.after;
        if (reads >= CANCEL_INTERVAL) {
            if (tv_fiber_cancelled(tube.fiber))
                break;
            reads = 0;
        }
    }
    return first;
}

size_t tv_taut_linear(const tv_tube *tube, size_t first, double patience) {
    return TV_TUBE_SPECIALISE(solve, tube, first, patience);
}
