/* The compute pipelines: which shader does each stage of each method. */
#pragma once

#include "gpu/device.h"

/* In the order in which they run. */
typedef enum karst_stage {
    KARST_STAGE_CLASSIFY,
    KARST_STAGE_PYRAMID,
    KARST_STAGE_VERTICES,
    KARST_STAGE_FACES,
    KARST_STAGES,
} karst_stage;

/* The views of a batch's buffer, as shaders/batch.glsl binds them. */
enum {
    KARST_STORAGE_VIEWS = 2,
    KARST_TEXEL_VIEWS = 2,
    KARST_VIEWS = KARST_STORAGE_VIEWS + KARST_TEXEL_VIEWS,
};

static inline VkDescriptorType karst_view_type(uint32_t binding) {
    return binding < KARST_STORAGE_VIEWS ? VK_DESCRIPTOR_TYPE_STORAGE_BUFFER
                                         : VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER;
}

typedef struct karst_pipelines {
    VkDescriptorSetLayout views;
    VkPipelineLayout layout;
    VkPipeline stages[KARST_MESH_METHODS][KARST_STAGES];
} karst_pipelines;

/* With `texel_reads` the shaders read through texel views, which must then span the buffer. Closing
 * takes pipelines that are zero or half open. */
bool karst_pipelines_open(karst_pipelines *pipelines, VkDevice device, bool texel_reads,
                          karst_error *err);
void karst_pipelines_close(karst_pipelines *pipelines, VkDevice device);
