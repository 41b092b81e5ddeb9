/* tvtool's C library: proximal operators of total variation.
 *
 * No function prints or exits. Arrays belong to the caller and need only the alignment of their
 * elements. Distinct objects may be used from distinct threads at once. */
#ifndef TV_H
#define TV_H

#include <stdbool.h>
#include <stddef.h>

typedef enum {
    TV_OK,
    TV_INVALID,
    TV_NO_MEMORY,
    TV_CANCELLED
} tv_status;

typedef enum {
    TV_LOSS_L2,
    TV_LOSS_L1
} tv_loss;

/* The solver of one fibre. */
typedef enum {
    TV_METHOD_AUTO,
    TV_METHOD_TAUT_CLASSIC,
    TV_METHOD_TAUT_LINEAR,
    TV_METHOD_TAUT_HYBRID,
    TV_METHOD_PN,
    TV_METHOD_DP,
    TV_METHOD_MSN,
    TV_METHOD_GP,
    TV_METHOD_MSN_GP,
    TV_METHOD_FW,
    TV_METHOD_GP_FW
} tv_method;

/* ---- Every solution of  ||x - y||_1 + lam * sum |x[i+1] - x[i]|^p,  0 < p <= 1 ---- */

typedef struct tv_path tv_path;

/* Copies the n finite samples of y. With fixed_ends, x keeps the first and last of them. */
tv_status tv_path_create(const double *y, size_t n, double p, bool fixed_ends, tv_path **path);

/* Makes at most `moves` more moves, and sets *done once the path is complete. The three readers
 * below need a complete path. */
tv_status tv_path_step(tv_path *path, size_t moves, bool *done);

/* The number of distinct solutions, y itself included. */
size_t tv_path_size(const tv_path *path);

/* For each solution in turn: the lam from which it holds, its variation and its loss. */
void tv_path_signature(const tv_path *path, double *lam, double *variation, double *loss);

/* Writes the solution at lam to x[0..n). */
tv_status tv_path_at(const tv_path *path, double lam, double *x);

void tv_path_destroy(tv_path *path);

#endif
