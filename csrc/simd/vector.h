/* Vectors of TV_VECTOR_BYTES, and the few operations that the compilers' vector extensions lack or
 * compile badly. Reals have REAL_BITS, which a file may set and is otherwise TV_BITS.
 *
 * A condition is the sign bit of a lane. That needs no mask type, so one kernel suits every
 * instruction set, and conditions combine by plain bit operations. */
#ifndef TV_VECTOR_H
#define TV_VECTOR_H

#include <float.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#include "runtime/sizes.h"

#ifndef REAL_BITS
#define REAL_BITS TV_BITS
#endif

#if REAL_BITS == 32
typedef float real;
typedef uint32_t word;
typedef int32_t signed_word;
#define EPSILON FLT_EPSILON
#define BY_TYPE(narrow, wide) narrow
#else
typedef double real;
typedef uint64_t word;
typedef int64_t signed_word;
#define EPSILON DBL_EPSILON
#define BY_TYPE(narrow, wide) wide
#endif

#if defined(__AVX512F__) && TV_VECTOR_BYTES == 64
#include <immintrin.h>
#define AVX512
#define X86(name) BY_TYPE(_mm512_##name##_ps, _mm512_##name##_pd)
#elif defined(__AVX2__) && TV_VECTOR_BYTES == 32
#include <immintrin.h>
#define AVX2
#define X86(name) BY_TYPE(_mm256_##name##_ps, _mm256_##name##_pd)
#elif defined(__SSE2__) && TV_VECTOR_BYTES == 16
#include <emmintrin.h>
#define X86(name) BY_TYPE(_mm_##name##_ps, _mm_##name##_pd)
#elif defined(__aarch64__) && TV_VECTOR_BYTES == 16
#include <arm_neon.h>
#define NEON(name) BY_TYPE(v##name##q_f32, v##name##q_f64)
#endif

#define LANES (TV_VECTOR_BYTES * 8 / REAL_BITS)
#define SIGN ((word)1 << (REAL_BITS - 1))
#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 16")

typedef real vec __attribute__((vector_size(TV_VECTOR_BYTES)));
typedef word bits __attribute__((vector_size(TV_VECTOR_BYTES)));
typedef signed_word ints __attribute__((vector_size(TV_VECTOR_BYTES)));
typedef real loose_vec __attribute__((vector_size(TV_VECTOR_BYTES), aligned(sizeof(real))));

/* f(0), f(1), ... for every lane. */
#define LANES_2(f, at) f(at), f(at + 1)
#define LANES_4(f, at) LANES_2(f, at), LANES_2(f, at + 2)
#define LANES_8(f, at) LANES_4(f, at), LANES_4(f, at + 4)
#if LANES == 2
#define EACH_LANE(f) LANES_2(f, 0)
#elif LANES == 4
#define EACH_LANE(f) LANES_4(f, 0)
#elif LANES == 8
#define EACH_LANE(f) LANES_8(f, 0)
#else
#define EACH_LANE(f) LANES_8(f, 0), LANES_8(f, 8)
#endif

/* Lane i of the result is lane f(i) of a and b laid end to end. */
#ifdef __clang__
#define SHUFFLE(a, b, f) __builtin_shufflevector(a, b, EACH_LANE(f))
#else
#define SHUFFLE(a, b, f) __builtin_shuffle(a, b, (ints){EACH_LANE(f)})
#endif

INLINE vec splat(real value) {
    return value - (vec){0};
}

/* a where the condition holds, and b elsewhere. */
INLINE vec choose(bits condition, vec a, vec b) {
#if defined(AVX512)
    return X86(mask_blend)(BY_TYPE(_mm512_movepi32_mask, _mm512_movepi64_mask)((__m512i)condition),
                           b, a);
#elif defined(AVX2)
    /* GCC turns the intrinsic into a comparison with 0 as well as a blend. */
    vec chosen;
    __asm__(BY_TYPE("vblendvps", "vblendvpd") " %3, %2, %1, %0"
            : "=x"(chosen)
            : "x"(b), "x"(a), "x"(condition));
    return chosen;
#else
    bits mask = (bits)((ints)condition >> (REAL_BITS - 1));
    return (vec)(((bits)a & mask) | ((bits)b & ~mask));
#endif
}

INLINE vec lesser(vec a, vec b) {
#if defined(X86)
    return X86(min)(a, b);
#elif defined(NEON)
    return NEON(min)(a, b);
#else
    return choose((bits)(a < b), a, b);
#endif
}

