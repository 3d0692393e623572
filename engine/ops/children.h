/* The nodes directly under a node. They are found from its field table, so no type can hide one. */
#pragma once

#include "engine/ops/node.h"

typedef bool karst_node_visitor(void *user, const karst_node *node, karst_error *err);

/* Visits each in the order of the fields. If a visit fails, it stops, and puts the path to that
 * child, such as "/children/2", in front of the error's pointer. The tree need not be prepared. */
bool karst_node_visit_children(const karst_node *node, karst_node_visitor *visit, void *user,
                               karst_error *err);
