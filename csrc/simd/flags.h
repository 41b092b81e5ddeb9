/* Conditions kept in memory, a bit to a lane. */
#ifndef TV_FLAGS_H
#define TV_FLAGS_H

#include "simd/vector.h"

#if LANES > 8
typedef uint16_t flags;
#else
typedef uint8_t flags;
#endif

INLINE flags flags_of(bits condition) {
#if defined(AVX512)
    return BY_TYPE(_mm512_movepi32_mask, _mm512_movepi64_mask)((__m512i)condition);
#elif defined(X86)
    return (flags)X86(movemask)((vec)condition);
#else
    const bits own = condition >> (REAL_BITS - 1) << (bits){EACH_LANE(LANE_INDEX)};
#if defined(NEON)
    return (flags)BY_TYPE(vaddvq_u32((uint32x4_t)own), vaddvq_u64((uint64x2_t)own));
#else
    word all = 0;
    for (int lane = 0; lane < LANES; lane++)
        all |= own[lane];
    return (flags)all;
#endif
#endif
}

/* The condition that set[which] holds. One load serves all four, where they fit in a lane. */
INLINE bits condition_of(const flags set[4], int which) {
#if defined(AVX512)
    return (bits)BY_TYPE(_mm512_movm_epi32, _mm512_movm_epi64)(set[which]);
#elif defined(AVX2)
    int32_t all;
    memcpy(&all, set, sizeof all);
#define TO_SIGN(i) (word)(REAL_BITS - 1 - 8 * which - (i))
    return (bits)_mm256_set1_epi32(all) << (bits){EACH_LANE(TO_SIGN)};
#else
#define HOLDS(i, n) ((n) >> (i) & 1 ? ~(word)0 : 0)
#if LANES == 2
#define ROW(n) {HOLDS(0, n), HOLDS(1, n)}
#else
#define ROW(n)                                                                                     \
    {                                                                                              \
        HOLDS(0, n), HOLDS(1, n), HOLDS(2, n), HOLDS(3, n)                                         \
    }
#endif
    static const bits CONDITIONS[] = {LANES_8(ROW, 0), LANES_8(ROW, 8)};
    return CONDITIONS[set[which]];
#endif
}

/* a where set[which] holds, and b elsewhere. */
INLINE vec choose_by(const flags set[4], int which, vec a, vec b) {
#if defined(AVX512)
    return X86(mask_blend)(set[which], b, a);
#else
    return choose(condition_of(set, which), a, b);
#endif
}

#endif
