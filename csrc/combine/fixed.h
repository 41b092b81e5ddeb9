/* Iterations in 16-bit fixed point, which have twice the lanes and half the memory traffic.
 *
 * They bring x and the duals near the answer, which at a loose tolerance is near enough. The
 * certificate never sees the rounded data. The 16-bit arrays borrow the memory of the float ones.
 */
#ifndef TV_FIXED_H
#define TV_FIXED_H

#include "combine/pointwise.h"

typedef struct {
    bool possible; /* for this model, on this instruction set */
    tv_wavefront front;
    tv_primal_dual arrays; /* in units of x's last bit */
    tv_fixed_map map;      /* of x and y */
} tv_fixed;

/* Room for the lead of a tv_pointwise, and for the two 16-bit arrays that borrow it. */
void *tv_fixed_new_lead(tv_solver *s);

void tv_fixed_create(tv_solver *s, tv_fixed *f, const tv_pointwise *w);

/* Whether 16 bits can hold the steps of an iteration with this dual step. */
bool tv_fixed_suits(const tv_solver *s, const tv_fixed *f, const tv_pointwise *w, double sigma);

/* From `enter` to `leave`, the x, lead and duals of `w` are not its own. If `blank`, they are not
 * read either: x starts at y, and the duals at 0. */
void tv_fixed_enter(const tv_solver *s, tv_fixed *f, const tv_pointwise *w, bool blank);
void tv_fixed_run(const tv_solver *s, const tv_fixed *f, tv_steps *steps, size_t count);
void tv_fixed_leave(const tv_solver *s, const tv_fixed *f, const tv_pointwise *w);

#endif
