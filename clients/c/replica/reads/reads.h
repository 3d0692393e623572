/* The layer of reads: materials, samples, rays and meshes of the shown chunks. It changes nothing
 * below it, and owns the results that it lends to the game. */
#pragma once

#include "clients/c/replica/prediction/shown.h"
#include "engine/collide/sweep.h"
#include "engine/mesh/seams.h"

typedef struct karst_reads {
    const karst_replica_log *log;
    const karst_shown *shown;
    karst_engine *engine;

    karst_terrain terrain; /* the shown chunks, as the engine's queries take them */
    karst_solids solids;   /* their triangles, for collisions */
    karst_map lent_chunks; /* from the game, for the seams of the next mesh */

    /* The latest results. */
    karst_material_info material;
    karst_hit hit;
    karst_chunk_mesh *mesh;
    karst_prop_list *props;
    karst_moved moved;
    uint8_t *voxels;
    karst_island_info *islands;
    karst_chunk_key seam_needs[KARST_SEAMS_MAX_INPUTS];
} karst_reads;

/* Borrows the three arguments. */
karst_reads karst_reads_make(const karst_replica_log *log, const karst_shown *shown,
                             karst_engine *engine);
void karst_reads_free(karst_reads *reads);

void karst_reads_forget_lent(karst_reads *reads);

typedef struct karst_chunk_finder {
    const karst_chunk *(*find)(void *user, karst_chunk_key key); /* lends it, or gives NULL */
    void *user;
} karst_chunk_finder;

/* As karst_reads_mesh(), from other chunks than those that are shown or lent. */
const karst_chunk_mesh *karst_reads_mesh_from(karst_reads *reads, karst_chunk_finder finder,
                                              karst_chunk_key key, uint32_t options, uint64_t seams,
                                              karst_error *err);

/* The terrain, made ready for a query that meets liquids or passes through them. */
karst_terrain *karst_reads_terrain(karst_reads *reads, bool meets_liquids);

/* Each makes its argument the latest result. Meshes are joined into one, and freed. */
const karst_hit *karst_reads_lend_hit(karst_reads *reads, karst_touch touch);
const karst_chunk_mesh *karst_reads_lend_meshes(karst_reads *reads, karst_mesh *meshes,
                                                size_t count, karst_ivec3 origin);

static inline karst_vec3 karst_vec3_at(const double parts[3]) {
    return karst_vec3_of(parts[0], parts[1], parts[2]);
}

/* Each is as the karst_replica_ function of the same name in karst.h. */
const karst_material_info *karst_reads_material(karst_reads *reads, uint32_t id);
const char *karst_reads_prop_name(const karst_reads *reads, uint32_t kind);
const karst_prop_list *karst_reads_props(karst_reads *reads, const int32_t chunk[3],
                                         karst_error *err);
bool karst_reads_hash(karst_reads *reads, const int32_t chunk[3], char hash[33]);
int32_t karst_reads_sample(karst_reads *reads, const double position[3]);
bool karst_reads_check_flags(uint32_t flags, karst_error *err); /* of a query */
const karst_hit *karst_reads_raycast(karst_reads *reads, const double origin[3],
                                     const double direction[3], double max_distance, uint32_t flags,
                                     karst_error *err);
const karst_chunk_mesh *karst_reads_mesh(karst_reads *reads, const int32_t chunk[3],
                                         uint32_t options, uint64_t seams, karst_error *err);
const int32_t *karst_reads_seam_needs(karst_reads *reads, const int32_t chunk[3], uint64_t seams,
                                      size_t *count, karst_error *err);
bool karst_reads_lend(karst_reads *reads, const int32_t chunk_and_lod[4], const void *volume,
                      size_t size, karst_error *err);
const karst_hit *karst_reads_sweep(karst_reads *reads, const double from[3], const double to[3],
                                   double radius, const double direction[3], double max_distance,
                                   uint32_t flags, karst_error *err);
const karst_hit *karst_reads_overlap(karst_reads *reads, const double from[3], const double to[3],
                                     double radius, uint32_t flags, karst_error *err);
const karst_hit *karst_reads_nearest(karst_reads *reads, const double position[3],
                                     double max_distance, uint32_t flags, karst_error *err);
const karst_moved *karst_reads_move(karst_reads *reads, const karst_character *body,
                                    const double position[3], const double motion[3],
                                    karst_error *err);
bool karst_reads_samples(karst_reads *reads, const double *positions, size_t count,
                         int32_t *materials, karst_error *err);
const uint8_t *karst_reads_voxels(karst_reads *reads, const int32_t min[3], const int32_t max[3],
                                  karst_error *err);
const karst_chunk_mesh *karst_reads_collider(karst_reads *reads, const int32_t chunk[3],
                                             double error, karst_error *err);
const karst_island_info *karst_reads_islands(karst_reads *reads, const int32_t min[3],
                                             const int32_t max[3], size_t *count, karst_error *err);
const karst_chunk_mesh *karst_reads_island_mesh(karst_reads *reads, const int32_t min[3],
                                                const int32_t max[3], const int32_t sample[3],
                                                karst_error *err);
