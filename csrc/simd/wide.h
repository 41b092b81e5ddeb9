/* Vectors of doubles in every variant, over arrays of either type. Include this first. */
#ifndef TV_WIDE_H
#define TV_WIDE_H

#define REAL_BITS 64

#include "simd/kernels.h"
#include "simd/vector.h"

/* The type of the variant's own arrays. */
#define WORKING (TV_BITS == 32 ? TV_FLOAT32 : TV_FLOAT64)

typedef float floats __attribute__((vector_size(TV_VECTOR_BYTES / 2), aligned(sizeof(float))));

INLINE vec load_wide(const void *array, tv_type type, size_t at, size_t n) {
    if (type == TV_FLOAT64)
        return load((const double *)array + at, n);
    const float *from = (const float *)array + at;
    /* GCC splits the generic conversion into halves. */
#if defined(AVX512)
    return _mm512_cvtps_pd(n == LANES ? _mm256_loadu_ps(from)
                                      : _mm256_maskz_loadu_ps((1u << n) - 1, from));
#else
#if defined(AVX2)
    if (n == LANES)
        return _mm256_cvtps_pd(_mm_loadu_ps(from));
#endif
#define FLOAT_OR_ZERO(i) ((i) < n ? from[i] : 0)
    return (vec){EACH_LANE(FLOAT_OR_ZERO)};
#endif
}

INLINE void store_wide(void *array, tv_type type, size_t at, vec a, size_t n) {
    if (type == TV_FLOAT64)
        store((double *)array + at, a, n);
    else if (n == LANES)
        *(floats *)((float *)array + at) = __builtin_convertvector(a, floats);
    else
        for (size_t i = 0; i < n; i++)
            ((float *)array)[at + i] = (float)a[i];
}

#endif
