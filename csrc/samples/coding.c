/* Walks the rows of a tv_coding on the pool. simd/samples.c converts them. */
#include "runtime/pool.h"
#include "runtime/sizes.h"
#include "simd/kernels.h"

enum {
    ITEM_RUNS = 64
};

typedef struct {
    const tv_coding *coding;
    tv_convert_run *convert;
    size_t runs, runs_per_row;
} job;

static tv_run run_at(const job *j, size_t index) {
    const tv_coding *c = j->coding;
    const int last = c->rank - 1;
    const size_t column = index % j->runs_per_row * TV_RUN;
    tv_run run = {.sample = (ptrdiff_t)column * c->sample_strides[last],
                  .plane = (ptrdiff_t)(column * sizeof(float)),
                  .count = tv_min(c->shape[last] - column, TV_RUN)};
    size_t row = index / j->runs_per_row;
    for (int axis = last; axis-- > 0; row /= c->shape[axis]) {
        run.sample += (ptrdiff_t)(row % c->shape[axis]) * c->sample_strides[axis];
        run.plane += (ptrdiff_t)(row % c->shape[axis]) * c->plane_strides[axis];
    }
    return run;
}

static void convert_item(void *context, size_t item, int worker) {
    (void)worker;
    const job *j = context;
    for (size_t i = item * ITEM_RUNS; i < tv_min((item + 1) * ITEM_RUNS, j->runs); i++)
        j->convert(j->coding, run_at(j, i));
}

static void convert(const tv_coding *coding, tv_convert_run *kernel, int threads) {
    const size_t per_row = tv_ceil_div(coding->shape[coding->rank - 1], TV_RUN);
    job j = {coding, kernel, per_row, per_row};
    for (int axis = 0; axis + 1 < coding->rank; axis++)
        j.runs *= coding->shape[axis];
    tv_parallel_for(threads, tv_ceil_div(j.runs, ITEM_RUNS), convert_item, &j);
}

void tv_split_samples(const tv_coding *coding, tv_isa isa, int threads) {
    convert(coding, tv_kernels_for(isa, TV_FLOAT32)->split_run, threads);
}

void tv_merge_samples(const tv_coding *coding, tv_isa isa, int threads) {
    convert(coding, tv_kernels_for(isa, TV_FLOAT32)->merge_run, threads);
}
