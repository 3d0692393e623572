/* Opens the best device that works, and keeps its batches in flight. */
#include "gpu/gpu.h"

#include "gpu/commands.h"
#include "gpu/driver.h"
#include "gpu/readback.h"
#include "gpu/self_test.h"

#include <assert.h>
#include <stdlib.h>

enum {
    /* Long enough for a software device on a busy machine to compile its shaders. */
    DEFAULT_TIMEOUT_MS = 60 * 1000,
    CLOSE_TIMEOUT_MS = 5 * 1000, /* nothing is lost by not waiting */
};

typedef struct batch {
    karst_gpu *gpu;
    karst_gpu_buffer buffer;
    VkCommandBuffer commands;
    VkFence finished;
    karst_manifest manifest;
} batch;

/* Functions named *_step run on the driver's thread, and only they call Vulkan. */
struct karst_gpu {
    karst_gpu_options options;
    karst_engine engine;
    karst_driver *driver;
    karst_instance instance;
    VkPhysicalDevice candidates[KARST_MAX_DEVICES]; /* best first */
    size_t candidate_count, candidate;
    karst_device device;
    karst_pipelines pipelines;
    batch batches[KARST_GPU_BATCHES];
    uint64_t submitted, collected; /* batch n uses batches[n % KARST_GPU_BATCHES] */
    uint64_t doomed;               /* `collected` reaches this when a test loses the device */
    karst_error loss;              /* KARST_OK while the device works */
};

static bool run(karst_gpu *gpu, karst_driver_step *step, void *context, const char *doing,
                karst_error *err) {
    return karst_driver_run(gpu->driver, step, context, doing, gpu->options.timeout_ms, err);
}

/* False if the driver is stuck. */
static bool run_closing(karst_gpu *gpu, karst_driver_step *step) {
    uint32_t timeout_ms = KARST_MIN(gpu->options.timeout_ms, CLOSE_TIMEOUT_MS);
    return karst_driver_run(gpu->driver, step, gpu, "close", timeout_ms, &(karst_error){0});
}

static bool open_batch(karst_gpu *gpu, batch *opened, karst_error *err) {
    opened->gpu = gpu;
    VkDevice device = gpu->device.handle;
    VkCommandBufferAllocateInfo commands = {
        .sType = VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO,
        .commandPool = gpu->device.commands,
        .commandBufferCount = 1,
    };
    VkFenceCreateInfo fence = {.sType = VK_STRUCTURE_TYPE_FENCE_CREATE_INFO};
    return karst_gpu_buffer_open(&opened->buffer, &gpu->device, &gpu->pipelines,
                                 gpu->options.force_staging, err) &&
           KARST_VULKAN(vkAllocateCommandBuffers(device, &commands, &opened->commands), err) &&
           KARST_VULKAN(vkCreateFence(device, &fence, NULL, &opened->finished), err);
}

static bool load_step(void *context, karst_error *err) {
    karst_gpu *gpu = context;
    if (!karst_instance_open(&gpu->instance, &gpu->options, err))
        return false;
    gpu->candidate_count =
        karst_instance_devices(&gpu->instance, gpu->options.device, gpu->candidates);
    return true;
}

static bool unload_step(void *context, karst_error *err) {
    (void)err;
    karst_instance_close(&((karst_gpu *)context)->instance);
    return true;
}

static bool open_device_step(void *context, karst_error *err) {
    karst_gpu *gpu = context;
    if (!karst_device_open(&gpu->device, gpu->candidates[gpu->candidate], err))
        return false;
    bool texel_reads = !gpu->options.no_texel_reads && karst_gpu_buffer_fits_texels(&gpu->device);
    if (!karst_pipelines_open(&gpu->pipelines, gpu->device.handle, texel_reads, err))
        return false;
    for (int i = 0; i < KARST_GPU_BATCHES; i++) {
        if (!open_batch(gpu, &gpu->batches[i], err))
            return false;
    }
    return true;
}

static bool close_device_step(void *context, karst_error *err) {
    (void)err;
    karst_gpu *gpu = context;
    VkDevice device = gpu->device.handle;
    if (!device)
        return true;
    vkDeviceWaitIdle(device);
    for (int i = 0; i < KARST_GPU_BATCHES; i++) {
        karst_arena_free(&gpu->batches[i].manifest.arena);
        vkDestroyFence(device, gpu->batches[i].finished, NULL);
        karst_gpu_buffer_close(&gpu->batches[i].buffer, device);
        gpu->batches[i] = (batch){0};
    }
    karst_pipelines_close(&gpu->pipelines, device);
    karst_device_close(&gpu->device);
    return true;
}

static bool open_best_device(karst_gpu *gpu, karst_error *err) {
    const char *wanted = gpu->options.device;
    if (gpu->candidate_count == 0 && wanted)
        return karst_fail(err, KARST_NOT_FOUND, "no Vulkan 1.1 device has \"%s\" in its name",
                          wanted);
    if (gpu->candidate_count == 0)
        return karst_fail(err, KARST_NOT_FOUND,
                          "there is no Vulkan 1.1 device; mesa-vulkan-drivers has a software one");
    karst_error_set(err, KARST_FAILED, "no Vulkan device works");
    for (; gpu->candidate < gpu->candidate_count; gpu->candidate++) {
        karst_error cause;
        if (run(gpu, open_device_step, gpu, "open the device and compile shaders", &cause) &&
            karst_gpu_self_test(gpu, &gpu->engine, &cause))
            return true;
        karst_error_append(err, "; %s: %s", karst_gpu_name(gpu), cause.detail);
        if (!run_closing(gpu, close_device_step))
            break;
        gpu->collected = gpu->submitted;
        gpu->loss = (karst_error){0};
    }
    return false;
}

