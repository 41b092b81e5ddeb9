/* Working arrays, and passes over them on the pool. */
#include "combine/solver.h"
#include "runtime/pool.h"

enum {
    ITEM_SAMPLES = 1 << 16,
    ITEM_ROWS = 16
};

typedef struct pass {
    const tv_solver *s;
    void (*run)(const struct pass *, tv_rows);
    tv_view view;
    const void *from;
    tv_type type;
    double amount;
    const tv_mix *mix;
    const tv_fit *fit;
    size_t rows_per_item;
} pass;

tv_view tv_c_order(const tv_solver *s, const void *data) {
    return (tv_view){(void *)data, s->width, s->kernels->panel};
}

tv_view tv_new_array(tv_solver *s) {
    return tv_c_order(s, tv_arena_alloc(&s->arena, s->rows * s->width, s->kernels->real_size));
}

tv_view tv_weights_view(tv_solver *s, const double *weights) {
    return weights && s->options.precision != TV_FLOAT64 ? tv_new_array(s) : tv_c_order(s, weights);
}

/* An odd number of rows keeps the chunks of one row in distinct cache sets. Tiles would mostly be
 * padding in an array of few rows or columns, and there C order is as good. */
tv_view tv_new_tiled(tv_solver *s) {
    const size_t panel = s->kernels->panel, chunk = (s->rows | 1) * panel;
    if (s->rows < panel || s->width < 4 * panel)
        return tv_new_array(s);
    size_t samples = tv_ceil_div(s->width, panel) * chunk;
    return (tv_view){tv_arena_alloc(&s->arena, samples, s->kernels->real_size), panel, chunk};
}

static void run_item(void *context, size_t item, int worker) {
    (void)worker;
    const pass *p = context;
    size_t first = item * p->rows_per_item;
    if (!tv_cancelled(p->s))
        p->run(p, (tv_rows){first, tv_min(first + p->rows_per_item, p->s->rows), p->s->width});
}

static void run_pass(pass p) {
    p.rows_per_item = tv_round_up(tv_ceil_div(ITEM_SAMPLES, p.s->width), ITEM_ROWS);
    tv_parallel_for(p.s->options.threads, tv_ceil_div(p.s->rows, p.rows_per_item), run_item, &p);
}

static void combine_rows(const pass *p, tv_rows rows) {
    p->s->kernels->combine(p->mix, p->fit, p->amount, p->view, rows);
}

static void import_rows(const pass *p, tv_rows rows) {
    p->s->kernels->import_rows(p->from, p->type, p->amount, p->view, rows);
}

static void export_rows(const pass *p, tv_rows rows) {
    const tv_solver *s = p->s;
    s->kernels->export_rows(p->view, s->center, p->amount, s->options.x, s->problem.type, rows);
}

void tv_combine(const tv_solver *s, const tv_mix *mix, const tv_fit *fit, double step,
                tv_view out) {
    run_pass((pass){s, combine_rows, out, .amount = step, .mix = mix, .fit = fit});
}

void tv_assign(const tv_solver *s, tv_view out, tv_mix mix) {
    tv_combine(s, &mix, NULL, 0, out);
}

void tv_import(const tv_solver *s, const void *from, tv_view to) {
    if (to.data && to.data != from)
        run_pass((pass){s, import_rows, to, from, s->problem.type, .amount = s->center});
}

void tv_import_weights(const tv_solver *s, const double *from, tv_view to) {
    if (to.data && to.data != from)
        run_pass((pass){s, import_rows, to, from, .type = TV_FLOAT64});
}

void tv_export(const tv_solver *s, tv_view x) {
    double l1 = tv_is_plain(&s->problem) ? s->problem.l1 : 0;
    if (x.data != s->options.x || l1 > 0)
        run_pass((pass){s, export_rows, x, .amount = l1});
}
