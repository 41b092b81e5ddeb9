/* PNG's filters predict each byte from the pixels to its left, above it, and above that left. */
#include <stdint.h>
#include <string.h>

#include "tv_samples.h"

#define INLINE static inline __attribute__((always_inline))

enum {
    NONE,
    SUB,
    UP,
    AVERAGE,
    PAETH
};

/* A pixel, a byte to a lane: its bytes do not depend on each other, but each on the last pixel. */
typedef int16_t lanes __attribute__((vector_size(16)));
typedef uint8_t bytes __attribute__((vector_size(16)));

INLINE lanes load_pixel(const uint8_t *from, size_t count) {
    uint64_t word = 0;
    memcpy(&word, from, count);
    typedef uint64_t words __attribute__((vector_size(16)));
    const bytes b = (bytes)(words){word, 0};
#if __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
#define WIDENED 0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23
#else
#define WIDENED 16, 0, 17, 1, 18, 2, 19, 3, 20, 4, 21, 5, 22, 6, 23, 7
#endif
#ifdef __clang__
    return (lanes)__builtin_shufflevector(b, (bytes){0}, WIDENED);
#else
    return (lanes)__builtin_shuffle(b, (bytes){0}, (bytes){WIDENED});
#endif
}

INLINE void store_pixel(uint8_t *to, lanes a, size_t count) {
    typedef uint8_t narrow __attribute__((vector_size(8)));
    const narrow b = __builtin_convertvector(a, narrow);
    memcpy(to, &b, count);
}

INLINE lanes pick(lanes mask, lanes a, lanes b) {
    return (a & mask) | (b & ~mask);
}

INLINE lanes distance(lanes a) {
    return (a ^ (a >> 15)) - (a >> 15);
}

INLINE lanes predict(int filter, lanes left, lanes up, lanes corner) {
    if (filter != PAETH)
        return filter == SUB ? left : (left + up) >> 1;
    const lanes to_left = distance(up - corner), to_up = distance(left - corner);
    const lanes to_corner = distance(left + (up - corner - corner));
    return pick((to_left > to_up) | (to_left > to_corner), pick(to_up > to_corner, corner, up),
                left);
}

/* All but a row's last pixels move 8 bytes, whose excess the next pixel overwrites. */
INLINE void unfilter(int filter, const uint8_t *from, const uint8_t *above, uint8_t *to,
                     size_t width, size_t pixel) {
    lanes left = {0}, corner = {0};
#define STEP(count)                                                                                \
    const lanes up = load_pixel(above + at, count);                                                \
    left = (load_pixel(from + at, count) + predict(filter, left, up, corner)) & 0xFF;              \
    store_pixel(to + at, left, count), corner = up;
    size_t at = 0;
    for (; at + 8 <= width; at += pixel) {
        STEP(8)
    }
    for (; at < width; at += pixel) {
        STEP(pixel)
    }
}

tv_status tv_unfilter_rows(const void *source, const void *before, void *target, size_t rows,
                           size_t width, size_t pixel) {
    const uint8_t *from = source, *above = before;
    for (uint8_t *to = target; rows-- > 0; from += width, above = to, to += width)
        switch (*from++) {
        case NONE:
            memcpy(to, from, width);
            break;
        case SUB:
            unfilter(SUB, from, above, to, width, pixel);
            break;
        case UP:
            for (size_t i = 0; i < width; i++)
                to[i] = (uint8_t)(from[i] + above[i]);
            break;
        case AVERAGE:
            unfilter(AVERAGE, from, above, to, width, pixel);
            break;
        case PAETH:
            unfilter(PAETH, from, above, to, width, pixel);
            break;
        default:
            return TV_INVALID;
        }
    return TV_OK;
}
