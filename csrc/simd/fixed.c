/* The plain iteration of pointwise.c in 16-bit fixed point, for the tiers that have AVX2.
 *
 * x and y span the data's range, and each dual spans plus or minus its lambda. So the saturation of
 * a sum is both the projection of a dual and a clip of x to the range that holds the answer. */
#include "simd/stencil.h"
#include "simd/variant.h"

#if defined(__AVX2__) && TV_BITS == 32

#define SHORTS (2 * LANES)

#ifdef AVX512
typedef __m512i shorts;
#define OP(name) _mm512_##name##_epi16
#else
typedef __m256i shorts;
#define OP(name) _mm256_##name##_epi16
#endif

typedef shorts loose_shorts __attribute__((aligned(sizeof(int16_t))));
typedef int16_t counts __attribute__((vector_size(TV_VECTOR_BYTES)));

#define EACH_TERM _Pragma("GCC unroll 3") for (int k = 0; k < is.count; k++)

typedef struct {
    int count;
    bool along_row; /* of the last term */
    bool weighted, lean, dual, primal;
} kind;

typedef struct {
    int16_t *u;
    const int16_t *weights;
    size_t ahead, behind;
    shorts gain, limit, floor, lam, lam_behind;
} term;

typedef struct {
    int16_t *x, *lead;
    const int16_t *source, *y; /* the dual step reads `source` */
    shorts rate;
    shorts before; /* the force of the last term in the cell before */
    shorts inside; /* all ones where the row's last cell has an edge along it */
    uintptr_t fetch[TV_SPAN_FETCHES];
} iterate;

INLINE shorts get(const int16_t *from) {
    return *(const loose_shorts *)from;
}

INLINE void put(int16_t *to, shorts a) {
    *(loose_shorts *)to = a;
}

/* Lane i is lane i - 1 of a, and lane 0 the last of `before`. */
INLINE shorts lagging(shorts before, shorts a) {
#ifdef AVX512
    return _mm512_alignr_epi8(a, _mm512_alignr_epi64(a, before, 6), 14);
#else
    return _mm256_alignr_epi8(a, _mm256_permute2x128_si256(before, a, 0x21), 14);
#endif
}

/* Lane i is lane i + 1 of a, for all lanes but the last. */
INLINE shorts leading(shorts a) {
#ifdef AVX512
    return _mm512_alignr_epi8(_mm512_alignr_epi64(a, a, 2), a, 2);
#else
    return _mm256_alignr_epi8(_mm256_permute2x128_si256(a, a, 0x81), a, 2);
#endif
}

/* All ones in the first n lanes. */
INLINE shorts first_lanes(size_t n) {
#define PAIR(i) 2 * (i), 2 * (i) + 1
    return (shorts)((counts){EACH_LANE(PAIR)} < (int16_t)n);
}

INLINE void step_cell(const term *terms, iterate *it, size_t at, bool closes, const kind is) {
    UNROLLED for (int k = 0; k < TV_SPAN_FETCHES; k++) {
        __builtin_prefetch((const void *)(it->fetch[k] + at * sizeof(int16_t)), 0, 2);
    }
    const shorts x = get(it->x + at), here = is.lean ? x : get(it->source + at);
    shorts force = OP(subs)(get(it->y + at), x);
    EACH_TERM {
        const term *t = &terms[k];
        const bool along_row = is.along_row && k == is.count - 1;
        shorts u = get(t->u + at);
        if (is.dual) {
            const shorts next = along_row && closes
                                    ? leading(here)
                                    : get(it->source + at + (along_row ? 1 : t->ahead));
            const shorts d = OP(min)(OP(max)(OP(subs)(next, here), t->floor), t->limit);
            u = OP(adds)(u, OP(mullo)(d, t->gain));
            if (is.weighted) {
                const shorts bound = get(t->weights + at);
                u = OP(min)(OP(max)(u, OP(sub)((shorts){0}, bound)), bound);
            }
            if (along_row && closes)
                u &= it->inside;
            put(t->u + at, u);
        }
        if (!is.primal)
            continue;
        const shorts pull = OP(mulhrs)(u, t->lam);
        const shorts behind = along_row ? lagging(it->before, pull)
                                        : OP(mulhrs)(get(t->u + at - t->behind), t->lam_behind);
        if (along_row)
            it->before = pull;
        force = OP(adds)(force, OP(sub)(pull, behind));
    }
    if (!is.primal)
        return;
    const shorts move = OP(mulhrs)(force, it->rate), next = OP(adds)(x, move);
    put(it->x + at, next);
    if (!is.lean)
        put(it->lead + at, OP(adds)(next, move));
}

