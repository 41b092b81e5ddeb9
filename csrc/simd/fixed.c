/* The lean iteration of pointwise.c in 16-bit fixed point, for the tiers that have AVX2.
 *
 * x and y span the data's range, and each dual spans plus or minus its lambda. So the saturation of
 * a sum is both the projection of a dual and a clip of x to the range that holds the answer. The
 * vectors have 32 bytes under AVX-512 too, which keeps TV_SPAN_UNIT samples in one. */
#include "simd/stencil.h"
#include "simd/variant.h"

#if defined(__AVX2__) && TV_BITS == 32

typedef __m256i shorts;

#define OP(name) _mm256_##name##_epi16
#define EACH_TERM _Pragma("GCC unroll 3") for (int k = 0; k < is.count; k++)

typedef struct {
    int count;
    bool weighted, dual, primal;
} kind;

typedef struct {
    int16_t *u;
    const int16_t *weights;
    size_t ahead, behind;
    shorts gain, limit, floor, lam, lam_behind;
} term;

typedef struct {
    int16_t *x;
    const int16_t *y;
    shorts rate;
    shorts before; /* the force of the last term in the cell before */
    shorts inside; /* all ones where the row's last cell has an edge along it */
    uintptr_t fetch[TV_SPAN_FETCHES];
} iterate;

INLINE shorts get(const int16_t *from) {
    return _mm256_loadu_si256((const shorts *)from);
}

INLINE void put(int16_t *to, shorts a) {
    _mm256_storeu_si256((shorts *)to, a);
}

/* Lane i is lane i - 1 of a, and lane 0 the last of `before`. */
INLINE shorts lagging(shorts before, shorts a) {
    return _mm256_alignr_epi8(a, _mm256_permute2x128_si256(before, a, 0x21), 14);
}

/* Lane i is lane i + 1 of a. */
INLINE shorts leading(shorts a) {
    return _mm256_alignr_epi8(_mm256_permute2x128_si256(a, a, 0x81), a, 2);
}

INLINE void step_cell(const term *terms, iterate *it, size_t at, bool closes, const kind is) {
    UNROLLED for (int k = 0; k < TV_SPAN_FETCHES; k++) {
        __builtin_prefetch((const void *)(it->fetch[k] + at * sizeof(int16_t)), 0, 2);
    }
    const shorts x = get(it->x + at);
    shorts force = OP(subs)(get(it->y + at), x);
    EACH_TERM {
        const term *t = &terms[k];
        const bool along_row = k == is.count - 1;
        shorts u = get(t->u + at);
        if (is.dual) {
            const shorts next =
                along_row && closes ? leading(x) : get(it->x + at + (along_row ? 1 : t->ahead));
            const shorts d = OP(min)(OP(max)(OP(subs)(next, x), t->floor), t->limit);
            u = OP(adds)(u, OP(mullo)(d, t->gain));
            if (is.weighted) {
                const shorts bound = get(t->weights + at);
                u = OP(min)(OP(max)(u, OP(sub)(_mm256_setzero_si256(), bound)), bound);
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
    if (is.primal)
        put(it->x + at, OP(adds)(x, OP(mulhrs)(force, it->rate)));
}

INLINE void step_span(const tv_primal_dual *state, const tv_steps *steps, const tv_span *span,
                      const kind is) {
    const tv_fixed_steps *f = &steps->fixed;
    const size_t first = span->start + span->begin, width = span->width;
    const size_t last_cell = (width - 1) / TV_SPAN_UNIT * TV_SPAN_UNIT;
    iterate it = {state->x, state->fit.y.data, OP(set1)(f->rate),
                  .inside =
                      OP(cmpgt)(OP(set1)((int16_t)(width - 1 - last_cell)),
                                OP(setr)(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15))};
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
    if (span->begin)
        it.before = OP(mulhrs)(OP(set1)(row->u[first - 1]), row->lam);
    const size_t inner_end = span->start + tv_min(span->end, last_cell);
    for (size_t at = first; at < inner_end; at += TV_SPAN_UNIT)
        step_cell(terms, &it, at, false, is);
    if (span->end > last_cell)
        step_cell(terms, &it, span->start + last_cell, true, is);
}

#define SPAN_KERNEL(name, ...)                                                                     \
    static void name(const tv_primal_dual *state, const tv_steps *steps, const tv_span *span) {    \
        step_span(state, steps, span, (kind){__VA_ARGS__, true, true});                            \
    }

SPAN_KERNEL(fixed_2, 2, false)
SPAN_KERNEL(fixed_3, 3, false)
SPAN_KERNEL(weighted_fixed_2, 2, true)
SPAN_KERNEL(weighted_fixed_3, 3, true)

static tv_span_step *whole_step(const tv_primal_dual *state, bool lean) {
    (void)lean;
    if (state->terms[0].weights)
        return state->count == 2 ? weighted_fixed_2 : weighted_fixed_3;
    return state->count == 2 ? fixed_2 : fixed_3;
}

static void half_step(const tv_primal_dual *state, const tv_steps *steps, const tv_span *span,
                      bool dual, bool primal) {
    const bool weighted = state->terms[0].weights;
    step_span(state, steps, span,
              state->count == 2 ? (kind){2, weighted, dual, primal}
                                : (kind){3, weighted, dual, primal});
}

INLINE shorts packed(tv_fixed_map map, const float *from) {
    const float scale = 1 / map.unit;
    const __m256 top = _mm256_set1_ps(INT16_MAX);
    const __m256 low = _mm256_min_ps((_mm256_loadu_ps(from) - map.zero) * scale, top);
    const __m256 high = _mm256_min_ps((_mm256_loadu_ps(from + 8) - map.zero) * scale, top);
    return _mm256_permute4x64_epi64(
        _mm256_packs_epi32(_mm256_cvtps_epi32(low), _mm256_cvtps_epi32(high)), 0xD8);
}

static void pack(tv_fixed_map map, const float *from, int16_t *to, size_t n) {
    size_t at = 0;
    for (; at + TV_SPAN_UNIT <= n; at += TV_SPAN_UNIT)
        put(to + at, packed(map, from + at));
    float rest[TV_SPAN_UNIT] = {0};
    if (at < n)
        put(to + at, packed(map, memcpy(rest, from + at, (n - at) * sizeof *rest)));
}

static void unpack(tv_fixed_map map, const int16_t *from, float *to, size_t n) {
    size_t at = 0;
    for (; at + 8 <= n; at += 8) {
        const __m256i whole = _mm256_cvtepi16_epi32(_mm_loadu_si128((const __m128i *)(from + at)));
        _mm256_storeu_ps(to + at, _mm256_cvtepi32_ps(whole) * map.unit + map.zero);
    }
    for (; at < n; at++)
        to[at] = from[at] * map.unit + map.zero;
}

const tv_fixed_kernels KERNEL(fixed) = {{sizeof(int16_t), whole_step, half_step}, pack, unpack};

#else

const tv_fixed_kernels KERNEL(fixed) = {.pack = NULL};

#endif