karst_gpu *karst_gpu_open(const karst_gpu_options *options, karst_error *err) {
    karst_gpu *gpu = karst_alloc_zeroed(1, sizeof *gpu);
    gpu->options = options ? *options : (karst_gpu_options){0};
    if (gpu->options.timeout_ms == 0)
        gpu->options.timeout_ms = DEFAULT_TIMEOUT_MS;
    gpu->engine = karst_engine_make();
    gpu->driver = karst_driver_open();
    if (!run(gpu, load_step, gpu, "load", err) || !open_best_device(gpu, err)) {
        karst_gpu_close(gpu);
        return NULL;
    }
    gpu->doomed = gpu->options.lose_at_batch ? gpu->collected + gpu->options.lose_at_batch : 0;
    return gpu;
}

/* A stuck driver may yet wake and touch any of this, so it is left to the process's end. */
void karst_gpu_close(karst_gpu *gpu) {
    if (!gpu || !run_closing(gpu, close_device_step) || !run_closing(gpu, unload_step))
        return;
    karst_driver_close(gpu->driver);
    karst_engine_free(&gpu->engine);
    free(gpu);
}

const char *karst_gpu_name(const karst_gpu *gpu) {
    return gpu->device.properties.deviceName;
}

bool karst_gpu_is_software(const karst_gpu *gpu) {
    return gpu->device.properties.deviceType == VK_PHYSICAL_DEVICE_TYPE_CPU;
}

int karst_gpu_pending(const karst_gpu *gpu) {
    return (int)(gpu->submitted - gpu->collected);
}

static bool works(const karst_gpu *gpu, karst_error *err) {
    if (gpu->loss.status != KARST_OK)
        *err = gpu->loss;
    return gpu->loss.status == KARST_OK;
}

static bool submit_step(void *context, karst_error *err) {
    batch *next = context;
    karst_gpu *gpu = next->gpu;
    VkSubmitInfo submit = {
        .sType = VK_STRUCTURE_TYPE_SUBMIT_INFO,
        .commandBufferCount = 1,
        .pCommandBuffers = &next->commands,
    };
    return karst_record_batch(next->commands, &next->manifest, &next->buffer, &gpu->pipelines,
                              gpu->options.omit_barriers, err) &&
           KARST_VULKAN(vkResetFences(gpu->device.handle, 1, &next->finished), err) &&
           KARST_VULKAN(vkQueueSubmit(gpu->device.queue, 1, &submit, next->finished), err);
}

size_t karst_gpu_submit(karst_gpu *gpu, const karst_chunk *const *chunks, size_t count,
                        karst_mesh_options options, karst_error *err) {
    if (!works(gpu, err))
        return 0;
    assert(count > 0 && karst_gpu_pending(gpu) < KARST_GPU_BATCHES);
    batch *next = &gpu->batches[gpu->submitted % KARST_GPU_BATCHES];
    karst_upload(&next->manifest, next->buffer.slots, gpu->submitted, chunks, count, options,
                 &gpu->engine);
    if (next->manifest.region_count > 0 && !run(gpu, submit_step, next, "take a batch", &gpu->loss))
        return works(gpu, err);
    gpu->submitted++;
    return next->manifest.chunk_count;
}

static bool wait_step(void *context, karst_error *err) {
    const batch *oldest = context;
    VkDevice device = oldest->gpu->device.handle;
    return KARST_VULKAN(vkWaitForFences(device, 1, &oldest->finished, true, UINT64_MAX), err);
}

static bool finish(karst_gpu *gpu, batch *oldest, karst_mesh *meshes, karst_error *err) {
    if (oldest->manifest.region_count > 0 && !run(gpu, wait_step, oldest, "finish a batch", err))
        return false;
    if (gpu->collected == gpu->doomed)
        return karst_vulkan_check(VK_ERROR_DEVICE_LOST, "vkWaitForFences", err);
    if (!karst_read_back(&oldest->manifest, oldest->buffer.slots, meshes, &gpu->engine, err))
        return false;
    if (gpu->options.spoil_results && meshes[0].vertex_count > 0)
        meshes[0].vertices[0].position[0]++;
    return true;
}

bool karst_gpu_collect(karst_gpu *gpu, karst_mesh *meshes, karst_error *err) {
    bool any = karst_gpu_pending(gpu) > 0;
    batch *oldest = &gpu->batches[gpu->collected % KARST_GPU_BATCHES];
    gpu->collected += any;
    if (!works(gpu, err))
        return false;
    assert(any);
    return finish(gpu, oldest, meshes, &gpu->loss) || works(gpu, err);
}

/* A short first batch starts the device early, and the host's copying then overlaps its work. Later
 * ones are as large as they can be, because each batch costs a round of barriers. */
#define FIRST_BATCH_CHUNKS (KARST_GPU_BATCH_CHUNKS / 4)

bool karst_gpu_mesh(karst_gpu *gpu, const karst_chunk *const *chunks, size_t count,
                    karst_mesh_options options, karst_mesh *meshes, karst_error *err) {
    size_t sent = 0, received = 0;
    bool working = works(gpu, err);
    while (working && received < count) {
        if (sent < count && karst_gpu_pending(gpu) < KARST_GPU_BATCHES) {
            size_t offered = sent == 0 ? KARST_MIN(count, FIRST_BATCH_CHUNKS) : count - sent;
            size_t taken = karst_gpu_submit(gpu, chunks + sent, offered, options, err);
            sent += taken;
            working = taken > 0;
        } else {
            size_t due = gpu->batches[gpu->collected % KARST_GPU_BATCHES].manifest.chunk_count;
            working = karst_gpu_collect(gpu, meshes + received, err);
            received += working ? due : 0;
        }
    }
    while (!working && received > 0)
        karst_mesh_free(&meshes[--received]);
    return working;
}
