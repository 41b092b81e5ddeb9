#include "tridiagonal.h"

#include "vector.h"

/* Along a run of zeros a solution decays geometrically. Adding this, far below any rounding error,
 * keeps it out of the subnormal numbers, which are slow. */
static const double FLOOR = 1e-120;

void tv_lp_factorise_uniform(size_t m, double alpha, double *inverse) {
    double excess = 1 + alpha, previous = 0;
    size_t i = 0;
    for (; i < m && excess != previous; i++) { /* it falls to a fixed point */
        inverse[i] = 1 / (1 + excess);
        previous = excess;
        excess = tv_lp_min(alpha + excess * inverse[i], excess);
    }
    for (double settled = 1 / (1 + excess); i < m; i++)
        inverse[i] = settled;
}

void tv_lp_solve_pair(size_t m, const double *h, double *inverse, double *first, double *second) {
    double inherited = 1, a = 0, b = 0;
    for (size_t i = 0; i < m; i++) {
        double pivot = (1 + h[i]) + inherited, reciprocal = 1 / pivot;
        inherited = (h[i] + inherited) * reciprocal;
        inverse[i] = reciprocal;
        first[i] = a = (first[i] + FLOOR + a) * reciprocal;
        second[i] = b = (second[i] + FLOOR + b) * reciprocal;
    }
    for (size_t i = m - 1; i-- > 0;) {
        first[i] = a = first[i] + a * inverse[i];
        second[i] = b = second[i] + b * inverse[i];
    }
}

/* Both sweeps take two edges a turn, which halves their chain of dependent operations. */
void tv_lp_substitute(size_t m, const double *inverse, const double *right, double *out) {
    double carry = 0;
    size_t i = 0;
    for (; i + 1 < m; i += 2) {
        double near = (right[i] + FLOOR) * inverse[i], far = (right[i + 1] + near) * inverse[i + 1];
        out[i] = near + carry * inverse[i];
        out[i + 1] = carry = far + carry * (inverse[i] * inverse[i + 1]);
    }
    if (i < m)
        out[i] = (right[i] + carry) * inverse[i];
    carry = i < m ? out[i] : 0;
    for (; i > 0; i -= 2) {
        double far = out[i - 2] + out[i - 1] * inverse[i - 2];
        out[i - 1] += carry * inverse[i - 1];
        out[i - 2] = carry = far + carry * (inverse[i - 1] * inverse[i - 2]);
    }
}

double tv_lp_inverse_form(size_t m, const double *inverse, const double *v) {
    double carry = 0, sum = 0;
    for (size_t i = 0; i < m; i++) {
        double value = v[i] + carry;
        carry = value * inverse[i];
        sum += value * carry;
    }
    return sum;
}
