/* An order goes from the loop to the feeder, back to the loop, and on to a worker. The worker
 * meshes it if the device did not, which is all that losing the device takes. */
#include "server/services/meshing/mesher.h"

#include "server/base/log.h"
#include "server/base/thread.h"

#include <stdlib.h>

/* A software device shares the cores with everything else, so a near chunk would wait a long time
 * behind two full batches of far ones. */
enum {
    SOFTWARE_BATCH_CHUNKS = 8,
};

TAILQ_HEAD(order_queue, karst_mesh_order);

typedef struct batch {
    karst_mesh_order *orders[KARST_GPU_BATCH_CHUNKS];
    size_t count;
    size_t mesh_count; /* on the device: one for each layer of each, as far as they fitted */
    karst_priority priority;
} batch;

struct karst_mesher {
    karst_pool *pool;
    karst_gpu *gpu;
    karst_mesher_counts *counts;
    pthread_t feeder;
    atomic_bool is_lost;

    pthread_mutex_t lock;
    pthread_cond_t wake;
    struct order_queue queues[KARST_PRIORITIES];
    bool is_closing;

    /* The feeder's own: the batches in flight, oldest first. */
    batch flying[KARST_GPU_BATCHES];
    int flying_count;
    karst_arena scratch;
};

static void run_order(void *user, karst_engine *engine) {
    karst_mesh_order *order = user;
    karst_mesh mesh = order->on_gpu ? karst_layers_join(order->chunk, order->parts, &order->options,
                                                        &engine->scratch)
                                    : karst_mesh_chunk(order->chunk, order->options, engine);
    order->mesher->counts->cpu_chunks += !order->on_gpu;
    order->use(order->user, &mesh, engine);
    karst_mesh_free(&mesh);
}

static void end_order(void *user) {
    karst_mesh_order *order = user;
    order->done(order->user);
}

static void give_to_worker(void *user) {
    karst_mesh_order *order = user;
    order->work = (karst_task){run_order, end_order, order};
    karst_pool_submit(order->mesher->pool, &order->work, order->owner, order->priority);
}

static void hand_back(karst_mesher *mesher, const batch *orders) {
    for (size_t i = 0; i < orders->count; i++) {
        karst_mesh_order *order = orders->orders[i];
        karst_layer_chunks_release(&order->seen);
        order->handover = (karst_task){.done = give_to_worker, .user = order};
        karst_pool_post(mesher->pool, &order->handover);
    }
}

static void lose_device(karst_mesher *mesher, const karst_error *err) {
    if (atomic_exchange(&mesher->is_lost, true))
        return;
    mesher->counts->devices_lost++;
    karst_log_message(
        KARST_LOG_ERROR, "mesher_lost",
        "lost the Vulkan device %s (%s); meshing on the CPU until the daemon restarts",
        karst_gpu_name(mesher->gpu), err->detail);
}

static bool same_options(karst_mesh_options a, karst_mesh_options b) {
    return a.method == b.method && a.face_materials == b.face_materials;
}

/* Under the lock. The most urgent order, and those of its priority that can share its batch. */
static batch take_batch(karst_mesher *mesher) {
    batch next = {0};
    while (next.priority < KARST_PRIORITIES - 1 && TAILQ_EMPTY(&mesher->queues[next.priority]))
        next.priority++;
    bool is_small = next.priority > KARST_PRIORITY_NEAR && karst_gpu_is_software(mesher->gpu);
    size_t room = is_small ? SOFTWARE_BATCH_CHUNKS : KARST_GPU_BATCH_CHUNKS;
    struct order_queue *queue = &mesher->queues[next.priority];
    for (karst_mesh_order *order = TAILQ_FIRST(queue), *after; order && next.count < room;
         order = after) {
        after = TAILQ_NEXT(order, link);
        if (next.count > 0 && !same_options(order->options, next.orders[0]->options))
            continue;
        TAILQ_REMOVE(queue, order, link);
        order->is_queued = false;
        next.orders[next.count++] = order;
    }
    mesher->counts->queued -= (int64_t)next.count;
    return next;
}

/* Returns those that did not fit on the device to the front of their queues. */
static void trim_batch(karst_mesher *mesher, batch *next, size_t fitted) {
    pthread_mutex_lock(&mesher->lock);
    while (next->count > fitted) {
        karst_mesh_order *order = next->orders[--next->count];
        karst_layer_chunks_release(&order->seen);
        order->is_queued = true;
        TAILQ_INSERT_HEAD(&mesher->queues[order->priority], order, link);
        mesher->counts->queued++;
    }
    pthread_mutex_unlock(&mesher->lock);
}

/* Lists what the device is to mesh, for as many orders as a batch has room for: each layer's view
 * of each chunk. `ends` gets the length of the list after each order. Returns how many orders. */
static size_t list_layers(karst_mesher *mesher, const batch *next, const karst_chunk **chunks,
                          size_t *ends) {
    size_t count = 0;
    for (size_t i = 0; i < next->count; i++) {
        karst_mesh_order *order = next->orders[i];
        order->seen = karst_layers_split(order->chunk, &order->options, &mesher->scratch);
        for (int kind = 0; kind < KARST_KINDS; kind++) {
            if (order->seen.of[kind] && count == KARST_GPU_BATCH_CHUNKS)
                return i;
            if (order->seen.of[kind])
                chunks[count++] = order->seen.of[kind];
        }
        ends[i] = count;
    }
    return next->count;
}