INLINE void step_span(const tv_primal_dual *state, const tv_steps *steps, const tv_span *span,
                      const kind is) {
    const tv_fixed_steps *f = &steps->fixed;
    const size_t first = span->start + span->begin, width = span->width;
    const size_t last_cell = (width - 1) / SHORTS * SHORTS;
    iterate it = {.x = state->x,
                  .lead = state->lead,
                  .source = is.lean || steps->from_x ? state->x : state->lead,
                  .y = state->fit.y.data,
                  .rate = OP(set1)(f->rate),
                  .inside = first_lanes(width - 1 - last_cell)};
    UNROLLED for (int k = 0; k < TV_SPAN_FETCHES; k++) {
        it.fetch[k] = span->fetch[k] - first * sizeof(int16_t);
    }
    term terms[TV_FIXED_TERMS];
    EACH_TERM {
        const tv_edges *e = &state->terms[k];
        const stencil s = stencil_of(e, k, span);
        terms[k] = (term){e->u,
                          e->weights,
                          s.ahead,
                          s.behind,
                          OP(set1)(f->gain[k]),
                          OP(set1)(f->limit[k]),
                          OP(set1)((int16_t)-f->limit[k]),
                          OP(set1)(f->lam[k]),
                          OP(set1)(s.behind ? f->lam[k] : 0)};
    }
    const term *row = &terms[is.count - 1];
    if (is.along_row && span->begin)
        it.before = OP(mulhrs)(OP(set1)(row->u[first - 1]), row->lam);
    const size_t inner_end = span->start + tv_min(span->end, last_cell);
    for (size_t at = first; at < inner_end; at += SHORTS)
        step_cell(terms, &it, at, false, is);
    if (span->end > last_cell)
        step_cell(terms, &it, span->start + last_cell, true, is);
}

#define SPAN_KERNEL(name, ...)                                                                     \
    static void name(const tv_primal_dual *state, const tv_steps *steps, const tv_span *span) {    \
        step_span(state, steps, span, (kind){__VA_ARGS__, true, true});                            \
    }

/* For two and three terms, each with and without a lead. */
#define SPAN_KERNELS(name, ...)                                                                    \
    SPAN_KERNEL(name##_2, 2, __VA_ARGS__, false)                                                   \
    SPAN_KERNEL(name##_3, 3, __VA_ARGS__, false)                                                   \
    SPAN_KERNEL(lean_##name##_2, 2, __VA_ARGS__, true)                                             \
    SPAN_KERNEL(lean_##name##_3, 3, __VA_ARGS__, true)                                             \
    static tv_span_step *const name[2][2] = {{name##_2, name##_3},                                 \
                                             {lean_##name##_2, lean_##name##_3}};

SPAN_KERNELS(fixed, true, false)
SPAN_KERNELS(weighted, true, true)
SPAN_KERNELS(batched, false, false)

static void half_step(const tv_primal_dual *state, const tv_steps *steps, const tv_span *span,
                      bool dual, bool primal) {
    const bool row = state->terms[state->count - 1].along_row, weights = state->terms[0].weights;
    if (state->count == 2)
        step_span(state, steps, span, (kind){2, row, weights, steps->lean, dual, primal});
    else
        step_span(state, steps, span, (kind){3, row, weights, steps->lean, dual, primal});
}

static void any_model(const tv_primal_dual *state, const tv_steps *steps, const tv_span *span) {
    half_step(state, steps, span, true, true);
}

static tv_span_step *whole_step(const tv_primal_dual *state, bool lean) {
    const bool row = state->terms[state->count - 1].along_row;
    if (state->terms[0].weights)
        return row ? weighted[lean][state->count - 2] : any_model;
    return (row ? fixed : batched)[lean][state->count - 2];
}

/* n <= SHORTS values, rounded. The lanes beyond them hold anything. */
INLINE shorts packed(float zero, float scale, const float *from, size_t n) {
    const size_t first = tv_min(n, LANES);
    const vec low = lesser((load(from, first) - zero) * scale, splat(INT16_MAX));
    const vec high = lesser((load(from + first, n - first) - zero) * scale, splat(INT16_MAX));
#ifdef AVX512
    return _mm512_permutexvar_epi64(
        _mm512_setr_epi64(0, 2, 4, 6, 1, 3, 5, 7),
        _mm512_packs_epi32(_mm512_cvtps_epi32(low), _mm512_cvtps_epi32(high)));
#else
    return _mm256_permute4x64_epi64(
        _mm256_packs_epi32(_mm256_cvtps_epi32(low), _mm256_cvtps_epi32(high)), 0xD8);
#endif
}

static void pack(tv_fixed_map map, const float *from, int16_t *to, size_t n) {
    const float scale = 1 / map.unit;
    size_t at = 0;
    for (; at + SHORTS <= n; at += SHORTS)
        put(to + at, packed(map.zero, scale, from + at, SHORTS));
    if (at < n)
        put(to + at, packed(map.zero, scale, from + at, n - at));
}

INLINE vec unpacked(tv_fixed_map map, const int16_t *from) {
#ifdef AVX512
    const ints whole = (ints)_mm512_cvtepi16_epi32(_mm256_loadu_si256((const __m256i *)from));
#else
    const ints whole = (ints)_mm256_cvtepi16_epi32(_mm_loadu_si128((const __m128i *)from));
#endif
    return madd(__builtin_convertvector(whole, vec), splat(map.unit), splat(map.zero));
}

static void unpack(tv_fixed_map map, const int16_t *from, float *to, size_t n) {
    size_t at = 0;
    for (; at + LANES <= n; at += LANES)
        store(to + at, unpacked(map, from + at), LANES);
    if (at < n)
        store(to + at, unpacked(map, from + at), n - at);
}

const tv_fixed_kernels KERNEL(fixed) = {{sizeof(int16_t), whole_step, half_step}, pack, unpack};

#else

const tv_fixed_kernels KERNEL(fixed) = {.pack = NULL};

#endif
