/* How queries read a world: through callbacks, so that the daemon and the replicas share them.
 *
 * No query waits. One that meets a chunk that is not at hand says so, and goes on from there when
 * it is called again. So the daemon notes each key that it could not supply, fetches those and
 * calls again, while a replica reports that the query left the area that it holds. */
#pragma once

#include "engine/volume/rows.h"

enum {
    KARST_OPEN_CHUNKS = 8,
};

/* Fill in the first three and leave the rest zero. One thread at a time. It may be kept from frame
 * to frame while the world changes, which saves opening the same chunks again. */
typedef struct karst_terrain {
    /* Lends a chunk until the query returns, or gives NULL if it is not at hand. */
    const karst_chunk *(*find_chunk)(void *user, karst_chunk_key key);

    /* Optional. True only if every sample in the box is sure to be air. */
    bool (*is_air)(void *user, karst_box box);
    void *user;

    struct karst_open_chunk {
        const karst_chunk *chunk; /* retained */
        karst_chunk_rows *rows;
    } open[KARST_OPEN_CHUNKS]; /* the latest used comes first */
} karst_terrain;

/* Releases the open chunks, and leaves the terrain usable. */
void karst_terrain_close(karst_terrain *terrain);

/* The rows of a chunk, valid until the next call. */
const karst_chunk_rows *karst_terrain_open(karst_terrain *terrain, const karst_chunk *chunk);

static inline bool karst_terrain_is_air(const karst_terrain *terrain, karst_box box) {
    return terrain->is_air && terrain->is_air(terrain->user, box);
}
