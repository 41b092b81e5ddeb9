/* A panel in scratch memory, a fibre to a lane, and its strips' way in and out. */
#ifndef TV_PANEL_H
#define TV_PANEL_H

#include "simd/variant.h"
#include "simd/vector.h"

/* The samples of each fibre that are moved in or out together. It is a multiple of LANES. */
#define STRIP (REAL_BITS / 2)

typedef vec sample[HALVES];

/* Each array has room for whole strips, and an element of zeros at index -1. */
typedef struct {
    const tv_sweep *sweep;
    size_t row, column, next_row, next_column;
    sample *y;     /* the input */
    sample *v;     /* minus the dual, which is the running sum of y - x */
    sample *x;     /* the levels, or NULL if x is to be y - z */
    sample *bound; /* lam times each edge's weight, or NULL */
    bool fetch;    /* look ahead in the backward half, though it does not scatter */
} panel;

/* Fills y, and the bounds if there are any, for the strip that begins at `start`. */
void KERNEL(gather_strip)(const panel *p, size_t start);

/* Writes the sweep's outputs for that strip, from v at start - 1 and on, and from x. */
void KERNEL(scatter_strip)(const panel *p, size_t start);

/* The hardware prefetches too little of a panel, and nothing while the passes compute. So each
 * step of a pass asks for one sample's worth of each of these streams. */
typedef struct {
    int count;
    struct {
        uintptr_t address, step;
    } streams[6];
} lookahead;

/* What to fetch during the strip at `start`, in the forward or the backward half of a pass. */
void KERNEL(plan_lookahead)(const panel *p, size_t start, bool forward, lookahead *ahead);

INLINE void look_ahead(const lookahead *ahead, size_t step) {
    for (int k = 0; k < ahead->count; k++) {
        uintptr_t address = ahead->streams[k].address + step * ahead->streams[k].step;
        __builtin_prefetch((const void *)address, 0, 2);
        if (sizeof(sample) > 64)
            __builtin_prefetch((const void *)(address + 64), 0, 2);
    }
}

#endif
