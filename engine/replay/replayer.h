/* Replays a log in memory for one box of chunks, from the generator up to any revision. It has no
 * index, cache or snapshot, so it also serves as a witness for the daemon. One thread at a time. */
#pragma once

#include "engine/replay/memory_log.h"
#include "engine/volume/chunk.h"

typedef struct karst_replayer karst_replayer;

/* `box` is of level-0 chunk indices, and not empty. The log and the engine are borrowed. The log
 * may grow between calls: the replay ends at `rev`, and heeds no revert after that. */
karst_replayer *karst_replayer_new(const karst_memory_log *log, uint64_t rev, karst_box box,
                                   karst_engine *engine);
void karst_replayer_free(karst_replayer *replayer); /* takes NULL */

/* Applies the next operation that is not undone and that the box depends on, and returns its
 * revision; 0 once there is none. */
uint64_t karst_replayer_step(karst_replayer *replayer);

/* Lends a chunk of the box until the next step, as it stands after the steps so far. */
const karst_chunk *karst_replayer_chunk(karst_replayer *replayer, karst_ivec3 index);
