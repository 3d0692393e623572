/* What the nodes that rework other nodes have in common. */
#pragma once

#include "engine/ops/node.h"

/* Prepares the node in one of a group's fields, such as "/child", which must be pointwise. */
static inline bool karst_prepare_pointwise(const karst_node *group, karst_node *child,
                                           const char *field, const karst_frame *frame,
                                           karst_preparation *preparation, karst_error *err) {
    if (!karst_node_prepare(child, frame, preparation, err))
        return karst_fail_within(err, "%s", field);
    if (child->estimate.needs > KARST_NODE_SHAPE)
        return karst_fail_at(err, field,
                             "%s takes only shapes and groups of them; put rules and brushes "
                             "after it, in a concat",
                             group->type->name);
    return true;
}
