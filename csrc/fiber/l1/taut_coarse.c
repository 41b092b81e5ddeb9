/* The taut string of a long signal with few steps, by adding constraints as they are violated.
 *
 * Samples are pooled into groups, and the string is drawn through the tube at the groups' ends
 * only, which is a small weighted problem. Groups in which it leaves the tube are cut there, and
 * that is repeated. Once none is cut, the string is the exact one. Where it runs along one wall, on
 * monotone data, it is known without cutting: x = y. */
#include <math.h>
#include <stdint.h>
#include <string.h>

#include "l1.h"

enum {
    GROUP = 64,    /* samples in a group at first */
    STRIDE = 32,   /* samples checked for a trend between branches */
    MAX_SHARE = 6, /* gives up with more than one group for this many samples, */
    MAX_WORK = 2   /* or one solved over all rounds for this many */
};

/* A violation this small is rounding. */
#define TOLERANCE (1 + 0x1p-46)

typedef struct {
    size_t first, last;
    double head, tail; /* y[first] and y[last], which would each be a miss in the cache */
    double rise;       /* its mean, less head */
    double low, high;  /* bounds on u inside it, about the line between its ends */
    double trend; /* 1 or -1 if y only rises or falls from one neighbour to the other, else 0 */
} group;

typedef struct {
    const tv_tube *tube;
    double before; /* the dual before the first group */
    double origin; /* of the levels below, so that an offset in the data costs no digits */
    group *groups, *spare;
    size_t count, room, round;
    double *means, *sizes, *levels, *duals; /* the coarse problem and its solution */
    void *scratch;                          /* for its solver */
} grouping;

/* Comparisons of doubles do not vectorise under the rules of IEEE 754, and this does. */
static uint64_t is_negative(double value) {
    const double signed_unless_zero = value + 0.0;
    uint64_t word;
    memcpy(&word, &signed_unless_zero, sizeof word);
    return word >> 63;
}

static double trend_of(const tv_tube *tube, size_t first, size_t last) {
    if (first == 0 || last + 1 == tube->n)
        return 0;
    const double *y = tube->y;
    const double sign = copysign(1, y[last + 1] - y[first - 1]);
    size_t i = first;
    for (; i + STRIDE <= last + 1; i += STRIDE) {
        uint64_t against = 0;
        for (size_t k = i; k < i + STRIDE; k++)
            against |= is_negative(sign * (y[k] - y[k - 1]));
        if (against)
            return 0;
    }
    for (; i <= last + 1; i++)
        if (sign * (y[i] - y[i - 1]) < 0)
            return 0;
    return sign;
}

static group group_of(const tv_tube *tube, size_t first, size_t last) {
    const double *y = tube->y + first;
    size_t size = last - first + 1;
    double rise = sum_about(y, size, y[0]) / (double)size, dual = 0, low = 0, high = 0;
    double trend = trend_of(tube, first, last);
    if (trend != 0) {
        /* u bulges to one side, and most if y takes a single step in the middle. */
        double bulge = (y[size - 1] - y[0]) * (double)size / 4;
        return (group){first, last, y[0], y[size - 1], rise, lesser(bulge, 0), greater(bulge, 0),
                       trend};
    }
    for (size_t i = 0; i + 1 < size; i++) {
        dual += rise - (y[i] - y[0]);
        low = lesser(low, dual);
        high = greater(high, dual);
    }
    return (group){first, last, y[0], y[size - 1], rise, low, high, 0};
}

static void pool(grouping *g, size_t first) {
    const tv_tube *tube = g->tube;
    double low = INFINITY, high = -INFINITY;
    for (; first < tube->n; first += GROUP) {
        size_t end = first + GROUP < tube->n ? first + GROUP : tube->n;
        g->groups[g->count++] = group_of(tube, first, end - 1);
        low = lesser(low, tube->y[first]);
        high = greater(high, tube->y[first]);
    }
    g->origin = clamp(0, low, high);
}

/* Returns false if cancelled. */
static bool solve_groups(grouping *g) {
    const tv_tube *tube = g->tube;
    for (size_t k = 0; k < g->count; k++) {
        const group *p = &g->groups[k];
        g->means[k] = (p->head - g->origin) + p->rise;
        g->sizes[k] = (double)(p->last - p->first + 1);
    }
    g->means[0] -= g->before / g->sizes[0];
    tv_tube coarse = {g->count, g->means,  tube->lam, NULL,
                      g->sizes, g->levels, g->duals,  tube->fiber};
    return tv_taut_hybrid(&coarse, 0, g->scratch) == g->count;
}

static double dual_before(const grouping *g, size_t k) {
    return k ? g->duals[k - 1] : g->before;
}

/* Whether x = y on group k meets the optimality conditions, whichever way its neighbours are
 * written. */
static bool follows_wall(const grouping *g, size_t k) {
    const group *p = &g->groups[k];
    const double wall = p->trend * g->tube->lam;
    return k && p->trend != 0 && g->duals[k - 1] == wall && g->duals[k] == wall &&
           p->trend * (p->head - g->origin - g->levels[k - 1]) >= 0 &&
           p->trend * (g->levels[k + 1] - (p->tail - g->origin)) >= 0;
}

