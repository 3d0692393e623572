/* An operation that the horizon was sent. The first thread that needs it prepares it, so the
 * replica's own never does. Shared. Any thread. */
#pragma once

#include "engine/replay/definition.h"
#include "protocol/sync/message.h"

typedef struct karst_far_op karst_far_op;

const karst_far_op *karst_far_op_new(karst_sync_bytes bytes);
const karst_far_op *karst_far_op_retain(const karst_far_op *op);
void karst_far_op_release(const karst_far_op *op);

/* Lent. NULL if the engine stops, or if it is no pointwise operation that this build can run. */
const karst_op *karst_far_op_prepare(const karst_far_op *op, const karst_definition *definition,
                                     karst_engine *engine);
