/* The Wiener filter of one tile, a band of blocks at a time, from top to bottom.
 *
 * A row is held as `step` lines, of which line r has columns r, r + step, r + 2 step and so on.
 * Column i of neighbouring blocks is then a run of line i % step, so a vector holds one coefficient
 * of LANES blocks and nothing is ever transposed. The vertical transforms are of whole columns, and
 * are shared by the blocks that overlap there. */
#include "simd/refine.h"

#if TV_BITS == 32
#include "simd/dct.h"

enum {
    PITCH = TV_TILE_BLOCKS + 16, /* an odd number of cache lines, with room for a vector more */
    LONGEST_STEP = LONGEST_DCT / 2
};

typedef float line[PITCH];

typedef struct {
    const tv_wiener *filter;
    tv_tile tile;
    size_t spare;  /* blocks that start before the tile */
    size_t blocks; /* in a band, rounded up to whole vectors */

    /* Rings of `side` rows: the inputs, and the weighted sums of blocks and of their weights. */
    line *noisy, *pilot, *sums, *totals;
    line *noisy_down, *pilot_down; /* the band's vertical transforms */
    line *filtered;                /* side x side: by vertical frequency and column of a block */
    line *row;                     /* one row in its natural order */
    line *weights, *levels;        /* of each block */

    /* The filter's own, scaled for transforms that are not normalised. */
    float variance[LONGEST_DCT * LONGEST_DCT], window[LONGEST_DCT];
} band;

size_t KERNEL(filter_scratch_size)(const tv_wiener *filter) {
    const size_t side = filter->side, step = filter->step;
    return (6 * side * step + side * side + step + 2) * sizeof(line);
}

INLINE vec get(const float *from) {
    return load(from, LANES);
}

INLINE void put(float *to, vec a) {
    store(to, a, LANES);
}

static size_t mirrored(ptrdiff_t index, size_t length) {
    if ((size_t)index < length)
        return index;
    const size_t folded = (size_t)(index < 0 ? -1 - index : index) % (2 * length);
    return folded < length ? folded : 2 * length - 1 - folded;
}

#define EVEN_LANES(i) (2 * (i))
#define ODD_LANES(i) (2 * (i) + 1)
#define LOW_HALVES(i) ((i) / 2 + (i) % 2 * LANES)
#define HIGH_HALVES(i) (LOW_HALVES(i) + LANES / 2)

/* From `step` vectors of a row to one vector of each of its lines. */
INLINE void deal(int step, vec *v) {
    UNROLLED for (int round = 1; round < step; round *= 2) {
        vec dealt[LONGEST_STEP];
        UNROLLED for (int i = 0; i < step / 2; i++) {
            dealt[i] = SHUFFLE(v[2 * i], v[2 * i + 1], EVEN_LANES);
            dealt[i + step / 2] = SHUFFLE(v[2 * i], v[2 * i + 1], ODD_LANES);
        }
        UNROLLED for (int i = 0; i < step; i++) {
            v[i] = dealt[i];
        }
    }
}

INLINE void interleave(int step, vec *v) {
    UNROLLED for (int round = 1; round < step; round *= 2) {
        vec woven[LONGEST_STEP];
        UNROLLED for (int i = 0; i < step / 2; i++) {
            woven[2 * i] = SHUFFLE(v[i], v[i + step / 2], LOW_HALVES);
            woven[2 * i + 1] = SHUFFLE(v[i], v[i + step / 2], HIGH_HALVES);
        }
        UNROLLED for (int i = 0; i < step; i++) {
            v[i] = woven[i];
        }
    }
}

/* Copies what the tile's blocks see of a row. The lanes past them get zeros. */
static const float *padded_row(const band *b, const float *plane, ptrdiff_t row) {
    const size_t columns = b->filter->columns, step = b->filter->step;
    const float *from = plane + mirrored(row, b->filter->rows) * columns;
    const ptrdiff_t first = b->tile.left - b->spare * step;
    const size_t count = tv_round_up(b->tile.columns, step) + 2 * b->spare * step;
    const size_t start = first < 0 ? -first : 0, stop = tv_min(count, columns - first);
    float *to = (float *)b->row;
    for (size_t i = 0; i < start; i++)
        to[i] = from[mirrored(first + i, columns)];
    memcpy(to + start, from + (first + (ptrdiff_t)start), (stop - start) * sizeof *to);
    for (size_t i = stop; i < count; i++)
        to[i] = from[mirrored(first + i, columns)];
    memset(to + count, 0, ((b->blocks + LANES) * step - count) * sizeof *to);
    return to;
}

