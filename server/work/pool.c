/* Threads, the places that they run in, and the way back to the loop. One lock guards it all. */
#include "server/work/pool.h"

#include "server/base/thread.h"
#include "server/work/shares.h"

#include <stdlib.h>

enum {
    TICK_MS = 2 /* how often places are reconsidered, while a task waits for one */
};

typedef enum worker_state {
    IDLE,
    PLACED,
    EXPRESS,  /* in the one extra place, where urgent tasks have their first slice */
    OVERTIME, /* it has lost its place, and runs on until it can pause or end */
    PAUSED,
} worker_state;

typedef struct karst_worker {
    karst_pool *pool;
    pthread_t thread;
    pthread_cond_t wake;
    _Atomic worker_state state;
    karst_task *task;
    uint64_t charged_until_ns;
    TAILQ_ENTRY(karst_worker) link;
} karst_worker;

struct karst_pool {
    int places;
    pthread_mutex_t mutex;
    karst_shares *shares;
    int free_places;
    bool is_express_taken;
    TAILQ_HEAD(, karst_worker) busy, idle; /* the last to have been busy is the first to be used */
    size_t idle_count;
    karst_task_list finished;
    size_t unfinished; /* submitted or posted, and not yet called back */
    bool interrupts_all, is_stopping;
    karst_pool_usage usage;

    /* For the loop. */
    uv_async_t returns;
    uv_timer_t ticker;
    void (*closed)(void *user);
    void *closed_user;
};

static void charge(karst_worker *worker, uint64_t now_ns) {
    karst_shares_charge(worker->task, now_ns - worker->charged_until_ns);
    worker->charged_until_ns = now_ns;
}

static void set_state(karst_worker *worker, worker_state state) {
    karst_pool *pool = worker->pool;
    pool->free_places += (worker->state == PLACED) - (state == PLACED);
    if (worker->state == EXPRESS || state == EXPRESS)
        pool->is_express_taken = state == EXPRESS;
    worker->state = state;
    assert(pool->free_places >= 0);
}

static void work(void *user);

static karst_worker *take_idle_worker(karst_pool *pool) {
    karst_worker *worker = TAILQ_FIRST(&pool->idle);
    if (worker) {
        TAILQ_REMOVE(&pool->idle, worker, link);
        pool->idle_count--;
    } else {
        worker = karst_alloc_zeroed(1, sizeof *worker);
        worker->pool = pool;
        pthread_cond_init(&worker->wake, NULL);
        worker->thread = karst_thread_start(KARST_THREAD_WORKER, work, worker);
        pool->usage.threads++;
    }
    TAILQ_INSERT_TAIL(&pool->busy, worker, link);
    return worker;
}

/* Starts a waiting task, or lets a paused one go on. */
static void let_run(karst_pool *pool, karst_task *task, worker_state state) {
    karst_shares_take(task);
    if (!task->worker) {
        task->worker = take_idle_worker(pool);
        task->worker->task = task;
        task->is_interrupted |= pool->interrupts_all;
        karst_shares_start(task);
    }
    task->worker->charged_until_ns = uv_hrtime();
    set_state(task->worker, state);
    pthread_cond_signal(&task->worker->wake);
}

static void fill_places(karst_pool *pool) {
    karst_task *task;
    if (!pool->is_express_taken && (task = karst_shares_next(pool->shares, KARST_PRIORITY_URGENT)))
        let_run(pool, task, EXPRESS);
    while (pool->free_places > 0 && (task = karst_shares_next(pool->shares, KARST_PRIORITY_FAR)))
        let_run(pool, task, PLACED);
}

/* On a worker. */

static void pause_task(karst_worker *worker) {
    karst_pool *pool = worker->pool;
    pthread_mutex_lock(&pool->mutex);
    if (!worker->task->is_interrupted) {
        charge(worker, uv_hrtime());
        set_state(worker, PAUSED);
        karst_shares_put_back(worker->task);
        pool->usage.pauses++;
        fill_places(pool);
    }
    while (worker->state == PAUSED)
        pthread_cond_wait(&worker->wake, &pool->mutex);
    pthread_mutex_unlock(&pool->mutex);
}

static bool goes_on(void *user) {
    karst_worker *worker = user;
    if (worker->state == OVERTIME)
        pause_task(worker);
    return !worker->task->is_interrupted;
}

static void end_task(karst_worker *worker) {
    karst_pool *pool = worker->pool;
    karst_task *task = worker->task;
    uint64_t now_ns = uv_hrtime();
    charge(worker, now_ns);
    karst_shares_leave(pool->shares, task, now_ns);
    task->worker = NULL;
    TAILQ_INSERT_TAIL(&pool->finished, task, link);
    set_state(worker, IDLE);
    TAILQ_REMOVE(&pool->busy, worker, link);
    TAILQ_INSERT_HEAD(&pool->idle, worker, link);
    pool->idle_count++;
    fill_places(pool);
}

