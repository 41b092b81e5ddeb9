/* Arithmetic on sizes. */
#ifndef TV_SIZES_H
#define TV_SIZES_H

#include <stddef.h>

static inline size_t tv_min(size_t a, size_t b) {
    return a < b ? a : b;
}

static inline size_t tv_max(size_t a, size_t b) {
    return a > b ? a : b;
}

static inline size_t tv_ceil_div(size_t a, size_t b) {
    return a / b + (a % b != 0);
}

static inline size_t tv_round_up(size_t a, size_t multiple) {
    return tv_ceil_div(a, multiple) * multiple;
}

#endif