INLINE void read_row(int step, const band *b, const float *plane, ptrdiff_t row, line *to) {
    const float *from = padded_row(b, plane, row);
    for (size_t j = 0; j <= b->blocks; j += LANES) {
        vec v[LONGEST_STEP];
        UNROLLED for (int r = 0; r < step; r++) {
            v[r] = get(from + j * step + r * LANES);
        }
        deal(step, v);
        UNROLLED for (int r = 0; r < step; r++) {
            put(to[r] + j, v[r]);
        }
    }
}

static void read_levels(const band *b, ptrdiff_t top) {
    const tv_wiener *f = b->filter;
    const size_t step = f->step, across = tv_ceil_div(f->columns, f->cell);
    const ptrdiff_t row = top + f->side / 2;
    const float *from = f->levels + tv_min(row < 0 ? 0 : row, f->rows - 1) / f->cell * across;
    ptrdiff_t column = b->tile.left - b->spare * step + f->side / 2;
    size_t cell = column < 0 ? 0 : column / f->cell;
    for (size_t j = 0; j < b->blocks; j++, column += step) {
        while (cell + 1 < across && column >= (ptrdiff_t)((cell + 1) * f->cell))
            cell++;
        (*b->levels)[j] = from[cell];
    }
}

/* `first` is the place in the ring of the band's top row. */
INLINE void transform_down(int side, int step, const band *b, line *ring, unsigned first,
                           line *to) {
    for (int r = 0; r < step; r++) {
        for (size_t j = 0; j <= b->blocks; j += LANES) {
            vec samples[LONGEST_DCT], spectrum[LONGEST_DCT];
            UNROLLED for (int i = 0; i < side; i++) {
                samples[i] = get(ring[(first + i) % side * step + r] + j);
            }
            dct(side, samples, spectrum);
            UNROLLED for (int v = 0; v < side; v++) {
                put(to[v * step + r] + j, spectrum[v]);
            }
        }
    }
}

INLINE void transform_across(int side, int step, line *row, size_t j, vec *spectrum) {
    vec samples[LONGEST_DCT];
    UNROLLED for (int i = 0; i < side; i++) {
        samples[i] = get(row[i % step] + j + i / step);
    }
    dct(side, samples, spectrum);
}

/* Filters LANES blocks, as far as the inverse of their horizontal transforms. */
INLINE void filter_blocks(int side, int step, bool rescuing, const band *b, size_t j) {
    const vec level = b->filter->levels ? get(*b->levels + j) : splat(1);
    const vec rescue = splat(b->filter->rescue), bar = splat(-b->filter->threshold);
    const vec spared = splat(1 - b->filter->residue);
    vec noise[2] = {0};
    for (int v = 0; v < side; v++) {
        vec y[LONGEST_DCT], p[LONGEST_DCT], samples[LONGEST_DCT];
        transform_across(side, step, b->pilot_down + v * step, j, p);
        transform_across(side, step, b->noisy_down + v * step, j, y);
        UNROLLED for (int u = 0; u < side; u++) {
            const vec variance = b->variance[v * side + u] * level;
            const vec lost = y[u] - p[u];
            vec power = greater(madd(p[u], p[u], spared * variance), variance);
            if (rescuing)
                power = madd(rescue, greater(madd(lost, lost, bar * variance), splat(0)), power);
            /* In this form a gain is 0 or over 1e-8, and its square is never subnormal. */
            vec gain = 1 - quotient(variance, power), kept = gain * y[u];
            if (u == 0 && v == 0)
                gain = splat(1), kept = madd(splat(b->filter->mean_gain), lost, p[u]);
            noise[u % 2] = madd(gain * gain, variance, noise[u % 2]);
            y[u] = kept;
        }
        transposed_dct(side, y, samples);
        UNROLLED for (int i = 0; i < side; i++) {
            put(b->filtered[v * side + i] + j, samples[i]);
        }
    }
    const vec weight = b->variance[0] / (noise[0] + noise[1]);
    put(*b->weights + j, weight * weight);
}