static void work(void *user) {
    karst_worker *worker = user;
    karst_pool *pool = worker->pool;
    karst_engine engine = karst_engine_make();
    engine.goes_on = goes_on;
    engine.user = worker;
    pthread_mutex_lock(&pool->mutex);
    while (!pool->is_stopping) {
        if (worker->state == IDLE) {
            pthread_cond_wait(&worker->wake, &pool->mutex);
            continue;
        }
        pthread_mutex_unlock(&pool->mutex);
        engine.is_stopped = false;
        worker->task->run(worker->task->user, &engine);

        pthread_mutex_lock(&pool->mutex);
        pool->usage.interruptions += engine.is_stopped;
        end_task(worker);
        bool is_spare = worker->state == IDLE && pool->idle_count > (size_t)pool->places + 1;
        pthread_mutex_unlock(&pool->mutex);
        uv_async_send(&pool->returns);
        if (is_spare)
            karst_engine_free(&engine); /* only as many threads as can run keep their scratch */
        pthread_mutex_lock(&pool->mutex);
    }
    pthread_mutex_unlock(&pool->mutex);
    karst_engine_free(&engine);
}

/* On the loop. */

/* The worker that most deserves to lose its place to a waiting task, or NULL. */
static karst_worker *find_displaced(karst_pool *pool, const karst_task *waiting) {
    karst_worker *worker, *found = NULL;
    int64_t most = 0;
    TAILQ_FOREACH(worker, &pool->busy, link) {
        int64_t unfairness =
            worker->state == PLACED ? karst_shares_unfairness(worker->task, waiting) : 0;
        if (unfairness > most) {
            most = unfairness;
            found = worker;
        }
    }
    return found;
}

static void charge_running(karst_pool *pool) {
    uint64_t now_ns = uv_hrtime();
    karst_worker *worker;
    TAILQ_FOREACH(worker, &pool->busy, link) {
        karst_task *task = worker->task;
        if (worker->state == PAUSED)
            continue;
        charge(worker, now_ns);
        if (task->used_ns < KARST_SLICE_NS)
            continue;
        task->priority = KARST_MAX(task->priority, KARST_PRIORITY_NEAR);
        if (worker->state == EXPRESS)
            set_state(worker, OVERTIME);
    }
}

static bool is_contended(const karst_pool *pool) {
    const karst_worker *worker;
    TAILQ_FOREACH(worker, &pool->busy, link)
        if (worker->state == OVERTIME)
            return true;
    return karst_shares_waiting(pool->shares) > 0;
}

static void tick(uv_timer_t *ticker) {
    karst_pool *pool = ticker->data;
    pthread_mutex_lock(&pool->mutex);
    charge_running(pool);
    fill_places(pool);
    for (int moved = 0; moved < pool->places; moved++) {
        karst_task *waiting = karst_shares_next(pool->shares, KARST_PRIORITY_FAR);
        karst_worker *displaced = waiting ? find_displaced(pool, waiting) : NULL;
        if (!displaced)
            break;
        set_state(displaced, OVERTIME);
        let_run(pool, waiting, PLACED);
    }
    if (!is_contended(pool))
        uv_timer_stop(ticker);
    pthread_mutex_unlock(&pool->mutex);
}

static void free_pool(uv_handle_t *returns) {
    karst_pool *pool = returns->data;
    void (*closed)(void *) = pool->closed;
    void *user = pool->closed_user;
    karst_shares_free(pool->shares);
    pthread_mutex_destroy(&pool->mutex);
    free(pool);
    closed(user);
}

static void close_returns(uv_handle_t *ticker) {
    uv_close((uv_handle_t *)&((karst_pool *)ticker->data)->returns, free_pool);
}

static void stop_if_drained(karst_pool *pool) {
    pthread_mutex_lock(&pool->mutex);
    bool stops = !pool->is_stopping && pool->unfinished == 0;
    pool->is_stopping |= stops;
    pthread_mutex_unlock(&pool->mutex);
    if (!stops)
        return;
    KARST_LIST_EACH(karst_worker, worker, &pool->idle, link) {
        pthread_cond_signal(&worker->wake);
        pthread_join(worker->thread, NULL);
        pthread_cond_destroy(&worker->wake);
        free(worker);
    }
    uv_close((uv_handle_t *)&pool->ticker, close_returns);
}

static void call_back(uv_async_t *returns) {
    karst_pool *pool = returns->data;
    karst_task_list finished = TAILQ_HEAD_INITIALIZER(finished);
    pthread_mutex_lock(&pool->mutex);
    TAILQ_CONCAT(&finished, &pool->finished, link);
    const karst_task *counted;
    TAILQ_FOREACH(counted, &finished, link)
        pool->unfinished--;
    pthread_mutex_unlock(&pool->mutex);
    KARST_LIST_EACH(karst_task, task, &finished, link)
        task->done(task->user);
    if (pool->closed)
        stop_if_drained(pool);
}

