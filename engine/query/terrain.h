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

typedef struct karst_open_chunk {
    const karst_chunk *chunk; /* retained */
    karst_chunk_rows *rows;
    uint64_t serial; /* from 1, and new each time that a chunk is opened */
    bool is_drained; /* the rows have air in place of liquids */
} karst_open_chunk;

/* Fill in those before `open` and leave the rest zero. One thread at a time. It may be kept from
 * frame to frame while the world changes, which saves opening the same chunks again. */
typedef struct karst_terrain {
    /* Lends a chunk until the query returns, or gives NULL if it is not at hand. */
    const karst_chunk *(*find_chunk)(void *user, karst_chunk_key key);

    /* Optional. True only if every sample in the box is sure to be air. */
    bool (*is_air)(void *user, karst_box box);
    void *user;

    /* Optional. A chunk that is at hand will be needed in the next call too, beside one that is
     * not. For a terrain that lets go of its chunks between calls. */
    void (*ask_again)(void *user, karst_chunk_key key);

    /* The world's liquids count as air, unless the query at hand sets `meets_liquids`. */
    karst_material_set liquids;
    bool meets_liquids;

    karst_open_chunk open[KARST_OPEN_CHUNKS]; /* the latest used comes first */
    uint64_t last_serial;
    struct karst_patch_cache *patches; /* see patch.c; 400 KB, from the first use */
} karst_terrain;

/* Releases the open chunks, and leaves the terrain usable. */
void karst_terrain_close(karst_terrain *terrain);

/* The rows of a chunk, valid until the next call. It is then the first in `open`. They have air in
 * place of the liquids that the query passes through. */
const karst_chunk_rows *karst_terrain_open(karst_terrain *terrain, const karst_chunk *chunk);

/* What the query finds throughout a uniform chunk. */
static inline uint8_t karst_terrain_filling(const karst_terrain *terrain,
                                            const karst_chunk *chunk) {
    return karst_drained(chunk->uniform_material,
                         terrain->meets_liquids ? NULL : &terrain->liquids);
}

static inline bool karst_terrain_is_air(const karst_terrain *terrain, karst_box box) {
    return terrain->is_air && terrain->is_air(terrain->user, box);
}

static inline void karst_terrain_ask_again(const karst_terrain *terrain, karst_chunk_key key) {
    if (terrain->ask_again)
        terrain->ask_again(terrain->user, key);
}
