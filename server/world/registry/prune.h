/* Keeping the disk within bounds: see docs/operating/storage.md, and server/world/core/world.h for
 * the rules. */
#pragma once

#include "server/store/scans/scan.h"
#include "server/world/core/world.h"

typedef void karst_prune_done(void *user, const karst_pruned *pruned, const karst_error *err);

/* Does now what the daemon does from time to time, and gives the space back to the file system.
 * `keep_bytes` may lower max_snapshot_bytes for this once. */
void karst_worlds_prune(karst_worlds *worlds, uint64_t keep_bytes, karst_prune_done *done,
                        void *user);
