#include "vector.h"

/* Independent partial results, so that a reduction is not bound by the latency of one. */
enum {
    WAYS = 4
};

double tv_lp_dot(const double *a, const double *b, size_t m) {
    double sum[WAYS] = {0};
    size_t whole = m - m % WAYS;
    for (size_t i = 0; i < whole; i += WAYS)
        for (size_t j = 0; j < WAYS; j++)
            sum[j] += a[i + j] * b[i + j];
    for (size_t i = whole; i < m; i++)
        sum[0] += a[i] * b[i];
    return (sum[0] + sum[1]) + (sum[2] + sum[3]);
}

static double largest(const double *a, size_t m) {
    double top[WAYS] = {0};
    size_t whole = m - m % WAYS;
    for (size_t i = 0; i < whole; i += WAYS)
        for (size_t j = 0; j < WAYS; j++)
            top[j] = tv_lp_max(fabs(a[i + j]), top[j]);
    for (size_t i = whole; i < m; i++)
        top[0] = tv_lp_max(fabs(a[i]), top[0]);
    return tv_lp_max(tv_lp_max(top[0], top[1]), tv_lp_max(top[2], top[3]));
}

double tv_lp_norm(const double *a, size_t m, double p) {
    if (p == 2) {
        double squares = tv_lp_dot(a, a, m);
        if (squares > 1e-200 && squares < 1e200)
            return sqrt(squares);
    }
    double top = largest(a, m), sum = 0;
    if (isinf(p) || top == 0)
        return top;
    for (size_t i = 0; i < m; i++) {
        double share = fabs(a[i]) / top;
        sum += share * tv_lp_power(share, p - 1);
    }
    return top * pow(sum, 1 / p);
}

void tv_lp_scale(const double *a, size_t m, double factor, double *out) {
    for (size_t i = 0; i < m; i++)
        out[i] = factor * a[i];
}

void tv_lp_align(const double *d, size_t m, double p, double radius, double *u) {
    double top = largest(d, m), sum = 0;
    for (size_t i = 0; i < m; i++) {
        double share = top > 0 ? fabs(d[i]) / top : 1;
        double size = isinf(p) ? share == 1 : tv_lp_power(share, p - 1);
        u[i] = copysign(size, d[i]);
        sum += share * size;
    }
    tv_lp_scale(u, m, radius / pow(sum, 1 - 1 / p), u);
}
