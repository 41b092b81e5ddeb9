/* The proximal operator of 1D TV, a fibre to a lane, by a warm-started active set.
 *
 * Each edge is fused, or is a break at which v, the running sum of y - x, is pinned to plus or
 * minus its bound. A pass has two halves. Going forward gives each segment the level that meets the
 * pins at its ends. Going backward spreads the levels and rebuilds v. It releases each break whose
 * jump contradicts its pin, and adds one at each local peak of |v| above the bound. A pass that
 * changes nothing has found the solution; after any other, v is clipped, and so is still feasible.
 */
#include "simd/flags.h"
#include "simd/panel.h"

enum {
    /* Rounding can make the active set cycle, so an exact sweep gives up after these. */
    MOST_PASSES = 32,
    /* Hardly any fibre settles within these, so they need not pay for exactness. */
    ROUGH_PASSES = 4,
    GUESS_BLOCK = 8,
    /* One pass over a panel costs about as much as solving this many lanes in scalar code. */
    LANES_PER_PASS = 1
};

/* An excess of less than this is rounding, and must not add a break that a tie has released. */
#define SLACK (1 + 8 * EPSILON)

/* The signs of one edge of the panel: for each half, where it is a break, and then where v < 0. */
typedef flags edge_signs[2 * HALVES];

#define BREAKS(h) (h)
#define SIDES(h) (HALVES + (h))

/* What a pass is compiled for. An exact pass measures each segment from its own first sample, so
 * that its rounding errors scale with lam and not with the data. */
typedef struct {
    bool weighted, exact, average;
} kind;

static size_t strips(size_t length) {
    return tv_ceil_div(length, STRIP);
}

size_t KERNEL(signs_size)(size_t length) {
    return tv_round_up(length * sizeof(edge_signs), 64);
}

static size_t array_samples(size_t length) {
    return strips(length) * STRIP + 1;
}

size_t KERNEL(scratch_size)(size_t length, bool weighted, bool exact) {
    return (2 + weighted + exact) * array_samples(length) * sizeof(sample);
}

/* The bound, with the sign of v. */
INLINE vec pin_of(const edge_signs signs, int h, vec bound) {
#ifdef AVX512
    return choose_by(signs, SIDES(h), -bound, bound);
#else
    return flip(bound, condition_of(signs, SIDES(h)));
#endif
}

/* a at a break, and b elsewhere. A bound of 0 forces one. */
INLINE vec at_break(const edge_signs signs, int h, vec bound, vec a, vec b, const kind is) {
    if (is.weighted)
        return choose(condition_of(signs, BREAKS(h)) | is_zero(bound), a, b);
    return choose_by(signs, BREAKS(h), a, b);
}

INLINE void set_signs(edge_signs signs, int h, bits broken, vec v) {
    signs[BREAKS(h)] = flags_of(broken), signs[SIDES(h)] = flags_of((bits)v);
}

/* Leaves in v, at the end of each segment, its level; less, if exact, the base left in x. */
INLINE void forward(const panel *p, const edge_signs *signs, bool gather, const kind is) {
    const size_t n = p->sweep->length;
    sample *const y = p->y, *const v = p->v, *const x = p->x, *const bounds = p->bound;
    const vec lam = splat((real)p->sweep->lam), zero = {0};
    lookahead ahead;
    ahead.count = 0;
    sample sum = {0}, count = {0}, base = {0};
    for (size_t start = 0; start < n; start += STRIP) {
        if (gather) {
            KERNEL(gather_strip)(p, start);
            KERNEL(plan_lookahead)(p, start, true, &ahead);
        }
        for (size_t i = start, end = tv_min(start + STRIP, n); i < end; i++) {
            look_ahead(&ahead, i - start);
            edge_signs old;
            memcpy(old, signs[i], sizeof old);
            UNROLLED for (int h = 0; h < HALVES; h++) {
                const vec bound = is.weighted ? bounds[i][h] : lam;
                const vec pin = is.average ? zero : pin_of(old, h, bound);
                if (is.exact)
                    x[i][h] = base[h] = choose(is_zero(count[h]), y[i][h], base[h]);
                sum[h] += is.exact ? y[i][h] - base[h] : y[i][h];
                count[h] += 1;
                v[i][h] = quotient(sum[h] - pin, count[h]);
                sum[h] = at_break(old, h, bound, pin, sum[h], is);
                count[h] = at_break(old, h, bound, zero, count[h], is);
            }
        }
    }
    /* With weights, the last bound of 0 has closed the last segment already. */
    if (!is.weighted)
        v[n - 1][0] = sum[0] / count[0], v[n - 1][1] = sum[1] / count[1];
}

