/* The daemon's mesher: what it gives when the device is lost, and the order in which it works. */
#include "server/services/meshing/mesher.h"

#include "tests/support/terrain.h"

#include <criterion/criterion.h>

enum {
    ORDERS = 200,
};

typedef struct tracked_order {
    karst_mesh_order order;
    karst_mesh mesh;
    int finished_as;
} tracked_order;

static tracked_order tracked[ORDERS];
static int finished;
static karst_mesher_counts counts;

static void keep_mesh(void *user, const karst_mesh *mesh, karst_engine *engine) {
    (void)engine;
    ((tracked_order *)user)->mesh = karst_mesh_copy(mesh);
}

static void count_finish(void *user) {
    ((tracked_order *)user)->finished_as = finished++;
}

static void ignore(void *user) {
    (void)user;
}

/* Orders chunks that all differ, in every method, then hastens the last. Checks each mesh, and
 * returns whether the device is still in use. */
static bool mesh_all(const karst_gpu_options *options) {
    karst_error err;
    karst_gpu *gpu = karst_gpu_open(options, &err);
    cr_assert_not_null(gpu, "%s", err.detail);
    uv_loop_t loop;
    uv_loop_init(&loop);
    karst_pool *pool = karst_pool_open(&loop, 1);
    karst_mesher *mesher = karst_mesher_open(pool, gpu, &counts);

    const karst_definition *world = test_world(
        "{'generator': {'op': 'plane', 'point': [0, 5, 0], 'normal': [-0.003, 1, 0.2]}}");
    for (int i = 0; i < ORDERS; i++) {
        karst_chunk_key key = {karst_ivec3_of(i, 0, 0)};
        tracked[i].order = (karst_mesh_order){karst_replay_generate(world, key, test_engine()),
                                              {(karst_mesh_method)(i % KARST_MESH_METHODS)},
                                              KARST_PRIORITY_FAR,
                                              keep_mesh,
                                              count_finish,
                                              &tracked[i]};
    }
    for (int i = 0; i < ORDERS; i++)
        karst_mesher_submit(mesher, &tracked[i].order);
    karst_mesher_hasten(&tracked[ORDERS - 1].order, KARST_PRIORITY_NEAR);
    while (finished < ORDERS)
        uv_run(&loop, UV_RUN_ONCE);

    for (tracked_order *each = tracked; each < tracked + ORDERS; each++) {
        karst_mesh expected =
            karst_mesh_chunk(each->order.chunk, each->order.options, test_engine());
        cr_assert(expected.index_count > 0 && karst_mesh_equal(&each->mesh, &expected));
        karst_mesh_free(&expected);
        karst_mesh_free(&each->mesh);
        karst_chunk_release(each->order.chunk);
    }
    bool has_device = karst_mesher_gpu(mesher);
    karst_definition_release(world);
    karst_mesher_close(mesher);
    karst_pool_close(pool, ignore, NULL);
    uv_run(&loop, UV_RUN_DEFAULT);
    cr_assert_eq(uv_loop_close(&loop), 0);
    return has_device;
}

Test(mesher, batches_its_orders_and_lets_a_near_one_pass) {
    cr_assert(mesh_all(NULL));
    cr_assert_eq(counts.gpu_chunks, ORDERS);
    cr_assert_lt(counts.gpu_batches, ORDERS);
    cr_assert_lt(tracked[ORDERS - 1].finished_as,
                 tracked[ORDERS - 1 - KARST_MESH_METHODS].finished_as);
}

Test(mesher, finishes_every_order_on_the_cpu_when_the_device_is_lost) {
    cr_assert_not(mesh_all(&(karst_gpu_options){.lose_at_batch = 3}));
    cr_assert_eq(counts.devices_lost, 1);
    cr_assert(counts.gpu_chunks > 0 && counts.cpu_chunks > 0);
    cr_assert_eq(counts.gpu_chunks + counts.cpu_chunks, ORDERS);
}
