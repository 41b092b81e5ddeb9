/* Checks of csrc/tv_refine.h, on planes with no byte to spare. */
#include "check.h"
#include "tv_refine.h"

static const size_t SHAPES[][2] = {{1, 1}, {2, 37}, {35, 3}, {17, 50}, {60, 340}};

static size_t cells(size_t length, size_t side) {
    return (length + side - 1) / side;
}

static float *plane_new(size_t size, size_t seed, float least) {
    float *plane = allocate(size, sizeof *plane);
    for (size_t i = 0; i < size; i++)
        plane[i] = least + noise(seed * size + i);
    return plane;
}

/* Where the noise is negligible the filter returns its input, whatever the threads. */
static void check_filter(size_t rows, size_t columns, int side, int step, tv_isa isa) {
    const size_t size = rows * columns;
    float *noisy = plane_new(size, 0, 0), *variance = plane_new(side * side, 0, 1);
    float *window = plane_new(side, 0, 1), *one = plane_new(size, 1, 0);
    float *levels = plane_new(cells(rows, 4) * cells(columns, 4), 0, 1);
    float *many = plane_new(size, 2, 0);
    for (int k = 0; k < side * side; k++)
        variance[k] *= 1e-10f;
    const tv_wiener filter = {rows,   columns, noisy, noisy, side, step,   variance,
                              window, 0.1f,    0.5f,  5,     1,    levels, 4};
    REQUIRE(NULL, tv_wiener_filter(&filter, one, false, isa, 1) == TV_OK);
    REQUIRE(NULL, tv_wiener_filter(&filter, many, false, isa, 3) == TV_OK);
    REQUIRE(NULL, !memcmp(one, many, size * sizeof *one));
    for (size_t i = 0; i < size; i++)
        REQUIRE(NULL, fabsf(one[i] - noisy[i]) < 1e-3f);
    free(noisy), free(variance), free(window), free(levels), free(one), free(many);
}

static void check_scales(size_t rows, size_t columns, size_t factor) {
    float *fine = plane_new(rows * columns, 0, 0);
    float *coarse = plane_new(cells(rows, factor) * cells(columns, factor), 0, 0);
    for (size_t i = 0; i < rows * columns; i++)
        fine[i] = 3;
    REQUIRE(NULL, tv_reduce(fine, rows, columns, factor, coarse) == TV_OK);
    REQUIRE(NULL, tv_add_enlarged(coarse, rows, columns, factor, fine) == TV_OK);
    for (size_t i = 0; i < rows * columns; i++)
        REQUIRE(NULL, fabsf(fine[i] - 6) < 1e-5f);
    free(fine), free(coarse);
}

/* Guesses and shifts far outside the plane are confined, and the parts add up to the frame. */
static void check_motion(size_t rows, size_t columns, tv_isa isa) {
    const size_t size = rows * columns, blocks = cells(rows, 16) * cells(columns, 16);
    const size_t parents = cells(rows, 32) * cells(columns, 32);
    float *a = plane_new(size, 0, 0), *b = plane_new(size, 1, 0), *field = plane_new(blocks, 0, 0);
    tv_shift *coarse = allocate(parents, sizeof *coarse);
    tv_shift *shifts = allocate(blocks, sizeof *shifts);
    for (size_t k = 0; k < parents; k++)
        coarse[k] = k % 2 ? (tv_shift){INT32_MAX, INT32_MIN} : (tv_shift){-999, 999};
    const tv_search search = {rows, columns, a, b, coarse, 2, 1e-3f};
    REQUIRE(NULL, tv_match_blocks(&search, shifts, field, isa, 3) == TV_OK);
    for (size_t k = 0; k < blocks; k++) {
        REQUIRE(NULL, field[k] >= 0 && field[k] < 1);
        field[k] = 0.5f, shifts[k].down += 999 * (int)(k % 3) - 999;
    }
    const tv_frame frames[] = {{a, a, NULL, field}, {b, b, shifts, field}};
    const tv_fibers fibers = {rows, columns, 16, 16, frames, COUNT(frames), 0, 0.1f};
    const tv_parts out = {plane_new(size, 0, 0), plane_new(size, 0, 0), plane_new(size, 0, 0),
                          plane_new(size, 0, 0)};
    REQUIRE(NULL, tv_split_fibers(&fibers, &out, isa, 3) == TV_OK);
    for (size_t i = 0; i < size; i++) {
        REQUIRE(NULL, fabsf(out.mean[i] + out.detail[i] - a[i]) < 1e-5f);
        REQUIRE(NULL, fabsf(out.mean_pilot[i] + out.detail_pilot[i] - a[i]) < 0.1001f);
    }
    free(a), free(b), free(field), free(coarse), free(shifts);
    free(out.mean), free(out.mean_pilot), free(out.detail), free(out.detail_pilot);
}

void check_refine(void) {
    EACH(shape, SHAPES) {
        const size_t rows = (*shape)[0], columns = (*shape)[1];
        for (size_t factor = 1; factor <= 4; factor++)
            check_scales(rows, columns, factor);
        EACH_ISA(isa) {
            check_motion(rows, columns, isa);
            for (int side = 8; side <= 16; side *= 2)
                for (int step = side / 4; step < side; step *= 2)
                    check_filter(rows, columns, side, step, isa);
        }
    }
}
