/* The commands of one batch: copies in, the stages of its method, copies out, and the barriers. */
#pragma once

#include "gpu/upload.h"

/* Records them from the start of `commands`. The manifest has at least one region. */
bool karst_record_batch(VkCommandBuffer commands, const karst_manifest *manifest,
                        const karst_gpu_buffer *buffer, const karst_pipelines *pipelines,
                        bool omit_barriers, karst_error *err);
