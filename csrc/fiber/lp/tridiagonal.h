/* Systems in A + diag(h), where A = tridiag(-1, 2, -1) and h >= 0, through L P L^T.
 *
 * A pivot is 1 + excess. The recurrence on the excess has no subtraction, so it keeps a tiny h that
 * 2 + h would lose. `inverse` holds the m reciprocal pivots. */
#ifndef TV_LP_TRIDIAGONAL_H
#define TV_LP_TRIDIAGONAL_H

#include <stddef.h>

/* Factorises for h = alpha everywhere. */
void tv_lp_factorise_uniform(size_t m, double alpha, double *inverse);

/* Factorises, and solves for two right-hand sides in place. Takes h <= 1e100. */
void tv_lp_solve_pair(size_t m, const double *h, double *inverse, double *first, double *second);

/* Solves for one right-hand side, which may be `out`. */
void tv_lp_substitute(size_t m, const double *inverse, const double *right, double *out);

/* v.(A + diag(h))^-1 v */
double tv_lp_inverse_form(size_t m, const double *inverse, const double *v);

#endif
