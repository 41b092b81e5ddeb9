#include "fiber/driver.h"

#include "runtime/pool.h"
#include "runtime/sizes.h"

enum {
    /* Samples handed to a thread at a time. */
    ITEM_SAMPLES = 1 << 14,
    /* Panels go out in long runs, since each prefetches the next. */
    ITEMS_PER_THREAD = 16,
    /* Scalar code is as fast as a panel that is emptier than one part in this many. */
    EMPTIEST_PANEL = 8,
    /* A lane counts a segment's samples in a float, and sums them in one. */
    LONGEST_LANE = 1 << 20,
    /* Arrays of doubles that scalar code needs for a fibre: y, x, u and two kinds of weights. */
    FIBER_ARRAYS = 5
};

typedef struct {
    const tv_driver *driver;
    const tv_sweep *sweep;
    bool warm;
    size_t units_per_item;
    atomic_size_t iterations;
} run;

typedef struct {
    const run *run;
    char *scratch;
} worker;

/* Where a fibre starts. */
typedef struct {
    size_t row, column;
} origin;

static size_t whole_lines(size_t bytes) {
    return tv_round_up(bytes, 64);
}

static size_t array_size(const tv_driver *d) {
    return whole_lines(d->length * sizeof(double));
}

void tv_driver_init(tv_driver *d, tv_arena *arena) {
    const tv_fiber *model = &d->model;
    const size_t panel = d->kernels->panel, fibers = d->rows * d->width / d->length;
    d->model.n = d->length;
    d->in_lanes = d->method == TV_METHOD_AUTO && model->p == 1 && !model->data_weights &&
                  model->loss == TV_LOSS_L2 && model->l1 == 0 && d->length <= LONGEST_LANE &&
                  (d->row_step ? d->width : d->rows) >= tv_max(panel / EMPTIEST_PANEL, 2);
    d->units = fibers;
    if (d->in_lanes) {
        d->units = d->row_step ? d->rows / d->length * tv_ceil_div(d->width, panel)
                               : tv_ceil_div(d->rows, panel);
        d->panel_signs = d->kernels->signs_size(d->length);
        d->signs_size = d->exact ? 0 : d->units * d->panel_signs;
        d->lane_scratch =
            d->panel_signs +
            whole_lines(d->kernels->scratch_size(d->length, model->edge_weights, d->exact));
    }
    size_t method_scratch =
        model->p == 1 ? tv_l1_scratch_size(d->method, model) : tv_lp_scratch_size(d->method, model);
    d->worker_scratch = d->lane_scratch;
    if (d->exact || !d->in_lanes)
        d->worker_scratch += FIBER_ARRAYS * array_size(d) + whole_lines(method_scratch);
    d->model.helpers = (int)(((size_t)d->threads - 1) / d->units);
    d->threads = (int)tv_min((size_t)d->threads, d->units);
    d->scratch = tv_arena_alloc(arena, (size_t)d->threads, d->worker_scratch);
}

static double *fiber_array(const worker *w, size_t index) {
    const tv_driver *d = w->run->driver;
    return (double *)(w->scratch + d->lane_scratch + index * array_size(d));
}

static tv_fiber blank_fiber(const worker *w) {
    tv_fiber fiber = w->run->driver->model;
    fiber.lam = w->run->sweep->lam;
    fiber.y = fiber_array(w, 0);
    fiber.x = fiber_array(w, 1);
    fiber.u = fiber_array(w, 2);
    fiber.scratch = fiber_array(w, FIBER_ARRAYS);
    return fiber;
}

static void add_reals(const void *from, size_t stride, bool wide, double factor, bool replace,
                      double *to, size_t n) {
    for (size_t i = 0; i < n; i++) {
        double value =
            wide ? ((const double *)from)[i * stride] : ((const float *)from)[i * stride];
        to[i] = replace ? factor * value : to[i] + factor * value;
    }
}

static void put_reals(const double *from, double factor, void *to, size_t stride, bool wide,
                      size_t n) {
    for (size_t i = 0; i < n; i++)
        if (wide)
            ((double *)to)[i * stride] = factor * from[i];
        else
            ((float *)to)[i * stride] = (float)(factor * from[i]);
}

