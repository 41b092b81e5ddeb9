#include "runtime/arena.h"

#include <stdint.h>
#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#endif

#include "tv.h"

enum {
    LINE = 64,
    PAGE = 4096,
    /* Large arrays are walked in step. So they start at different places in the span of addresses
     * that covers each cache set once, after the places that the caller's arrays may take. */
    CACHE_SPAN = 64 << 10,
    STAGGER = 141 * LINE,
    FIRST_PLACE = 5
};

void *tv_arena_alloc(tv_arena *arena, size_t count, size_t size) {
    size_t bytes = 0;
    bool too_large = __builtin_mul_overflow(count, size, &bytes) || bytes > PTRDIFF_MAX / 2;
    size_t period = bytes >= 8 * CACHE_SPAN ? CACHE_SPAN : bytes >= 8 * PAGE ? PAGE : LINE;
    char *block =
        too_large || arena->failed ? NULL : tv_take_block(sizeof(void *) + period + bytes);
    if (!block) {
        arena->failed = true;
        return NULL;
    }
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
        tv_give_block(block);
    }
}
