/* Meshing on a Vulkan device, in batches. The meshes equal karst_mesh_chunk()'s, bit for bit.
 *
 * One thread at a time uses a karst_gpu, except where a function says otherwise. To keep the device
 * busy, submit a second batch before collecting the first. */
#pragma once

#include "engine/base/error.h"
#include "engine/mesh/mesh.h"

typedef struct karst_gpu karst_gpu;

enum {
    KARST_GPU_BATCHES = 2,       /* in flight at once */
    KARST_GPU_BATCH_CHUNKS = 64, /* the most that one batch takes */
};

/* Zero is the default. */
typedef struct karst_gpu_options {
    const char *device; /* consider only devices whose name contains this */
    bool force_staging; /* copy through staging buffers even where the host can map device memory */
    bool no_texel_reads; /* read storage buffers, as on a device whose texel buffers are small */

    /* How long the driver may take to load, to open a device, or to take or finish a batch. */
    uint32_t timeout_ms;

    /* If set, Vulkan's validation layer is loaded with its synchronization checks, and each of its
     * warnings and errors comes here. Opening fails if the layer is not installed. */
    void (*on_validation)(void *context, const char *message);
    void *context;

    /* Faults, for tests. */
    uint32_t lose_at_batch; /* the device is lost during this batch after opening, counted from 1 */
    bool spoil_results;     /* the device gives wrong vertices, which the self-test must notice */
    bool omit_barriers;     /* which validation must notice */
} karst_gpu_options;

/* Opens the best device (discrete, integrated, virtual, then software) that meshes test chunks by
 * every method just as the CPU does. Else NULL, with KARST_NOT_FOUND if there is no device at all
 * and KARST_FAILED if none works. `options` may be NULL. */
karst_gpu *karst_gpu_open(const karst_gpu_options *options, karst_error *err);

/* Waits for the batches in flight and drops them, or gives up after some seconds. Takes NULL. */
void karst_gpu_close(karst_gpu *gpu);

/* These two are for any thread. */
const char *karst_gpu_name(const karst_gpu *gpu);
bool karst_gpu_is_software(const karst_gpu *gpu);

/* Batches submitted and not yet collected. */
int karst_gpu_pending(const karst_gpu *gpu);

/* Starts a batch of as many of the chunks as fit, from the first on, and returns how many: at least
 * one, or 0 if the device is lost. `count` is positive, and fewer than KARST_GPU_BATCHES are
 * pending. The chunks are copied, and may be released at once. */
size_t karst_gpu_submit(karst_gpu *gpu, const karst_chunk *const *chunks, size_t count,
                        karst_mesh_options options, karst_error *err);

/* Waits for the oldest pending batch, and gives the caller a mesh for each chunk that it took.
 *
 * False, with no meshes, if the device is lost. Any Vulkan failure counts as that, and so do a
 * timeout, a batch that did not run and an impossible mesh. Every later call then fails too: mesh
 * the pending chunks on the CPU, and close the device. */
bool karst_gpu_collect(karst_gpu *gpu, karst_mesh *meshes, karst_error *err);

/* Submits and collects any number of chunks, with nothing else pending. All meshes or none. */
bool karst_gpu_mesh(karst_gpu *gpu, const karst_chunk *const *chunks, size_t count,
                    karst_mesh_options options, karst_mesh *meshes, karst_error *err);
