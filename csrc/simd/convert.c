/* Between the caller's arrays and the working ones. The arithmetic is in float64. */
#include "simd/wide.h"

#include "simd/variant.h"

enum {
    /* Rows taken together, so that neither layout is touched less than a few lines at a time. */
    BATCH = 8
};

typedef struct {
    void *outer; /* the caller's array */
    tv_type type;
    tv_view view;
    vec center, l1;
} conversion;

INLINE void convert_cell(const conversion *c, bool inward, size_t outer, size_t inner, size_t n) {
    if (inward) {
        vec a = load_wide(c->outer, c->type, outer, n) - c->center;
        store_wide(c->view.data, WORKING, inner, a, n);
    } else {
        vec a = load_wide(c->view.data, WORKING, inner, n) + c->center;
        store_wide(c->outer, c->type, outer, shrink(a, c->l1), n);
    }
}

INLINE void convert(const conversion *c, bool inward, tv_rows rows) {
    const size_t batch = c->view.chunk_stride == PANEL ? 1 : BATCH;
    for (size_t first = rows.first; first < rows.end; first += batch)
        for (size_t column = 0; column < rows.width; column += PANEL)
            for (size_t row = first; row < tv_min(first + batch, rows.end); row++) {
                size_t outer = row * rows.width + column, n = rows.width - column;
                size_t inner = row * c->view.row_stride + column / PANEL * c->view.chunk_stride;
                if (n >= PANEL)
                    for (size_t i = 0; i < PANEL; i += LANES)
                        convert_cell(c, inward, outer + i, inner + i, LANES);
                else
                    for (size_t i = 0; i < n; i += LANES)
                        convert_cell(c, inward, outer + i, inner + i, tv_min(n - i, LANES));
            }
}

void KERNEL(import_rows)(const void *from, tv_type type, double center, tv_view to, tv_rows rows) {
    convert(&(conversion){(void *)from, type, to, splat(center), {0}}, true, rows);
}

void KERNEL(export_rows)(tv_view from, double center, double l1, void *to, tv_type type,
                         tv_rows rows) {
    convert(&(conversion){to, type, from, splat(center), splat(l1)}, false, rows);
}
