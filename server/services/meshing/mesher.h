/* The daemon's mesher: a thread that feeds the Vulkan device in batches, with the workers to stand
 * in where there is no device or it is lost. Every function is for the loop's thread. */
#pragma once

#include "engine/mesh/layers.h"
#include "gpu/gpu.h"
#include "server/base/metrics.h"
#include "server/work/pool.h"

typedef struct karst_mesher karst_mesher;

/* One chunk to mesh. The caller fills in the first part, zeroes the rest, and keeps both the order
 * and the chunk until done() is called. */
typedef struct karst_mesh_order karst_mesh_order;
struct karst_mesh_order {
    const karst_chunk *chunk;
    karst_mesh_options options;
    karst_priority priority;
    void (*use)(void *user, const karst_mesh *mesh, karst_engine *engine); /* on a worker */
    void (*done)(void *user); /* then on the loop; may free the order */
    void *user;
    karst_owner owner;

    bool on_gpu; /* which made the mesh, from use() onward */

    karst_mesher *mesher;
    karst_layer_chunks seen;       /* while they are on the device */
    karst_mesh parts[KARST_KINDS]; /* what that made of them */
    karst_task handover, work;
    bool is_queued;
    TAILQ_ENTRY(karst_mesh_order) link;
};

typedef struct karst_mesher_counts {
    karst_counter gpu_chunks, cpu_chunks, gpu_batches, devices_lost;
    karst_gauge queued;
} karst_mesher_counts;

/* Takes over `gpu`, which may be NULL. `counts` must outlive the mesher. */
karst_mesher *karst_mesher_open(karst_pool *pool, karst_gpu *gpu, karst_mesher_counts *counts);
void karst_mesher_close(karst_mesher *mesher); /* once every order is done */

/* Orders start by priority, and cannot fail. */
void karst_mesher_submit(karst_mesher *mesher, karst_mesh_order *order);

/* Moves an order that is not done up to `priority`, if that is sooner. */
void karst_mesher_hasten(karst_mesh_order *order, karst_priority priority);

/* The device in use: NULL if there is none, or from the moment that it is lost. */
const karst_gpu *karst_mesher_gpu(const karst_mesher *mesher);

/* The value of the Karst-Mesher header. */
static inline const char *karst_mesher_name(bool on_gpu) {
    return on_gpu ? "vulkan" : "cpu";
}
