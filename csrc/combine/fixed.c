#include "combine/fixed.h"

#include <math.h>

/* Rounding a smaller gain up to 1 would shorten the primal step too much. */
static const double LEAST_GAIN = 0.5;

typedef struct {
    const tv_solver *s;
    const tv_fixed *f;
    tv_fixed_map map;
    float *reals;
    int16_t *integers;
} conversion;

static bool is_weighted(const tv_problem *p) {
    for (int k = 0; k < p->term_count; k++)
        if (p->terms[k].weights)
            return true;
    return false;
}

static size_t pitch_of(const tv_solver *s) {
    return tv_round_up(s->width, TV_SPAN_UNIT);
}

static bool is_possible(const tv_solver *s) {
    const tv_problem *p = &s->problem;
    const int count = p->term_count;
    bool possible = s->options.fixed_step > 0 && s->kernels->fixed->pack && tv_is_plain(p) &&
                    !p->isotropic && s->options.combiner == TV_CP && count >= 2 &&
                    count <= TV_FIXED_TERMS && pitch_of(s) <= 2 * s->width;
    for (int k = 0; k < count; k++)
        possible &= p->terms[k].axis < p->rank - 1 || k == count - 1;
    return possible;
}

void *tv_fixed_new_lead(tv_solver *s) {
    const size_t pitch = is_possible(s) ? pitch_of(s) : s->width;
    return tv_arena_alloc(&s->arena, s->rows * pitch, s->kernels->real_size);
}

/* Each array lies in the float array after its own, in the order x, the duals, the lead; and y lies
 * in x's. So they are converted one after another, with none overwritten before it is read. The
 * lead, which is never converted, follows the last dual. */
void tv_fixed_create(tv_solver *s, tv_fixed *f, const tv_pointwise *w) {
    const tv_problem *p = &s->problem;
    const int count = p->term_count;
    *f = (tv_fixed){.possible = w->lead.data && is_possible(s)};
    if (!f->possible)
        return;
    const size_t pitch = pitch_of(s);
    tv_wavefront_init(&f->front, s, &s->kernels->fixed->stepper, pitch);
    f->arrays = (tv_primal_dual){.count = count,
                                 .fit.y.data = w->x.data,
                                 .x = s->options.duals[0],
                                 .lead = (int16_t *)w->lead.data + s->rows * pitch};
    for (int k = 0; k < count; k++) {
        const bool along_row = p->terms[k].axis == p->rank - 1;
        f->arrays.terms[k] = (tv_edges){
            .u = k + 1 < count ? s->options.duals[k + 1] : w->lead.data,
            .weights = is_weighted(p) ? tv_arena_alloc(&s->arena, s->rows * pitch, 2) : NULL,
            .stride = along_row ? 1 : tv_stride(p, p->terms[k].axis) / s->width * pitch,
            .along_row = along_row};
    }
}

/* The data's range fills the integers, unless the greatest force would then not fit in them. */
static double unit_of(const tv_problem *p) {
    double force = 0;
    for (int k = 0; k < p->term_count; k++)
        force += 2 * p->terms[k].lam;
    return fmax(p->high / 2 - p->low / 2, force) / INT16_MAX;
}

/* How far a difference of one unit moves a dual that is INT16_MAX at its bound. */
static double gain_of(const tv_edges *term, double unit, double sigma) {
    return sigma * term->share * unit / term->lam * INT16_MAX;
}

bool tv_fixed_suits(const tv_solver *s, const tv_fixed *f, const tv_pointwise *w, double sigma) {
    if (!f->possible)
        return false;
    const double unit = unit_of(&s->problem);
    for (int k = 0; k < s->problem.term_count; k++) {
        const double gain = gain_of(&w->arrays.terms[k], unit, sigma);
        if (gain < LEAST_GAIN || gain > INT16_MAX)
            return false;
    }
    return true;
}

static void pack_rows(const void *context, tv_rows rows) {
    const conversion *c = context;
    for (size_t row = rows.first, at = row * rows.width; row < rows.end; row++, at += rows.width)
        c->s->kernels->fixed->pack(c->map, c->reals + at, c->integers + row * c->f->front.pitch,
                                   rows.width);
}

