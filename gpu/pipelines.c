/* Builds the compute pipelines from the embedded shaders. */
#include "gpu/pipelines.h"

#include "engine/base/embedded.h"

#include <assert.h>
#include <string.h>

extern const karst_embedded_file karst_shader_files[];

static const char *const shader_names[KARST_MESH_METHODS][KARST_STAGES] = {
    [KARST_MESH_DC] = {"classify", "pyramid", "dual_vertices", "dual_faces"},
    [KARST_MESH_NETS] = {"classify", "pyramid", "dual_vertices", "dual_faces"},
    [KARST_MESH_MC] = {"classify", "pyramid", "cube_vertices", "cube_faces"},
};

/* The specialization constants of shaders/batch.glsl. */
typedef struct constants {
    VkBool32 cubes, sharp, texel_reads;
} constants;

static bool load_shader(VkDevice device, const char *name, VkShaderModule *module,
                        karst_error *err) {
    const karst_embedded_file *file = karst_shader_files;
    while (strcmp(file->name, name) != 0) {
        file++;
        assert(file->name);
    }
    VkShaderModuleCreateInfo info = {
        .sType = VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO,
        .codeSize = file->size,
        .pCode = (const uint32_t *)file->bytes,
    };
    return KARST_VULKAN(vkCreateShaderModule(device, &info, NULL, module), err);
}

static bool build(VkDevice device, VkPipelineLayout layout, const char *name, constants values,
                  VkPipeline *pipeline, karst_error *err) {
    static const VkSpecializationMapEntry entries[] = {
        {0, offsetof(constants, cubes), sizeof(VkBool32)},
        {1, offsetof(constants, sharp), sizeof(VkBool32)},
        {2, offsetof(constants, texel_reads), sizeof(VkBool32)},
    };
    VkSpecializationInfo specialization = {KARST_COUNT(entries), entries, sizeof values, &values};
    VkComputePipelineCreateInfo info = {
        .sType = VK_STRUCTURE_TYPE_COMPUTE_PIPELINE_CREATE_INFO,
        .stage = {.sType = VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO,
                  .stage = VK_SHADER_STAGE_COMPUTE_BIT,
                  .pName = "main",
                  .pSpecializationInfo = &specialization},
        .layout = layout,
    };
    if (!load_shader(device, name, &info.stage.module, err))
        return false;
    bool built = KARST_VULKAN(
        vkCreateComputePipelines(device, VK_NULL_HANDLE, 1, &info, NULL, pipeline), err);
    vkDestroyShaderModule(device, info.stage.module, NULL);
    return built;
}

static bool open_layouts(karst_pipelines *pipelines, VkDevice device, karst_error *err) {
    VkDescriptorSetLayoutBinding bindings[KARST_VIEWS];
    for (uint32_t binding = 0; binding < KARST_VIEWS; binding++)
        bindings[binding] = (VkDescriptorSetLayoutBinding){binding, karst_view_type(binding), 1,
                                                           VK_SHADER_STAGE_COMPUTE_BIT};
    VkDescriptorSetLayoutCreateInfo views = {
        .sType = VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_CREATE_INFO,
        .bindingCount = KARST_VIEWS,
        .pBindings = bindings,
    };
    VkPipelineLayoutCreateInfo layout = {
        .sType = VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO,
        .setLayoutCount = 1,
        .pSetLayouts = &pipelines->views,
    };
    return KARST_VULKAN(vkCreateDescriptorSetLayout(device, &views, NULL, &pipelines->views),
                        err) &&
           KARST_VULKAN(vkCreatePipelineLayout(device, &layout, NULL, &pipelines->layout), err);
}

bool karst_pipelines_open(karst_pipelines *pipelines, VkDevice device, bool texel_reads,
                          karst_error *err) {
    if (!open_layouts(pipelines, device, err))
        return false;
    for (karst_mesh_method method = 0; method < KARST_MESH_METHODS; method++) {
        constants values = {method == KARST_MESH_MC, method == KARST_MESH_DC, texel_reads};
        for (karst_stage stage = 0; stage < KARST_STAGES; stage++) {
            const char *name = shader_names[method][stage];
            if (!build(device, pipelines->layout, name, values, &pipelines->stages[method][stage],
                       err))
                return false;
        }
    }
    return true;
}

void karst_pipelines_close(karst_pipelines *pipelines, VkDevice device) {
    for (karst_mesh_method method = 0; method < KARST_MESH_METHODS; method++) {
        for (karst_stage stage = 0; stage < KARST_STAGES; stage++)
            vkDestroyPipeline(device, pipelines->stages[method][stage], NULL);
    }
    vkDestroyPipelineLayout(device, pipelines->layout, NULL);
    vkDestroyDescriptorSetLayout(device, pipelines->views, NULL);
    *pipelines = (karst_pipelines){0};
}
