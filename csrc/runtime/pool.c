#include "runtime/pool.h"

#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>

#include "runtime/sizes.h"
#include "tv.h"

enum {
    STACK_BYTES = 1 << 20,
    /* A thread yields this often, for under a millisecond in all, before it sleeps. The next job of
     * a solve comes sooner than that, and an idle virtual CPU can take far longer to wake. */
    YIELDS = 400
};

typedef struct job {
    struct job *next;
    tv_task *task;
    void *context;
    size_t items;
    atomic_size_t taken;
    int seats, seated;  /* workers wanted, and that have come */
    atomic_int working; /* those that have not yet left */
    pthread_cond_t finished;
} job;

/* The lock guards the rest, and each job's counts of workers. */
typedef struct {
    pthread_mutex_t lock;
    pthread_cond_t posted;
    job *jobs;
    int workers, wanted;
    atomic_uint posts;
} pool;

static _Atomic(pool *) shared;
static pthread_once_t fork_handler = PTHREAD_ONCE_INIT;

/* The parent's workers do not exist in a child, and its lock may be held for ever. */
static void abandon_pool(void) {
    atomic_store(&shared, NULL);
}

static void watch_forks(void) {
    pthread_atfork(NULL, NULL, abandon_pool);
}

static pool *get_pool(void) {
    pool *existing = atomic_load(&shared);
    if (existing)
        return existing;
    pthread_once(&fork_handler, watch_forks);
    pool *fresh = malloc(sizeof *fresh);
    if (!fresh)
        return NULL;
    *fresh = (pool){.lock = PTHREAD_MUTEX_INITIALIZER, .posted = PTHREAD_COND_INITIALIZER};
    if (atomic_compare_exchange_strong(&shared, &existing, fresh))
        return fresh;
    free(fresh);
    return existing;
}

static void take_items(job *j, int worker) {
    size_t item;
    while ((item = atomic_fetch_add_explicit(&j->taken, 1, memory_order_relaxed)) < j->items)
        j->task(j->context, item, worker);
}

static job *open_job(const pool *p) {
    for (job *j = p->jobs; j; j = j->next)
        if (j->seated < j->seats && atomic_load(&j->taken) < j->items)
            return j;
    return NULL;
}

/* Gives the next job a moment to come. The caller holds the lock. */
static void linger(pool *p) {
    const unsigned seen = p->posts;
    pthread_mutex_unlock(&p->lock);
    for (int i = 0; i < YIELDS && p->posts == seen; i++)
        sched_yield();
    pthread_mutex_lock(&p->lock);
}

/* Each worker that finds work wakes the next. Where there are more threads than cores, the chain
 * stops as soon as the cores are busy, and the others sleep on. */
static void *work(void *argument) {
    pool *p = argument;
    pthread_mutex_lock(&p->lock);
    for (bool worked = false;;) {
        job *j = open_job(p);
        if (!j && worked) {
            linger(p);
            worked = false;
            continue;
        }
        if (!j) {
            pthread_cond_wait(&p->posted, &p->lock);
            continue;
        }
        worked = true;
        int worker = ++j->seated;
        j->working++;
        bool more = open_job(p);
        pthread_mutex_unlock(&p->lock);
        if (more)
            pthread_cond_signal(&p->posted);
        take_items(j, worker);
        pthread_mutex_lock(&p->lock);
        if (--j->working == 0)
            pthread_cond_signal(&j->finished);
    }
    return NULL;
}

/* Workers block every signal, so that the host's own threads receive them. */
static void start_workers(pool *p) {
    pthread_attr_t attributes;
    if (pthread_attr_init(&attributes))
        return;
    pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    pthread_t thread;
    while (p->workers < p->wanted && p->workers < TV_MAX_THREADS &&
           !pthread_create(&thread, &attributes, work, p))
        p->workers++;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    pthread_attr_destroy(&attributes);
}

static void post(pool *p, job *j) {
    pthread_mutex_lock(&p->lock);
    j->next = p->jobs;
    p->jobs = j;
    p->posts++;
    p->wanted += j->seats;
    if (p->workers < p->wanted)
        start_workers(p);
    pthread_mutex_unlock(&p->lock);
    pthread_cond_signal(&p->posted);
}

static void withdraw(pool *p, job *j) {
    for (int i = 0; i < YIELDS && j->working; i++)
        sched_yield();
    pthread_mutex_lock(&p->lock);
    job **link = &p->jobs;
    while (*link != j)
        link = &(*link)->next;
    *link = j->next;
    p->wanted -= j->seats;
    while (j->working)
        pthread_cond_wait(&j->finished, &p->lock);
    pthread_mutex_unlock(&p->lock);
    pthread_cond_destroy(&j->finished);
}

void tv_parallel_for(int threads, size_t items, tv_task *task, void *context) {
    job j = {.task = task,
             .context = context,
             .items = items,
             .seats = (int)tv_min((size_t)threads, items) - 1,
             .finished = PTHREAD_COND_INITIALIZER};
    pool *p = j.seats > 0 ? get_pool() : NULL;
    if (p)
        post(p, &j);
    take_items(&j, 0);
    if (p)
        withdraw(p, &j);
}
