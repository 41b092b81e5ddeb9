/* A long plain tube, cut into pieces that threads can solve apart.
 *
 * Whatever lies outside a window can only push its ends, by at most lam each, and a push up raises
 * every level or leaves it. So the window's solutions under the greatest pushes up and down enclose
 * the true one. Where one side of an edge is wholly above the other, x steps whatever lies outside,
 * and nothing on one side of that cut bears on the other. The cuts depend on the data alone, so no
 * thread count changes a bit.
 *
 * A piece is solved in place, with the whole of the window at each end, and so spoils a margin of
 * each neighbour. The even pieces go first, and the odd ones then put back what they spoil. */
#include <string.h>

#include "l1.h"
#include "runtime/pool.h"
#include "runtime/sizes.h"

enum {
    SPACING = 1 << 15,      /* of the windows */
    SHORTEST = 4 * SPACING, /* tube that is cut */
    LONGEST = 3 * SPACING,  /* piece that fits in one thread's share of the scratch */
    NARROW = 32,            /* the first window that is tried; the second is WIDE */
    WIDE = 192
};

/* The samples of a window, and the first of them after the cut; which is 0 if there is no cut. */
typedef struct {
    size_t first, cut, end;
} window;

typedef struct {
    const tv_tube *tube;
    window *windows; /* piece k lies between windows k and k + 1 */
    char *scratch;
    size_t parity;
} job;

static size_t windows_size(size_t n) {
    return n < SHORTEST ? 0 : tv_round_up((n / SPACING + 1) * sizeof(window), 64);
}

size_t tv_pieces_scratch_size(size_t n) {
    return windows_size(n) + tv_taut_classic_scratch_size(n);
}

static char *share_of(const job *j, int worker) {
    return j->scratch + (size_t)worker * tv_taut_classic_scratch_size(LONGEST);
}

static tv_tube part_of(const tv_tube *tube, size_t first, size_t end) {
    tv_tube part = *tube;
    part.n = end - first, part.y += first, part.x += first, part.u += first;
    return part;
}

/* Returns false if cancelled. */
static bool solve_pushed(tv_tube part, double push, double *x, char *scratch) {
    double y[WIDE], u[WIDE];
    memcpy(y, part.y, part.n * sizeof *y);
    y[0] += push, y[part.n - 1] += push;
    part.y = y, part.x = x, part.u = u;
    return tv_fastest_string(&part, scratch) == part.n;
}

static window search(const tv_tube *tube, size_t first, size_t n, char *scratch) {
    const tv_tube part = part_of(tube, first, first + n);
    double high[WIDE], low[WIDE];
    if (solve_pushed(part, tube->lam, high, scratch) &&
        solve_pushed(part, -tube->lam, low, scratch))
        for (size_t i = 1; i < n; i++)
            if (low[i] > high[i - 1] || high[i] < low[i - 1])
                return (window){first, first + i, first + n};
    return (window){0, 0, 0};
}

static void find_cut(void *context, size_t item, int worker) {
    const job *j = context;
    const size_t first = (item + 1) * SPACING;
    const window narrow = search(j->tube, first, NARROW, share_of(j, worker));
    j->windows[item + 1] = narrow.cut ? narrow : search(j->tube, first, WIDE, share_of(j, worker));
}

typedef struct {
    tv_tube where;
    double x[WIDE], u[WIDE];
} margin;

static void keep(margin *m, tv_tube where) {
    m->where = where;
    memcpy(m->x, where.x, where.n * sizeof(double));
    memcpy(m->u, where.u, where.n * sizeof(double));
}

static void put_back(const margin *m) {
    memcpy(m->where.x, m->x, m->where.n * sizeof(double));
    memcpy(m->where.u, m->u, m->where.n * sizeof(double));
}

static void solve_piece(const job *j, size_t piece, char *scratch) {
    const window left = j->windows[piece], right = j->windows[piece + 1];
    const tv_tube part = part_of(j->tube, left.first, right.end);
    if (tv_fiber_cancelled(part.fiber))
        return;
    margin before, after;
    if (piece % 2)
        keep(&before, part_of(j->tube, left.first, left.cut)),
            keep(&after, part_of(j->tube, right.cut, right.end));
    tv_fastest_string(&part, scratch);
    if (piece % 2)
        put_back(&before), put_back(&after);
}

static bool is_long(const job *j, size_t piece) {
    return j->windows[piece + 1].end - j->windows[piece].first > LONGEST;
}

static void solve_short_piece(void *context, size_t item, int worker) {
    const job *j = context;
    if (!is_long(j, 2 * item + j->parity))
        solve_piece(j, 2 * item + j->parity, share_of(j, worker));
}

size_t tv_solve_in_pieces(const tv_tube *tube, void *scratch) {
    if (tube->n < SHORTEST)
        return tv_fastest_string(tube, scratch);
    job j = {tube, scratch, .scratch = (char *)scratch + windows_size(tube->n)};
    const size_t tries = tube->n / SPACING - 1;
    const int threads = (int)tv_min((size_t)tube->fiber->helpers + 1, tube->n / LONGEST);
    tv_parallel_for(threads, tries, find_cut, &j);

    size_t pieces = 1;
    for (size_t k = 1; k <= tries; k++)
        if (j.windows[k].cut)
            j.windows[pieces++] = j.windows[k];
    j.windows[0] = (window){0, 0, 0}, j.windows[pieces] = (window){tube->n, tube->n, tube->n};
    for (j.parity = 0; j.parity < 2; j.parity++) {
        tv_parallel_for(threads, (pieces + 1 - j.parity) / 2, solve_short_piece, &j);
        for (size_t piece = j.parity; piece < pieces; piece += 2)
            if (is_long(&j, piece))
                solve_piece(&j, piece, j.scratch);
    }
    return tv_fiber_cancelled(tube->fiber) ? 0 : tube->n;
}