/* What the backward half knows of the sample to the right of an edge. */
typedef struct {
    vec base, level, residual, v;
} neighbour;

/* Steps over edge i, from its old signs to its new ones. */
INLINE void cross_edge(const panel *p, size_t i, int h, const edge_signs old, edge_signs new,
                       vec lam, neighbour *right, const kind is) {
    const vec bound = is.weighted ? p->bound[i][h] : lam;
    const vec level = at_break(old, h, bound, p->v[i][h], right->level, is);
    if (is.average) {
        p->v[i][h] = right->level = level;
        return;
    }
    const vec pin = pin_of(old, h, bound), free = right->v - right->residual;
    neighbour here = {.level = level, .v = at_break(old, h, bound, pin, free, is)};
    vec jump = here.level - right->level;
    if (is.exact) {
        here.base = p->x[i][h];
        here.residual = (p->y[i][h] - here.base) - here.level;
        jump += here.base - right->base;
        p->x[i][h] = here.base + here.level;
    } else {
        here.residual = p->y[i][h] - here.level;
    }
    const bits side = (bits)here.v;
    vec rise = here.residual, fall = right->residual;
    if (is.weighted) {
        rise -= flip(bound - (p->bound + i)[-1][h], side);
        fall -= flip(p->bound[i + 1][h] - bound, side);
    }
    const bits peak = ~((bits)rise ^ side) & ((bits)fall ^ side);
    const bits over = (bits)(bound * SLACK - magnitude(here.v));
    const bits stays = condition_of(old, BREAKS(h)) & ~((bits)jump ^ side);
    const bits forced = is.weighted ? is_zero(bound) : (bits){0};
    p->v[i][h] = confine(here.v, bound);
    *right = here;
    set_signs(new, h, stays | (peak & over) | forced, here.v);
}

/* Leaves the clipped v, and x if exact. `changed` then has the lanes whose breaks moved. */
INLINE void backward(const panel *shared, edge_signs *signs, bool scatter, flags changed[HALVES],
                     const kind is) {
    const panel local = *shared, *p = &local;
    const size_t n = p->sweep->length;
    const vec lam = splat((real)p->sweep->lam);
    lookahead ahead;
    ahead.count = 0;
    neighbour right[HALVES];
    UNROLLED for (int h = 0; h < HALVES; h++) {
        vec base = is.exact ? p->x[n - 1][h] : (vec){0}, level = p->v[n - 1][h];
        right[h] = (neighbour){base, level, (p->y[n - 1][h] - base) - level, {0}};
        p->v[n - 1][h] = is.average ? level : (vec){0};
        if (is.exact)
            p->x[n - 1][h] = base + level;
        changed[h] = 0;
    }
    for (size_t strip = strips(n); strip-- > 0;) {
        const size_t start = strip * STRIP, end = tv_min(start + STRIP, n - 1);
        if (scatter || p->fetch)
            KERNEL(plan_lookahead)(shared, start, false, &ahead);
        for (size_t i = end; i-- > start;) {
            look_ahead(&ahead, i - start);
            edge_signs old;
            memcpy(old, signs[i], sizeof old);
            UNROLLED for (int h = 0; h < HALVES; h++) {
                cross_edge(p, i, h, old, signs[i], lam, &right[h], is);
                if (is.exact)
                    changed[h] |= old[BREAKS(h)] ^ signs[i][BREAKS(h)];
            }
        }
        /* A strip's z needs the last v of the strip before it, so the output lags by one. */
        if (scatter && start + STRIP < n)
            KERNEL(scatter_strip)(shared, start + STRIP);
    }
    if (scatter)
        KERNEL(scatter_strip)(shared, 0);
}

INLINE vec bound_at(const panel *p, size_t i, int h) {
    return p->bound ? p->bound[i][h] : splat((real)p->sweep->lam);
}

/* Gathers the panel, and guesses a break wherever two samples, or the sums of two blocks of them,
 * differ by more than twice the bound. That saves about two passes over starting with none. */
