/* Preloaded into the daemon, this makes the Vulkan driver misbehave. A fault begins once a file
 * with its name appears in the working folder:
 *
 *   lose-CALL      the call reports the device lost
 *   hang-CALL      the call never returns, and creates the file "hanging"
 *   drop-batch     a batch's fence is signalled, and none of its commands run
 *   drop-meshing   they run, except for those that make vertices and faces
 *   drop-late      they run, but rows are counted in only the first 32 chunks
 *
 * After a hang the driver's exit handler hangs too. */
#include <dlfcn.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>
#include <vulkan/vulkan.h>

#define REAL(call) ((PFN_##call)dlsym(RTLD_NEXT, #call))

static bool has_fault(const char *kind, const char *name) {
    char path[64];
    snprintf(path, sizeof path, "%s-%s", kind, name);
    return access(path, F_OK) == 0;
}

static void hang(void) {
    for (;;)
        pause();
}

static bool is_lost_in(const char *call) {
    if (has_fault("hang", call)) {
        atexit(hang);
        close(creat("hanging", 0600));
        hang();
    }
    return has_fault("lose", call);
}

VkResult vkCreateInstance(const VkInstanceCreateInfo *pCreateInfo,
                          const VkAllocationCallbacks *pAllocator, VkInstance *pInstance) {
    return is_lost_in(__func__) ? VK_ERROR_INITIALIZATION_FAILED
                                : REAL(vkCreateInstance)(pCreateInfo, pAllocator, pInstance);
}

VkResult vkCreateComputePipelines(VkDevice device, VkPipelineCache pipelineCache,
                                  uint32_t createInfoCount,
                                  const VkComputePipelineCreateInfo *pCreateInfos,
                                  const VkAllocationCallbacks *pAllocator, VkPipeline *pPipelines) {
    return is_lost_in(__func__)
               ? VK_ERROR_DEVICE_LOST
               : REAL(vkCreateComputePipelines)(device, pipelineCache, createInfoCount,
                                                pCreateInfos, pAllocator, pPipelines);
}

VkResult vkQueueSubmit(VkQueue queue, uint32_t submitCount, const VkSubmitInfo *pSubmits,
                       VkFence fence) {
    if (is_lost_in(__func__))
        return VK_ERROR_DEVICE_LOST;
    return REAL(vkQueueSubmit)(queue, has_fault("drop", "batch") ? 0 : submitCount, pSubmits,
                               fence);
}

VkResult vkWaitForFences(VkDevice device, uint32_t fenceCount, const VkFence *pFences,
                         VkBool32 waitAll, uint64_t timeout) {
    return is_lost_in(__func__)
               ? VK_ERROR_DEVICE_LOST
               : REAL(vkWaitForFences)(device, fenceCount, pFences, waitAll, timeout);
}

VkResult vkDeviceWaitIdle(VkDevice device) {
    return is_lost_in(__func__) ? VK_ERROR_DEVICE_LOST : REAL(vkDeviceWaitIdle)(device);
}

void vkCmdDispatch(VkCommandBuffer commandBuffer, uint32_t groupCountX, uint32_t groupCountY,
                   uint32_t groupCountZ) {
    uint32_t chunks = has_fault("drop", "late") && groupCountY > 32 ? 32 : groupCountY;
    REAL(vkCmdDispatch)(commandBuffer, groupCountX, chunks, groupCountZ);
}

void vkCmdDispatchIndirect(VkCommandBuffer commandBuffer, VkBuffer buffer, VkDeviceSize offset) {
    if (!has_fault("drop", "meshing"))
        REAL(vkCmdDispatchIndirect)(commandBuffer, buffer, offset);
}
