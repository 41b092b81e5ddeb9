/* Differences and their adjoint along one term's axis, for a vector of a span. */
#ifndef TV_STENCIL_H
#define TV_STENCIL_H

#include "simd/kernels.h"
#include "simd/vector.h"

/* A row at either end of the axis stands in for its missing neighbour: its difference is then 0,
 * and a factor of 0 removes the dual behind it. */
typedef struct {
    size_t ahead, behind;
    real has_behind;
    bool along_row;
} stencil;

INLINE stencil stencil_of(const tv_edges *term, int k, const tv_span *span) {
    bool first = span->first >> k & 1, last = span->last >> k & 1;
    return (stencil){last ? 0 : term->stride, first ? 0 : term->stride, !first, term->along_row};
}

/* n columns from `at`, and whether they open or close the row. */
typedef struct {
    size_t at, n;
    bool opens, closes;
} cell;

/* How many of the cell's samples have a successor to read. */
INLINE size_t edges_in(const stencil *s, cell c) {
    return c.n - (c.closes && s->along_row);
}

/* Runs the statement for each `cell c` of the span. It is compiled twice, so that the cells in the
 * middle of a row pay for no test; if `opening`, the first is not one of those. */
#define FOR_CELLS(span, opening, statement)                                                        \
    do {                                                                                           \
        const size_t start_ = (span)->start, width_ = (span)->width, end_ = (span)->end;           \
        const size_t inner_end_ = tv_min(end_, (width_ - 1) / LANES * LANES);                      \
        for (size_t column_ = (span)->begin; column_ < end_; column_ += LANES) {                   \
            for (; (column_ || !opening) && column_ < inner_end_; column_ += LANES) {              \
                const cell c = {start_ + column_, LANES, false, false};                            \
                statement;                                                                         \
            }                                                                                      \
            if (column_ < end_) {                                                                  \
                const cell c = {start_ + column_, tv_min(width_ - column_, LANES), column_ == 0,   \
                                column_ + LANES >= width_};                                        \
                statement;                                                                         \
            }                                                                                      \
        }                                                                                          \
    } while (0)

#endif