static void guess_signs(const panel *p, edge_signs *signs) {
    const size_t n = p->sweep->length;
    for (size_t start = 0; start < n; start += STRIP)
        KERNEL(gather_strip)(p, start);
    for (size_t i = 0; i + 1 < n; i++)
        for (int h = 0; h < HALVES; h++) {
            vec fall = p->y[i][h] - p->y[i + 1][h];
            if ((i + 1) % GUESS_BLOCK == 0 && i + GUESS_BLOCK < n)
                for (size_t j = 1; j < GUESS_BLOCK; j++)
                    fall += p->y[i - j][h] - p->y[i + 1 + j][h];
            set_signs(signs[i], h, (bits)(2 * bound_at(p, i, h) - magnitude(fall)), fall);
        }
    memset(signs[n - 1], 0, sizeof *signs);
}

INLINE void refine(const panel *p, edge_signs *signs, int passes, const kind is) {
    flags changed[HALVES];
    if (p->sweep->cold)
        guess_signs(p, signs);
    for (int pass = 0; pass < passes; pass++) {
        forward(p, signs, pass == 0 && !p->sweep->cold, is);
        backward(p, signs, pass == passes - 1, changed, is);
    }
}

static void scatter_all(const panel *p) {
    for (size_t start = 0; start < p->sweep->length; start += STRIP)
        KERNEL(scatter_strip)(p, start);
}

INLINE void settle(panel *p, const tv_panel *job, const kind is) {
    flags changed[HALVES];
    guess_signs(p, job->signs);
    for (int pass = 0; pass < ROUGH_PASSES; pass++) {
        forward(p, job->signs, false, (kind){.weighted = is.weighted});
        backward(p, job->signs, false, changed, (kind){.weighted = is.weighted});
    }
    int unsettled = PANEL;
    for (int pass = 0; pass < MOST_PASSES && unsettled > (pass ? LANES_PER_PASS : 0); pass++) {
        p->fetch = pass == 0;
        forward(p, job->signs, false, is);
        backward(p, job->signs, false, changed, is);
        unsettled = 0;
        for (int lane = 0; lane < PANEL; lane++)
            unsettled += changed[lane / LANES] >> lane % LANES & 1;
    }
    for (int lane = 0; lane < PANEL; lane++)
        if (changed[lane / LANES] >> lane % LANES & 1)
            job->rescue(job->context, (real *)p->y + lane,
                        is.weighted ? (real *)p->bound + lane : NULL, (real *)p->x + lane,
                        (real *)p->v + lane);
    scatter_all(p);
}

/* An edge is taken for a break if its dual is at the bound, to the rounding of a float. */
static void adopt(const panel *p, edge_signs *signs) {
    const size_t n = p->sweep->length;
    for (size_t start = 0; start < n; start += STRIP) {
        KERNEL(gather_strip)(p, start);
        for (size_t i = start; i < tv_min(start + STRIP, n - 1); i++)
            for (int h = 0; h < HALVES; h++) {
                vec bound = bound_at(p, i, h);
                vec v = p->v[i][h] = confine(-p->y[i][h], bound);
                set_signs(signs[i], h, ~(bits)(magnitude(v) - bound * (1 - 8 * FLT_EPSILON)), v);
            }
    }
    memset(signs[n - 1], 0, sizeof *signs);
    scatter_all(p);
}

static sample *take_array(sample **scratch, size_t length) {
    sample *array = *scratch + 1;
    *scratch += array_samples(length);
    memset(array - 1, 0, sizeof(sample));
    memset(array + length - 1, 0, (array_samples(length) - length) * sizeof(sample));
    return array;
}

void KERNEL(sweep_panel)(const tv_sweep *sweep, const tv_panel *job) {
    sample *scratch = job->scratch;
    panel p = {.sweep = sweep,
               .row = job->row,
               .column = job->column,
               .next_row = job->next_row,
               .next_column = job->next_column};
    p.y = take_array(&scratch, sweep->length);
    p.v = take_array(&scratch, sweep->length);
    if (sweep->weights.data && sweep->mode != TV_SWEEP_AVERAGE)
        p.bound = take_array(&scratch, sweep->length);
    switch (sweep->mode) {
    case TV_SWEEP_REFINE:
        if (p.bound)
            refine(&p, job->signs, sweep->passes, (kind){.weighted = true});
        else
            refine(&p, job->signs, sweep->passes, (kind){.weighted = false});
        break;
    case TV_SWEEP_EXACT:
        p.x = take_array(&scratch, sweep->length);
        if (p.bound)
            settle(&p, job, (kind){.weighted = true, .exact = true});
        else
            settle(&p, job, (kind){.exact = true});
        break;
    case TV_SWEEP_AVERAGE:
        p.x = p.v;
        refine(&p, job->signs, 1, (kind){.average = true});
        break;
    case TV_SWEEP_ADOPT:
        adopt(&p, job->signs);
        break;
    }
}