static bool surely_inside(const grouping *g, size_t k) {
    double before = dual_before(g, k), after = g->duals[k];
    return greater(greater(before, after) + g->groups[k].high,
                   -(lesser(before, after) + g->groups[k].low)) <= g->tube->lam;
}

/* These two list edges of group k at which u is outside the tube, and return their number. */

/* A step of x has the sign of the step in y, so only those edges count; u peaks at one of them. */
static size_t all_violations(const grouping *g, size_t k, size_t *edges) {
    const group *p = &g->groups[k];
    const double *y = g->tube->y, limit = TOLERANCE * g->tube->lam;
    double dual = dual_before(g, k), level = g->levels[k], origin = g->origin;
    size_t count = 0;
    for (size_t i = p->first; i < p->last; i++) {
        dual += level - (y[i] - origin);
        edges[count] = i;
        count += copysign(1, y[i + 1] - y[i]) * dual > limit;
    }
    return count;
}

/* The worst on each side. In rough data, a cut there cures most of the others. */
static size_t worst_violations(const grouping *g, size_t k, size_t *edges) {
    const group *p = &g->groups[k];
    const double *y = g->tube->y, limit = TOLERANCE * g->tube->lam;
    double dual = dual_before(g, k), level = g->levels[k], origin = g->origin;
    double low = -limit, high = limit;
    size_t low_at = p->last, high_at = p->last;
    for (size_t i = p->first; i < p->last; i++) {
        dual += level - (y[i] - origin);
        low = lesser(low, dual);
        high = greater(high, dual);
        low_at = dual <= low ? i : low_at;
        high_at = dual >= high ? i : high_at;
    }
    edges[0] = low_at < high_at ? low_at : high_at;
    edges[1] = low_at < high_at ? high_at : low_at;
    return (size_t)(edges[0] < p->last) + (edges[0] < edges[1] && edges[1] < p->last);
}

/* Writes group k to `pieces`, cut where u leaves the tube, and returns their number. */
static size_t cut(const grouping *g, size_t k, group *pieces) {
    const group *p = &g->groups[k];
    bool worst_only = g->round == 0 && p->trend == 0;
    size_t ends[GROUP],
        cuts = worst_only ? worst_violations(g, k, ends) : all_violations(g, k, ends);
    ends[cuts] = p->last;
    pieces[0] = *p;
    for (size_t j = 0; cuts && j <= cuts; j++)
        pieces[j] = group_of(g->tube, j ? ends[j - 1] + 1 : p->first, ends[j]);
    return cuts + 1;
}

/* Returns false if there is no room for the new groups. */
static bool refine(grouping *g) {
    group *refined = g->spare;
    size_t count = 0;
    for (size_t k = 0; k < g->count; k++) {
        if (count + GROUP > g->room)
            return false;
        if (surely_inside(g, k) || follows_wall(g, k))
            refined[count++] = g->groups[k];
        else
            count += cut(g, k, refined + count);
    }
    g->spare = g->groups;
    g->groups = refined;
    g->count = count;
    g->round++;
    return true;
}

static void write_solution(const grouping *g) {
    const double *restrict y = g->tube->y;
    double *restrict x = g->tube->x, *restrict u = g->tube->u;
    double lam = g->tube->lam, origin = g->origin;
    for (size_t k = 0; k < g->count; k++) {
        size_t first = g->groups[k].first, last = g->groups[k].last;
        double dual = dual_before(g, k), level = g->levels[k];
        if (follows_wall(g, k)) {
            for (size_t i = first; i <= last; i++) {
                x[i] = y[i];
                u[i] = dual;
            }
            continue;
        }
        for (size_t i = first; i <= last; i++) {
            dual += level - (y[i] - origin);
            x[i] = origin + level;
            u[i] = clamp(dual, -lam, lam);
        }
        u[last] = g->duals[k];
    }
}

/* Takes 2 groups, 4 values and 2 pieces of the classic string for each of n / MAX_SHARE groups. */
static grouping lay_out(const tv_tube *tube, size_t first, void *scratch) {
    size_t room = (tube->n - first) / MAX_SHARE;
    group *groups = scratch;
    double *values = (double *)(groups + 2 * room);
    return (grouping){
        .tube = tube,
        .before = first ? tube->u[first - 1] : 0,
        .groups = groups,
        .spare = groups + room,
        .room = room,
        .means = values,
        .sizes = values + room,
        .levels = values + 2 * room,
        .duals = values + 3 * room,
        .scratch = values + 4 * room,
    };
}

size_t tv_taut_coarse(const tv_tube *tube, size_t first, void *scratch) {
    grouping g = lay_out(tube, first, scratch);
    if (g.room < 2 * GROUP)
        return first;
    pool(&g, first);
    for (size_t work = g.count; work * MAX_WORK <= tube->n - first; work += g.count) {
        size_t count = g.count;
        if (!solve_groups(&g) || !refine(&g))
            break;
        if (g.count == count) {
            write_solution(&g);
            return tube->n;
        }
    }
    return first;
}