static void rescue_lane(void *context, const void *y, const void *bounds, void *x, void *minus_u) {
    const worker *w = context;
    const tv_kernels *kernels = w->run->driver->kernels;
    const bool wide = kernels->real_size == sizeof(double);
    tv_fiber fiber = blank_fiber(w);
    add_reals(y, kernels->panel, wide, 1, true, fiber_array(w, 0), fiber.n);
    if (bounds) {
        add_reals(bounds, kernels->panel, wide, 1, true, fiber_array(w, 3), fiber.n);
        fiber.edge_weights = fiber_array(w, 3);
        fiber.lam = 1;
    }
    tv_l1_solve(TV_METHOD_AUTO, &fiber);
    put_reals(fiber.x, 1, x, kernels->panel, wide, fiber.n);
    put_reals(fiber.u, -1, minus_u, kernels->panel, wide, fiber.n);
}

/* The row on which the index-th run of rows along an earlier axis starts. */
static size_t first_row(const tv_driver *d, size_t index) {
    return index / d->row_step * d->row_step * d->length + index % d->row_step;
}

static origin panel_origin(const tv_driver *d, size_t unit) {
    const size_t per_chunk = d->rows / d->length;
    if (!d->row_step)
        return (origin){unit * d->kernels->panel, 0};
    return (origin){first_row(d, unit % per_chunk), unit / per_chunk * d->kernels->panel};
}

static void sweep_panel(worker *w, size_t unit) {
    const tv_driver *d = w->run->driver;
    const tv_sweep *sweep = w->run->sweep;
    const origin here = panel_origin(d, unit), next = panel_origin(d, unit + 1);
    const tv_panel panel = {.row = here.row,
                            .column = here.column,
                            .next_row = next.row,
                            .next_column = next.column,
                            .signs = d->exact ? w->scratch
                                              : (char *)sweep->signs + unit * d->panel_signs,
                            .scratch = w->scratch + d->panel_signs,
                            .rescue = rescue_lane,
                            .context = w};
    d->kernels->sweep_panel(sweep, &panel);
}

/* Samples of a fibre from `start` on that are evenly spaced in a view. */
typedef struct {
    char *data;
    size_t stride, count;
} stretch;

static stretch stretch_at(const tv_driver *d, const tv_view *view, origin o, size_t start) {
    size_t panel = d->kernels->panel, column = d->row_step ? o.column : start;
    size_t offset = o.row * view->row_stride + column / panel * view->chunk_stride + column % panel;
    char *data = (char *)view->data + offset * d->kernels->real_size;
    if (d->row_step)
        return (stretch){data, d->row_step * view->row_stride, d->length};
    size_t left = d->length - start;
    return (stretch){data, 1, view->chunk_stride == panel ? left : tv_min(left, panel)};
}

static void read_fiber(const tv_driver *d, const tv_view *view, origin o, double factor,
                       bool replace, double *to) {
    for (size_t start = 0; start < d->length;) {
        stretch s = stretch_at(d, view, o, start);
        add_reals(s.data, s.stride, d->kernels->real_size == sizeof(double), factor, replace,
                  to + start, s.count);
        start += s.count;
    }
}

/* The fibre itself, if the view holds it as contiguous doubles. */
static double *in_place(const tv_driver *d, const tv_view *view, origin o) {
    if (!view->data || d->kernels->real_size != sizeof(double))
        return NULL;
    stretch s = stretch_at(d, view, o, 0);
    return s.stride == 1 && s.count == d->length ? (double *)s.data : NULL;
}

static void write_fiber(const tv_driver *d, const double *from, origin o, const tv_view *view) {
    if (!view->data || from == in_place(d, view, o))
        return;
    for (size_t start = 0; start < d->length;) {
        stretch s = stretch_at(d, view, o, start);
        put_reals(from + start, 1, s.data, s.stride, d->kernels->real_size == sizeof(double),
                  s.count);
        start += s.count;
    }
}

static const double *read_weights(const tv_driver *d, const double *weights, origin o, double *to) {
    if (!weights)
        return NULL;
    weights += o.row * d->width + o.column;
    if (!d->row_step)
        return weights;
    add_reals(weights, d->row_step * d->width, true, 1, true, to, d->length);
    return to;
}

