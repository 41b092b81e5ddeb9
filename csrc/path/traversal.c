/* The clusters of the current solution, and their moves. */
#include <math.h>
#include <stdlib.h>

#include "path.h"

#define NONE TV_PATH_NONE

/* For p < 1 a cluster may move back, and only a gain well above rounding rules out a cycle. */
#define CANCELLED 1e-12 /* relative size below which two opposite pulls count as equal */
#define RETREAT_MARGIN 1e-9

enum {
    DOWN,
    UP
};

/* Stored at the index of its first sample. */
typedef struct {
    size_t previous, next; /* the first samples of its neighbours: NONE and n at the ends */
    double level;
    size_t beyond[2]; /* heaps of its samples below and above the level, the nearest first */
    size_t count[2];  /* of the samples in those heaps */
    size_t equal;     /* the node of its samples at the level, or NONE */
    int direction;    /* of its scheduled move */
} cluster;

struct tv_traversal {
    size_t n;
    double p;
    bool fixed_ends;
    double lam;
    size_t planned; /* clusters before this sample have had their first move scheduled */
    cluster *clusters;
    tv_sample_node *nodes;
    tv_schedule schedule;
};

/* A move to the next kink. Both rates are per unit of distance. */
typedef struct {
    double target;
    double cost; /* in loss: the paper's effective cluster size */
    double gain; /* in variation */
} option;

static double sign_of(int direction) {
    return direction == UP ? 1 : -1;
}

/* The mean rate at which |gap|^p falls as a cluster goes `distance` towards a neighbour that is
 * `gap` ahead of it, or behind if negative. A plain difference would vanish for a tiny move. */
static double pull(double gap, double distance, double p) {
    if (p == 1)
        return copysign(1, gap);
    double share = distance / gap, slope = pow(fabs(gap), p) / gap;
    return slope * (fabs(share) < 0x1p-60 ? p : -expm1(p * log1p(-share)) / share);
}

/* Returns false if there is no kink in that direction, and so nothing to gain. */
static bool consider(const tv_traversal *t, size_t first, int direction, option *result) {
    const cluster *c = &t->clusters[first];
    double sign = sign_of(direction), here = sign * c->level, target = INFINITY, levels[2];
    int neighbours = 0;
    if (c->previous != NONE)
        levels[neighbours++] = sign * t->clusters[c->previous].level;
    if (c->next != t->n)
        levels[neighbours++] = sign * t->clusters[c->next].level;
    if (c->beyond[direction] != NONE)
        target = sign * t->nodes[c->beyond[direction]].value;
    for (int k = 0; k < neighbours; k++)
        if (levels[k] > here && levels[k] < target)
            target = levels[k];
    if (target == INFINITY)
        return false;

    double gain = 0, pulls = 0;
    for (int k = 0; k < neighbours; k++) {
        double rate = pull(levels[k] - here, target - here, t->p);
        gain += rate;
        pulls += fabs(rate);
    }
    double cost = (double)(c->next - first) - 2 * (double)c->count[direction];
    *result = (option){sign * target, cost, fabs(gain) < CANCELLED * pulls ? 0 : gain};
    return true;
}

/* The least lam, from the current one on, at which a move does not raise the objective. */
static double due(option o, double lam) {
    if (o.gain > 0)
        return fmax(o.cost / o.gain, lam);
    return o.cost * (1 - RETREAT_MARGIN) < lam * o.gain ? lam : INFINITY;
}

static void plan(tv_traversal *t, size_t first) {
    cluster *c = &t->clusters[first];
    bool pinned = t->fixed_ends && (first == 0 || c->next == t->n);
    double soonest = INFINITY;
    for (int direction = UP; direction >= DOWN && !pinned; direction--) {
        option o;
        if (consider(t, first, direction, &o) && due(o, t->lam) < soonest) {
            soonest = due(o, t->lam);
            c->direction = direction;
        }
    }
    tv_schedule_set(&t->schedule, first, soonest);
}

