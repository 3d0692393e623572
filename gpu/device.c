/* Finds and opens Vulkan devices. */
#include "gpu/device.h"

#include <string.h>

static const char *result_text(VkResult result) {
    switch (result) {
    case VK_ERROR_DEVICE_LOST:
        return "the device was lost";
    case VK_ERROR_OUT_OF_HOST_MEMORY:
    case VK_ERROR_OUT_OF_DEVICE_MEMORY:
        return "out of memory";
    case VK_ERROR_LAYER_NOT_PRESENT:
        return "the validation layer is not installed";
    case VK_ERROR_INCOMPATIBLE_DRIVER:
        return "no Vulkan driver is installed; mesa-vulkan-drivers has one for any machine";
    default:
        return "the driver refused";
    }
}

bool karst_vulkan_check(VkResult result, const char *call, karst_error *err) {
    if (result == VK_SUCCESS)
        return true;
    return karst_fail(err, result == VK_ERROR_INCOMPATIBLE_DRIVER ? KARST_NOT_FOUND : KARST_FAILED,
                      "%s (%.*s gave %d)", result_text(result), (int)strcspn(call, "("), call,
                      result);
}

static VKAPI_ATTR VkBool32 VKAPI_CALL on_message(VkDebugUtilsMessageSeverityFlagBitsEXT severity,
                                                 VkDebugUtilsMessageTypeFlagsEXT types,
                                                 const VkDebugUtilsMessengerCallbackDataEXT *data,
                                                 void *context) {
    (void)severity;
    (void)types;
    const karst_gpu_options *options = context;
    options->on_validation(options->context, data->pMessage);
    return VK_FALSE;
}

static bool open_validated(karst_instance *instance, VkInstanceCreateInfo info,
                           const karst_gpu_options *options, karst_error *err) {
    static const char *const layers[] = {"VK_LAYER_KHRONOS_validation"};
    static const char *const extensions[] = {VK_EXT_DEBUG_UTILS_EXTENSION_NAME,
                                             VK_EXT_VALIDATION_FEATURES_EXTENSION_NAME};
    static const VkValidationFeatureEnableEXT checks[] = {
        VK_VALIDATION_FEATURE_ENABLE_SYNCHRONIZATION_VALIDATION_EXT};
    VkDebugUtilsMessengerCreateInfoEXT messenger = {
        .sType = VK_STRUCTURE_TYPE_DEBUG_UTILS_MESSENGER_CREATE_INFO_EXT,
        .messageSeverity = VK_DEBUG_UTILS_MESSAGE_SEVERITY_WARNING_BIT_EXT |
                           VK_DEBUG_UTILS_MESSAGE_SEVERITY_ERROR_BIT_EXT,
        .messageType = VK_DEBUG_UTILS_MESSAGE_TYPE_VALIDATION_BIT_EXT |
                       VK_DEBUG_UTILS_MESSAGE_TYPE_PERFORMANCE_BIT_EXT,
        .pfnUserCallback = on_message,
        .pUserData = (void *)options,
    };
    VkValidationFeaturesEXT features = {
        .sType = VK_STRUCTURE_TYPE_VALIDATION_FEATURES_EXT,
        .pNext = &messenger,
        .enabledValidationFeatureCount = KARST_COUNT(checks),
        .pEnabledValidationFeatures = checks,
    };
    info.pNext = &features;
    info.enabledLayerCount = KARST_COUNT(layers);
    info.ppEnabledLayerNames = layers;
    info.enabledExtensionCount = KARST_COUNT(extensions);
    info.ppEnabledExtensionNames = extensions;
    if (!KARST_VULKAN(vkCreateInstance(&info, NULL, &instance->handle), err))
        return false;
    PFN_vkCreateDebugUtilsMessengerEXT create_messenger =
        (PFN_vkCreateDebugUtilsMessengerEXT)vkGetInstanceProcAddr(instance->handle,
                                                                  "vkCreateDebugUtilsMessengerEXT");
    return KARST_VULKAN(create_messenger(instance->handle, &messenger, NULL, &instance->messenger),
                        err);
}

bool karst_instance_open(karst_instance *instance, const karst_gpu_options *options,
                         karst_error *err) {
    VkApplicationInfo application = {
        .sType = VK_STRUCTURE_TYPE_APPLICATION_INFO,
        .pApplicationName = "Karst",
        .apiVersion = VK_API_VERSION_1_1,
    };
    VkInstanceCreateInfo info = {
        .sType = VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO,
        .pApplicationInfo = &application,
    };
    if (options->on_validation)
        return open_validated(instance, info, options, err);
    return KARST_VULKAN(vkCreateInstance(&info, NULL, &instance->handle), err);
}

