/* Records a batch's command buffer. */
#include "gpu/commands.h"

/* One side of a barrier. */
typedef struct use {
    VkPipelineStageFlags stages;
    VkAccessFlags access;
} use;

static const use copy_writes = {VK_PIPELINE_STAGE_TRANSFER_BIT, VK_ACCESS_TRANSFER_WRITE_BIT};
static const use copying = {VK_PIPELINE_STAGE_TRANSFER_BIT,
                            VK_ACCESS_TRANSFER_READ_BIT | VK_ACCESS_TRANSFER_WRITE_BIT};
static const use shader_writes = {VK_PIPELINE_STAGE_COMPUTE_SHADER_BIT, VK_ACCESS_SHADER_WRITE_BIT};
static const use dispatching = {
    VK_PIPELINE_STAGE_COMPUTE_SHADER_BIT | VK_PIPELINE_STAGE_DRAW_INDIRECT_BIT,
    VK_ACCESS_SHADER_READ_BIT | VK_ACCESS_SHADER_WRITE_BIT | VK_ACCESS_INDIRECT_COMMAND_READ_BIT};
static const use host_reads = {VK_PIPELINE_STAGE_HOST_BIT, VK_ACCESS_HOST_READ_BIT};

typedef struct recording {
    VkCommandBuffer commands;
    const karst_manifest *manifest;
    const karst_gpu_buffer *buffer;
    bool omit_barriers;
} recording;

static void barrier(const recording *batch, use before, use after) {
    VkMemoryBarrier memory = {
        .sType = VK_STRUCTURE_TYPE_MEMORY_BARRIER,
        .srcAccessMask = before.access,
        .dstAccessMask = after.access,
    };
    if (!batch->omit_barriers)
        vkCmdPipelineBarrier(batch->commands, before.stages, after.stages, 0, 1, &memory, 0, NULL,
                             0, NULL);
}

static VkBufferCopy span(uint32_t first_slot, uint32_t end_slot) {
    VkDeviceSize offset = first_slot * sizeof(karst_slot);
    return (VkBufferCopy){offset, offset, (end_slot - first_slot) * sizeof(karst_slot)};
}

static void copy_in(const recording *batch) {
    VkBufferCopy spans[1 + KARST_GPU_BATCH_CHUNKS] = {span(0, UPLOADED_HEADER_SLOTS)};
    uint32_t count = 1;
    for (size_t i = 0; i < batch->manifest->chunk_count; i++) {
        const karst_region *region = &batch->manifest->chunks[i];
        if (region->units)
            spans[count++] = span(region->at + SOLID_AT, region->at + region->uploaded_end);
    }
    vkCmdCopyBuffer(batch->commands, batch->buffer->staging, batch->buffer->on_device, count,
                    spans);
}

/* Copies either the meshes or their receipts. The counts are not known yet, so the former takes all
 * the room that each mesh might fill. */
static void copy_out(const recording *batch, bool receipts) {
    VkBufferCopy spans[KARST_GPU_BATCH_CHUNKS];
    uint32_t count = 0;
    for (size_t i = 0; i < batch->manifest->chunk_count; i++) {
        uint32_t at = batch->manifest->chunks[i].at, units = batch->manifest->chunks[i].units;
        if (units)
            spans[count++] = receipts ? span(at + RECEIPT_AT(units), at + FACES_AT(units))
                                      : span(at + FACES_AT(units), at + REGION_SLOTS(units));
    }
    vkCmdCopyBuffer(batch->commands, batch->buffer->on_device, batch->buffer->staging, count,
                    spans);
}

static void dispatch(const recording *batch, karst_stage stage) {
    uint32_t chunks = batch->manifest->region_count;
    if (stage == KARST_STAGE_CLASSIFY) {
        vkCmdDispatch(batch->commands, (PYRAMID_LEAVES + TASK_THREADS - 1) / TASK_THREADS, chunks,
                      1);
    } else if (stage == KARST_STAGE_PYRAMID) {
        vkCmdDispatch(batch->commands, chunks, 1, 1);
    } else {
        size_t slot = DISPATCH_AT(stage == KARST_STAGE_FACES ? FACES : VERTICES);
        vkCmdDispatchIndirect(batch->commands, batch->buffer->on_device, slot * sizeof(karst_slot));
    }
}

bool karst_record_batch(VkCommandBuffer commands, const karst_manifest *manifest,
                        const karst_gpu_buffer *buffer, const karst_pipelines *pipelines,
                        bool omit_barriers, karst_error *err) {
    VkCommandBufferBeginInfo begin = {
        .sType = VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO,
        .flags = VK_COMMAND_BUFFER_USAGE_ONE_TIME_SUBMIT_BIT,
    };
    if (!KARST_VULKAN(vkBeginCommandBuffer(commands, &begin), err))
        return false;
    recording batch = {commands, manifest, buffer, omit_barriers};
    if (buffer->staging) {
        copy_in(&batch);
        barrier(&batch, copy_writes, dispatching);
    }
    vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipelines->layout, 0, 1,
                            &buffer->views, 0, NULL);
    for (karst_stage stage = 0; stage < KARST_STAGES; stage++) {
        VkPipeline pipeline = pipelines->stages[manifest->options.method][stage];
        if (stage > 0)
            barrier(&batch, shader_writes, dispatching);
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
        dispatch(&batch, stage);
    }
    if (buffer->staging) {
        barrier(&batch, shader_writes, copying);
        copy_out(&batch, false);
        barrier(&batch, copy_writes, copying); /* a receipt must not arrive before its mesh */
        copy_out(&batch, true);
    }
    barrier(&batch, buffer->staging ? copy_writes : shader_writes, host_reads);
    return KARST_VULKAN(vkEndCommandBuffer(commands), err);
}
