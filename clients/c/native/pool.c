/* A pool: a queue of jobs that replicas share, with a lock, and any threads of its own. */
#include "clients/c/replica/api/replica.h"

#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <time.h>

enum {
    MAX_THREADS = 256,
    STACK_BYTES = 8 << 20,
    NS_PER_US = 1000,
    NS_PER_MS = 1000000,
    NS_PER_S = 1000000000,
};

struct karst_pool {
    karst_job_queue queue; /* its references keep the whole pool */
    pthread_mutex_t lock;
    pthread_cond_t has_changed;
    uint32_t thread_count;
    pthread_t threads[];
};

static void lock(karst_job_queue *queue) {
    pthread_mutex_lock(&((karst_pool *)queue)->lock);
}

static void unlock(karst_job_queue *queue) {
    pthread_mutex_unlock(&((karst_pool *)queue)->lock);
}

static void wake(karst_job_queue *queue) {
    pthread_cond_signal(&((karst_pool *)queue)->has_changed);
}

static int64_t now_us(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return ((int64_t)now.tv_sec * NS_PER_S + now.tv_nsec) / NS_PER_US;
}

static void destroy(karst_job_queue *queue) {
    pthread_mutex_destroy(&((karst_pool *)queue)->lock);
    pthread_cond_destroy(&((karst_pool *)queue)->has_changed);
}

static const karst_job_threads posix_threads = {lock, unlock, wake, now_us, destroy};

static struct timespec time_after(int32_t duration_ms) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    int64_t ns = time.tv_nsec + (int64_t)duration_ms * NS_PER_MS;
    return (struct timespec){time.tv_sec + ns / NS_PER_S, ns % NS_PER_S};
}

karst_job *karst_pool_take(karst_pool *pool, int32_t timeout_ms) {
    karst_job_queue *queue = &pool->queue;
    struct timespec end = time_after(KARST_MAX(timeout_ms, 0));
    lock(queue);
    for (bool may_wait = timeout_ms > 0; may_wait && queue->has_workers && !queue->count;)
        may_wait = pthread_cond_timedwait(&pool->has_changed, &pool->lock, &end) == 0;
    karst_job *job =
        queue->has_workers ? karst_job_queue_take_first(queue, KARST_JOB_PRIORITIES) : NULL;
    unlock(queue);
    return job;
}

static void *work(void *user) {
    karst_pool *pool = user;
    while (pool->queue.has_workers) {
        karst_job *job = karst_pool_take(pool, INT32_MAX);
        if (job)
            karst_job_run(job);
    }
    return NULL;
}

/* The threads take none of the game's signals. */
static bool start_threads(karst_pool *pool, uint32_t count) {
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    pthread_attr_t options;
    pthread_attr_init(&options);
    pthread_attr_setstacksize(&options, STACK_BYTES);
    while (pool->thread_count < count &&
           pthread_create(&pool->threads[pool->thread_count], &options, work, pool) == 0)
        pool->thread_count++;
    pthread_attr_destroy(&options);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return pool->thread_count == count;
}

static karst_pool *make_pool(uint32_t thread_count) {
    karst_pool *pool = karst_alloc_zeroed(1, sizeof *pool + thread_count * sizeof(pthread_t));
    pool->queue = (karst_job_queue){.refs = 1,
                                    .threads = &posix_threads,
                                    .has_workers = true,
                                    .first_priority = KARST_JOB_PRIORITIES};
    pthread_mutex_init(&pool->lock, NULL);
    pthread_condattr_t options;
    pthread_condattr_init(&options);
    pthread_condattr_setclock(&options, CLOCK_MONOTONIC);
    pthread_cond_init(&pool->has_changed, &options);
    pthread_condattr_destroy(&options);
    return pool;
}

karst_pool *karst_pool_new(uint32_t threads, karst_problem *problem) {
    karst_error err;
    if (threads > MAX_THREADS) {
        karst_error_set(&err, KARST_INVALID, "a pool has at most %d threads, not %u", MAX_THREADS,
                        threads);
    } else {
        karst_pool *pool = make_pool(threads);
        if (start_threads(pool, threads))
            return pool;
        karst_error_set(&err, KARST_BUSY, "the system gave only %u of %u threads; ask for fewer",
                        pool->thread_count, threads);
        karst_pool_free(pool);
    }
    karst_problem_from_error(problem, &err);
    return NULL;
}

void karst_pool_free(karst_pool *pool) {
    if (!pool)
        return;
    lock(&pool->queue);
    pool->queue.has_workers = false;
    pthread_cond_broadcast(&pool->has_changed);
    unlock(&pool->queue);
    for (uint32_t i = 0; i < pool->thread_count; i++)
        pthread_join(pool->threads[i], NULL);
    karst_job_queue_release(&pool->queue);
}

bool karst_replica_set_pool(karst_replica *replica, karst_pool *pool) {
    return karst_jobs_join(&replica->jobs, &pool->queue);
}
