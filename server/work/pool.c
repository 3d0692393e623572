/* Queues by priority, the threads that drain them, and the way back to the loop. */
#include "server/work/pool.h"

#include <pthread.h>
#include <stdlib.h>

enum {
    STACK_BYTES = 8 << 20
};

typedef struct queue {
    karst_task *first, *last;
} queue;

/* The threads that take priorities up to `lowest`. */
typedef struct crew {
    karst_pool *pool;
    karst_priority lowest;
    pthread_cond_t wake;
    int idle;
} crew;

struct karst_pool {
    pthread_mutex_t mutex;
    queue waiting[KARST_PRIORITIES], finished;
    size_t waiting_count;
    size_t unfinished; /* submitted or posted, and not yet called back */
    bool stopping;
    crew general, express;

    uv_async_t returns;
    pthread_t *threads;
    int thread_count; /* of the general crew */
    void (*closed)(void *user);
    void *closed_user;
};

static void push(queue *list, karst_task *task) {
    task->previous = list->last;
    task->next = NULL;
    *(list->last ? &list->last->next : &list->first) = task;
    list->last = task;
}

static void enqueue(karst_pool *pool, karst_task *task, karst_priority priority) {
    task->priority = priority;
    task->queued = true;
    push(&pool->waiting[priority], task);
    pool->waiting_count++;
}

static void dequeue(karst_pool *pool, karst_task *task) {
    queue *list = &pool->waiting[task->priority];
    *(task->previous ? &task->previous->next : &list->first) = task->next;
    *(task->next ? &task->next->previous : &list->last) = task->previous;
    task->queued = false;
    pool->waiting_count--;
}

static karst_task *take(const crew *team) {
    for (karst_priority priority = 0; priority <= team->lowest; priority++) {
        karst_task *task = team->pool->waiting[priority].first;
        if (task) {
            dequeue(team->pool, task);
            return task;
        }
    }
    return NULL;
}

static void *work(void *user) {
    crew *team = user;
    karst_pool *pool = team->pool;
    karst_engine engine = karst_engine_make();
    pthread_mutex_lock(&pool->mutex);
    while (!pool->stopping) {
        karst_task *task = take(team);
        if (!task) {
            team->idle++;
            pthread_cond_wait(&team->wake, &pool->mutex);
            team->idle--;
            continue;
        }
        pthread_mutex_unlock(&pool->mutex);
        task->run(task->user, &engine);
        pthread_mutex_lock(&pool->mutex);
        push(&pool->finished, task);
        pthread_mutex_unlock(&pool->mutex);
        uv_async_send(&pool->returns);
        pthread_mutex_lock(&pool->mutex);
    }
    pthread_mutex_unlock(&pool->mutex);
    karst_engine_free(&engine);
    return NULL;
}

static void free_pool(uv_handle_t *handle) {
    karst_pool *pool = handle->data;
    void (*closed)(void *) = pool->closed;
    void *user = pool->closed_user;
    pthread_cond_destroy(&pool->general.wake);
    pthread_cond_destroy(&pool->express.wake);
    pthread_mutex_destroy(&pool->mutex);
    free(pool->threads);
    free(pool);
    closed(user);
}

static void stop_if_drained(karst_pool *pool) {
    pthread_mutex_lock(&pool->mutex);
    bool drained = pool->stopping = pool->unfinished == 0;
    pthread_mutex_unlock(&pool->mutex);
    if (!drained)
        return;
    pthread_cond_broadcast(&pool->general.wake);
    pthread_cond_broadcast(&pool->express.wake);
    for (int i = 0; i <= pool->thread_count; i++)
        pthread_join(pool->threads[i], NULL);
    uv_close((uv_handle_t *)&pool->returns, free_pool);
}

