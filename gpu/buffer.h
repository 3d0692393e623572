/* A batch's buffer: its memory on the device, the host's way to it, and the shaders' views. */
#pragma once

#include "gpu/pipelines.h"
#include "gpu/shaders/memory.h"

typedef struct karst_slot {
    uint32_t words[SLOT_WORDS];
} karst_slot;

typedef struct karst_gpu_buffer {
    VkBuffer on_device;
    VkBuffer staging;  /* null where the host maps the device's memory; else of the same layout */
    karst_slot *slots; /* whichever of the two is mapped; coherent */
    VkDescriptorSet views;

    VkDeviceMemory device_memory, staging_memory;
    VkBufferView texel_views[KARST_TEXEL_VIEWS];
    VkDescriptorPool pool;
} karst_gpu_buffer;

/* Whether the device's texel views can span a buffer. */
bool karst_gpu_buffer_fits_texels(const karst_device *device);

/* Closing takes a buffer that is zero or half open. */
bool karst_gpu_buffer_open(karst_gpu_buffer *buffer, const karst_device *device,
                           const karst_pipelines *pipelines, bool force_staging, karst_error *err);
void karst_gpu_buffer_close(karst_gpu_buffer *buffer, VkDevice device);
