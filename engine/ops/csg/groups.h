/* The nodes of the CSG tree: concat, union, difference and intersection. */
#pragma once

#include "engine/ops/node.h"

extern const karst_op_type karst_op_concat;

/* The children of such a node. Any other node has none. */
karst_node *const *karst_node_children(const karst_node *node, size_t *count);