static void shift(tv_traversal *t, cluster *c, double target) {
    int ahead = c->direction, behind = !ahead;
    if (c->equal != NONE) {
        c->count[behind] += t->nodes[c->equal].count;
        c->beyond[behind] = tv_samples_join(t->nodes, c->equal, c->beyond[behind], sign_of(behind));
        c->equal = NONE;
    }
    if (c->beyond[ahead] != NONE && t->nodes[c->beyond[ahead]].value == target) {
        c->equal = tv_samples_take(t->nodes, &c->beyond[ahead], sign_of(ahead));
        c->count[ahead] -= t->nodes[c->equal].count;
    }
    c->level = target;
}

/* Joins the next cluster, which is at the same level, to this one. Returns the edge between. */
static size_t absorb_next(tv_traversal *t, size_t first) {
    cluster *c = &t->clusters[first];
    size_t second = c->next;
    const cluster *other = &t->clusters[second];
    for (int side = DOWN; side <= UP; side++) {
        c->beyond[side] =
            tv_samples_join(t->nodes, c->beyond[side], other->beyond[side], sign_of(side));
        c->count[side] += other->count[side];
    }
    if (c->equal == NONE)
        c->equal = other->equal;
    else if (other->equal != NONE)
        t->nodes[c->equal].count += t->nodes[other->equal].count;
    c->next = other->next;
    if (c->next != t->n)
        t->clusters[c->next].previous = first;
    tv_schedule_set(&t->schedule, second, INFINITY);
    return second - 1;
}

bool tv_traversal_prepare(tv_traversal *t) {
    if (t->planned == t->n)
        return false;
    plan(t, t->planned);
    t->planned = t->clusters[t->planned].next;
    return true;
}

bool tv_traversal_next(tv_traversal *t, tv_move *move) {
    if (!t->schedule.size)
        return false;
    size_t first = t->schedule.events[0].cluster;
    t->lam = t->schedule.events[0].lam;
    cluster *c = &t->clusters[first];
    option o = {0};
    consider(t, first, c->direction, &o);
    double distance = fabs(o.target - c->level);
    *move = (tv_move){t->lam, first, o.target, {NONE, NONE}, o.gain * distance, o.cost * distance};

    shift(t, c, o.target);
    if (c->next != t->n && t->clusters[c->next].level == c->level)
        move->closed[1] = absorb_next(t, first);
    if (c->previous != NONE && t->clusters[c->previous].level == c->level) {
        move->first = c->previous;
        move->closed[0] = absorb_next(t, move->first);
        c = &t->clusters[move->first];
    }

    plan(t, move->first);
    /* For p = 1 only the signs of its jumps matter to a neighbour, and those never change. */
    if (t->p < 1 && c->previous != NONE)
        plan(t, c->previous);
    if (t->p < 1 && c->next != t->n)
        plan(t, c->next);
    return true;
}

double tv_traversal_variation(const tv_traversal *t) {
    double total = 0;
    for (const cluster *c = t->clusters; c->next != t->n; c = &t->clusters[c->next])
        total += pow(fabs(t->clusters[c->next].level - c->level), t->p);
    return total;
}

static void form_clusters(tv_traversal *t, const double *y) {
    for (size_t first = 0, previous = NONE, next; first < t->n; previous = first, first = next) {
        for (next = first + 1; next < t->n && y[next] == y[first];)
            next++;
        t->nodes[first] = (tv_sample_node){y[first], next - first, {NONE, NONE}};
        t->clusters[first] = (cluster){previous, next, y[first], {NONE, NONE}, {0, 0}, first, UP};
        t->schedule.slot[first] = NONE;
    }
}

tv_traversal *tv_traversal_create(const double *y, size_t n, double p, bool fixed_ends) {
    tv_traversal *t = malloc(sizeof *t);
    if (!t)
        return NULL;
    *t = (tv_traversal){
        .n = n,
        .p = p,
        .fixed_ends = fixed_ends,
        .clusters = calloc(n, sizeof(cluster)),
        .nodes = calloc(n, sizeof(tv_sample_node)),
        .schedule = {.events = calloc(n, sizeof(tv_event)), .slot = calloc(n, sizeof(size_t))},
    };
    if (!t->clusters || !t->nodes || !t->schedule.events || !t->schedule.slot) {
        tv_traversal_destroy(t);
        return NULL;
    }
    form_clusters(t, y);
    return t;
}

void tv_traversal_destroy(tv_traversal *t) {
    if (!t)
        return;
    free(t->clusters);
    free(t->nodes);
    free(t->schedule.events);
    free(t->schedule.slot);
    free(t);
}
