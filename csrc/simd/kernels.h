/* The SIMD kernels. Each is written once, and compiled for every instruction set and precision.
 *
 * A kernel sees an array of any rank as rows of its last axis. Untyped pointers hold reals of the
 * table's precision unless a tv_type comes with them. Kernels keep no state, allocate nothing, and
 * touch no memory beyond the samples that they are given. */
#ifndef TV_KERNELS_H
#define TV_KERNELS_H

#include <stdint.h>

#include "tv_samples.h"

/* With P the table's `panel`, the sample in row r and column c is at
 *
 *     r * row_stride + c / P * chunk_stride + c % P.
 *
 * C order has strides (width, P). A tiled array has (P, about rows * P), so that both a panel of
 * columns and a panel of rows are long runs of memory. A view with no data is absent. */
typedef struct {
    void *data;
    size_t row_stride, chunk_stride;
} tv_view;

typedef struct {
    double factor;
    tv_view view;
} tv_part;

/* A linear combination of arrays. */
typedef struct {
    int count;
    tv_part parts[2 * TV_MAX_TERMS + 2];
} tv_mix;

/* Rows first to end - 1 of an array. */
typedef struct {
    size_t first, end, width;
} tv_rows;

/* All of the objective but TV:  w loss(x - y) + l1 |x|  for x in [low, high]. */
typedef struct {
    tv_view y, weights;
    tv_loss loss;
    double l1, low, high;
} tv_fit;

/* ---- Sweeps: the proximal operator of TV along one axis, x = input - z with z = D'u ---- */

typedef enum {
    TV_SWEEP_REFINE,  /* a set number of active-set passes from the stored signs; u is feasible */
    TV_SWEEP_EXACT,   /* to rounding, from nothing */
    TV_SWEEP_AVERAGE, /* x is the input's mean over each segment of the stored signs */
    TV_SWEEP_ADOPT    /* the input is a dual: store its signs, and give its z */
} tv_sweep_mode;

typedef struct {
    tv_sweep_mode mode;
    int passes;
    bool cold; /* the stored signs are not set yet */
    double lam;
    tv_view weights; /* of the edges */
    void *signs;
    tv_mix input;
    tv_view x, z, u; /* outputs, each optional. One may be an input too */
    tv_view minuend; /* if present, z receives minuend - z */

    size_t rows, width;
    size_t length;   /* of a fibre */
    size_t row_step; /* between a fibre's samples; 0 if the fibres are the rows */
} tv_sweep;

/* Solves one lane in scalar code. The arrays have a stride of one panel, and bounds may be NULL. */
typedef void tv_rescue(void *context, const void *y, const void *bounds, void *x, void *minus_u);

/* `panel` fibres side by side, or as many as remain. */
typedef struct {
    size_t row, column;           /* where the first starts */
    size_t next_row, next_column; /* the same of the panel likely to follow, as a hint */
    void *signs;                  /* signs_size bytes, 64-byte aligned */
    void *scratch;                /* scratch_size bytes, 64-byte aligned */
    tv_rescue *rescue;
    void *context;
} tv_panel;

/* ---- Pointwise kernels, on arrays in C order ---- */

enum {
    TV_SPAN_UNIT = 32,
    TV_GAP_SPAN = 1024,
    TV_SPAN_FETCHES = 2,
    TV_FIXED_TERMS = 3
};

/* Columns begin to end - 1 of the row that starts at `start`. Each limit is a multiple of
 * TV_SPAN_UNIT, or the row's end. Bit k of `first` or `last` is set if the row is the first or the
 * last along the axis of term k. */
typedef struct {
    size_t start, begin, end, width;
    unsigned first, last;
    uintptr_t fetch[TV_SPAN_FETCHES]; /* where stretches as long begin, which a step may prefetch */
} tv_span;

typedef struct {
    void *u;
    const void *weights;
    double lam;
    size_t stride;
    bool along_row;
    double share; /* of the dual step, in anisotropic TV; the terms' shares average 1 */
} tv_edges;