INLINE vec greater(vec a, vec b) {
#if defined(X86)
    return X86(max)(a, b);
#elif defined(NEON)
    return NEON(max)(a, b);
#else
    return choose((bits)(a > b), a, b);
#endif
}

INLINE vec clamp(vec a, vec low, vec high) {
    return lesser(greater(a, low), high);
}

/* a, clamped to plus or minus a bound that is not negative. */
INLINE vec confine(vec a, vec bound) {
#if defined(AVX512)
    return BY_TYPE(_mm512_range_ps(a, bound, 2), _mm512_range_pd(a, bound, 2));
#else
    return clamp(a, -bound, bound);
#endif
}

INLINE vec shrink(vec a, vec amount) {
    return a - confine(a, amount);
}

/* a * b + c. The compiler fuses nothing itself, since it could fuse two copies of a loop
 * differently, and which copy a sample meets may depend on the thread count. */
INLINE vec madd(vec a, vec b, vec c) {
#if defined(AVX512) || defined(AVX2)
    return X86(fmadd)(a, b, c);
#elif defined(NEON)
    return NEON(fma)(c, a, b);
#else
    return a * b + c;
#endif
}

INLINE vec magnitude(vec a) {
    return (vec)((bits)a & ~SIGN);
}

/* a, negated where the condition holds. */
INLINE vec flip(vec a, bits condition) {
    return (vec)((bits)a ^ (condition & SIGN));
}

/* For a >= +0 only. */
INLINE bits is_zero(vec a) {
    return (bits)a - 1;
}

INLINE vec root(vec a) {
#if defined(X86)
    return X86(sqrt)(a);
#else
    for (int i = 0; i < LANES; i++)
        a[i] = BY_TYPE(__builtin_sqrtf, __builtin_sqrt)(a[i]);
    return a;
#endif
}

/* a / b for b >= 1, to about one rounding. AVX-512 divides floats no faster than AVX2 does. */
INLINE vec quotient(vec a, vec b) {
#if REAL_BITS == 32 && defined(AVX512)
    const vec inverse = _mm512_rcp14_ps(b), guess = a * inverse;
    return madd(inverse, madd(-guess, b, a), guess);
#else
    return a / b;
#endif
}

/* 1 / sqrt(a) for a normal a > 0. It is at most 2 EPSILON too large. */
INLINE vec inverse_root(vec a) {
#if REAL_BITS == 32 && (defined(AVX512) || defined(AVX2))
#ifdef AVX512
    vec guess = _mm512_rsqrt14_ps(a);
#else
    vec guess = _mm256_rsqrt_ps(a);
#endif
    return guess * madd(-0.5f * a * guess, guess, splat(1.5f));
#else
    return 1 / root(a);
#endif
}

INLINE double total(vec a) {
    double sum = 0;
    for (int i = 0; i < LANES; i++)
        sum += a[i];
    return sum;
}

#define LANE_INDEX(i) (i)

/* Reads n <= LANES values; the other lanes are 0. */
INLINE vec load(const real *from, size_t n) {
    if (n == LANES)
        return *(const loose_vec *)from;
#if defined(AVX512)
    return X86(maskz_loadu)((1u << n) - 1, from);
#elif defined(AVX2)
    return X86(maskload)(from, (__m256i)((ints){EACH_LANE(LANE_INDEX)} < (signed_word)n));
#else
#define LANE_OR_ZERO(i) ((i) < n ? from[i] : 0)
    return (vec){EACH_LANE(LANE_OR_ZERO)};
#endif
}

/* Writes the first n <= LANES lanes. */
INLINE void store(real *to, vec a, size_t n) {
    if (n == LANES) {
        *(loose_vec *)to = a;
        return;
    }
#if defined(AVX512)
    X86(mask_storeu)(to, (1u << n) - 1, a);
#elif defined(AVX2)
    X86(maskstore)(to, (__m256i)((ints){EACH_LANE(LANE_INDEX)} < (signed_word)n), a);
#else
    UNROLLED for (size_t i = 0; i < LANES; i++) {
        if (i < n)
            to[i] = a[i];
    }
#endif
}

/* Each lane of a moves up by one, and the last lane of `before` comes in. */
INLINE vec delayed(vec before, vec a) {
#define LANE_BEFORE(i) ((i) + LANES - 1)
    return SHUFFLE(before, a, LANE_BEFORE);
}

#endif