static tv_fiber load_fiber(const worker *w, origin o) {
    const tv_driver *d = w->run->driver;
    const tv_sweep *sweep = w->run->sweep;
    const tv_mix *input = &sweep->input;
    tv_fiber fiber = blank_fiber(w);
    bool alone = sweep->mode == TV_SWEEP_EXACT && input->count == 1 && input->parts[0].factor == 1;
    double *y = alone ? in_place(d, &input->parts[0].view, o) : NULL;
    double *x = in_place(d, &sweep->x, o), *u = in_place(d, &sweep->u, o);
    for (int k = 0; !y && k < input->count; k++)
        read_fiber(d, &input->parts[k].view, o, input->parts[k].factor, k == 0, fiber_array(w, 0));
    fiber.y = y ? y : fiber.y;
    fiber.x = x && x != y ? x : fiber.x;
    fiber.u = u && u != y ? u : fiber.u;
    fiber.edge_weights = read_weights(d, fiber.edge_weights, o, fiber_array(w, 3));
    fiber.data_weights = read_weights(d, fiber.data_weights, o, fiber_array(w, 4));
    fiber.warm = w->run->warm && tv_driver_iterates(d);
    if (fiber.warm && fiber.u != u)
        read_fiber(d, &sweep->u, o, 1, true, fiber.u);
    return fiber;
}

static size_t sweep_fiber(worker *w, size_t unit) {
    const tv_driver *d = w->run->driver;
    const tv_sweep *sweep = w->run->sweep;
    origin o = {unit, 0};
    if (d->row_step)
        o = (origin){first_row(d, unit / d->width), unit % d->width};
    tv_fiber fiber = load_fiber(w, o);
    const double *u = fiber.y;
    size_t iterations = 0;
    if (sweep->mode != TV_SWEEP_ADOPT) {
        iterations = (fiber.p == 1 ? tv_l1_solve : tv_lp_solve)(d->method, &fiber);
        u = fiber.u;
        write_fiber(d, fiber.x, o, &sweep->x);
        write_fiber(d, u, o, &sweep->u);
    }
    if (sweep->z.data) {
        double *z = fiber_array(w, 1);
        const double sign = sweep->minuend.data ? -1 : 1;
        for (size_t i = 0; i < fiber.n; i++)
            z[i] = sign * ((i ? u[i - 1] : 0) - u[i]);
        if (sweep->minuend.data)
            read_fiber(d, &sweep->minuend, o, 1, false, z);
        write_fiber(d, z, o, &sweep->z);
    }
    return iterations;
}

static void sweep_item(void *context, size_t item, int index) {
    run *r = context;
    const tv_driver *d = r->driver;
    worker w = {r, d->scratch + (size_t)index * d->worker_scratch};
    size_t first = item * r->units_per_item, end = tv_min(first + r->units_per_item, d->units);
    size_t most = 1;
    for (size_t unit = first; unit < end && !tv_fiber_cancelled(&d->model); unit++)
        if (d->in_lanes) {
            sweep_panel(&w, unit);
        } else {
            size_t iterations = sweep_fiber(&w, unit);
            most = iterations > most ? iterations : most;
        }
    size_t seen = atomic_load(&r->iterations);
    while (seen < most && !atomic_compare_exchange_weak(&r->iterations, &seen, most)) {
    }
}

size_t tv_driver_run(const tv_driver *d, tv_sweep *sweep, bool warm) {
    sweep->rows = d->rows, sweep->width = d->width;
    sweep->length = d->length, sweep->row_step = d->row_step;
    size_t samples = d->length * (d->in_lanes ? d->kernels->panel : 1);
    size_t share = d->in_lanes ? d->units / ((size_t)d->threads * ITEMS_PER_THREAD) : 1;
    run r = {d, sweep, warm, tv_max(tv_ceil_div(ITEM_SAMPLES, samples), share), 1};
    tv_parallel_for(d->threads, tv_ceil_div(d->units, r.units_per_item), sweep_item, &r);
    return atomic_load(&r.iterations);
}
