/* A panel in scratch memory, a fibre to a lane, and its strips' way in and out. */
#ifndef TV_PANEL_H
#define TV_PANEL_H

#include "simd/variant.h"
#include "simd/vector.h"

/* The edges whose signs, of two bits each, fill a word. It is a multiple of LANES. */
#define STRIP (REAL_BITS / 2)

typedef vec sample[HALVES];

/* Each array has room for whole strips, and an element of zeros at index -1. */
typedef struct {
    const tv_sweep *sweep;
    size_t row, column;
    sample *y;     /* the input */
    sample *v;     /* minus the dual, which is the running sum of y - x */
    sample *x;     /* the levels, or NULL if x is to be y - z */
    sample *bound; /* lam times each edge's weight, or NULL */
} panel;

/* Fills y, and the bounds if there are any, for the strip that begins at `start`. */
void KERNEL(gather_strip)(const panel *p, size_t start);

/* Writes the sweep's outputs for that strip, from v at start - 1 and on, and from x. */
void KERNEL(scatter_strip)(const panel *p, size_t start);

#endif
