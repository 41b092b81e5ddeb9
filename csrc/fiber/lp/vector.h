/* Norms and powers of arrays of m values. */
#ifndef TV_LP_VECTOR_H
#define TV_LP_VECTOR_H

#include <math.h>
#include <stddef.h>

double tv_lp_dot(const double *a, const double *b, size_t m);

/* Takes 1 <= p <= inf. No intermediate value overflows or underflows. */
double tv_lp_norm(const double *a, size_t m, double p);

/* out = factor * a. The two may be the same array. */
void tv_lp_scale(const double *a, size_t m, double factor, double *out);

/* Writes the u of dual norm `radius` that maximises u.d. */
void tv_lp_align(const double *d, size_t m, double p, double radius, double *u);

/* Unlike fmax and fmin, these compile to one instruction. A NaN in `a` gives b. */
static inline double tv_lp_max(double a, double b) {
    return a > b ? a : b;
}

static inline double tv_lp_min(double a, double b) {
    return a < b ? a : b;
}

/* a^k for a >= 0 and k >= 0. It is faster than pow, and loses digits only where a^k is far from 1.
 * The special cases are the exponents of p = 1.5, 2, 3 and inf. */
static inline double tv_lp_power(double a, double k) {
    if (k == 0.5)
        return sqrt(a);
    if (k == 2)
        return a * a;
    if (k == 1)
        return a;
    if (k == 0)
        return 1;
    double exponent = a > 0 ? k * log(a) : -INFINITY;
    return exponent > -300 ? exp(exponent) : 0; /* stay clear of slow subnormal numbers */
}

#endif
