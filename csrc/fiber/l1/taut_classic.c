/* The classic taut string, in linear time. From the last known step it keeps the convex minorant
 * of the tube's ceiling and the concave majorant of its floor. When their first pieces cross, the
 * older of the two is part of the solution. */
#include <string.h>

#include "l1.h"

enum {
    SLACK = 128,             /* pieces that a hull may drift before it moves back to the start */
    SOLVED_PER_UNSOLVED = 8, /* stopping discards the hulls, so they must be short in comparison */
    CANCEL_INTERVAL = 1 << 16
};

/* A straight piece of a hull. Its sum is taken about its own first sample and leaves out the duals
 * at its ends, so that neither an offset in the data nor a huge lam costs digits. */
typedef struct {
    size_t first;
    double mass; /* of its data weights */
    double sum;  /* of weight * (y - y[first]) */
} piece;

/* The pieces [front, back) and then `tip`, which ends at the newest sample. */
typedef struct {
    piece *storage, *front, *back;
    piece tip;
} hull;

/* The dual where a piece of the hull on `side` (1 above, -1 below) starts after another. */
TV_L1_INLINE double joint(tv_tube_kind kind, const tv_tube *tube, double side, const piece *p) {
    return side * tube_radius(kind, tube, p->first - 1);
}

/* Adds sample i, whose dual on this side is `after`, and merges pieces until the hull is convex. */
TV_L1_INLINE void extend(tv_tube_kind kind, const tv_tube *tube, hull *h, double side, size_t i,
                         double before, double after) {
    piece tip = {i, tube_weight(kind, tube, i), 0}, left = h->tip;
    for (;;) {
        bool alone = h->back == h->front;
        double middle = joint(kind, tube, side, &tip);
        double start = alone ? before : joint(kind, tube, side, &left);
        double sum = tip.sum + tip.mass * (tube->y[tip.first] - tube->y[left.first]);
        double old = (left.sum + (middle - start)) * tip.mass;
        double new = (sum + (after - middle)) * left.mass;
        if (side > 0 ? new > old : new < old) {
            *h->back++ = left;
            break;
        }
        tip = (piece){left.first, left.mass + tip.mass, left.sum + sum};
        if (alone)
            break;
        left = *--h->back;
    }
    h->tip = tip;
}

/* What is left of `whole`, which ends at sample i, without its prefix `head`. */
TV_L1_INLINE piece remainder_of(tv_tube_kind kind, const tv_tube *tube, piece whole, piece head,
                                size_t first, size_t i) {
    double mass = whole.mass - head.mass;
    if (kind & TV_TUBE_DATA && mass < 0x1p-10 * head.mass) {
        /* Light samples after heavy ones would be lost in the subtraction. */
        piece rest = {first, 0, 0};
        for (size_t j = first; j <= i; j++) {
            rest.mass += tube->data_weights[j];
            rest.sum += tube->data_weights[j] * (tube->y[j] - tube->y[first]);
        }
        return rest;
    }
    double shift = tube->y[first] - tube->y[head.first];
    return (piece){first, mass, whole.sum - head.sum - mass * shift};
}

/* While `straight`, a hull of one piece that ends at sample i with the dual `after`, crosses the
 * first piece of `bent`, the hull on `side`, writes that piece out. Returns the new `before`. */
TV_L1_INLINE double settle(tv_tube_kind kind, const tv_tube *tube, hull *bent, double side,
                           piece *straight, size_t i, double before, double after) {
    while (bent->front != bent->back) {
        piece head = *bent->front;
        size_t next = bent->front + 1 == bent->back ? bent->tip.first : bent->front[1].first;
        double end = side * tube_radius(kind, tube, next - 1), total = head.sum + (end - before);
        double own = total * straight->mass, other = (straight->sum + (after - before)) * head.mass;
        if (!(side > 0 ? other > own : other < own))
            break;
        tube_fill(kind, tube, head.first, next - 1, total / head.mass, before, end);
        *straight = remainder_of(kind, tube, *straight, head, next, i);
        before = end;
        bent->front++;
    }
    return before;
}

/* On a ramp a hull creeps through its storage. Moving it back keeps it in the cache. */
TV_L1_INLINE void rewind_hull(hull *h) {
    ptrdiff_t count = h->back - h->front;
    if (h->front - h->storage > SLACK + 4 * count) {
        memcpy(h->storage, h->front, (size_t)count * sizeof(piece));
        h->front = h->storage;
        h->back = h->storage + count;
    }
}

/* Both hulls now end at the tube's closed end, and neither crosses the other: they are one line,
 * up to rounding. */
TV_L1_INLINE void finish(tv_tube_kind kind, const tv_tube *tube, size_t first, double before) {
    double sum = 0, mass = 0;
    for (size_t i = first; i < tube->n; i++) {
        sum += tube_weight(kind, tube, i) * (tube->y[i] - tube->y[first]);
        mass += tube_weight(kind, tube, i);
    }
    tube_fill(kind, tube, first, tube->n - 1, (sum - before) / mass, before, 0);
}

TV_L1_INLINE size_t first_unsolved(const hull *h) {
    return h->front == h->back ? h->tip.first : h->front->first;
}

TV_L1_INLINE double advance(tv_tube_kind kind, const tv_tube *tube, hull *above, hull *below,
                            size_t i, double before, double radius) {
    extend(kind, tube, above, 1, i, before, radius);
    extend(kind, tube, below, -1, i, before, -radius);
    if (above->front == above->back)
        return settle(kind, tube, below, -1, &above->tip, i, before, radius);
    if (below->front == below->back)
        return settle(kind, tube, above, 1, &below->tip, i, before, -radius);
    return before;
}

TV_L1_INLINE size_t solve(tv_tube_kind kind, tv_tube tube, size_t start, size_t quota,
                          piece *storage) {
    piece tip = {start, tube_weight(kind, &tube, start), 0}, *second = storage + tube.n;
    hull above = {storage, storage, storage, tip}, below = {second, second, second, tip};
    double before = start ? tube.u[start - 1] : 0;
    size_t end = tube.n - 1;
    for (size_t i = start + 1; i < end; i++) {
        before = advance(kind, &tube, &above, &below, i, before, tube_radius(kind, &tube, i));
        if (i % SLACK)
            continue;
        size_t first = first_unsolved(&above), solved = first - start;
        if (solved >= quota && solved >= SOLVED_PER_UNSOLVED * (i - first))
            return first;
        if (i % CANCEL_INTERVAL == 0 && tv_fiber_cancelled(tube.fiber))
            return first;
        rewind_hull(&above);
        rewind_hull(&below);
    }
    if (start < end)
        before = advance(kind, &tube, &above, &below, end, before, 0);
    finish(kind, &tube, first_unsolved(&above), before);
    return tube.n;
}

size_t tv_taut_classic_scratch_size(size_t n) {
    return 2 * n * sizeof(piece);
}

size_t tv_taut_classic(const tv_tube *tube, size_t first, size_t quota, void *scratch) {
    return TV_TUBE_SPECIALISE(solve, tube, first, quota, scratch);
}
