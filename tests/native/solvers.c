/* Every combiner, method and model, in each precision and instruction set. */
#include "check.h"

/* Either side of one and two vectors of every width. */
static const size_t SIDES[] = {2, 3, 4, 5, 7, 8, 9, 15, 16, 17, 31, 32, 33, 65};

static bool takes_three_terms(tv_combiner c) {
    return c != TV_DIRECT && c != TV_DR && c != TV_PD && c != TV_KOLMOGOROV;
}

/* The two sides of a straight edge each move by lam over their width, and stay flat. */
void check_steps(void) {
    enum {
        ROWS = 5,
        LEFT = 7,
        RIGHT = 12
    };
    EACH_ISA(isa)
        EACH_TYPE(type)
            EACH_TYPE(precision)
                EACH_COMBINER(c) {
                    job j = job_new((size_t[]){ROWS, LEFT + RIGHT, 0}, c == TV_DIRECT, type, c);
                    j.options.isa = isa, j.options.precision = precision;
                    for (size_t i = 0; i < j.size; i++)
                        set((void *)j.problem.y, type, i, i % (LEFT + RIGHT) >= LEFT);
                    job_converge(&j);
                    double distance = 0;
                    for (size_t i = 0; i < j.size; i++) {
                        const double known =
                            i % (LEFT + RIGHT) < LEFT ? 0.1 / LEFT : 1 - 0.1 / RIGHT;
                        distance += pow(job_x(&j, i) - known, 2);
                    }
                    REQUIRE(&j, distance / 2 <= j.found.excess + 1e-14);
                    job_free(&j);
                }
}

/* A certificate must hold however early the solve stops, so three iterations test a shape. */
static void try_shape(const size_t *shape, tv_combiner c, tv_isa isa, tv_type type, size_t draw) {
    job j = job_new(shape, 0, type, c);
    j.options.isa = isa;
    if (draw & 1)
        job_weigh_edges(&j);
    if (draw & 2)
        j.options.precision = type == TV_FLOAT32 ? TV_FLOAT64 : TV_FLOAT32;
    job_start(&j);
    job_step(&j, 3);
    verify_certificate(&j);
    REQUIRE(&j, j.found.excess < INFINITY);
    job_free(&j);
}

void check_shapes(void) {
    size_t turn = 0;
    EACH_ISA(isa)
        EACH_TYPE(type)
            EACH(height, SIDES)
                EACH(width, SIDES) {
                    for (int axis = 0; axis < 2; axis++) {
                        job j = job_new((size_t[]){*height, *width, 0}, 1, type, TV_DIRECT);
                        j.options.isa = isa, j.problem.terms[0].axis = axis;
                        j.options.tol = type == TV_FLOAT32 ? 1e-5 : 1e-12;
                        if (noise(turn++) < 0.5)
                            job_weigh_edges(&j);
                        job_converge(&j);
                        job_free(&j);
                    }
                    const size_t draw = (size_t)(noise(turn++) * 1024);
                    const tv_combiner c = TV_DR + draw / 4 % TV_KOLMOGOROV;
                    try_shape((size_t[]){*height, *width, 0}, c, isa, type, draw);
                    try_shape((size_t[]){*height, *width, 0}, draw & 512 ? TV_AAM : TV_CP, isa,
                              type, draw);
                    if (takes_three_terms(c) && *height < 20) {
                        try_shape((size_t[]){3, *height, *width, 0}, c, isa, type, draw);
                        try_shape((size_t[]){*height, 2, 2, *width, 0}, c, isa, type, draw);
                    }
                }
}

void check_methods(void) {
    static const size_t LENGTHS[] = {2, 3, 17, 100, 5001};
    static const double LAMBDAS[] = {1e-3, 0.1, 3, 1e4};
    for (tv_method m = TV_METHOD_AUTO; m <= TV_METHOD_DP; m++)
        EACH(n, LENGTHS)
            EACH(lam, LAMBDAS)
                for (int weighted = 0; weighted < 2; weighted++) {
                    job j = job_new((size_t[]){*n, 0}, 0, TV_FLOAT64, TV_DIRECT);
                    j.options.method = m, j.options.tol = 1e-7, j.problem.terms[0].lam = *lam;
                    if (weighted)
                        job_weigh_edges(&j);
                    job_converge(&j);
                    job_free(&j);
                }
    for (tv_method m = TV_METHOD_TAUT_CLASSIC; m <= TV_METHOD_DP; m++)
        EACH_ISA(isa)
            EACH_TYPE(type) {
                job j = job_new((size_t[]){9, 17, 0}, 0, type, TV_AAM);
                j.options.method = m, j.options.isa = isa;
                job_converge(&j);
                job_free(&j);
            }
}

void check_norms(void) {
    static const struct {
        double p;
        tv_method method;
    } CASES[] = {{2, TV_METHOD_AUTO},        {2, TV_METHOD_MSN},      {2, TV_METHOD_GP},
                 {2, TV_METHOD_MSN_GP},      {1.5, TV_METHOD_AUTO},   {1.5, TV_METHOD_GP},
                 {1.5, TV_METHOD_FW},        {1.5, TV_METHOD_GP_FW},  {10, TV_METHOD_AUTO},
                 {INFINITY, TV_METHOD_AUTO}, {INFINITY, TV_METHOD_GP}};
    EACH(c, CASES)
        EACH(n, SIDES)
            EACH_TYPE(type) {
                job j = job_new((size_t[]){*n, 3, 0}, 1, type, TV_DIRECT);
                j.problem.terms[0] = (tv_term){.axis = 0, .lam = 0.2, .p = c->p};
                j.options.method = c->method, j.options.precision = TV_FLOAT64;
                job_converge(&j);
                job_free(&j);
            }
    EACH_COMBINER(c) {
        if (c == TV_DIRECT || c == TV_CP || c == TV_CONDAT)
            continue;
        job j = job_new((size_t[]){7, 9, 0}, 0, TV_FLOAT64, c);
        j.problem.terms[0].p = 2, j.problem.terms[1].p = c % 2 ? 1.5 : INFINITY;
        job_converge(&j);
        job_free(&j);
    }
}

