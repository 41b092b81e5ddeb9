/* Comparing blocks, and adding them up along their motion. */
#include "simd/refine.h"

#if TV_BITS == 32
#include "simd/vector.h"

enum {
    ROWS_AT_ONCE = 8,
    SOURCES_AT_ONCE = 16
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

typedef struct {
    const float *corner;
    float factor;
} term;

/* Sums n <= LANES columns of at most ROWS_AT_ONCE rows, from sample `at` of each block. */
INLINE void sum_terms(const term *terms, size_t count, size_t at, size_t stride, size_t rows,
                      size_t n, float *out, bool add) {
    vec sums[ROWS_AT_ONCE];
    UNROLLED for (size_t i = 0; i < ROWS_AT_ONCE; i++) {
        sums[i] = add && i < rows ? load(out + at + i * stride, n) : splat(0);
    }
    for (const term *t = terms; t < terms + count; t++) {
        UNROLLED for (size_t i = 0; i < ROWS_AT_ONCE; i++) {
            if (i < rows)
                sums[i] = madd(splat(t->factor), load(t->corner + at + i * stride, n), sums[i]);
        }
    }
    UNROLLED for (size_t i = 0; i < ROWS_AT_ONCE; i++) {
        if (i < rows)
            store(out + at + i * stride, sums[i], n);
    }
}

static void sum_block(const term *terms, size_t count, size_t stride, size_t rows, size_t columns,
                      float *out, bool add) {
    for (size_t i = 0; i < rows; i += ROWS_AT_ONCE) {
        for (size_t j = 0; j < columns; j += LANES) {
            const size_t tall = tv_min(ROWS_AT_ONCE, rows - i), n = tv_min(LANES, columns - j);
            if (tall == ROWS_AT_ONCE && n == LANES)
                sum_terms(terms, count, i * stride + j, stride, ROWS_AT_ONCE, LANES, out, add);
            else
                sum_terms(terms, count, i * stride + j, stride, tall, n, out, add);
        }
    }
}

void KERNEL(blend_band)(const tv_blend *b, size_t band, float *out) {
    const size_t top = band * b->tall, rows = tv_min(b->tall, b->rows - top);
    size_t block = band * tv_ceil_div(b->columns, b->wide);
    for (size_t left = 0; left < b->columns; left += b->wide, block++) {
        const size_t columns = tv_min(b->wide, b->columns - left), corner = top * b->columns + left;
        for (size_t first = 0; first < b->count; first += SOURCES_AT_ONCE) {
            term terms[SOURCES_AT_ONCE];
            size_t count = 0;
            for (size_t k = first; k < tv_min(first + SOURCES_AT_ONCE, b->count); k++) {
                const tv_source *source = &b->sources[k];
                if (source->factors[block] == 0)
                    continue;
                const tv_shift shift = source->shifts ? source->shifts[block] : (tv_shift){0, 0};
                const size_t row = top + tv_confined_shift(shift.down, top, rows, b->rows);
                const size_t column =
                    left + tv_confined_shift(shift.across, left, columns, b->columns);
                terms[count++] =
                    (term){source->plane + row * b->columns + column, source->factors[block]};
            }
            sum_block(terms, count, b->columns, rows, columns, out + corner, first > 0);
        }
    }
}
#endif
