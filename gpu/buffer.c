/* Chooses memory for a batch's buffer, and binds its views. */
#include "gpu/buffer.h"

enum {
    BUFFER_BYTES = BATCH_SLOTS * sizeof(karst_slot),
    ON_DEVICE = VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT,
    MAPPABLE = VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT,
    READABLE = MAPPABLE | VK_MEMORY_PROPERTY_HOST_CACHED_BIT, /* reading uncached memory crawls */
    COPIED = VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT,
    COMPUTED = VK_BUFFER_USAGE_STORAGE_BUFFER_BIT | VK_BUFFER_USAGE_UNIFORM_TEXEL_BUFFER_BIT |
               VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT,
};

bool karst_gpu_buffer_fits_texels(const karst_device *device) {
    return device->properties.limits.maxTexelBufferElements >= BATCH_SLOTS * SLOT_WORDS;
}

static bool create(VkDevice device, VkBufferUsageFlags usage, VkBuffer *buffer, karst_error *err) {
    VkBufferCreateInfo info = {
        .sType = VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO,
        .size = BUFFER_BYTES,
        .usage = usage,
    };
    return KARST_VULKAN(vkCreateBuffer(device, &info, NULL, buffer), err);
}

/* Tries each type of memory that has these properties. */
static bool allocate(const karst_device *device, VkBuffer buffer, VkMemoryPropertyFlags properties,
                     VkDeviceMemory *memory) {
    VkMemoryRequirements needs;
    vkGetBufferMemoryRequirements(device->handle, buffer, &needs);
    for (uint32_t type = 0; type < device->memory.memoryTypeCount; type++) {
        VkMemoryAllocateInfo info = {
            .sType = VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO,
            .allocationSize = needs.size,
            .memoryTypeIndex = type,
        };
        if (needs.memoryTypeBits >> type & 1 &&
            (device->memory.memoryTypes[type].propertyFlags & properties) == properties &&
            vkAllocateMemory(device->handle, &info, NULL, memory) == VK_SUCCESS)
            return true;
    }
    *memory = VK_NULL_HANDLE;
    return false;
}

static bool open_staged(karst_gpu_buffer *buffer, const karst_device *device, karst_error *err) {
    if (!create(device->handle, COPIED, &buffer->staging, err))
        return false;
    if (!allocate(device, buffer->on_device, ON_DEVICE, &buffer->device_memory) ||
        !(allocate(device, buffer->staging, READABLE, &buffer->staging_memory) ||
          allocate(device, buffer->staging, MAPPABLE, &buffer->staging_memory)))
        return karst_fail(err, KARST_FAILED, "it cannot spare %d MiB", BUFFER_BYTES >> 20);
    return KARST_VULKAN(
        vkBindBufferMemory(device->handle, buffer->staging, buffer->staging_memory, 0), err);
}

static bool open_memory(karst_gpu_buffer *buffer, const karst_device *device, bool force_staging,
                        karst_error *err) {
    VkDevice handle = device->handle;
    if (!create(handle, COPIED | COMPUTED, &buffer->on_device, err))
        return false;
    bool direct = !force_staging &&
                  allocate(device, buffer->on_device, ON_DEVICE | READABLE, &buffer->device_memory);
    if (!direct && !open_staged(buffer, device, err))
        return false;
    VkDeviceMemory mapped = direct ? buffer->device_memory : buffer->staging_memory;
    return KARST_VULKAN(vkBindBufferMemory(handle, buffer->on_device, buffer->device_memory, 0),
                        err) &&
           KARST_VULKAN(vkMapMemory(handle, mapped, 0, VK_WHOLE_SIZE, 0, (void **)&buffer->slots),
                        err);
}

/* Where they cannot span the buffer the shaders leave them unread, but they must still be bound. */
static bool open_texel_views(karst_gpu_buffer *buffer, const karst_device *device,
                             karst_error *err) {
    static const VkFormat formats[KARST_TEXEL_VIEWS] = {VK_FORMAT_R32_SINT,
                                                        VK_FORMAT_R32G32B32A32_SINT};
    for (int view = 0; view < KARST_TEXEL_VIEWS; view++) {
        VkBufferViewCreateInfo info = {
            .sType = VK_STRUCTURE_TYPE_BUFFER_VIEW_CREATE_INFO,
            .buffer = buffer->on_device,
            .format = formats[view],
            .range = karst_gpu_buffer_fits_texels(device) ? BUFFER_BYTES : sizeof(karst_slot),
        };
        if (!KARST_VULKAN(
                vkCreateBufferView(device->handle, &info, NULL, &buffer->texel_views[view]), err))
            return false;
    }
    return true;
}

static bool bind_views(karst_gpu_buffer *buffer, VkDevice device, const karst_pipelines *pipelines,
                       karst_error *err) {
    static const VkDescriptorPoolSize sizes[] = {
        {VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, KARST_STORAGE_VIEWS},
        {VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER, KARST_TEXEL_VIEWS},
    };
    VkDescriptorPoolCreateInfo pool = {
        .sType = VK_STRUCTURE_TYPE_DESCRIPTOR_POOL_CREATE_INFO,
        .maxSets = 1,
        .poolSizeCount = KARST_COUNT(sizes),
        .pPoolSizes = sizes,
    };
    if (!KARST_VULKAN(vkCreateDescriptorPool(device, &pool, NULL, &buffer->pool), err))
        return false;
    VkDescriptorSetAllocateInfo set = {
        .sType = VK_STRUCTURE_TYPE_DESCRIPTOR_SET_ALLOCATE_INFO,
        .descriptorPool = buffer->pool,
        .descriptorSetCount = 1,
        .pSetLayouts = &pipelines->views,
    };
    if (!KARST_VULKAN(vkAllocateDescriptorSets(device, &set, &buffer->views), err))
        return false;
    for (uint32_t binding = 0; binding < KARST_VIEWS; binding++) {
        VkWriteDescriptorSet write = {
            .sType = VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
            .dstSet = buffer->views,
            .dstBinding = binding,
            .descriptorCount = 1,
            .descriptorType = karst_view_type(binding),
            .pBufferInfo = &(VkDescriptorBufferInfo){buffer->on_device, 0, BUFFER_BYTES},
        };
        if (binding >= KARST_STORAGE_VIEWS)
            write.pTexelBufferView = &buffer->texel_views[binding - KARST_STORAGE_VIEWS];
        vkUpdateDescriptorSets(device, 1, &write, 0, NULL);
    }
    return true;
}

bool karst_gpu_buffer_open(karst_gpu_buffer *buffer, const karst_device *device,
                           const karst_pipelines *pipelines, bool force_staging, karst_error *err) {
    return open_memory(buffer, device, force_staging, err) &&
           open_texel_views(buffer, device, err) &&
           bind_views(buffer, device->handle, pipelines, err);
}

void karst_gpu_buffer_close(karst_gpu_buffer *buffer, VkDevice device) {
    vkDestroyDescriptorPool(device, buffer->pool, NULL);
    for (int view = 0; view < KARST_TEXEL_VIEWS; view++)
        vkDestroyBufferView(device, buffer->texel_views[view], NULL);
    vkDestroyBuffer(device, buffer->on_device, NULL);
    vkDestroyBuffer(device, buffer->staging, NULL);
    vkFreeMemory(device, buffer->device_memory, NULL);
    vkFreeMemory(device, buffer->staging_memory, NULL);
    *buffer = (karst_gpu_buffer){0};
}