void karst_instance_close(karst_instance *instance) {
    if (instance->messenger) {
        PFN_vkDestroyDebugUtilsMessengerEXT destroy_messenger =
            (PFN_vkDestroyDebugUtilsMessengerEXT)vkGetInstanceProcAddr(
                instance->handle, "vkDestroyDebugUtilsMessengerEXT");
        destroy_messenger(instance->handle, instance->messenger, NULL);
    }
    if (instance->handle)
        vkDestroyInstance(instance->handle, NULL);
    *instance = (karst_instance){0};
}

size_t karst_instance_devices(const karst_instance *instance, const char *name,
                              VkPhysicalDevice devices[KARST_MAX_DEVICES]) {
    static const VkPhysicalDeviceType best_first[] = {
        VK_PHYSICAL_DEVICE_TYPE_DISCRETE_GPU, VK_PHYSICAL_DEVICE_TYPE_INTEGRATED_GPU,
        VK_PHYSICAL_DEVICE_TYPE_VIRTUAL_GPU,  VK_PHYSICAL_DEVICE_TYPE_OTHER,
        VK_PHYSICAL_DEVICE_TYPE_CPU,
    };
    VkPhysicalDevice all[KARST_MAX_DEVICES];
    uint32_t total = KARST_MAX_DEVICES;
    if (vkEnumeratePhysicalDevices(instance->handle, &total, all) < 0)
        return 0;
    size_t count = 0;
    for (size_t rank = 0; rank < KARST_COUNT(best_first); rank++) {
        for (uint32_t i = 0; i < total; i++) {
            VkPhysicalDeviceProperties properties;
            vkGetPhysicalDeviceProperties(all[i], &properties);
            if (properties.deviceType == best_first[rank] &&
                properties.apiVersion >= VK_API_VERSION_1_1 &&
                (!name || strstr(properties.deviceName, name)))
                devices[count++] = all[i];
        }
    }
    return count;
}

/* Prefers a family without graphics, where meshing does not queue behind a desktop's frames. */
static bool find_compute_family(VkPhysicalDevice physical, uint32_t *family) {
    enum {
        MAX_FAMILIES = 32
    };
    VkQueueFamilyProperties families[MAX_FAMILIES];
    uint32_t count = MAX_FAMILIES;
    vkGetPhysicalDeviceQueueFamilyProperties(physical, &count, families);
    bool found = false;
    for (uint32_t i = 0; i < count; i++) {
        VkQueueFlags flags = families[i].queueFlags;
        if (flags & VK_QUEUE_COMPUTE_BIT && (!found || !(flags & VK_QUEUE_GRAPHICS_BIT))) {
            *family = i;
            found = true;
        }
    }
    return found;
}

bool karst_device_open(karst_device *device, VkPhysicalDevice physical, karst_error *err) {
    vkGetPhysicalDeviceProperties(physical, &device->properties);
    vkGetPhysicalDeviceMemoryProperties(physical, &device->memory);
    VkDeviceQueueCreateInfo queue = {
        .sType = VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO,
        .queueCount = 1,
        .pQueuePriorities = &(float){1},
    };
    if (!find_compute_family(physical, &queue.queueFamilyIndex))
        return karst_fail(err, KARST_FAILED, "it has no compute queue");
    VkDeviceCreateInfo info = {
        .sType = VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO,
        .queueCreateInfoCount = 1,
        .pQueueCreateInfos = &queue,
    };
    if (!KARST_VULKAN(vkCreateDevice(physical, &info, NULL, &device->handle), err))
        return false;
    vkGetDeviceQueue(device->handle, queue.queueFamilyIndex, 0, &device->queue);
    VkCommandPoolCreateInfo pool = {
        .sType = VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO,
        .flags = VK_COMMAND_POOL_CREATE_RESET_COMMAND_BUFFER_BIT,
        .queueFamilyIndex = queue.queueFamilyIndex,
    };
    return KARST_VULKAN(vkCreateCommandPool(device->handle, &pool, NULL, &device->commands), err);
}

void karst_device_close(karst_device *device) {
    if (device->handle) {
        vkDestroyCommandPool(device->handle, device->commands, NULL);
        vkDestroyDevice(device->handle, NULL);
    }
    *device = (karst_device){0};
}