/* Sums the blocks over each column, inverts the vertical transform, and adds that to the rings. */
INLINE void add_band(int side, int step, const band *b, unsigned first) {
    for (int r = 0; r < step; r++) {
        for (size_t j = 0; j * step < b->tile.columns; j += LANES) {
            vec spectrum[LONGEST_DCT] = {0}, samples[LONGEST_DCT], total = {0};
            for (int q = 0; q < side / step; q++) {
                const size_t i = q * step + r, block = j + side / step - 1 - q;
                const vec weight = b->filter->window[i] * get(*b->weights + block);
                total += weight;
                UNROLLED for (int v = 0; v < side; v++) {
                    spectrum[v] = madd(weight, get(b->filtered[v * side + i] + block), spectrum[v]);
                }
            }
            transposed_dct(side, spectrum, samples);
            UNROLLED for (int i = 0; i < side; i++) {
                const size_t place = (first + i) % side * step + r;
                float *sum = b->sums[place] + j, *weight = b->totals[place] + j;
                const bool fresh = i >= side - step; /* no band has reached this row yet */
                put(sum, madd(splat(b->window[i]), samples[i], fresh ? splat(0) : get(sum)));
                put(weight,
                    madd(splat(b->filter->window[i]), total, fresh ? splat(0) : get(weight)));
            }
        }
    }
}

INLINE void write_row(int step, const band *b, size_t place, float *to, bool add) {
    const size_t columns = b->tile.columns;
    for (size_t j = 0; j * step < columns; j += LANES) {
        vec v[LONGEST_STEP];
        UNROLLED for (int r = 0; r < step; r++) {
            v[r] = get(b->sums[place + r] + j) / get(b->totals[place + r] + j);
        }
        interleave(step, v);
        UNROLLED for (int r = 0; r < step; r++) {
            const size_t at = j * step + r * LANES;
            if (at + LANES <= columns)
                put(to + at, add ? get(to + at) + v[r] : v[r]);
            else if (at < columns)
                store(to + at, add ? load(to + at, columns - at) + v[r] : v[r], columns - at);
        }
    }
}

INLINE void filter_bands(int side, int step, const band *b, float *out, bool add) {
    const tv_wiener *f = b->filter;
    const ptrdiff_t begin = b->tile.top, end = begin + b->tile.rows;
    ptrdiff_t unread = begin - b->spare * step;
    for (ptrdiff_t top = unread; top < end; top += step) {
        for (int k = 0; k < 2; k++) {
            line *ring = k ? b->pilot : b->noisy;
            for (ptrdiff_t row = unread; row < top + side; row++)
                read_row(step, b, k ? f->pilot : f->noisy, row, ring + (size_t)row % side * step);
            transform_down(side, step, b, ring, top, k ? b->pilot_down : b->noisy_down);
        }
        unread = top + side;
        if (f->levels)
            read_levels(b, top);
        for (size_t j = 0; j < b->blocks; j += LANES) {
            if (f->rescue > 0)
                filter_blocks(side, step, true, b, j);
            else
                filter_blocks(side, step, false, b, j);
        }
        add_band(side, step, b, top);
        for (ptrdiff_t row = top; row >= begin && row < top + step && row < end; row++)
            write_row(step, b, row % side * step, out + row * f->columns + b->tile.left, add);
    }
}

void KERNEL(filter_tile)(const tv_wiener *filter, tv_tile tile, float *out, bool add,
                         void *scratch) {
    const int side = filter->side, step = filter->step, area = side * side;
    band b = {.filter = filter,
              .tile = tile,
              .spare = side / step - 1,
              .blocks = tv_round_up(tv_ceil_div(tile.columns, step) + side / step - 1, LANES)};
    line *next = scratch;
    line **rings[] = {&b.noisy, &b.pilot, &b.sums, &b.totals, &b.noisy_down, &b.pilot_down};
    for (size_t k = 0; k < sizeof rings / sizeof *rings; k++, next += side * step)
        *rings[k] = next;
    b.filtered = next, b.row = b.filtered + area, b.weights = b.row + step,
    b.levels = b.weights + 1;

    for (int k = 0; k < area; k++)
        b.variance[k] = filter->variance[k] * area;
    for (int i = 0; i < side; i++)
        b.window[i] = filter->window[i] / area;

    if (side == 8 && step == 2)
        filter_bands(8, 2, &b, out, add);
    else if (side == 8)
        filter_bands(8, 4, &b, out, add);
    else if (step == 4)
        filter_bands(16, 4, &b, out, add);
    else
        filter_bands(16, 8, &b, out, add);
}
#endif
