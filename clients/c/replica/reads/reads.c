/* The state that queries and meshes share. */
#include "clients/c/replica/reads/reads.h"

#include <stdlib.h>

enum {
    COLLISION_BYTES = 64 << 20,
};

static const karst_chunk *find_chunk(void *shown, karst_chunk_key key) {
    return key.lod == 0 ? karst_shown_find(shown, key.index) : NULL;
}

karst_reads karst_reads_make(const karst_replica_log *log, const karst_shown *shown,
                             karst_engine *engine) {
    return (karst_reads){log,
                         shown,
                         engine,
                         .terrain = {.find_chunk = find_chunk, .user = (void *)shown},
                         .solids.max_bytes = COLLISION_BYTES,
                         .lent_chunks = KARST_MAP_OF(karst_chunk_key)};
}

karst_terrain *karst_reads_terrain(karst_reads *reads, bool meets_liquids) {
    if (reads->log->definition)
        reads->terrain.liquids = reads->log->definition->kinds.liquid;
    reads->terrain.meets_liquids = meets_liquids;
    return &reads->terrain;
}

void karst_reads_forget_lent(karst_reads *reads) {
    size_t cursor = 0;
    for (const karst_chunk *chunk; (chunk = karst_map_next(&reads->lent_chunks, &cursor, NULL));)
        karst_chunk_release(chunk);
    karst_map_free(&reads->lent_chunks);
}

void karst_reads_free(karst_reads *reads) {
    karst_reads_forget_lent(reads);
    free(reads->mesh);
    free(reads->props);
    free(reads->voxels);
    free(reads->islands);
    karst_solids_close(&reads->solids);
    karst_terrain_close(&reads->terrain);
}
