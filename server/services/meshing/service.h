/* The state that the mesh routes share. */
#pragma once

#include "engine/base/map.h"
#include "server/http/service.h"
#include "server/services/meshing/mesher.h"
#include "server/work/budget.h"

typedef struct karst_meshing {
    int32_t mesher_choice;
    const char *mesher_device;
    double mesher_timeout;
    bool vulkan_validation;
    int64_t max_batch_meshes, max_view_chunks;
    int64_t max_export_chunks, max_export_bytes, max_whole_mesh_vertices;

    karst_mesher *mesher;
    karst_cache *files; /* finished chunk meshes */
    karst_map jobs;     /* those on their way, by the same key */
    karst_cache *textures;

    karst_mesher_counts counts;
    karst_counter cache_hits, cache_misses, shared_jobs;
    karst_gauge cache_bytes, spooled_bytes, view_subscribers;
    karst_histogram job_time;
} karst_meshing;

extern const karst_route karst_chunk_mesh_routes[], karst_region_mesh_routes[],
    karst_mesh_batch_routes[], karst_view_routes[], karst_view_changes_routes[];

/* The chunk at a place in a lattice of chunk indices, with x running fastest. */
static inline karst_chunk_key karst_key_at(const karst_lattice *chunks, size_t place, int lod) {
    int32_t x = (int32_t)(place % (size_t)chunks->size.x);
    int32_t row = (int32_t)(place / (size_t)chunks->size.x);
    return (karst_chunk_key){
        karst_lattice_point(chunks, x, row % chunks->size.y, row / chunks->size.y), lod};
}