enum {
    EDGES = 1,
    SAMPLES = 2,
    SPARSE = 4,
    ABSOLUTE = 8,
    ISOTROPIC = 16,
    MODELS = 32
};

static job solve_model(int model, int first_axis, tv_combiner c, tv_isa isa, tv_type precision) {
    job j = job_new((size_t[]){5, 17, 0}, first_axis, TV_FLOAT32, c);
    j.options.isa = isa, j.options.precision = precision, j.options.tol = 1e-3;
    if (model & EDGES)
        job_weigh_edges(&j);
    if (model & SAMPLES)
        job_weigh_samples(&j);
    j.problem.l1 = model & SPARSE ? 0.05 : 0;
    j.problem.loss = model & ABSOLUTE ? TV_LOSS_L1 : TV_LOSS_L2;
    j.problem.isotropic = model & ISOTROPIC;
    for (int k = 0; k < j.problem.term_count; k++)
        j.problem.terms[k].lam = model & ABSOLUTE ? 0.45 : 0.1;
    job_converge(&j);
    return j;
}

void check_models(void) {
    static const tv_combiner GENERAL[] = {TV_CP, TV_CONDAT, TV_ADMM, TV_DIRECT};
    for (int model = 0; model < MODELS; model++)
        EACH(c, GENERAL) {
            const bool by_fibres = *c == TV_ADMM || *c == TV_DIRECT;
            if (by_fibres ? model & ISOTROPIC : *c == TV_CONDAT && model & ABSOLUTE)
                continue;
            const int first_axis = *c == TV_DIRECT;
            job reference = solve_model(model, first_axis, TV_CP, TV_ISA_BASELINE, TV_FLOAT64);
            EACH_ISA(isa)
                EACH_TYPE(precision) {
                    job j = solve_model(model, first_axis, *c, isa, precision);
                    verify_agreement(&j, &reference);
                    job_free(&j);
                }
            job_free(&reference);
        }
}

void check_warm(void) {
    EACH_ISA(isa)
        EACH_TYPE(type)
            EACH_COMBINER(c) {
                job j = job_new((size_t[]){9, 17, 0}, c == TV_DIRECT, type, c);
                j.options.isa = isa;
                job_converge(&j);
                const tv_certificate cold = j.found;
                j.options.warm = true;
                job_start(&j);
                job_step(&j, 0);
                REQUIRE(&j, fabs(j.found.objective - cold.objective) <= 1e-12 * cold.objective);
                REQUIRE(&j, j.found.excess <= j.options.tol * cold.objective);
                j.problem.terms[0].lam /= 2;
                job_start(&j);
                job_converge(&j);
                job_free(&j);
            }
}

void check_reload(void) {
    EACH_ISA(isa)
        EACH_TYPE(type)
            EACH_COMBINER(c) {
                job j = job_new((size_t[]){9, 17, 0}, c == TV_DIRECT, type, c);
                j.options.isa = isa;
                job_converge(&j);
                j.problem.terms[0].lam = 0.15, j.problem.high = 2;
                REQUIRE(&j, tv_solver_reload(j.solver, &j.problem) == TV_OK);
                for (size_t i = 0; i < j.size; i++)
                    set((void *)j.problem.y, type, i, get(j.problem.y, type, i) + noise(3 * i));
                job_converge(&j);
                job_free(&j);
            }
}

#define REFUSED(change)                                                                            \
    do {                                                                                           \
        job bad = j;                                                                               \
        bad.change;                                                                                \
        REQUIRE(NULL, tv_solver_create(&bad.problem, &bad.options, &bad.solver) == TV_INVALID);    \
        REQUIRE(NULL, !bad.solver);                                                                \
    } while (0)

void check_invalid(void) {
    job j = job_new((size_t[]){4, 5, 0}, 0, TV_FLOAT64, TV_AAM);
    job_start(&j);
    REFUSED(problem.rank = 0);
    REFUSED(problem.rank = TV_MAX_RANK + 1);
    REFUSED(problem.shape[0] = 0);
    REFUSED(problem.shape[0] = (size_t)-1 / 2);
    REFUSED(problem.term_count = TV_MAX_TERMS + 1);
    REFUSED(problem.terms[1].axis = 2);
    REFUSED(problem.terms[0].lam = -1);
    REFUSED(problem.terms[0].lam = NAN);
    REFUSED(problem.terms[0].p = 0.5);
    REFUSED(problem.loss = TV_LOSS_L1);
    REFUSED(options.combiner = TV_DIRECT);
    REFUSED(options.method = TV_METHOD_MSN);
    REFUSED(options.threads = 0);
    REFUSED(options.threads = TV_MAX_THREADS + 1);
    REFUSED(options.x = NULL);
    REQUIRE(&j, tv_solver_step(j.solver, 0, NULL) == TV_INVALID);
    job_free(&j);
}