karst_pool *karst_pool_open(uv_loop_t *loop, int places) {
    karst_pool *pool = karst_alloc_zeroed(1, sizeof *pool);
    pool->places = pool->free_places = places > 0 ? places : (int)uv_available_parallelism();
    pool->shares = karst_shares_new(pool->places);
    pthread_mutex_init(&pool->mutex, NULL);
    TAILQ_INIT(&pool->busy);
    TAILQ_INIT(&pool->idle);
    TAILQ_INIT(&pool->finished);
    uv_async_init(loop, &pool->returns, call_back);
    uv_timer_init(loop, &pool->ticker);
    pool->returns.data = pool->ticker.data = pool;
    return pool;
}

void karst_pool_close(karst_pool *pool, void (*closed)(void *user), void *user) {
    karst_assert_on_loop();
    pool->closed = closed;
    pool->closed_user = user;
    uv_async_send(&pool->returns);
}

void karst_pool_submit(karst_pool *pool, karst_task *task, karst_owner owner,
                       karst_priority priority) {
    karst_assert_on_loop();
    pthread_mutex_lock(&pool->mutex);
    assert(!pool->is_stopping);
    bool is_ticking = uv_is_active((uv_handle_t *)&pool->ticker);
    if (!is_ticking)
        charge_running(pool); /* or a newcomer would be owed all that others had while alone */
    pool->unfinished++;
    task->priority = priority;
    task->is_interrupted = false;
    karst_shares_enter(pool->shares, task, owner, uv_hrtime());
    fill_places(pool);
    if (!is_ticking && is_contended(pool))
        uv_timer_start(&pool->ticker, tick, TICK_MS, TICK_MS);
    pthread_mutex_unlock(&pool->mutex);
}

bool karst_pool_cancel(karst_pool *pool, karst_task *task) {
    karst_assert_on_loop();
    pthread_mutex_lock(&pool->mutex);
    bool is_cancelled = task->is_waiting && !task->worker;
    if (is_cancelled) {
        karst_shares_take(task);
        karst_shares_leave(pool->shares, task, uv_hrtime());
        pool->unfinished--;
    }
    pthread_mutex_unlock(&pool->mutex);
    if (is_cancelled && pool->closed)
        uv_async_send(&pool->returns);
    return is_cancelled;
}

/* A paused task that is stopped only has to return, so it is woken without waiting for a place. */
static void interrupt(karst_pool *pool, karst_task *task) {
    task->is_interrupted = true;
    if (task->is_waiting && task->worker)
        let_run(pool, task, OVERTIME);
}

void karst_pool_interrupt(karst_pool *pool, karst_task *task) {
    karst_assert_on_loop();
    pthread_mutex_lock(&pool->mutex);
    interrupt(pool, task);
    pthread_mutex_unlock(&pool->mutex);
}

static void interrupt_started(karst_pool *pool, uint64_t world) {
    karst_worker *worker;
    TAILQ_FOREACH(worker, &pool->busy, link)
        if (pool->interrupts_all || karst_task_world(worker->task) == world)
            interrupt(pool, worker->task);
}

void karst_pool_interrupt_world(karst_pool *pool, uint64_t world) {
    karst_assert_on_loop();
    pthread_mutex_lock(&pool->mutex);
    interrupt_started(pool, world);
    pthread_mutex_unlock(&pool->mutex);
}

void karst_pool_interrupt_all(karst_pool *pool) {
    karst_assert_on_loop();
    pthread_mutex_lock(&pool->mutex);
    pool->interrupts_all = true;
    interrupt_started(pool, 0);
    pthread_mutex_unlock(&pool->mutex);
}

void karst_pool_hasten(karst_pool *pool, karst_task *task, karst_priority priority) {
    karst_assert_on_loop();
    pthread_mutex_lock(&pool->mutex);
    bool moves = task->is_waiting && priority < task->priority;
    if (moves)
        karst_shares_take(task);
    task->priority = KARST_MIN(task->priority, priority);
    if (moves)
        karst_shares_put_back(task);
    pthread_mutex_unlock(&pool->mutex);
}

void karst_pool_post(karst_pool *pool, karst_task *task) {
    /* The lock is held throughout, so that the pool cannot close before the loop is woken. */
    pthread_mutex_lock(&pool->mutex);
    assert(!task->share && !pool->is_stopping);
    pool->unfinished++;
    TAILQ_INSERT_TAIL(&pool->finished, task, link);
    uv_async_send(&pool->returns);
    pthread_mutex_unlock(&pool->mutex);
}

int karst_pool_places(const karst_pool *pool) {
    return pool->places;
}

karst_pool_usage karst_pool_read(karst_pool *pool) {
    pthread_mutex_lock(&pool->mutex);
    karst_pool_usage usage = pool->usage;
    const karst_worker *worker;
    TAILQ_FOREACH(worker, &pool->busy, link)
        usage.running += worker->state != PAUSED;
    usage.waiting = karst_shares_waiting(pool->shares);
    pthread_mutex_unlock(&pool->mutex);
    return usage;
}
