/* The worker pool and the memory budget. */
#include "server/work/budget.h"
#include "server/work/pool.h"

#include <criterion/criterion.h>

static uv_sem_t started, gate;
static char order[8];

static void block(void *user, karst_engine *engine) {
    (void)user;
    (void)engine;
    uv_sem_post(&started);
    uv_sem_wait(&gate);
}

static void open_gate(void *user, karst_engine *engine) {
    (void)user;
    (void)engine;
    uv_sem_post(&gate);
}

static void sign(void *letter, karst_engine *engine) {
    (void)engine;
    order[strlen(order)] = *(char *)letter;
}

static void ignore(void *user) {
    (void)user;
}

Test(pool, work_starts_by_priority_and_urgent_work_needs_no_free_worker) {
    uv_loop_t loop;
    uv_loop_init(&loop);
    uv_sem_init(&started, 0);
    uv_sem_init(&gate, 0);
    karst_pool *pool = karst_pool_open(&loop, 1);
    karst_task blocker = {block, ignore}, opener = {open_gate, ignore}, tasks[5];
    karst_pool_submit(pool, &blocker, (karst_owner){0}, KARST_PRIORITY_FAR);
    uv_sem_wait(&started);
    static const karst_priority priorities[] = {KARST_PRIORITY_FAR, KARST_PRIORITY_BULK,
                                                KARST_PRIORITY_NEAR, KARST_PRIORITY_FAR,
                                                KARST_PRIORITY_NEAR};
    for (int i = 0; i < 5; i++) {
        tasks[i] = (karst_task){sign, ignore, &"abcde"[i]};
        karst_pool_submit(pool, &tasks[i], (karst_owner){0}, priorities[i]);
    }
    karst_pool_hasten(pool, &tasks[3], KARST_PRIORITY_NEAR);
    cr_assert(karst_pool_cancel(pool, &tasks[4]) && !karst_pool_cancel(pool, &blocker));
    karst_pool_submit(pool, &opener, (karst_owner){0}, KARST_PRIORITY_URGENT);
    karst_pool_close(pool, ignore, NULL);
    uv_run(&loop, UV_RUN_DEFAULT);
    cr_assert_str_eq(order, "cdba");
    cr_assert_eq(uv_loop_close(&loop), 0);
}

static void count_up(const void *value) {
    ++*(int *)value;
}

static void count_down(const void *value) {
    --*(int *)value;
}

Test(budget, caches_share_one_order_of_use_and_give_way_to_buffers) {
    karst_budget *budget = karst_budget_new(100000);
    karst_cache *caches[2];
    int references[4] = {0};
    for (int i = 0; i < 2; i++)
        caches[i] = karst_cache_new(budget, sizeof(int), count_up, count_down);
    for (int key = 0; key < 4; key++)
        karst_cache_put(caches[key % 2], &key, &references[key], 20000);
    count_down(karst_cache_get(caches[0], &(int){0}));

    cr_assert(karst_budget_reserve(budget, 50000));
    cr_assert_arr_eq(references, ((int[]){1, 0, 0, 1}), sizeof references);
    cr_assert_not(karst_budget_reserve(budget, 30000));
    karst_budget_release(budget, 50000);
    cr_assert(karst_budget_reserve(budget, 30000));
    for (int i = 0; i < 2; i++)
        karst_cache_free(caches[i]);
    cr_assert_arr_eq(references, ((int[4]){0}), sizeof references);
    karst_budget_free(budget);
}
