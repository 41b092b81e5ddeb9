#include "simd/panel.h"

#include "simd/blocks.h"

enum {
    CACHE_BYTES = 640 << 10,
    /* Arrays this small stay near enough for a look ahead to cost more than it saves. */
    NEAR_BYTES = 420 << 10
};

typedef enum {
    LEVELS,
    DUAL,
    PROJECTION,
    REMAINDER
} output;

INLINE size_t left(size_t at, size_t end) {
    return at < end ? tv_min(end - at, LANES) : 0;
}

/* Where samples i to i + LANES - 1 of one half of the panel lie in the array. */
INLINE place locate(const panel *p, size_t i, size_t half) {
    const tv_sweep *s = p->sweep;
    if (s->row_step) {
        size_t column = p->column + half * LANES;
        return (place){p->row + i * s->row_step, s->row_step, left(i, s->length), column,
                       left(column, s->width)};
    }
    size_t row = p->row + half * LANES;
    return (place){row, 1, left(row, s->rows), i, left(i, s->length)};
}

INLINE void gather_block(const tv_mix *mix, place at, bool turn, sample *to, size_t half) {
    vec block[LANES];
    mix_block(mix, at, block);
    if (turn)
        transpose(block);
    UNROLLED for (size_t i = 0; i < LANES; i++) {
        to[i][half] = block[i];
    }
}

static void gather(const panel *p, const tv_mix *mix, size_t start, sample *to) {
    const bool turn = !p->sweep->row_step;
    for (size_t i = start; i < start + STRIP; i += LANES)
        for (size_t half = 0; half < HALVES; half++) {
            place at = locate(p, i, half);
            if (is_whole(at))
                gather_block(mix, whole(at), turn, to + i, half);
            else if (at.rows && at.columns)
                gather_block(mix, at, turn, to + i, half);
            else
                for (size_t j = 0; j < LANES; j++)
                    to[i + j][half] = (vec){0};
        }
}

void KERNEL(gather_strip)(const panel *p, size_t start) {
    const tv_sweep *s = p->sweep;
    gather(p, &s->input, start, p->y);
    if (p->bound) {
        tv_mix bounds;
        bounds.count = 1, bounds.parts[0] = (tv_part){s->lam, s->weights};
        gather(p, &bounds, start, p->bound);
        if (start + STRIP >= s->length)
            memset(p->bound + s->length - 1, 0, sizeof(sample));
    }
}

INLINE void scatter_block(const panel *p, output what, const tv_view *view, place at, size_t start,
                          size_t half) {
    const sample *y = p->y + start, *v = p->v + start;
    vec block[LANES];
    if (what == LEVELS) {
        UNROLLED for (int i = 0; i < LANES; i++) block[i] = p->x[start + i][half];
    } else if (what == DUAL) {
        UNROLLED for (int i = 0; i < LANES; i++) block[i] = 0 - v[i][half];
    } else {
        UNROLLED for (int i = 0; i < LANES; i++) block[i] = v[i][half] - v[i - 1][half];
        if (what == REMAINDER) {
            UNROLLED for (int i = 0; i < LANES; i++) block[i] = y[i][half] - block[i];
        }
    }
    if (!p->sweep->row_step)
        transpose(block);
    if (what == PROJECTION && p->sweep->minuend.data) {
        vec minuend[LANES];
        read_block(&p->sweep->minuend, at, minuend);
        UNROLLED for (int i = 0; i < LANES; i++) block[i] = minuend[i] - block[i];
    }
    write_block(view, at, block);
}

static void scatter(const panel *p, output what, const tv_view *view, size_t start) {
    for (size_t i = start; i < start + STRIP; i += LANES)
        for (size_t half = 0; half < HALVES; half++) {
            place at = locate(p, i, half);
            if (is_whole(at))
                scatter_block(p, what, view, whole(at), i, half);
            else if (at.rows && at.columns)
                scatter_block(p, what, view, at, i, half);
        }
}

void KERNEL(scatter_strip)(const panel *p, size_t start) {
    const tv_sweep *s = p->sweep;
    if (s->z.data)
        scatter(p, PROJECTION, &s->z, start);
    if (s->x.data)
        scatter(p, p->x ? LEVELS : REMAINDER, &s->x, start);
    if (s->u.data)
        scatter(p, DUAL, &s->u, start);
}

static void add_stream(const tv_sweep *s, const tv_view *view, size_t row, size_t column,
                       size_t start, lookahead *ahead) {
    if (!view->data || ahead->count == sizeof ahead->streams / sizeof *ahead->streams)
        return;
    size_t step = view->row_stride * (s->row_step ? s->row_step : 1);
    size_t offset = row * view->row_stride +
                    (s->row_step ? start * step + column / PANEL * view->chunk_stride
                                 : start % PANEL * step + start / PANEL * view->chunk_stride);
    ahead->streams[ahead->count].address = (uintptr_t)view->data + offset * sizeof(real);
    ahead->streams[ahead->count++].step = step * sizeof(real);
}

static bool is_input(const tv_sweep *s, const tv_view *view) {
    for (int k = 0; k < s->input.count; k++)
        if (s->input.parts[k].view.data == view->data)
            return true;
    return false;
}

/* Where two panels fit in the cache, fetch the next one's input. Otherwise the forward half fetches
 * a little ahead of itself. The backward half also fetches what it will soon overwrite. */
void KERNEL(plan_lookahead)(const panel *p, size_t start, bool forward, lookahead *ahead) {
    const tv_sweep *s = p->sweep;
    const int count = s->input.count;
    const bool fits = (size_t)(2 * count + 2) * s->length * sizeof(sample) <= CACHE_BYTES;
    ahead->count = 0;
    if (s->rows * s->width * sizeof(real) <= NEAR_BYTES)
        return;
    for (int k = 0; k < count; k++) {
        const tv_view *view = &s->input.parts[k].view;
        if (fits && forward == (k % 3 == 1))
            add_stream(s, view, p->next_row, p->next_column, start, ahead);
        else if (!fits && forward)
            add_stream(s, view, p->row, p->column, start + 4 * STRIP, ahead);
    }
    const tv_view *outputs[] = {&s->z, &s->x, &s->u};
    for (int k = 0; k < 3 && !forward; k++)
        if (outputs[k]->data && !(fits && is_input(s, outputs[k])))
            add_stream(s, outputs[k], p->row, p->column, start, ahead);
    if (!forward && !fits)
        add_stream(s, &s->minuend, p->row, p->column, start, ahead);
}
