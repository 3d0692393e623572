/* Replays a whole log for one box of chunks, plainly and on one thread: a witness that shares the
 * engine with the daemon, and none of its index, caches or snapshots. Needs no library. */
#pragma once

#include "engine/base/bytes.h"
#include "engine/base/map.h"
#include "engine/replay/replay.h"

/* Fill in the first four members and leave the rest zero. */
typedef struct karst_replayer {
    const karst_definition *definition; /* prepared; one reference, which grows with the log */
    karst_op_context context;           /* only its way to find assets is used */
    karst_engine *engine;
    karst_box box; /* of chunk indices */

    struct karst_replayed_entry *entries;
    size_t count, capacity, next;
    karst_buffer encodings;
    karst_map chunks;
} karst_replayer;

void karst_replayer_free(karst_replayer *replayer);

/* Adds the next revision, in the binary encoding. All come before the first step. */
bool karst_replayer_add(karst_replayer *replayer, const uint8_t *op, size_t size, karst_error *err);

/* Applies the next operation that survives every revert and bears on the box, and gives its
 * revision; 0 once there is none. */
uint64_t karst_replayer_step(karst_replayer *replayer);

/* Lends a chunk of the box, as it stands after the steps so far. */
const karst_chunk *karst_replayer_chunk(karst_replayer *replayer, karst_ivec3 index);
