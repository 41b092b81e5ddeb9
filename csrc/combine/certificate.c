/* The certificate: sums over fixed blocks, added in a fixed order, so that no thread count can
 * change a bit of it. simd/gap.c has the formula. */
#include <math.h>

#include "combine/solver.h"
#include "fiber/lp/vector.h"
#include "runtime/pool.h"

enum {
    BLOCK_SPANS = 32
};

/* The fibres along one term's axis. */
typedef struct {
    size_t count, length, stride;
} fibers;

typedef struct {
    const tv_solver *s;
    tv_evidence evidence;
    int term;
} job;

static size_t spans_per_row(const tv_solver *s) {
    return tv_ceil_div(s->width, TV_GAP_SPAN);
}

size_t tv_certificate_blocks(const tv_solver *s) {
    return tv_ceil_div(s->rows * spans_per_row(s), BLOCK_SPANS);
}

static void sum_spans(void *context, size_t block, int worker) {
    (void)worker;
    const job *j = context;
    const tv_solver *s = j->s;
    const size_t per_row = spans_per_row(s), first = block * BLOCK_SPANS;
    tv_sums sums = {0, 0};
    for (size_t i = first; i < tv_min(first + BLOCK_SPANS, s->rows * per_row); i++) {
        if (tv_cancelled(s))
            break;
        tv_span span = tv_row_span(s, i / per_row);
        span.begin = i % per_row * TV_GAP_SPAN;
        span.end = tv_min(span.begin + TV_GAP_SPAN, s->width);
        s->kernels->gap_span(&j->evidence, &span, &sums);
    }
    s->sums[block] = sums;
}

static fibers fibers_of(const tv_solver *s, int k) {
    int axis = s->problem.terms[k].axis;
    size_t length = s->problem.shape[axis];
    return (fibers){s->rows * s->width / length, length, tv_stride(&s->problem, axis)};
}

static size_t fiber_start(fibers f, size_t index) {
    return index / f.stride * f.stride * f.length + index % f.stride;
}

static double x_at(const tv_solver *s, size_t i) {
    const void *x = s->options.x;
    return s->problem.type == TV_FLOAT64 ? ((const double *)x)[i] : ((const float *)x)[i];
}

static double jump_at(const tv_solver *s, size_t i, size_t stride) {
    return x_at(s, i + stride) - x_at(s, i);
}

/* The p-norm of a fibre's jumps, or of its dual if one is given. Dividing by the largest value
 * keeps every power in range. */
static double fiber_norm(const tv_solver *s, fibers f, size_t start, const double *u, double p) {
    const size_t end = start + (f.length - 1) * f.stride;
    double largest = 0, sum = 0;
    for (size_t i = start; i < end; i += f.stride) {
        double size = fabs(u ? u[i] : jump_at(s, i, f.stride));
        largest = size > largest ? size : largest;
    }
    if (isinf(p) || largest == 0)
        return largest;
    for (size_t i = start; i < end; i += f.stride) {
        double share = fabs(u ? u[i] : jump_at(s, i, f.stride)) / largest;
        sum += share * tv_lp_power(share, p - 1);
    }
    return largest * pow(sum, 1 / p);
}

/* The share of a term with p > 1, whose norms span whole fibres. */
static void sum_fibers(void *context, size_t block, int worker) {
    (void)worker;
    const job *j = context;
    const tv_solver *s = j->s;
    const tv_term *t = &s->problem.terms[j->term];
    const fibers f = fibers_of(s, j->term);
    const size_t share = tv_ceil_div(f.count, tv_certificate_blocks(s));
    const double q = isinf(t->p) ? 1 : t->p / (t->p - 1);
    double *u = s->options.duals[j->term];
    tv_sums sums = {0, 0};
    for (size_t index = block * share; index < tv_min((block + 1) * share, f.count); index++) {
        if (tv_cancelled(s))
            break;
        const size_t start = fiber_start(f, index);
        const double cost = t->lam * fiber_norm(s, f, start, NULL, t->p);
        const double size = fiber_norm(s, f, start, u, q),
                     scale = size > t->lam ? t->lam / size : 1;
        double product = 0;
        for (size_t i = start; i < start + (f.length - 1) * f.stride; i += f.stride)
            product += (u[i] *= scale) * jump_at(s, i, f.stride);
        sums.objective += cost, sums.excess += cost - product;
    }
    s->sums[block] = sums;
}

static void add_blocks(job *j, tv_task *task, tv_sums *sums) {
    const size_t blocks = tv_certificate_blocks(j->s);
    tv_parallel_for(j->s->options.threads, blocks, task, j);
    for (size_t block = 0; block < blocks; block++) {
        sums->objective += j->s->sums[block].objective;
        sums->excess += j->s->sums[block].excess;
    }
}

tv_sums tv_certify(const tv_solver *s) {
    job j = {s, {.problem = &s->problem, .x = s->options.x}, 0};
    tv_sums sums = {0, 0};
    for (j.term = 0; j.term < s->problem.term_count; j.term++) {
        j.evidence.terms[j.term] = tv_edges_of(s, j.term);
        if (s->problem.terms[j.term].p > 1) {
            add_blocks(&j, sum_fibers, &sums);
            j.evidence.terms[j.term].lam = 0;
        }
    }
    add_blocks(&j, sum_spans, &sums);
    if (sums.excess < 0)
        sums.excess = 0;
    return sums;
}

static void flatten_fiber(const tv_solver *s, fibers f, size_t start) {
    const size_t end = start + f.length * f.stride;
    double first = x_at(s, start), sum = 0;
    for (size_t i = start; i < end; i += f.stride)
        sum += x_at(s, i) - first;
    const double mean = first + sum / (double)f.length;
    for (size_t i = start; i < end; i += f.stride)
        if (s->problem.type == TV_FLOAT64)
            ((double *)s->options.x)[i] = mean;
        else
            ((float *)s->options.x)[i] = (float)mean;
}

void tv_flatten(const tv_solver *s) {
    for (int k = 0; k < s->problem.term_count; k++) {
        const fibers f = fibers_of(s, k);
        for (size_t i = 0; s->problem.terms[k].flat && i < f.count && !tv_cancelled(s); i++)
            flatten_fiber(s, f, fiber_start(f, i));
    }
}
