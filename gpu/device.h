/* A Vulkan instance, its devices from best to worst, and one of them opened for compute. */
#pragma once

#include "gpu/gpu.h"

#include <vulkan/vulkan.h>

enum {
    KARST_MAX_DEVICES = 16,
};

/* Fills `err` and gives false unless the call succeeds. */
#define KARST_VULKAN(call, err) karst_vulkan_check(call, #call, err)
bool karst_vulkan_check(VkResult result, const char *call, karst_error *err);

typedef struct karst_instance {
    VkInstance handle;
    VkDebugUtilsMessengerEXT messenger;
} karst_instance;

/* `options` outlives the instance. Closing takes one that is zero or half open. */
bool karst_instance_open(karst_instance *instance, const karst_gpu_options *options,
                         karst_error *err);
void karst_instance_close(karst_instance *instance);

/* The devices that speak Vulkan 1.1 and whose name contains `name`, which may be NULL. */
size_t karst_instance_devices(const karst_instance *instance, const char *name,
                              VkPhysicalDevice devices[KARST_MAX_DEVICES]);

typedef struct karst_device {
    VkPhysicalDeviceProperties properties;
    VkPhysicalDeviceMemoryProperties memory;
    VkDevice handle;
    VkQueue queue;
    VkCommandPool commands;
} karst_device;

/* Asks for no feature and no extension. */
bool karst_device_open(karst_device *device, VkPhysicalDevice physical, karst_error *err);
void karst_device_close(karst_device *device);
