/* The material of new solid, for the nodes that write a density view back. */
#pragma once

#include "engine/ops/node.h"

/* The node's own or inherited `material`; else KARST_NO_MATERIAL, for that of the solid beside. */
static inline int32_t karst_new_solid_material(const karst_frame *frame) {
    return frame->has_material ? frame->paint.material : KARST_NO_MATERIAL;
}
