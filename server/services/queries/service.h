/* The state that the query routes share. */
#pragma once

#include "server/http/service.h"

typedef struct karst_queries {
    int64_t max_batch_rays, max_query_chunks, max_query_columns, max_generate_chunks;
    karst_counter chunks_read;
} karst_queries;

extern const karst_route karst_ray_routes[], karst_surface_routes[], karst_island_routes[],
    karst_generate_routes[];

/* The chunk at a place in a lattice of chunk indices, with x running fastest. */
static inline karst_chunk_key karst_key_at(const karst_lattice *chunks, size_t place, int lod) {
    int32_t x = (int32_t)(place % (size_t)chunks->size.x);
    int32_t row = (int32_t)(place / (size_t)chunks->size.x);
    return (karst_chunk_key){
        karst_lattice_point(chunks, x, row % chunks->size.y, row / chunks->size.y), lod};
}
