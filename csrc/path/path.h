/* Moon and Asaki's hyperplane traversal. Equal neighbours form a cluster, which moves as a whole
 * and never splits. As lam grows, the cluster that gains soonest moves to the nearest level where
 * the objective has a kink: one of its own samples, or a neighbour, which it then joins. */
#ifndef TV_PATH_H
#define TV_PATH_H

#include <stdint.h>

#include "tv.h"

#define TV_PATH_NONE SIZE_MAX

/* ---- Skew heaps of a cluster's samples, which can be joined in amortised logarithmic time ---- */

typedef struct {
    double value;
    size_t count; /* of the samples with this value that the node stands for */
    size_t child[2];
} tv_sample_node;

/* Joins two heaps, either of which may be TV_PATH_NONE. The root has the least sign * value. */
size_t tv_samples_join(tv_sample_node *nodes, size_t a, size_t b, double sign);

/* Takes all samples of the root's value out of *heap, and returns them as one node. */
size_t tv_samples_take(tv_sample_node *nodes, size_t *heap, double sign);

/* ---- The clusters that can move, by the lam at which they do ---- */

typedef struct {
    double lam;
    size_t cluster;
} tv_event;

typedef struct {
    tv_event *events; /* a binary heap, with the least lam first */
    size_t *slot;     /* of each cluster in events, or TV_PATH_NONE */
    size_t size;
} tv_schedule;

/* Adds or moves a cluster's event, or drops it if lam is infinite. */
void tv_schedule_set(tv_schedule *schedule, size_t cluster, double lam);

/* ---- The traversal, which knows only the current solution ---- */

typedef struct tv_traversal tv_traversal;

typedef struct {
    double lam;
    size_t first; /* sample of the cluster, once it has joined those it meets */
    double level;
    size_t closed[2];      /* the edges whose jumps vanished, or TV_PATH_NONE */
    double variation_drop; /* with loss_rise: what the move changed */
    double loss_rise;
} tv_move;

/* Returns NULL if memory is short. */
tv_traversal *tv_traversal_create(const double *y, size_t n, double p, bool fixed_ends);

/* Schedules the first move of one more cluster, or returns false once all have theirs. */
bool tv_traversal_prepare(tv_traversal *traversal);

/* Makes the next move, or returns false if there is none. Their lams never decrease. */
bool tv_traversal_next(tv_traversal *traversal, tv_move *move);

double tv_traversal_variation(const tv_traversal *traversal);
void tv_traversal_destroy(tv_traversal *traversal);

/* The value of the given rank, from 0, among values[0..n), which it reorders. */
double tv_select(double *values, size_t n, size_t rank);

#endif
