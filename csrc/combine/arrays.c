/* Working arrays, and passes over them on the pool. */
#include "combine/solver.h"
#include "runtime/pool.h"

enum {
    ITEM_SAMPLES = 1 << 16,
    ITEM_ROWS = 16
};

typedef struct {
    const tv_solver *s;
    void (*task)(const void *, tv_rows);
    const void *context;
    size_t rows_per_item;
} division;

typedef struct {
    const tv_solver *s;
    tv_view view;
    const void *from;
    tv_type type;
    double amount;
    const tv_mix *mix;
    const tv_fit *fit;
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
    const division *d = context;
    const size_t first = item * d->rows_per_item, end = first + d->rows_per_item;
    if (!tv_cancelled(d->s))
        d->task(d->context, (tv_rows){first, tv_min(end, d->s->rows), d->s->width});
}

void tv_for_rows(const tv_solver *s, void (*task)(const void *, tv_rows), const void *context) {
    division d = {s, task, context, tv_round_up(tv_ceil_div(ITEM_SAMPLES, s->width), ITEM_ROWS)};
    tv_parallel_for(s->options.threads, tv_ceil_div(s->rows, d.rows_per_item), run_item, &d);
}

static void combine_rows(const void *context, tv_rows rows) {
    const pass *p = context;
    p->s->kernels->combine(p->mix, p->fit, p->amount, p->view, rows);
}

static void import_rows(const void *context, tv_rows rows) {
    const pass *p = context;
    p->s->kernels->import_rows(p->from, p->type, p->amount, p->view, rows);
}

static void export_rows(const void *context, tv_rows rows) {
    const pass *p = context;
    const tv_solver *s = p->s;
    s->kernels->export_rows(p->view, s->center, p->amount, s->options.x, s->problem.type, rows);
}

void tv_combine(const tv_solver *s, const tv_mix *mix, const tv_fit *fit, double step,
                tv_view out) {
    tv_for_rows(s, combine_rows, &(pass){s, out, .amount = step, .mix = mix, .fit = fit});
}

void tv_assign(const tv_solver *s, tv_view out, tv_mix mix) {
    tv_combine(s, &mix, NULL, 0, out);
}

void tv_import(const tv_solver *s, const void *from, tv_view to) {
    if (to.data && to.data != from)
        tv_for_rows(s, import_rows, &(pass){s, to, from, s->problem.type, .amount = s->center});
}

void tv_import_weights(const tv_solver *s, const double *from, tv_view to) {
    if (to.data && to.data != from)
        tv_for_rows(s, import_rows, &(pass){s, to, from, .type = TV_FLOAT64});
}

void tv_export(const tv_solver *s, tv_view x) {
    double l1 = tv_is_plain(&s->problem) ? s->problem.l1 : 0;
    if (x.data != s->options.x || l1 > 0)
        tv_for_rows(s, export_rows, &(pass){s, x, .amount = l1});
}
