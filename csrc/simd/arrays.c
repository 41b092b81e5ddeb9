/* Kernels over whole arrays of the working precision. */
#include "simd/blocks.h"
#include "simd/fit.h"
#include "simd/variant.h"

INLINE void combine_block(const tv_mix *mix, const tv_fit *fit, double step, const tv_view *out,
                          place at) {
    vec block[LANES];
    mix_block(mix, at, block);
    if (fit) {
        const fit_step f = prepare_fit(fit, step);
        for (size_t i = 0; i < at.rows; i++) {
            vec y = load(address(&fit->y, at.row + i, at.column), at.columns), w = splat(1);
            if (fit->weights.data)
                w = load(address(&fit->weights, at.row + i, at.column), at.columns);
            block[i] = fit_prox(&f, block[i], y, w);
        }
    }
    write_block(out, at, block);
}

static bool is_flat(const tv_mix *mix, const tv_fit *fit, const tv_view *out) {
    for (int k = 0; k < mix->count; k++)
        if (mix->parts[k].view.chunk_stride != PANEL)
            return false;
    return !fit && out->chunk_stride == PANEL;
}

/* Arrays that are all in C order are one run of memory each. */
static void combine_flat(const tv_mix *mix, tv_view out, tv_rows rows) {
    const size_t end = rows.end * rows.width;
    for (size_t at = rows.first * rows.width; at < end; at += LANES) {
        const size_t n = tv_min(end - at, LANES);
        vec sum = {0};
        for (int k = 0; k < mix->count; k++)
            sum = madd(splat((real)mix->parts[k].factor),
                       load((const real *)mix->parts[k].view.data + at, n), sum);
        store((real *)out.data + at, sum, n);
    }
}

/* An array in C order is walked a few rows at a time, and a tiled one a chunk at a time. */
void KERNEL(combine)(const tv_mix *mix, const tv_fit *fit, double step, tv_view out, tv_rows rows) {
    if (is_flat(mix, fit, &out)) {
        combine_flat(mix, out, rows);
        return;
    }
    const size_t batch = out.chunk_stride == PANEL ? LANES : rows.end - rows.first;
    for (size_t first = rows.first; first < rows.end; first += batch)
        for (size_t chunk = 0; chunk < rows.width; chunk += PANEL)
            for (size_t row = first; row < tv_min(first + batch, rows.end); row += LANES)
                for (size_t c = chunk; c < tv_min(chunk + PANEL, rows.width); c += LANES) {
                    place at = {row, 1, tv_min(rows.end - row, LANES), c,
                                tv_min(rows.width - c, LANES)};
                    if (is_whole(at))
                        combine_block(mix, fit, step, &out, whole(at));
                    else
                        combine_block(mix, fit, step, &out, at);
                }
}

bool KERNEL(range)(const void *values, size_t n, double range[2]) {
    const real *from = values;
    vec low = splat(from[0]), high = low;
    bits not_finite = {0};
    size_t i = 0;
    for (; i + LANES <= n; i += LANES) {
        vec a = load(from + i, LANES);
        low = lesser(low, a), high = greater(high, a);
        not_finite |= (bits)(a - a);
    }
    for (; i < n; i++) {
        vec a = splat(from[i]);
        low = lesser(low, a), high = greater(high, a);
        not_finite |= (bits)(a - a);
    }
    range[0] = range[1] = from[0];
    for (int lane = 0; lane < LANES; lane++) {
        if (not_finite[lane] & ~SIGN)
            return false;
        range[0] = low[lane] < range[0] ? low[lane] : range[0];
        range[1] = high[lane] > range[1] ? high[lane] : range[1];
    }
    return true;
}
