/* A run of stored integers to floats, and back, with the arithmetic of _picture/color.py.
 *
 * Samples that are not neighbours in memory are first copied to a buffer in which they are. */
#include "simd/variant.h"
#include "simd/vector.h"

#if TV_BITS == 32

#define ROOT2 ((float)0.7071067811865476) /* of 1/2, 1/3 and 1/6 */
#define ROOT3 ((float)0.5773502691896257)
#define ROOT6 ((float)0.408248290463863)

/* Adding this leaves a whole number of up to 16 bits, rounded, in the lowest bits of a float. */
#define ROUNDER 0x1p23f

typedef uint8_t bytes __attribute__((vector_size(LANES)));
typedef uint16_t pairs __attribute__((vector_size(2 * LANES)));
typedef char buffer[2 * TV_RUN];

/* GCC splits the generic conversions, some into scalars. */
INLINE vec load_samples(const char *from, bool wide) {
#if defined(AVX512)
    const ints a = (ints)(wide ? _mm512_cvtepu16_epi32(_mm256_loadu_si256((const void *)from))
                               : _mm512_cvtepu8_epi32(_mm_loadu_si128((const void *)from)));
#elif defined(AVX2)
    const ints a = (ints)(wide ? _mm256_cvtepu16_epi32(_mm_loadu_si128((const void *)from))
                               : _mm256_cvtepu8_epi32(_mm_loadl_epi64((const void *)from)));
#else
    pairs p;
    bytes b;
    wide ? memcpy(&p, from, sizeof p) : memcpy(&b, from, sizeof b);
    const ints a = __builtin_convertvector(wide ? p : __builtin_convertvector(b, pairs), ints);
#endif
    return __builtin_convertvector(a, vec);
}

INLINE void store_samples(char *to, vec levels, bool wide) {
    const pairs p = __builtin_convertvector((bits)(levels + ROUNDER), pairs);
    const bytes b = __builtin_convertvector(p, bytes);
    wide ? memcpy(to, &p, sizeof p) : memcpy(to, &b, sizeof b);
}

INLINE void copy_samples(char *to, ptrdiff_t to_step, const char *from, ptrdiff_t from_step,
                         size_t n, size_t size) {
    _Pragma("GCC unroll 8") for (ptrdiff_t i = 0; i < (ptrdiff_t)n; i++) {
        memcpy(to + i * to_step, from + i * from_step, size);
    }
}

/* Whether whole vectors can be read and written where the samples lie. */
INLINE bool is_direct(ptrdiff_t step, size_t size, size_t n) {
    return step == (ptrdiff_t)size && n >= LANES;
}

/* The last vector of a run overlaps the one before. Only a run shorter than one has a part. */
#define FOR_VECTORS(at, n, count)                                                                  \
    for (size_t next_ = 0, n = tv_min(count, LANES), at;                                           \
         at = tv_min(next_, count - n), next_ < count; next_ += LANES)

INLINE void split(const tv_coding *c, tv_run run, int channels, bool wide) {
    const size_t size = wide ? 2 : 1;
    const ptrdiff_t step = c->sample_strides[c->rank - 1];
    const float scale = c->scale;
    buffer buffers[3];
    const char *from[3];
    float *to[3];
    UNROLLED for (int k = 0; k < channels; k++) {
        from[k] = (const char *)c->samples[k] + run.sample;
        to[k] = (float *)((char *)c->planes[k] + run.plane);
        if (!is_direct(step, size, run.count)) {
            memset(buffers[k], 0, sizeof(pairs));
            copy_samples(buffers[k], (ptrdiff_t)size, from[k], step, run.count, size);
            from[k] = buffers[k];
        }
    }
    FOR_VECTORS(at, n, run.count) {
        vec a[3];
        UNROLLED for (int k = 0; k < channels; k++) {
            a[k] = load_samples(from[k] + at * size, wide);
            a[k] = scale == 1 ? a[k] : a[k] / scale;
        }
        if (channels == 3) {
            const vec outer = a[0] + a[2], red_blue = a[0] - a[2];
            a[0] = (outer + a[1]) * ROOT3;
            a[2] = (outer - a[1] - a[1]) * ROOT6;
            a[1] = red_blue * ROOT2;
        }
        UNROLLED for (int k = 0; k < channels; k++) store(to[k] + at, a[k], n);
    }
}

INLINE void merge(const tv_coding *c, tv_run run, int channels, bool wide) {
    const size_t size = wide ? 2 : 1;
    const ptrdiff_t step = c->sample_strides[c->rank - 1];
    const bool direct = is_direct(step, size, run.count);
    const vec scale = splat(c->scale), low = splat(c->low), high = splat(c->high);
    buffer buffers[3];
    const float *from[3];
    char *to[3];
    UNROLLED for (int k = 0; k < channels; k++) {
        from[k] = (const float *)((const char *)c->planes[k] + run.plane);
        to[k] = direct ? (char *)c->samples[k] + run.sample : buffers[k];
    }
    FOR_VECTORS(at, n, run.count) {
        vec a[3];
        UNROLLED for (int k = 0; k < channels; k++) a[k] = load(from[k] + at, n);
        if (channels == 3) {
            const vec grey = a[0] * ROOT3, red_blue = a[1] * ROOT2, magenta = a[2] * ROOT6;
            a[0] = grey + magenta + red_blue;
            a[1] = grey - magenta - magenta;
            a[2] = grey + magenta - red_blue;
        }
        UNROLLED for (int k = 0; k < channels; k++) {
            store_samples(to[k] + at * size, clamp(a[k] * scale, low, high), wide);
        }
    }
    for (int k = 0; k < channels && !direct; k++)
        copy_samples((char *)c->samples[k] + run.sample, step, buffers[k], (ptrdiff_t)size,
                     run.count, size);
}

#define SPECIALISE(function, c, run)                                                               \
    (c->channels == 3 ? (c->wide ? function(c, run, 3, true) : function(c, run, 3, false))         \
                      : (c->wide ? function(c, run, 1, true) : function(c, run, 1, false)))

void KERNEL(split_run)(const tv_coding *coding, tv_run run) {
    SPECIALISE(split, coding, run);
}

void KERNEL(merge_run)(const tv_coding *coding, tv_run run) {
    SPECIALISE(merge, coding, run);
}

#endif
