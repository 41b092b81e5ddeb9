/* Checks of csrc/tv_trend.h. */
#include "check.h"
#include "tv_trend.h"

#include <pthread.h>

enum {
    WEIGHTS = 1,
    POSITIONS = 2,
    GAPS = 4,
    FACTORS = 8
};

static tv_trend trend_new(size_t fibers, size_t length, double lam, int extras) {
    const size_t n = fibers * length;
    size_t *bounds = allocate(fibers + 1, sizeof *bounds);
    for (size_t k = 0; k <= fibers; k++)
        bounds[k] = k * length;
    double *y = allocate(n, sizeof *y), *w = extras & WEIGHTS ? allocate(n, sizeof *w) : NULL;
    double *t = extras & POSITIONS ? allocate(n, sizeof *t) : NULL;
    double *f = extras & FACTORS ? allocate(n, sizeof *f) : NULL;
    for (size_t i = 0; i < n; i++) {
        y[i] = fabs((double)(i % 90) - 45) / 45 + 0.2 * noise(4 * i);
        if (extras & GAPS && i % length != length / 2 && noise(4 * i + 1) < 0.3)
            y[i] = NAN;
        if (w)
            w[i] = 0.01 + noise(4 * i + 2);
        if (t)
            t[i] = (double)i + 0.9 * noise(4 * i + 3);
        if (f)
            f[i] = i % 17 == 5 ? 0 : 0.5 + noise(4 * i + 1);
    }
    tv_trend p = {fibers, bounds, y, w, t, f, lam, TV_FLOAT64, 1e-9, 200, 1, NULL, NULL, 0};
    p.x = allocate(n, sizeof *p.x);
    p.bends = memset(allocate(n, 1), 0, n);
    return p;
}

static void trend_free(tv_trend *p) {
    const void *arrays[] = {p->bounds,  p->y, p->data_weights, p->positions,
                            p->factors, p->x, p->bends};
    EACH(array, arrays)
        free((void *)*array);
}

static tv_certificate solve(tv_trend *p) {
    tv_certificate found;
    bool exact;
    REQUIRE(NULL, tv_trend_solve(p, &found, &exact) == TV_OK && exact);
    return found;
}

/* The residuals, summed twice from the left, must end at 0, stay within the penalty, and meet it
 * wherever x bends. Returns the objective. */
static double verify_optimal(const tv_trend *p) {
    const size_t n = p->bounds[1];
    const double slack = 1e-7 * (1 + p->lam);
    double u = 0, rate = 0, slope = 0, objective = 0;
    for (size_t i = 0; i < n; i++) {
        const double w = p->data_weights ? p->data_weights[i] : 1;
        const double error = isnan(p->y[i]) ? 0 : p->y[i] - p->x[i];
        objective += w * error * error / 2;
        rate += w * error;
        if (i + 1 == n)
            break;
        const double step = p->positions ? p->positions[i + 1] - p->positions[i] : 1;
        const double next = (p->x[i + 1] - p->x[i]) / step, bend = i ? next - slope : 0;
        const double penalty = p->lam * (p->factors ? p->factors[i] : 1);
        REQUIRE(NULL, fabs(u) <= penalty + slack);
        REQUIRE(NULL, fabs(bend) < 1e-10 ||
                          (p->bends[i] * bend > 0 && fabs(u - p->bends[i] * penalty) <= slack));
        objective += penalty * fabs(bend);
        slope = next;
        u += rate * step;
    }
    REQUIRE(NULL, fabs(u) <= slack && fabs(rate) <= slack);
    return objective;
}

static void check_optimal(size_t length, double lam, int extras) {
    tv_trend p = trend_new(1, length, lam, extras);
    const tv_certificate found = solve(&p);
    REQUIRE(NULL, fabs(verify_optimal(&p) - found.objective) <= 1e-9 * found.objective + 1e-11);
    REQUIRE(NULL, found.excess <= 1e-7 * found.objective + 1e-11);
    REQUIRE(NULL, solve(&p).iterations <= 1);
    for (size_t i = 0; i < length; i++)
        p.bends[i] = (signed char)(3 * noise(i)) - 1;
    solve(&p);
    verify_optimal(&p);
    trend_free(&p);
}

static void check_early_stop(void) {
    tv_trend p = trend_new(1, 500, 1, WEIGHTS);
    tv_certificate early;
    bool exact;
    p.max_iter = 2;
    REQUIRE(NULL, tv_trend_solve(&p, &early, &exact) == TV_OK && !exact && early.iterations == 2);
    p.max_iter = 200;
    const double best = solve(&p).objective;
    REQUIRE(NULL, early.objective > best && early.objective - early.excess <= best);
    trend_free(&p);
}

static void check_same_bits(void) {
    tv_trend one = trend_new(40, 150, 2, WEIGHTS | GAPS),
             many = trend_new(40, 150, 2, WEIGHTS | GAPS);
    many.threads = 7;
    const tv_certificate a = solve(&one), b = solve(&many);
    REQUIRE(NULL, a.objective == b.objective && a.excess == b.excess);
    REQUIRE(NULL, !memcmp(one.x, many.x, 40 * 150 * sizeof *one.x));
    trend_free(&one);
    trend_free(&many);
}

static void *cancel(void *problem) {
    tv_trend_cancel(problem);
    return NULL;
}

static void check_refusals(void) {
    tv_trend p = trend_new(4, 300, 1, GAPS | FACTORS);
    tv_certificate found;
    bool exact;
    REQUIRE(NULL, tv_trend_solve(&p, &found, &exact) == TV_INVALID);
    trend_free(&p);

    p = trend_new(4, 300, 1, POSITIONS);
    p.threads = 2;
    pthread_t thread;
    REQUIRE(NULL, !pthread_create(&thread, NULL, cancel, &p));
    while (tv_trend_solve(&p, &found, &exact) == TV_OK)
        continue;
    pthread_join(thread, NULL);
    REQUIRE(NULL, tv_trend_solve(&p, &found, &exact) == TV_CANCELLED);
    ((double *)p.positions)[7] = p.positions[6];
    REQUIRE(NULL, tv_trend_solve(&p, &found, &exact) == TV_INVALID);
    trend_free(&p);
}

void check_trend(void) {
    const size_t lengths[] = {1, 2, 3, 4, 5, 8, 33, 400};
    const double lams[] = {1e-3, 0.1, 10};
    EACH(length, lengths)
        EACH(lam, lams)
            for (int extras = 0; extras < (GAPS | FACTORS); extras++)
                check_optimal(*length, *lam, extras);
    check_optimal(8300, 1, GAPS);
    check_optimal(8300, 1, FACTORS);
    check_early_stop();
    check_same_bits();
    check_refusals();
}