static void unpack_rows(const void *context, tv_rows rows) {
    const conversion *c = context;
    for (size_t row = rows.first, at = row * rows.width; row < rows.end; row++, at += rows.width)
        c->s->kernels->fixed->unpack(c->map, c->integers + row * c->f->front.pitch, c->reals + at,
                                     rows.width);
}

/* Sets every integer to the map's zero. */
static void fill_rows(const void *context, tv_rows rows) {
    const conversion *c = context;
    const int16_t value = (int16_t)c->map.zero;
    for (size_t i = rows.first * c->f->front.pitch, end = rows.end * c->f->front.pitch; i < end;
         i++)
        c->integers[i] = value;
}

static void fill(const tv_solver *s, const tv_fixed *f, const void *integers, double value) {
    tv_for_rows(s, fill_rows, &(conversion){s, f, {(float)value, 0}, .integers = (void *)integers});
}

static void pack(const tv_solver *s, const tv_fixed *f, tv_fixed_map map, const void *from,
                 const void *to) {
    tv_for_rows(s, pack_rows, &(conversion){s, f, map, (void *)from, (void *)to});
}

static void unpack(const tv_solver *s, const tv_fixed *f, tv_fixed_map map, void *from, void *to) {
    tv_for_rows(s, unpack_rows, &(conversion){s, f, map, to, from});
}

static tv_fixed_map dual_map(const tv_edges *term) {
    return (tv_fixed_map){0, (float)(term->lam / INT16_MAX)};
}

void tv_fixed_enter(const tv_solver *s, tv_fixed *f, const tv_pointwise *w, bool blank) {
    const tv_problem *p = &s->problem;
    const double unit = unit_of(p);
    f->map = (tv_fixed_map){(float)(p->low / 2 + p->high / 2 - s->center), (float)unit};
    for (int k = p->term_count; k-- > 0;) {
        const tv_edges *from = &w->arrays.terms[k];
        tv_edges *to = &f->arrays.terms[k];
        to->lam = from->lam / unit, to->share = from->share;
        if (blank)
            fill(s, f, to->u, 0);
        else
            pack(s, f, dual_map(from), from->u, to->u);
        if (from->weights)
            pack(s, f, (tv_fixed_map){0, 1.0f / INT16_MAX}, from->weights, to->weights);
        else if (to->weights)
            fill(s, f, to->weights, INT16_MAX);
    }
    pack(s, f, f->map, blank ? w->arrays.fit.y.data : w->x.data, f->arrays.x);
    pack(s, f, f->map, w->arrays.fit.y.data, f->arrays.fit.y.data);
}

/* Gains are whole numbers. The least is rounded up, and the primal step shortened to match. */
static tv_fixed_steps in_integers(const tv_primal_dual *arrays, const tv_steps *steps) {
    double least = INFINITY;
    for (int k = 0; k < arrays->count; k++)
        least = fmin(least, gain_of(&arrays->terms[k], 1, steps->sigma));
    tv_fixed_steps to = {.rate = (int16_t)(steps->rate * least / ceil(least) * INT16_MAX)};
    for (int k = 0; k < arrays->count; k++) {
        const double gain = gain_of(&arrays->terms[k], 1, steps->sigma) / least * ceil(least);
        to.gain[k] = (int16_t)fmin(gain, INT16_MAX);
        to.limit[k] = (int16_t)(INT16_MAX / to.gain[k]);
        to.lam[k] = (int16_t)round(arrays->terms[k].lam);
    }
    return to;
}

void tv_fixed_run(const tv_solver *s, const tv_fixed *f, tv_steps *steps, size_t count) {
    for (size_t t = 0; t < count; t++)
        steps[t].fixed = in_integers(&f->arrays, &steps[t]);
    tv_wavefront_run(&f->front, s, &f->arrays, steps, count);
}

void tv_fixed_leave(const tv_solver *s, const tv_fixed *f, const tv_pointwise *w) {
    unpack(s, f, f->map, f->arrays.x, w->x.data);
    for (int k = 0; k < f->arrays.count; k++) {
        const tv_edges *to = &w->arrays.terms[k];
        unpack(s, f, dual_map(to), f->arrays.terms[k].u, to->u);
    }
}
