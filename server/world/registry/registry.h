/* What the files of the registry share with each other, and with assets and archives. Private to
 * server/world. */
#pragma once

#include "server/store/scans/scan.h"
#include "server/world/core/writer.h"
#include "server/world/registry/worlds.h"

/* registry.c */

/* Serves a world from now on, and takes the reference. Returns the world, or the one that was
 * already being served in its place. */
karst_world *karst_worlds_adopt(karst_worlds *worlds, karst_world *world);

/* Stops serving a world, and tells its watches. */
void karst_worlds_drop(karst_worlds *worlds, karst_world *world);

bool karst_world_name_check(const char *name, karst_name_key *key, karst_error *err);

/* Within a transaction: gives the number of the world that has this name, or 0 after checking that
 * there is room for another. */
bool karst_worlds_claim_name(karst_worlds *worlds, karst_sql *sql, const char *name,
                             uint64_t *existing, karst_error *err);

/* upkeep.c */

void karst_upkeep_start(karst_worlds *worlds);

/* Starts to index every log that has at least this many entries outside the index. */
void karst_upkeep_index(karst_worlds *worlds, uint64_t least);
void karst_upkeep_sweep(karst_worlds *worlds);

/* These bracket a write of many transactions. If it failed, what it leaves is swept away. */
void karst_upkeep_begin_long_write(karst_worlds *worlds);
void karst_upkeep_end_long_write(karst_worlds *worlds, bool leaves_rows);

/* Refuses a long write that would fill the disk part-way, and so stop every other. Off the loop. */
bool karst_upkeep_check_disk(karst_worlds *worlds, size_t bytes, karst_error *err);

/* scan_task.c */

/* Runs a scan to its end, or until the daemon closes, and frees it. */
void karst_store_scan_start(karst_worlds *worlds, karst_store_scan *scan, karst_done *done,
                            void *user);

/* prune.c */

/* Counts the snapshots if enough have been written, and expires keys if it is time. */
void karst_prune_if_due(karst_worlds *worlds);

/* tokens.c */

void karst_tokens_free(karst_map *tokens);