typedef struct {
    int count;
    tv_edges terms[TV_MAX_TERMS];
    bool isotropic;
    bool plain;        /* the squared loss alone, with no weights and no bounds */
    bool gradient;     /* take a gradient step on the squared loss, rather than a proximal one */
    double ball_scale; /* 1 / lam^2 for the largest lam */
    tv_fit fit;
    void *x, *lead; /* the iterate, and its extrapolation */
} tv_primal_dual;

/* The steps of an iteration in fixed point. A dual moves by `gain` times a difference that is
 * clipped to `limit`, and pulls on x by its share of `lam`. */
typedef struct {
    int16_t gain[TV_FIXED_TERMS], limit[TV_FIXED_TERMS], lam[TV_FIXED_TERMS];
    int16_t rate; /* of 2^15 */
} tv_fixed_steps;

typedef struct {
    double sigma;      /* the dual step */
    double relaxation; /* how far each variable moves, as a multiple of its step */
    double rate;       /* the primal step tau; for the prox of a plain model, tau / (1 + tau) */
    bool from_x;       /* the dual step reads x in place of the lead */
    bool lean;         /* for a plain model: as from_x, with no relaxation and no lead written */
    tv_fixed_steps fixed;
} tv_steps;

typedef void tv_span_step(const tv_primal_dual *state, const tv_steps *steps, const tv_span *span);

typedef struct {
    size_t sample_size;

    /* The quickest kernel that takes both steps for this model; and one that takes either. */
    tv_span_step *(*whole_step)(const tv_primal_dual *state, bool lean);
    void (*half_step)(const tv_primal_dual *state, const tv_steps *steps, const tv_span *span,
                      bool dual, bool primal);
} tv_stepper;

/* An integer i stands for zero + i * unit. */
typedef struct {
    float zero, unit;
} tv_fixed_map;

/* Iterations without relaxation, on rows of int16_t that are padded to whole TV_SPAN_UNITs. Only
 * the last of the two or three terms may run along the row. Either all have weights, out of
 * INT16_MAX, or none. */
typedef struct {
    tv_stepper stepper;
    /* One row each. They are NULL in a table that has no fixed point. */
    void (*pack)(tv_fixed_map map, const float *from, int16_t *to, size_t n);
    void (*unpack)(tv_fixed_map map, const int16_t *from, float *to, size_t n);
} tv_fixed_kernels;

/* The arrays of a certificate. Weights are doubles. A term with lam = 0 adds only its D'u. */
typedef struct {
    const tv_problem *problem;
    const void *x;
    tv_edges terms[TV_MAX_TERMS];
} tv_evidence;

typedef struct {
    double objective, excess;
} tv_sums;

/* ---- Stored samples ---- */

enum {
    TV_RUN = 1024
};

/* Up to TV_RUN samples of a row of a tv_coding, and where they start, in bytes. */
typedef struct {
    ptrdiff_t sample, plane;
    size_t count;
} tv_run;

typedef void tv_convert_run(const tv_coding *coding, tv_run run);

typedef struct {
    size_t real_size, panel;

    size_t (*signs_size)(size_t length);
    size_t (*scratch_size)(size_t length, bool weighted, bool exact);
    void (*sweep_panel)(const tv_sweep *sweep, const tv_panel *panel);

    const tv_stepper *stepper;
    const tv_fixed_kernels *fixed;

    /* Adds the share of a span of at most TV_GAP_SPAN columns to the sums. */
    void (*gap_span)(const tv_evidence *evidence, const tv_span *span, tv_sums *sums);

    /* out = mix; or, given a fit, its proximal point with that step. `out` may be in the mix. */
    void (*combine)(const tv_mix *mix, const tv_fit *fit, double step, tv_view out, tv_rows rows);

    /* to = from - center, and to = shrink(from + center, l1). The typed side is in C order. */
    void (*import_rows)(const void *from, tv_type type, double center, tv_view to, tv_rows rows);
    void (*export_rows)(tv_view from, double center, double l1, void *to, tv_type type,
                        tv_rows rows);

    bool (*range)(const void *values, size_t n, double range[2]);

    tv_convert_run *split_run, *merge_run; /* in the float32 tables only */
} tv_kernels;

/* The table for `isa`, or for the best that this CPU has if that is less. */
const tv_kernels *tv_kernels_for(tv_isa isa, tv_type precision);

#endif
