/* The linearised taut string. From the last known step it narrows the interval of levels that keep
 * u within its bounds. When the interval empties, the segment ends where the violated side was last
 * tightened, and the scan starts again from there. It needs no memory, but rereads samples: a few
 * times on noise, and quadratically often on a slow ramp.
 *
 * On short segments the time goes to mispredicted branches, so the code chooses by arithmetic
 * wherever the choice is a coin toss. */
#include <math.h>

#include "l1.h"

enum {
    CANCEL_INTERVAL = 1 << 20, /* samples read between looks at the flag */
    MAX_DEBT = 512,            /* in solved samples' worth of reads */
    TABLED = 256,
    SHORT = 4 /* segments up to this long are filled without a loop */
};

#define INVERSES_4(k) 1.0 / (k + 1), 1.0 / (k + 2), 1.0 / (k + 3), 1.0 / (k + 4)
#define INVERSES_16(k) INVERSES_4(k), INVERSES_4(k + 4), INVERSES_4(k + 8), INVERSES_4(k + 12)
#define INVERSES_64(k) INVERSES_16(k), INVERSES_16(k + 16), INVERSES_16(k + 32), INVERSES_16(k + 48)

/* 1 / (k + 1). A division would delay the branch that ends a scan. */
static const double INVERSES[TABLED] = {INVERSES_64(0), INVERSES_64(64), INVERSES_64(128),
                                        INVERSES_64(192)};

/* The levels, less the first sample, that suit the samples read so far. */
typedef struct {
    double sum; /* of weight * (y - y[first]), less the dual before the segment */
    double low, high;
    size_t low_at, high_at;
} funnel;

typedef struct {
    size_t last;  /* the segment's last sample */
    size_t seen;  /* the last sample read to find it */
    double rise;  /* its level, less its first sample */
    double after; /* the dual at its end */
} segment;

/* Returns whether the funnel has closed. */
TV_L1_INLINE bool narrow(funnel *f, size_t i, double radius, double inverse_mass) {
    double floor = (f->sum - radius) * inverse_mass, ceiling = (f->sum + radius) * inverse_mass;
    f->low = greater(f->low, floor);
    f->high = lesser(f->high, ceiling);
    f->low_at = floor >= f->low ? i : f->low_at;
    f->high_at = ceiling <= f->high ? i : f->high_at;
    return f->low > f->high;
}

/* One side has just been tightened past the other, which is where the segment ends. */
TV_L1_INLINE segment closed(tv_tube_kind kind, const tv_tube *tube, const funnel *f, size_t i) {
    static const double SIGNS[] = {-1, 1};
    bool up = f->high_at < f->low_at;
    size_t last = up ? f->high_at : f->low_at;
    double levels[] = {f->low, f->high};
    return (segment){last, i, levels[up], SIGNS[up] * tube_radius(kind, tube, last)};
}

/* Reads no further than sample `stop`, and returns false if that is not enough. */
TV_L1_INLINE bool scan(tv_tube_kind kind, const tv_tube *tube, size_t first, size_t stop,
                       double before, segment *result) {
    const double *y = tube->y;
    funnel f = {-before, -INFINITY, INFINITY, first, first};
    double base = y[first], mass = 0;
    size_t i = first;
    if (!(kind & TV_TUBE_DATA)) {
        for (size_t end = stop - first < TABLED ? stop : first + TABLED; i < end; i++) {
            f.sum += y[i] - base;
            if (narrow(&f, i, tube_radius(kind, tube, i), INVERSES[i - first])) {
                *result = closed(kind, tube, &f, i);
                return true;
            }
        }
        mass = (double)(ptrdiff_t)(i - first);
    }
    for (;; i++) {
        f.sum += tube_weight(kind, tube, i) * (y[i] - base);
        mass += tube_weight(kind, tube, i);
        if (i == stop)
            break;
        if (narrow(&f, i, tube_radius(kind, tube, i), 1 / mass)) {
            *result = closed(kind, tube, &f, i);
            return true;
        }
    }
    if (stop + 1 < tube->n)
        return false;
    *result =
        narrow(&f, i, 0, 1 / mass) ? closed(kind, tube, &f, i) : (segment){i, i, f.sum / mass, 0};
    return true;
}

/* Writes the samples that stand alone because the next is far enough away, and returns the first
 * that does not. This is the scan's second step, and nearly all the work at a small lam. */
TV_L1_INLINE size_t solve_singles(tv_tube_kind kind, const tv_tube *tube, size_t i,
                                  double *before) {
    for (; i + 2 < tube->n; i++) {
        double radius = tube_radius(kind, tube, i), lead = tube->y[i + 1] - tube->y[i] + *before;
        if (!(fabs(lead) > 2 * radius + tube_radius(kind, tube, i + 1)))
            break;
        double after = copysign(radius, lead);
        tube->x[i] = tube->y[i] + (after - *before);
        tube->u[i] = *before = after;
    }
    return i;
}

TV_L1_INLINE void fill(tv_tube_kind kind, const tv_tube *tube, size_t first, segment s,
                       double before) {
    if (s.last - first < SHORT && first + SHORT < tube->n) {
        /* What spills past the segment is overwritten by the next. */
        tube_fill(kind, tube, first, first + SHORT - 1, s.rise, before, s.after);
        tube->u[s.last] = s.after;
    } else {
        tube_fill(kind, tube, first, s.last, s.rise, before, s.after);
    }
}

TV_L1_INLINE size_t solve(tv_tube_kind kind, tv_tube tube, size_t first, size_t patience,
                          size_t horizon) {
    double before = first ? tube.u[first - 1] : 0;
    size_t end = tube.n - 1, reach = horizon ? horizon : tube.n;
    size_t reads = 0, paid_to = first;
    ptrdiff_t debt = 0; /* reads that solved samples have not paid for */
    while (first < tube.n) {
        if (!(kind & TV_TUBE_DATA))
            first = solve_singles(kind, &tube, first, &before);
        segment s;
        if (!scan(kind, &tube, first, end - first < reach ? end : first + reach, before, &s))
            break;
        fill(kind, &tube, first, s, before);
        reads += s.seen - first;
        debt += (ptrdiff_t)(s.seen - first) - (ptrdiff_t)(patience * (s.last + 1 - paid_to));
        debt = debt > 0 ? debt : 0;
        paid_to = first = s.last + 1;
        before = s.after;
        if (patience && debt > (ptrdiff_t)(patience * MAX_DEBT))
            break;
        if (reads >= CANCEL_INTERVAL) {
            if (tv_fiber_cancelled(tube.fiber))
                break;
            reads = 0;
        }
    }
    return first;
}

size_t tv_taut_linear(const tv_tube *tube, size_t first, size_t patience, size_t horizon) {
    return TV_TUBE_SPECIALISE(solve, tube, first, patience, horizon);
}
