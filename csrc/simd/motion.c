/* Comparing blocks, and the temporal fibres that follow their motion. */
#include "simd/refine.h"

#if TV_BITS == 32
#include "simd/vector.h"

enum {
    EDGES = TV_MOST_FRAMES - 1,
    SWEEPS = 6,
    BYTES_AHEAD = 128
};

INLINE float distance(const float *a, const float *b, size_t stride, size_t rows, size_t columns) {
    vec sum = {0}, other = {0}; /* two chains of additions, which take turns */
    UNROLLED for (size_t i = 0; i < rows; i++) {
        UNROLLED for (size_t j = 0; j < columns; j += LANES) {
            const size_t n = tv_min(LANES, columns - j), at = i * stride + j;
            const vec difference = load(a + at, n) - load(b + at, n);
            const vec next = madd(difference, difference, other);
            other = sum, sum = next;
        }
    }
    sum += other;
#define ROTATED(i) (((i) + LANES / 2) % LANES)
    sum += SHUFFLE(sum, sum, ROTATED);
    float result = 0;
    UNROLLED for (int i = 0; i < LANES / 2; i++) {
        result += sum[i];
    }
    return result;
}

float KERNEL(block_distance)(const float *a, const float *b, size_t stride, size_t rows,
                             size_t columns) {
    if (rows == TV_MOTION_BLOCK && columns == TV_MOTION_BLOCK)
        return distance(a, b, stride, TV_MOTION_BLOCK, TV_MOTION_BLOCK);
    float sum = 0;
    for (size_t i = 0; i < rows; i++, a += stride, b += stride)
        for (size_t j = 0; j < columns; j++)
            sum += (a[j] - b[j]) * (a[j] - b[j]);
    return sum;
}

/* The frames of one block. It is padded to full length by frames of no weight, with no edge. */
typedef struct {
    const float *noisy[TV_MOST_FRAMES], *pilot[TV_MOST_FRAMES];
    float weights[TV_MOST_FRAMES], bounds[EDGES];
    size_t own;
} stack;

static stack gather(const tv_fibers *f, size_t block, tv_tile at) {
    stack s = {0};
    size_t count = 0;
    for (size_t k = 0; k < f->count; k++) {
        const tv_frame *frame = &f->frames[k];
        if (k == f->own)
            s.own = count;
        else if (frame->weights[block] == 0)
            continue;
        const tv_shift shift = frame->shifts ? frame->shifts[block] : (tv_shift){0, 0};
        const size_t row = at.top + tv_confined_shift(shift.down, at.top, at.rows, f->rows);
        const size_t corner = row * f->columns + at.left +
                              tv_confined_shift(shift.across, at.left, at.columns, f->columns);
        if (count)
            s.bounds[count - 1] = f->lam;
        s.noisy[count] = frame->noisy + corner, s.pilot[count] = frame->pilot + corner;
        s.weights[count++] = frame->weights[block];
    }
    for (; count < TV_MOST_FRAMES; count++)
        s.noisy[count] = s.noisy[0], s.pilot[count] = s.pilot[0];
    return s;
}

/* Coordinate ascent on the dual, on even edges and then on odd ones. An exact step is 1/2, and the
 * best over-relaxation of it for n samples is 2 / (1 + sin(pi / n)). */
INLINE void smooth(const float *bounds, vec *x) {
    vec dual[EDGES] = {0};
    for (int sweep = 0; sweep < SWEEPS; sweep++) {
        UNROLLED for (int turn = 0; turn < EDGES; turn++) {
            const int e = 2 * turn % EDGES + 2 * turn / EDGES;
            const vec next = confine(madd(splat(0.7f), x[e + 1] - x[e], dual[e]), splat(bounds[e]));
            const vec flow = next - dual[e];
            dual[e] = next, x[e] += flow, x[e + 1] -= flow;
        }
    }
}

/* n <= LANES fibres, from sample `at` of the block, which starts at `corner` of the outputs. */
INLINE void split(const stack *s, size_t corner, size_t at, size_t n, const tv_parts *out) {
    vec x[TV_MOST_FRAMES], mean = {0}, mean_pilot = {0}, own = {0};
    UNROLLED for (size_t k = 0; k < TV_MOST_FRAMES; k++) {
        x[k] = load(s->pilot[k] + at, n);
        mean = madd(splat(s->weights[k]), load(s->noisy[k] + at, n), mean);
    }
    smooth(s->bounds, x);
    UNROLLED for (size_t k = 0; k < TV_MOST_FRAMES; k++) {
        mean_pilot = madd(splat(s->weights[k]), x[k], mean_pilot);
        own = k == s->own ? x[k] : own;
    }
    store(out->mean + corner + at, mean, n);
    store(out->mean_pilot + corner + at, mean_pilot, n);
    store(out->detail + corner + at, load(s->noisy[s->own] + at, n) - mean, n);
    store(out->detail_pilot + corner + at, own - mean_pilot, n);
}

/* The address may lie past the plane, and so is never formed as a pointer into it. */
INLINE void fetch_beyond(const float *sample) {
    __builtin_prefetch((const void *)((uintptr_t)sample + BYTES_AHEAD), 0, 2);
}

/* Each row of each frame is a stream of its own, which is more than a processor foresees. */
INLINE void fetch_ahead(const stack *s, size_t corner, size_t at, const tv_parts *out) {
    UNROLLED for (size_t k = 0; k < TV_MOST_FRAMES; k++) {
        fetch_beyond(s->noisy[k] + at), fetch_beyond(s->pilot[k] + at);
    }
    fetch_beyond(out->mean + corner + at), fetch_beyond(out->mean_pilot + corner + at);
    fetch_beyond(out->detail + corner + at), fetch_beyond(out->detail_pilot + corner + at);
}

void KERNEL(split_band)(const tv_fibers *f, size_t band, const tv_parts *out) {
    tv_tile at = {.top = band * f->tall, .rows = tv_min(f->tall, f->rows - band * f->tall)};
    size_t block = band * tv_ceil_div(f->columns, f->wide);
    for (; at.left < f->columns; at.left += f->wide, block++) {
        at.columns = tv_min(f->wide, f->columns - at.left);
        const stack s = gather(f, block, at);
        const size_t corner = at.top * f->columns + at.left;
        for (size_t i = 0; i < at.rows; i++) {
            fetch_ahead(&s, corner, i * f->columns, out);
            size_t j = 0;
            for (; j + LANES <= at.columns; j += LANES)
                split(&s, corner, i * f->columns + j, LANES, out);
            if (j < at.columns)
                split(&s, corner, i * f->columns + j, at.columns - j, out);
        }
    }
}
#endif
