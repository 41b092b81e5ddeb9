/* The process's pool of worker threads. It starts on first use, and idle workers soon sleep. */
#ifndef TV_POOL_H
#define TV_POOL_H

#include <stddef.h>

typedef void tv_task(void *context, size_t item, int worker);

/* Does what
 *
 *     for (size_t item = 0; item < items; item++) task(context, item, 0);
 *
 * does, in any order and on up to `threads` threads. Tasks that run at once have distinct values of
 * `worker`, below `threads`; the caller is worker 0. Any number of threads may call this at once,
 * and so may a forked child. If no thread can be started, the caller does all the work. */
void tv_parallel_for(int threads, size_t items, tv_task *task, void *context);

#endif
