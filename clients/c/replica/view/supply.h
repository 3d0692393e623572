/* The view's chunks: where they come from, and the jobs that make them. */
#pragma once

#include "clients/c/replica/base/jobs.h"
#include "clients/c/replica/far/far.h"
#include "engine/lod/border.h"

/* A chunk of the present: the chunk itself, or else its recipe. It is a new reference. */
typedef struct karst_chunk_order {
    const karst_chunk *chunk;
    const karst_far_recipe *recipe;
} karst_chunk_order;

/* The layers beneath the view, at every level. Whoever fills this in also reports their changes. */
typedef struct karst_view_source {
    void (*want)(void *user, const karst_lod_region regions[KARST_MAX_LOD + 1]);
    karst_far_state (*state_of)(void *user, karst_chunk_key key);
    karst_chunk_order (*order)(void *user, karst_chunk_key key); /* unless that is UNKNOWN */
    void *user;

    karst_kinds kinds;
    const karst_definition *definition; /* for props; NULL for none */
    bool is_steady; /* nothing is on its way, so the chunks of the present are final */
} karst_view_source;

/* A chunk with what the view needs to know of it. Zero has none. */
typedef struct karst_stock {
    const karst_chunk *chunk;
    karst_job *job; /* that is making it */
    bool has_surface;
    uint64_t digest; /* of all that a mesh depends on */
    karst_border border;
} karst_stock;

typedef struct karst_supply {
    karst_jobs *jobs;
    karst_view_source source;

    /* By level: the chunks that the source has been asked for, and whose changes it reports. */
    karst_lod_region regions[KARST_MAX_LOD + 1];
    size_t job_count;
} karst_supply;

static inline bool karst_supply_covers(const karst_supply *supply, karst_chunk_key key) {
    return karst_lod_region_has(&supply->regions[key.lod], key.index);
}

/* The same for all of a chunk's children, with a bit for each part. */
uint8_t karst_supply_covered_children(const karst_supply *supply, karst_chunk_key parent);

static inline karst_far_state karst_supply_state(const karst_supply *supply, karst_chunk_key key) {
    return karst_supply_covers(supply, key) ? supply->source.state_of(supply->source.user, key)
                                            : KARST_FAR_UNKNOWN;
}

/* Fills an empty stock with the chunk as it is now, at once or by a job. The stock must not move
 * meanwhile. False if the chunk is unknown. */
bool karst_supply_fill(karst_supply *supply, karst_chunk_key key, karst_job_priority priority,
                       uint32_t rank, karst_stock *stock);

/* Cancels the stock's job, and releases its chunk. */
void karst_supply_empty(karst_supply *supply, karst_stock *stock);
