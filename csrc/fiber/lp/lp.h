/* What the solvers for p > 1 share. All work on the dual problem
 *
 *     minimise  1/2 u.Au - u.b   over  ||u||_q <= radius,
 *
 * with A = DD^T = tridiag(-1, 2, -1), b = Dy and 1/p + 1/q = 1, in units in which the largest
 * entry of b is about 1. At the solution, the jumps of x are d = b - Au. */
#ifndef TV_LP_H
#define TV_LP_H

#include "fiber/fiber.h"

typedef struct {
    const tv_fiber *fiber;
    size_t m; /* edges */
    double p, q, radius;
    double unit; /* a power of two: 1 here is this much in the fibre's units */
    double *b;
    double *free;  /* the scratch not yet taken; a solver may restore it to give arrays back */
    double *spare; /* an array that any offer may overwrite */

    /* The best pair so far is in fiber->u and, as jumps, in fiber->x. Unless `tie` is 0, x is
     * instead y - tie D^T u. */
    double gap;
    double tie;
    bool has_guess; /* fiber->u holds a guess or the best pair's u, in these units */

    double target;     /* the gap to reach */
    double last_gap;   /* of the latest offer */
    double best_dual;  /* the highest dual objective seen */
    size_t iterations; /* so far */
    size_t improved;   /* the iteration that last improved the gap or the dual objective */
} tv_lp;

/* ---- problem.c ---- */

/* The bytes of scratch for tv_lp_begin and `arrays` further calls of tv_lp_take. */
size_t tv_lp_bytes(size_t n, size_t arrays);

/* Returns false, with the fibre solved, if the solution has a closed form. */
bool tv_lp_begin(tv_lp *lp, const tv_fiber *fiber);

/* An array of m values, with a zero at index -1 and at index m. */
double *tv_lp_take(tv_lp *lp);

/* ---- result.c ---- */

/* Writes the best pair to the fibre, in the fibre's units. */
void tv_lp_finish(tv_lp *lp);

/* x = y - tie D^T u, in the fibre's units. */
void tv_lp_write_tied(const tv_fiber *fiber, double tie);

/* ---- certificate.c ---- */

/* An offer keeps its pair if it is the best so far. This one takes any u from tv_lp_take and any
 * jumps d, with their norms, and scales u onto the sphere. */
void tv_lp_offer(tv_lp *lp, const double *u, double u_norm, const double *d, double d_norm);

/* Offers a feasible u from tv_lp_take with x = y - D^T u, and writes the jumps of that x to d. */
void tv_lp_offer_dual(tv_lp *lp, const double *u, double *d);

/* The same for factor * u, from any array. */
void tv_lp_offer_tied(tv_lp *lp, const double *u, double factor);

/* Offers x = y - D^T u with the dual u / tie, for a solver that knows the pair's objectives. */
void tv_lp_offer_known(tv_lp *lp, const double *u, double tie, double primal, double excess);

/* Whether the gap is met, the iterations are spent or the solve is cancelled. */
bool tv_lp_done(const tv_lp *lp);

/* Whether rounding has ended the progress of a first-order method. */
bool tv_lp_stalled(const tv_lp *lp);

/* ---- projection.c ---- */

typedef struct {
    double *work;      /* m values, kept from one projection to the next */
    double multiplier; /* of the last projection; 0 before the first */
} tv_lp_projector;

/* Replaces u with the nearest point of the ball. If cancelled, with some point of the ball. */
void tv_lp_project(const tv_lp *lp, tv_lp_projector *projector, double *u);

/* ---- The solvers. Each starts from the guess, if there is one, and offers what it finds. ---- */

/* The most arrays that a solver takes. MSN needs no more than the first, Newton than the second. */
enum {
    TV_LP_FIRST_ORDER_ARRAYS = 5,
    TV_LP_INTERIOR_ARRAYS = 20
};

void tv_lp_gp(tv_lp *lp, size_t steps);
void tv_lp_fw(tv_lp *lp);
void tv_lp_gp_fw(tv_lp *lp);
void tv_lp_msn(tv_lp *lp);
void tv_lp_msn_gp(tv_lp *lp);
void tv_lp_newton(tv_lp *lp);   /* gives up if it is not converging fast */
void tv_lp_interior(tv_lp *lp); /* ignores the guess */

/* Writes a solution for p = 2, and its jumps, whose u is near the sphere. Returns ||u||_q. */
double tv_lp_rough_start(tv_lp *lp, double *u, double *d);

/* (b - Au)[i], for u from tv_lp_take. Differencing first keeps the digits of a large, smooth u. */
static inline double tv_lp_jump(const double *b, const double *u, size_t i) {
    const double *at = u + i;
    return b[i] + ((at[1] - at[0]) - (at[0] - at[-1]));
}

#endif
