/* What the nodes that rework one child have in common. */
#pragma once

#include "engine/ops/node.h"

/* Prepares the node's `child` field, which must be pointwise. */
static inline bool karst_prepare_pointwise_child(const karst_node *node, karst_node *child,
                                                 const karst_frame *frame,
                                                 karst_preparation *preparation, karst_error *err) {
    if (!karst_node_prepare(child, frame, preparation, err))
        return karst_fail_within(err, "/child");
    if (child->estimate.needs > KARST_NODE_SHAPE)
        return karst_fail_at(err, "/child",
                             "%s takes only shapes and groups of them; put rules and brushes "
                             "after it, in a concat",
                             node->type->name);
    return true;
}
