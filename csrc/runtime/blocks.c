/* Large blocks that have been given back, kept for the next solve.
 *
 * malloc returns them to the system, which must then clear each page and fault it in again. That
 * is a fifth of the time of a small solve, and in a virtual machine can be most of a large one. */
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "runtime/sizes.h"
#include "tv.h"

enum {
    PAGE = 4096,
    HUGE_PAGE = 2 << 20,
    MOST_IDLE_BYTES = 48 << 20,
#ifdef __SANITIZE_ADDRESS__
    LEAST_BYTES = INT32_MAX, /* reuse would hide faults */
#else
    LEAST_BYTES = 32 << 10, /* malloc reuses smaller ones well */
#endif
};

typedef struct header {
    _Alignas(max_align_t) struct header *next;
    size_t bytes;
} header;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_once_t fork_handler = PTHREAD_ONCE_INIT;
static header *spare; /* the newest first */
static int holds;

static void enter(void) {
    pthread_mutex_lock(&lock);
}

static void leave(void) {
    pthread_mutex_unlock(&lock);
}

static void watch_forks(void) {
    pthread_atfork(enter, leave, leave);
}

static void begin(void) {
    pthread_once(&fork_handler, watch_forks);
    enter();
}

/* Keeps the newest blocks that fit in so many bytes, and frees the rest once it has unlocked. */
static void finish(size_t room) {
    header *surplus = NULL;
    for (header **link = &spare, *block; (block = *link);)
        if (block->bytes <= room)
            room -= block->bytes, link = &block->next;
        else
            *link = block->next, block->next = surplus, surplus = block;
    leave();
    for (header *block; (block = surplus); free(block))
        surplus = block->next;
}

static size_t usual_room(void) {
    return holds ? SIZE_MAX : MOST_IDLE_BYTES;
}

/* The closest fit. Failing that it frees as much as is asked for, so that what is kept never adds
 * to the most that the blocks in use have taken. */
static header *reuse(size_t bytes) {
    begin();
    header **best = NULL;
    size_t kept = 0;
    for (header **link = &spare; *link; link = &(*link)->next) {
        const size_t size = (*link)->bytes;
        kept += size;
        if (size >= bytes && size / 2 <= bytes && (!best || size < (*best)->bytes))
            best = link;
    }
    header *block = best ? *best : NULL;
    if (block)
        *best = block->next;
    finish(block ? kept : kept - tv_min(kept, bytes));
    return block;
}

/* Pages that are never touched cost nothing, and let the block serve a slightly larger array. */
static size_t with_room(size_t bytes) {
    return bytes >= LEAST_BYTES && bytes <= MOST_IDLE_BYTES ? bytes + bytes / 8 : bytes;
}

static header *allocate(size_t bytes) {
    header *block = bytes <= PTRDIFF_MAX / 2 ? malloc(sizeof *block + bytes) : NULL;
    if (!block)
        return NULL;
#ifdef MADV_HUGEPAGE
    const size_t skipped = tv_round_up((uintptr_t)block, PAGE) - (uintptr_t)block;
    if (bytes >= 2 * HUGE_PAGE)
        madvise((char *)block + skipped, bytes - skipped, MADV_HUGEPAGE);
#endif
    block->bytes = bytes;
    return block;
}

void *tv_take_block(size_t bytes) {
    header *block = bytes >= LEAST_BYTES ? reuse(bytes) : NULL;
    block = block ? block : allocate(with_room(bytes));
    return block ? block + 1 : NULL;
}

void tv_give_block(void *memory) {
    header *block = (header *)memory - 1;
    if (block->bytes < LEAST_BYTES) {
        free(block);
        return;
    }
    begin();
    block->next = spare, spare = block;
    finish(usual_room());
}

void tv_hold_blocks(bool hold) {
    begin();
    holds += hold ? 1 : -1;
    finish(usual_room());
}
