/* Index arithmetic past 2^31 samples, in about 9 GB of memory.
 *
 * The picture is 0 but for its last rows, which lie past sample 2^31. Where an array must stay 0,
 * its addresses all map the same few pages, so that only one array at a time takes real memory. */
#include "check.h"

#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
    WIDTH = 1 << 16,
    TAIL = 64,
    BUSY = 16,
    ROWS = (1 << 15) + TAIL
};

static const size_t SIZE = (size_t)ROWS * WIDTH, HEAD = (size_t)(ROWS - TAIL) * WIDTH;

static float *mapped(bool share_head) {
    const size_t chunk = 1 << 22;
    const int access = PROT_READ | PROT_WRITE;
    char *block = mmap(NULL, SIZE * sizeof(float), access, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    REQUIRE(NULL, block != MAP_FAILED);
#ifdef MADV_HUGEPAGE
    madvise(block, SIZE * sizeof(float), MADV_HUGEPAGE);
#endif
    FILE *zeros = tmpfile();
    REQUIRE(NULL, zeros && !ftruncate(fileno(zeros), chunk));
    for (char *at = block; share_head && at < block + HEAD * sizeof(float); at += chunk)
        REQUIRE(NULL, mmap(at, chunk, access, MAP_SHARED | MAP_FIXED, fileno(zeros), 0) == at);
    fclose(zeros);
    return (float *)block;
}

/* The small job, with rows of zeros above it. */
static job enlarge(job small, bool share_x) {
    job j = small;
    j.solver = NULL, j.size = SIZE, j.problem.shape[0] = ROWS, j.options.threads = 2;
    float *y = mapped(false);
    memcpy(y + HEAD, small.problem.y, small.size * sizeof *y);
    j.problem.y = y, j.options.x = mapped(share_x);
    for (int k = 0; k < j.problem.term_count; k++)
        j.options.duals[k] = mapped(true);
    job_start(&j);
    return j;
}

static void release(job *j) {
    tv_solver_destroy(j->solver);
    for (int k = 0; k < j->problem.term_count; k++)
        munmap(j->options.duals[k], SIZE * sizeof(float));
    munmap(j->options.x, SIZE * sizeof(float));
    munmap((void *)j->problem.y, SIZE * sizeof(float));
}

/* Neither solving rows nor two pointwise iterations reach the zeros above the tail. */
static void matches_its_tail(tv_combiner c) {
    job small = job_new((size_t[]){TAIL, WIDTH, 0}, c == TV_DIRECT, TV_FLOAT32, c);
    memset((void *)small.problem.y, 0, (TAIL - BUSY) * WIDTH * sizeof(float));
    job_start(&small);
    job j = enlarge(small, true);
    job_step(&small, c == TV_DIRECT ? 1 : 2);
    job_step(&j, c == TV_DIRECT ? 1 : 2);
    verify_certificate(&small);
    for (size_t i = 0; i < small.size; i++)
        REQUIRE(&j, job_x(&j, i) == 0 && fabs(job_x(&j, HEAD + i) - job_x(&small, i)) < 1e-6);
    REQUIRE(&j, fabs(j.found.objective / small.found.objective - 1) < 1e-6);
    REQUIRE(&j, fabs(j.found.excess - small.found.excess) < 1e-6 * small.found.objective);
    release(&j), job_free(&small);
}

/* Every column is a step, whose sides move by lam over their length. */
static void solves_columns(void) {
    job small = job_new((size_t[]){TAIL, WIDTH, 0}, 1, TV_FLOAT32, TV_DIRECT);
    small.problem.terms[0] = (tv_term){.axis = 0, .lam = 0.5, .p = 1};
    for (size_t i = 0; i < small.size; i++)
        set((void *)small.problem.y, TV_FLOAT32, i, 1);
    job j = enlarge(small, false);
    double range[2];
    REQUIRE(&j, tv_range(j.problem.y, TV_FLOAT32, SIZE, tv_best_isa(), range) && range[1] == 1);
    REQUIRE(&j, tv_solver_step(j.solver, 1, NULL) == TV_OK);
    const float *x = j.options.x;
    for (size_t i = 0; i < SIZE; i++)
        REQUIRE(&j, fabs(x[i] - (i < HEAD ? 0.5 / (ROWS - TAIL) : 1 - 0.5 / TAIL)) < 1e-6);
    release(&j), job_free(&small);
}

void check_huge(void) {
    matches_its_tail(TV_DIRECT);
    puts("rows, with their certificate");
    solves_columns();
    puts("columns");
    matches_its_tail(TV_CP);
    puts("both axes, with their certificate");
}
