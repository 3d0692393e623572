/* Preloaded into the daemon, this reports the Vulkan device lost from one of two calls, once a file
 * with that call's name appears in the working folder. */
#include <dlfcn.h>
#include <unistd.h>
#include <vulkan/vulkan.h>

VkResult vkQueueSubmit(VkQueue queue, uint32_t submitCount, const VkSubmitInfo *pSubmits,
                       VkFence fence) {
    PFN_vkQueueSubmit real = (PFN_vkQueueSubmit)dlsym(RTLD_NEXT, __func__);
    return access(__func__, F_OK) == 0 ? VK_ERROR_DEVICE_LOST
                                       : real(queue, submitCount, pSubmits, fence);
}

VkResult vkWaitForFences(VkDevice device, uint32_t fenceCount, const VkFence *pFences,
                         VkBool32 waitAll, uint64_t timeout) {
    PFN_vkWaitForFences real = (PFN_vkWaitForFences)dlsym(RTLD_NEXT, __func__);
    return access(__func__, F_OK) == 0 ? VK_ERROR_DEVICE_LOST
                                       : real(device, fenceCount, pFences, waitAll, timeout);
}
