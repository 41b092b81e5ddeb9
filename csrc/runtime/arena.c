#include "runtime/arena.h"

#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#endif

#include "runtime/sizes.h"

enum {
    LINE = 64,
    PAGE = 4096,
    HUGE_PAGE = 2 << 20,
    /* Large arrays are walked in step. So they start at different places in the span of addresses
     * that covers each cache set once, after the places that the caller's arrays may take. */
    CACHE_SPAN = 64 << 10,
    STAGGER = 141 * LINE,
    FIRST_PLACE = 5
};

static void prefer_huge_pages(char *block, size_t bytes) {
#ifdef MADV_HUGEPAGE
    size_t skipped = tv_round_up((uintptr_t)block, PAGE) - (uintptr_t)block;
    if (bytes >= 2 * HUGE_PAGE)
        madvise(block + skipped, bytes - skipped, MADV_HUGEPAGE);
#else
    (void)block, (void)bytes;
#endif
}

void *tv_arena_alloc(tv_arena *arena, size_t count, size_t size) {
    size_t bytes = 0;
    bool too_large = __builtin_mul_overflow(count, size, &bytes) || bytes > PTRDIFF_MAX / 2;
    size_t period = bytes >= 8 * CACHE_SPAN ? CACHE_SPAN : bytes >= 8 * PAGE ? PAGE : LINE;
    char *block = too_large || arena->failed ? NULL : malloc(sizeof(void *) + period + bytes);
    if (!block) {
        arena->failed = true;
        return NULL;
    }
    prefer_huge_pages(block, bytes);
    *(void **)block = arena->newest;
    arena->newest = block;
    char *start = block + sizeof(void *);
    size_t place = FIRST_PLACE + (period > LINE ? arena->large_pieces++ : 0);
    size_t skipped = (place * STAGGER - (uintptr_t)start) % period;
#ifdef __SANITIZE_ADDRESS__
    /* The padding would hide a small overrun. */
    ASAN_POISON_MEMORY_REGION(start, skipped);
    ASAN_POISON_MEMORY_REGION(start + skipped + bytes, period - skipped);
#endif
    return start + skipped;
}

void tv_arena_free(tv_arena *arena) {
    while (arena->newest) {
        void *block = arena->newest;
        arena->newest = *(void **)block;
        free(block);
    }
}
