/* The working arrays of a pointwise primal-dual iteration, and the annealing that runs on them. */
#ifndef TV_POINTWISE_H
#define TV_POINTWISE_H

#include "combine/wavefront.h"

enum {
    TV_DAMPING_ITERATIONS = 4 /* ordinary ones, which end a run of lean ones */
};

typedef struct {
    tv_primal_dual arrays; /* its duals are options.duals, and its x may be options.x */
    tv_wavefront front;
    tv_view x, lead, weights[TV_MAX_TERMS];
    tv_view spent[TV_MAX_TERMS]; /* the duals that annealing uses up */
} tv_pointwise;

/* `lead` is any array of at least the problem's size. */
void tv_pointwise_create(tv_solver *s, tv_pointwise *w, void *lead);

/* Reads the problem, but sets neither x nor the duals. */
void tv_pointwise_load(tv_solver *s, tv_pointwise *w, bool again);

/* The steps of Chambolle and Pock's method for a primal step of tau, with `left` iterations to go
 * before x and the duals are read, this one included. */
tv_steps tv_pointwise_steps(const tv_pointwise *w, double tau, size_t left);

/* Those of a lean iteration, as primal_dual.c describes it. Its primal step is 2 tau. */
tv_steps tv_lean_steps(const tv_pointwise *w, double tau);

/* Improves x by options.anneal_count iterations whose primal step falls quickly.
 *
 * The dual converges long before the primal, whose error is mostly a fine ripple that TV counts at
 * first order. Short primal steps iron that out. Their long dual steps spoil the dual, so they run
 * on a copy, and the certificate pairs the new x with the old dual. */
void tv_anneal(tv_solver *s, tv_pointwise *w);

#endif