static void call_back(uv_async_t *handle) {
    karst_pool *pool = handle->data;
    pthread_mutex_lock(&pool->mutex);
    karst_task *task = pool->finished.first;
    pool->finished = (queue){0};
    for (const karst_task *counted = task; counted; counted = counted->next)
        pool->unfinished--;
    pthread_mutex_unlock(&pool->mutex);
    while (task) {
        karst_task *next = task->next;
        task->done(task->user);
        task = next;
    }
    if (pool->closed)
        stop_if_drained(pool);
}

karst_pool *karst_pool_open(uv_loop_t *loop, int threads) {
    karst_pool *pool = karst_alloc_zeroed(1, sizeof *pool);
    pool->thread_count = threads > 0 ? threads : (int)uv_available_parallelism();
    pool->general = (crew){.pool = pool, .lowest = KARST_PRIORITIES - 1};
    pool->express = (crew){.pool = pool, .lowest = KARST_PRIORITY_URGENT};
    pthread_mutex_init(&pool->mutex, NULL);
    pthread_cond_init(&pool->general.wake, NULL);
    pthread_cond_init(&pool->express.wake, NULL);
    uv_async_init(loop, &pool->returns, call_back);
    pool->returns.data = pool;

    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    pool->threads = karst_alloc_zeroed((size_t)pool->thread_count + 1, sizeof *pool->threads);
    for (int i = 0; i <= pool->thread_count; i++) {
        if (pthread_create(&pool->threads[i], &attributes, work,
                           i ? &pool->general : &pool->express))
            abort();
        pthread_setname_np(pool->threads[i], i ? "karst-worker" : "karst-express");
    }
    pthread_attr_destroy(&attributes);
    return pool;
}

void karst_pool_close(karst_pool *pool, void (*closed)(void *user), void *user) {
    pool->closed = closed;
    pool->closed_user = user;
    uv_async_send(&pool->returns);
}

/* Called with the lock, which it releases. */
static void wake_for(karst_pool *pool, karst_priority priority) {
    bool express = priority == KARST_PRIORITY_URGENT && pool->express.idle > 0;
    bool general = !express || pool->waiting[priority].first != pool->waiting[priority].last;
    pthread_mutex_unlock(&pool->mutex);
    if (express)
        pthread_cond_signal(&pool->express.wake);
    if (general)
        pthread_cond_signal(&pool->general.wake);
}

void karst_pool_submit(karst_pool *pool, karst_task *task, karst_priority priority) {
    pthread_mutex_lock(&pool->mutex);
    pool->unfinished++;
    enqueue(pool, task, priority);
    wake_for(pool, priority);
}

bool karst_pool_cancel(karst_pool *pool, karst_task *task) {
    pthread_mutex_lock(&pool->mutex);
    bool queued = task->queued;
    if (queued) {
        dequeue(pool, task);
        pool->unfinished--;
    }
    pthread_mutex_unlock(&pool->mutex);
    if (queued && pool->closed)
        uv_async_send(&pool->returns);
    return queued;
}

void karst_pool_hasten(karst_pool *pool, karst_task *task, karst_priority priority) {
    pthread_mutex_lock(&pool->mutex);
    if (!task->queued || task->priority <= priority) {
        pthread_mutex_unlock(&pool->mutex);
        return;
    }
    dequeue(pool, task);
    enqueue(pool, task, priority);
    wake_for(pool, priority);
}

void karst_pool_post(karst_pool *pool, karst_task *task) {
    /* The lock is held throughout, so that the pool cannot close before the loop is woken. */
    pthread_mutex_lock(&pool->mutex);
    pool->unfinished++;
    push(&pool->finished, task);
    uv_async_send(&pool->returns);
    pthread_mutex_unlock(&pool->mutex);
}

int karst_pool_threads(const karst_pool *pool) {
    return pool->thread_count;
}

size_t karst_pool_queued(karst_pool *pool) {
    pthread_mutex_lock(&pool->mutex);
    size_t count = pool->waiting_count;
    pthread_mutex_unlock(&pool->mutex);
    return count;
}
