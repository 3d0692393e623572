/* The terrain as shapes meet it: the triangles of engine/query/patch.h, found by place.
 *
 * They are made a brick at a time, when first needed, and kept up to a limit of memory. A changed
 * chunk keeps the bricks that the change did not reach. No answer depends on what is kept. */
#pragma once

#include "engine/base/map.h"
#include "engine/collide/triangle.h"
#include "engine/query/terrain.h"

/* Fill in those before `size_bytes`, and leave the rest zero. One thread at a time. */
typedef struct karst_solids {
    karst_terrain *terrain;

    /* Counts bricks, and the chunks that they came from, which are retained. It may be passed by
     * the bricks of one chunk. Those unused for longest go first. */
    size_t max_bytes;

    /* The terrain never changes, so a chunk that is kept need not be at hand again. */
    bool is_fixed;

    /* Optional. Once `work` has passed the first, or the engine has stopped, no chunk counts as at
     * hand. */
    uint64_t max_work;
    karst_engine *engine;

    size_t size_bytes;
    uint64_t work; /* rises by one for each chunk or triangle tested, and more for each made */
    karst_map chunks;
    struct karst_kept *oldest, *newest;
} karst_solids;

/* Releases all that is kept, and leaves the solids usable. */
void karst_solids_close(karst_solids *solids);

/* The triangles that lie in `box` and within the capsule, and maybe others. */
typedef struct karst_search {
    karst_extent box;
    karst_capsule within; /* its radius may be lowered during the search */

    /* The triangle's points count from `origin`. */
    void (*visit)(struct karst_search *search, const karst_triangle *triangle, karst_vec3 origin);
} karst_search;

karst_extent karst_capsule_extent(const karst_capsule *capsule);

/* The indices of the chunks whose triangles may reach into a box, as far as the world goes. */
karst_box karst_solids_chunks(karst_extent box);

/* Visits in an order that depends on the terrain alone. False if a chunk is not at hand: it has
 * then asked for all such, and may have visited some triangles. */
bool karst_solids_search(karst_solids *solids, karst_search *search);

/* The same for the triangles of one chunk. */
bool karst_solids_search_chunk(karst_solids *solids, karst_search *search, karst_ivec3 index);

/* Asks the terrain for the chunks with these indices, which will be needed soon. */
void karst_solids_ask(karst_solids *solids, karst_box chunks);

/* The material of the solid that holds a point, or air if none does. False if a chunk is not at
 * hand. */
bool karst_solids_at(karst_solids *solids, karst_vec3 point, uint8_t *material);
