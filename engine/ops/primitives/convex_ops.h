/* The primitives that are one convex solid. */
#pragma once

#include "engine/ops/node.h"
#include "engine/shape/convex.h"

/* Nanoseconds a sample, at worst, to fill one. */
#define KARST_CONVEX_COST 4.0

/* The solid of a prepared node that is such a primitive; otherwise NULL. */
const karst_convex *karst_node_convex(const karst_node *node);
