/* Runs a sweep over every fibre along one axis of an array of any rank, on the pool: in SIMD
 * panels where the model allows, and otherwise a fibre at a time in float64. */
#ifndef TV_DRIVER_H
#define TV_DRIVER_H

#include "fiber/fiber.h"
#include "runtime/arena.h"
#include "simd/kernels.h"

typedef struct {
    /* Set by the caller before tv_driver_init. */
    const tv_kernels *kernels;
    int threads;
    size_t rows, width, length, row_step; /* as in tv_sweep */
    tv_method method;
    bool exact;     /* whether the sweeps will be TV_SWEEP_EXACT */
    tv_fiber model; /* p, loss, l1, stopping rule and cancel; the weights are in C order */

    /* Set by tv_driver_init. */
    bool in_lanes;
    size_t units;      /* panels, or fibres */
    size_t signs_size; /* bytes that an inexact sweep needs for its signs; 0 in scalar code */
    size_t panel_signs, lane_scratch, worker_scratch;
    char *scratch;
} tv_driver;

/* Scratch comes from the arena, whose `failed` flag reports on it. */
void tv_driver_init(tv_driver *driver, tv_arena *arena);

/* Fills in the sweep's geometry and runs it. Scalar code has no signs: it takes no
 * TV_SWEEP_AVERAGE, and takes TV_SWEEP_REFINE as TV_SWEEP_EXACT. If `warm`, an iterative method
 * starts from the sweep's u. Returns the most iterations that a fibre took. */
size_t tv_driver_run(const tv_driver *driver, tv_sweep *sweep, bool warm);

static inline bool tv_driver_iterates(const tv_driver *driver) {
    return driver->model.p > 1 || driver->method == TV_METHOD_PN;
}

#endif
