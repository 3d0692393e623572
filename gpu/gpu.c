/* Opens the best device that works, and keeps its batches in flight. */
#include "gpu/gpu.h"

#include "gpu/commands.h"
#include "gpu/self_test.h"

#include <assert.h>
#include <stdlib.h>

/* Long enough for a software device on a busy machine to compile its shaders. */
#define HANG_TIMEOUT_NS (120 * 1000000000ull)

typedef struct batch {
    karst_gpu_buffer buffer;
    VkCommandBuffer commands;
    VkFence finished;
    karst_manifest manifest;
} batch;

struct karst_gpu {
    karst_gpu_options options;
    karst_engine engine;
    karst_instance instance;
    karst_device device;
    karst_pipelines pipelines;
    batch batches[KARST_GPU_BATCHES];
    uint64_t submitted, collected; /* batch n uses batches[n % KARST_GPU_BATCHES] */
    uint64_t doomed;               /* `collected` reaches this when a test loses the device */
    karst_error loss;              /* KARST_OK while the device works */
    bool hung;
};

static bool open_batch(karst_gpu *gpu, batch *opened, karst_error *err) {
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

static bool open_device(karst_gpu *gpu, VkPhysicalDevice physical, karst_error *err) {
    if (!karst_device_open(&gpu->device, physical, err))
        return false;
    bool texel_reads = !gpu->options.no_texel_reads && karst_gpu_buffer_fits_texels(&gpu->device);
    if (!karst_pipelines_open(&gpu->pipelines, gpu->device.handle, texel_reads, err))
        return false;
    for (int i = 0; i < KARST_GPU_BATCHES; i++) {
        if (!open_batch(gpu, &gpu->batches[i], err))
            return false;
    }
    return karst_gpu_self_test(gpu, &gpu->engine, err);
}

/* Destroying what a hung device is using would hang too, so that is left to the process's end. */
static void close_device(karst_gpu *gpu) {
    VkDevice device = gpu->device.handle;
    if (!device || gpu->hung)
        return;
    vkDeviceWaitIdle(device);
    for (int i = 0; i < KARST_GPU_BATCHES; i++) {
        karst_arena_free(&gpu->batches[i].manifest.arena);
        vkDestroyFence(device, gpu->batches[i].finished, NULL);
        karst_gpu_buffer_close(&gpu->batches[i].buffer, device);
    }
    karst_pipelines_close(&gpu->pipelines, device);
    karst_device_close(&gpu->device);
}

static bool open_best_device(karst_gpu *gpu, karst_error *err) {
    const char *wanted = gpu->options.device;
    VkPhysicalDevice devices[KARST_MAX_DEVICES];
    size_t count = karst_instance_devices(&gpu->instance, wanted, devices);
    if (count == 0 && wanted)
        return karst_fail(err, KARST_NOT_FOUND, "no Vulkan 1.1 device has \"%s\" in its name",
                          wanted);
    if (count == 0)
        return karst_fail(err, KARST_NOT_FOUND,
                          "there is no Vulkan 1.1 device; mesa-vulkan-drivers has a software one");
    karst_error_set(err, KARST_FAILED, "no Vulkan device works");
    for (size_t i = 0; i < count && !gpu->hung; i++) {
        karst_error cause;
        if (open_device(gpu, devices[i], &cause))
            return true;
        karst_error_append(err, "; %s: %s", gpu->device.properties.deviceName, cause.detail);
        close_device(gpu);
        *gpu = (karst_gpu){gpu->options, gpu->engine, gpu->instance, .hung = gpu->hung};
    }
    return false;
}

karst_gpu *karst_gpu_open(const karst_gpu_options *options, karst_error *err) {
    karst_gpu *gpu = karst_alloc_zeroed(1, sizeof *gpu);
    gpu->options = options ? *options : (karst_gpu_options){0};
    gpu->engine = karst_engine_make();
    if (!karst_instance_open(&gpu->instance, &gpu->options, err) || !open_best_device(gpu, err)) {
        karst_gpu_close(gpu);
        return NULL;
    }
    gpu->doomed = gpu->options.lose_at_batch ? gpu->collected + gpu->options.lose_at_batch : 0;
    return gpu;
}

void karst_gpu_close(karst_gpu *gpu) {
    if (!gpu)
        return;
    close_device(gpu);
    if (!gpu->hung)
        karst_instance_close(&gpu->instance);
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

static bool start(karst_gpu *gpu, batch *next, karst_error *err) {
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
    karst_upload(&next->manifest, next->buffer.slots, chunks, count, options, &gpu->engine);
    if (next->manifest.region_count > 0 && !start(gpu, next, &gpu->loss))
        return works(gpu, err);
    gpu->submitted++;
    return next->manifest.chunk_count;
}

static bool finish(karst_gpu *gpu, const batch *oldest, karst_mesh *meshes, karst_error *err) {
    VkResult result = VK_SUCCESS;
    if (oldest->manifest.region_count > 0)
        result = vkWaitForFences(gpu->device.handle, 1, &oldest->finished, true, HANG_TIMEOUT_NS);
    gpu->hung = result == VK_TIMEOUT;
    if (gpu->collected == gpu->doomed)
        result = VK_ERROR_DEVICE_LOST;
    if (!karst_vulkan_check(result, "vkWaitForFences", err))
        return false;
    if (!karst_read_back(&oldest->manifest, oldest->buffer.slots, meshes, &gpu->engine))
        return karst_fail(err, KARST_FAILED, "the device gave impossible counts");
    if (gpu->options.spoil_results && meshes[0].vertex_count > 0)
        meshes[0].vertices[0].position[0]++;
    return true;
}

bool karst_gpu_collect(karst_gpu *gpu, karst_mesh *meshes, karst_error *err) {
    bool any = karst_gpu_pending(gpu) > 0;
    const batch *oldest = &gpu->batches[gpu->collected % KARST_GPU_BATCHES];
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
