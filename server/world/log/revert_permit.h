/* Holds a revert to its sender's permit. Off the loop, and private to server/world. */
#pragma once

#include "engine/ops/permit.h"
#include "server/world/core/reading.h"

/* `targets` are the entries that the revert names, and that those name in turn. Those past `head`
 * are of its own batch, and have been checked already. Fails with KARST_FORBIDDEN, or as reading
 * does. With `materials` in the permit it prepares operations, which only a worker may do. */
bool karst_revert_check_permit(const karst_permit *permit, const karst_entry *revert,
                               const karst_entries *targets, uint64_t head, karst_reading *reading,
                               karst_engine *engine, karst_error *err);
