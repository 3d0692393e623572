/* The edits that a coarse chunk is made from. Private to server/world. Off the loop. */
#pragma once

#include "engine/lod/restores.h"
#include "server/world/chunks/queue.h"

/* `queue` leads from the generator to `target`. */
bool karst_coarse_edits_find(karst_reading *reading, karst_chunk_key key, const karst_queue *queue,
                             karst_log_point target, karst_engine *engine,
                             karst_coarse_edits *edits, karst_error *err);
