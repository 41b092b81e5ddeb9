/* One term needs no combiner: a single sweep solves each fibre, straight from y to x. */
#include "combine/solver.h"

typedef struct {
    tv_driver driver;
    tv_view y, x, weights;
    bool warm;
} direct;

static void create(tv_solver *s) {
    direct *d = s->state = tv_arena_alloc(&s->arena, 1, sizeof *d);
    if (!d)
        return;
    const tv_problem *p = &s->problem;
    *d = (direct){tv_driver_of(s, 0), tv_c_order(s, p->y), tv_c_order(s, s->options.x),
                  .warm = s->options.warm};
    d->driver.exact = true;
    tv_fiber *model = &d->driver.model;
    model->data_weights = p->data_weights, model->loss = p->loss;
    model->l1 = tv_is_plain(p) ? 0 : p->l1;
    model->tol = s->options.tol, model->max_iter = s->options.max_iter;
    tv_driver_init(&d->driver, &s->arena);
    if (s->options.precision != p->type)
        d->y = d->x = tv_new_array(s);
    if (d->driver.in_lanes)
        d->weights = tv_weights_view(s, model->edge_weights);
}

static void load(tv_solver *s, bool again) {
    direct *d = s->state;
    if (d->driver.model.l1 > 0)
        d->driver.model.l1 = s->problem.l1;
    if (!again)
        tv_import_weights(s, s->problem.terms[0].weights, d->weights);
}

/* The iterations that count are those of the 1D method. */
static void step(tv_solver *s, size_t iterations, bool certify) {
    direct *d = s->state;
    tv_import(s, s->problem.y, d->y);
    tv_sweep sweep = {.mode = TV_SWEEP_EXACT,
                      .lam = s->problem.terms[0].lam,
                      .weights = d->weights,
                      .input = TV_MIX({1, d->y}),
                      .x = d->x};
    if (certify || tv_driver_iterates(&d->driver))
        sweep.u = tv_c_order(s, s->options.duals[0]);
    s->iterations -= iterations;
    s->iterations += tv_driver_run(&d->driver, &sweep, d->warm);
    d->warm = true;
    tv_export(s, d->x);
}

const tv_combiner_ops tv_direct = {.create = create, .load = load, .step = step};
