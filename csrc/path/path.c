/* The record of a traversal, from which any of its solutions can be rebuilt.
 *
 * For p = 1 only the moves that join clusters are kept, which are fewer than n. Between those, a
 * cluster's level is a quantile of its own samples. For p < 1 every move is kept. */
#include "path.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    double lam;
    size_t first;
    double level;
} placement;

typedef struct {
    double lam;
    double variation_drop; /* from the solution before */
    double loss;
} solution;

struct tv_path {
    size_t n;
    double p;
    bool fixed_ends;
    double *y;
    double *closes_at;       /* per edge: the lam from which it has no jump, or INFINITY */
    tv_traversal *traversal; /* NULL once the path is complete */
    placement *placements;
    size_t placement_count, placement_room;
    solution *solutions;
    size_t solution_count, solution_room;
    double final_variation;
};

/* Returns the array with room for one more item, or NULL, leaving it as it was. */
static void *with_room(void *items, size_t count, size_t *room, size_t item_size) {
    if (count < *room)
        return items;
    size_t wanted = count + count / 2 + 16;
    void *grown = wanted <= SIZE_MAX / item_size ? realloc(items, wanted * item_size) : NULL;
    if (grown)
        *room = wanted;
    return grown;
}

static bool reserve(tv_path *path) {
    placement *placements = with_room(path->placements, path->placement_count,
                                      &path->placement_room, sizeof(placement));
    if (!placements)
        return false;
    path->placements = placements;
    solution *solutions =
        with_room(path->solutions, path->solution_count, &path->solution_room, sizeof(solution));
    if (!solutions)
        return false;
    path->solutions = solutions;
    return true;
}

static void record(tv_path *path, const tv_move *move) {
    bool joined = false;
    for (int side = 0; side < 2; side++) {
        if (move->closed[side] != TV_PATH_NONE) {
            path->closes_at[move->closed[side]] = move->lam;
            joined = true;
        }
    }
    if (joined || path->p < 1)
        path->placements[path->placement_count++] =
            (placement){move->lam, move->first, move->level};

    solution *latest = &path->solutions[path->solution_count - 1];
    if (move->lam > latest->lam) {
        latest[1] = (solution){move->lam, 0, latest->loss};
        latest++;
        path->solution_count++;
    }
    latest->variation_drop += move->variation_drop;
    latest->loss += move->loss_rise;
}

tv_status tv_path_create(const double *y, size_t n, double p, bool fixed_ends, tv_path **result) {
    *result = NULL;
    if (!n || !(p > 0 && p <= 1))
        return TV_INVALID;
    tv_path *path = malloc(sizeof *path);
    if (!path)
        return TV_NO_MEMORY;
    *path = (tv_path){
        .n = n,
        .p = p,
        .fixed_ends = fixed_ends,
        .y = calloc(n, sizeof(double)),
        .closes_at = calloc(n, sizeof(double)),
        .traversal = tv_traversal_create(y, n, p, fixed_ends),
    };
    if (!path->y || !path->closes_at || !path->traversal || !reserve(path)) {
        tv_path_destroy(path);
        return TV_NO_MEMORY;
    }
    memcpy(path->y, y, n * sizeof(double));
    for (size_t i = 0; i < n; i++)
        path->closes_at[i] = i + 1 < n && y[i] == y[i + 1] ? 0 : INFINITY;
    path->solutions[path->solution_count++] = (solution){0, 0, 0};
    *result = path;
    return TV_OK;
}

tv_status tv_path_step(tv_path *path, size_t moves, bool *done) {
    for (; path->traversal && moves; moves--) {
        tv_move move;
        if (tv_traversal_prepare(path->traversal))
            continue;
        if (!reserve(path))
            return TV_NO_MEMORY;
        if (tv_traversal_next(path->traversal, &move)) {
            record(path, &move);
        } else {
            path->final_variation = tv_traversal_variation(path->traversal);
            tv_traversal_destroy(path->traversal);
            path->traversal = NULL;
        }
    }
    *done = !path->traversal;
    return TV_OK;
}

size_t tv_path_size(const tv_path *path) {
    return path->solution_count;
}

void tv_path_signature(const tv_path *path, double *lam, double *variation, double *loss) {
    /* Summed from the end, so that the small variations of coarse scales keep their digits. */
    double remaining = path->final_variation;
    for (size_t k = path->solution_count; k--;) {
        lam[k] = path->solutions[k].lam;
        loss[k] = path->solutions[k].loss;
        variation[k] = remaining;
        remaining += path->solutions[k].variation_drop;
    }
}

/* Where the cluster [first, end), formed at `level`, stands at lam, for p = 1. A trough rises past
 * its samples while those at or below it outnumber the rest by at most lam for each neighbour, and
 * a peak sinks likewise. `spare` has room for the cluster's samples. */
static double drifted(const tv_path *path, size_t first, size_t end, double level, double lam,
                      double *spare) {
    const double *y = path->y;
    int pull = 0; /* neighbours above, less those below: a jump keeps the sign that it has in y */
    if (first > 0)
        pull += y[first - 1] > y[first] ? 1 : -1;
    if (end < path->n)
        pull += y[end] > y[end - 1] ? 1 : -1;
    size_t size = end - first;
    if (!pull || size == 1 || (path->fixed_ends && (first == 0 || end == path->n)))
        return level;
    size_t passed = (size + (size_t)(abs(pull) * lam)) / 2;
    memcpy(spare, y + first, size * sizeof(double));
    return pull > 0 ? fmax(level, tv_select(spare, size, passed))
                    : fmin(level, tv_select(spare, size, size - 1 - passed));
}

tv_status tv_path_at(const tv_path *path, double lam, double *x) {
    if (path->traversal || !(lam >= 0 && lam < INFINITY))
        return TV_INVALID;
    memcpy(x, path->y, path->n * sizeof(double));
    if (lam == 0)
        return TV_OK;
    for (size_t k = 0; k < path->placement_count && path->placements[k].lam <= lam; k++)
        x[path->placements[k].first] = path->placements[k].level;
    for (size_t first = 0, end; first < path->n; first = end) {
        for (end = first + 1; path->closes_at[end - 1] <= lam;)
            end++;
        double level = x[first];
        if (path->p == 1)
            level = drifted(path, first, end, level, lam, x + first);
        for (size_t i = first; i < end; i++)
            x[i] = level;
    }
    return TV_OK;
}

void tv_path_destroy(tv_path *path) {
    if (!path)
        return;
    tv_traversal_destroy(path->traversal);
    free(path->y);
    free(path->closes_at);
    free(path->placements);
    free(path->solutions);
    free(path);
}
