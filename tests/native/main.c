/* Runs the checks named on the command line, or else all but the opt-in ones. */
#include "check.h"

#include <stdio.h>
#include <time.h>

static const struct {
    const char *name;
    void (*run)(void);
    bool opt_in;
} CHECKS[] = {
    {"steps", check_steps, false},     {"shapes", check_shapes, false},
    {"methods", check_methods, false}, {"norms", check_norms, false},
    {"models", check_models, false},   {"warm", check_warm, false},
    {"reload", check_reload, false},   {"invalid", check_invalid, false},
    {"threads", check_threads, false}, {"callers", check_callers, false},
    {"cancel", check_cancel, false},   {"range", check_range, false},
    {"signal", check_signal, false},   {"path", check_path, false},
    {"refine", check_refine, false},   {"huge", check_huge, true},
};

void fail(const job *j, const char *condition, const char *file, int line) {
    fprintf(stderr, "%s:%d: failed: %s\n", file, line, condition);
    if (j) {
        const tv_problem *p = &j->problem;
        const tv_options *o = &j->options;
        fprintf(stderr, "  shape");
        for (int axis = 0; axis < p->rank; axis++)
            fprintf(stderr, " %zu", p->shape[axis]);
        fprintf(stderr, ", type %d, loss %d, l1 %g, isotropic %d, data weights %d\n", p->type,
                p->loss, p->l1, p->isotropic, !!p->data_weights);
        for (const tv_term *t = p->terms; t < p->terms + p->term_count; t++)
            fprintf(stderr, "  axis %d, lam %g, p %g, weights %d\n", t->axis, t->lam, t->p,
                    !!t->weights);
        fprintf(stderr, "  combiner %d, method %d, precision %d, isa %d, threads %d\n", o->combiner,
                o->method, o->precision, o->isa, o->threads);
        fprintf(stderr, "  objective %.12g, excess %.3g after %zu iterations\n", j->found.objective,
                j->found.excess, j->found.iterations);
    }
    _Exit(EXIT_FAILURE);
}

int main(int argc, char **argv) {
    int passed = 0;
    setvbuf(stdout, NULL, _IOLBF, 0);
    printf("instruction sets: %d\n", tv_best_isa() + 1);
    EACH(check, CHECKS) {
        bool wanted = argc == 1 && !check->opt_in;
        for (int k = 1; k < argc; k++)
            wanted |= !strcmp(argv[k], check->name);
        if (!wanted)
            continue;
        const clock_t start = clock();
        check->run();
        printf("%-8s ok  %5.1f CPU-s\n", check->name, (double)(clock() - start) / CLOCKS_PER_SEC);
        passed++;
    }
    const bool every_name_is_known = argc == 1 || passed == argc - 1;
    REQUIRE(NULL, every_name_is_known);
    printf("native: %d passed, 0 failed\n", passed);
    return EXIT_SUCCESS;
}
