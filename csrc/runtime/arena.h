/* Memory that is allocated piece by piece, checked once and freed at once. One thread at a time. */
#ifndef TV_ARENA_H
#define TV_ARENA_H

#include <stdbool.h>
#include <stddef.h>

/* All zeros is an empty arena. */
typedef struct {
    void *newest;
    size_t large_pieces;
    bool failed;
} tv_arena;

/* count * size bytes, 64-byte aligned and not initialised; or NULL, with `failed` set for good. */
void *tv_arena_alloc(tv_arena *arena, size_t count, size_t size);

void tv_arena_free(tv_arena *arena);

#endif