static void launch(karst_mesher *mesher, batch *next) {
    const karst_chunk *chunks[KARST_GPU_BATCH_CHUNKS];
    size_t ends[KARST_GPU_BATCH_CHUNKS] = {0};
    size_t listed = list_layers(mesher, next, chunks, ends);
    if (ends[listed - 1] == 0) { /* nothing to mesh, so the device has done its share */
        for (size_t i = 0; i < next->count; i++)
            next->orders[i]->on_gpu = true;
        hand_back(mesher, next);
        return;
    }
    karst_error err;
    next->mesh_count =
        karst_gpu_submit(mesher->gpu, chunks, ends[listed - 1], next->orders[0]->options, &err);
    if (next->mesh_count == 0) {
        lose_device(mesher, &err);
        hand_back(mesher, next);
        return;
    }

    /* The first order stays even if it fitted only in part, and then falls to a worker. */
    while (listed > 1 && ends[listed - 1] > next->mesh_count)
        listed--;
    trim_batch(mesher, next, listed);
    mesher->flying[mesher->flying_count++] = *next;
    mesher->counts->gpu_batches++;
}

/* Gives each order the meshes of its layers, if they are all there. */
static void share_out(karst_mesher *mesher, const batch *orders, karst_mesh *meshes) {
    size_t next = 0;
    for (size_t i = 0; i < orders->count; i++) {
        karst_mesh_order *order = orders->orders[i];
        size_t needed = 0;
        for (int kind = 0; kind < KARST_KINDS; kind++)
            needed += order->seen.of[kind] != NULL;
        order->on_gpu = next + needed <= orders->mesh_count;
        mesher->counts->gpu_chunks += order->on_gpu;
        for (int kind = 0; kind < KARST_KINDS && order->on_gpu; kind++) {
            if (order->seen.of[kind])
                order->parts[kind] = meshes[next++];
        }
    }
    while (next < orders->mesh_count)
        karst_mesh_free(&meshes[next++]);
}

static void collect(karst_mesher *mesher) {
    const batch *oldest = &mesher->flying[0];
    karst_mesh meshes[KARST_GPU_BATCH_CHUNKS];
    karst_error err;
    if (karst_gpu_collect(mesher->gpu, meshes, &err))
        share_out(mesher, oldest, meshes);
    else
        lose_device(mesher, &err);
    hand_back(mesher, oldest);
    mesher->flying_count--;
    memmove(mesher->flying, mesher->flying + 1, sizeof *oldest * (size_t)mesher->flying_count);
}

/* A near batch is collected before more is sent, since a player is waiting for it. */
static bool can_launch(const karst_mesher *mesher) {
    return mesher->flying_count == 0 || (mesher->flying_count < KARST_GPU_BATCHES &&
                                         mesher->flying[0].priority > KARST_PRIORITY_NEAR);
}

static void feed(void *user) {
    karst_mesher *mesher = user;
    for (;;) {
        pthread_mutex_lock(&mesher->lock);
        while (mesher->counts->queued == 0 && mesher->flying_count == 0 && !mesher->is_closing)
            pthread_cond_wait(&mesher->wake, &mesher->lock);
        batch next = can_launch(mesher) ? take_batch(mesher) : (batch){0};
        pthread_mutex_unlock(&mesher->lock);
        if (next.count > 0)
            launch(mesher, &next);
        else if (mesher->flying_count > 0)
            collect(mesher);
        else
            return;
    }
}

karst_mesher *karst_mesher_open(karst_pool *pool, karst_gpu *gpu, karst_mesher_counts *counts) {
    karst_mesher *mesher = karst_alloc(sizeof *mesher);
    *mesher = (karst_mesher){.pool = pool, .gpu = gpu, .counts = counts};
    for (int priority = 0; priority < KARST_PRIORITIES; priority++)
        TAILQ_INIT(&mesher->queues[priority]);
    pthread_mutex_init(&mesher->lock, NULL);
    pthread_cond_init(&mesher->wake, NULL);
    if (gpu)
        mesher->feeder = karst_thread_start(KARST_THREAD_GPU, feed, mesher);
    return mesher;
}

void karst_mesher_close(karst_mesher *mesher) {
    pthread_mutex_lock(&mesher->lock);
    mesher->is_closing = true;
    pthread_cond_signal(&mesher->wake);
    pthread_mutex_unlock(&mesher->lock);
    if (mesher->gpu)
        pthread_join(mesher->feeder, NULL);
    karst_gpu_close(mesher->gpu);
    karst_arena_free(&mesher->scratch);
    pthread_cond_destroy(&mesher->wake);
    pthread_mutex_destroy(&mesher->lock);
    free(mesher);
}

const karst_gpu *karst_mesher_gpu(const karst_mesher *mesher) {
    return mesher->is_lost ? NULL : mesher->gpu;
}

void karst_mesher_submit(karst_mesher *mesher, karst_mesh_order *order) {
    karst_assert_on_loop();
    order->mesher = mesher;
    if (!karst_mesher_gpu(mesher)) {
        give_to_worker(order);
        return;
    }
    pthread_mutex_lock(&mesher->lock);
    order->is_queued = true;
    TAILQ_INSERT_TAIL(&mesher->queues[order->priority], order, link);
    mesher->counts->queued++;
    pthread_mutex_unlock(&mesher->lock);
    pthread_cond_signal(&mesher->wake);
}

void karst_mesher_hasten(karst_mesh_order *order, karst_priority priority) {
    karst_assert_on_loop();
    karst_mesher *mesher = order->mesher;
    if (priority >= order->priority)
        return;
    pthread_mutex_lock(&mesher->lock);
    if (order->is_queued) {
        TAILQ_REMOVE(&mesher->queues[order->priority], order, link);
        TAILQ_INSERT_TAIL(&mesher->queues[priority], order, link);
    }
    order->priority = priority;
    pthread_mutex_unlock(&mesher->lock);
    karst_pool_hasten(mesher->pool, &order->work, priority);
}
