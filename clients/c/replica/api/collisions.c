/* The game's calls that collide with the terrain, or read much of it. Each goes to the layer of
 * reads. */
#include "clients/c/replica/api/replica.h"

/* Passes a result on, and tells the problem if there is none. */
static const void *told(const void *result, const karst_error *err, karst_problem *problem) {
    if (!result)
        karst_problem_from_error(problem, err);
    return result;
}

const karst_hit *karst_replica_sweep(karst_replica *replica, const double from[3],
                                     const double to[3], double radius, const double direction[3],
                                     double max_distance, uint32_t flags, karst_problem *problem) {
    karst_error err;
    return told(
        karst_reads_sweep(&replica->reads, from, to, radius, direction, max_distance, flags, &err),
        &err, problem);
}

const karst_hit *karst_replica_overlap(karst_replica *replica, const double from[3],
                                       const double to[3], double radius, uint32_t flags,
                                       karst_problem *problem) {
    karst_error err;
    return told(karst_reads_overlap(&replica->reads, from, to, radius, flags, &err), &err, problem);
}

const karst_hit *karst_replica_nearest(karst_replica *replica, const double position[3],
                                       double max_distance, uint32_t flags,
                                       karst_problem *problem) {
    karst_error err;
    return told(karst_reads_nearest(&replica->reads, position, max_distance, flags, &err), &err,
                problem);
}

const karst_moved *karst_replica_move(karst_replica *replica, const karst_character *body,
                                      const double position[3], const double motion[3],
                                      karst_problem *problem) {
    karst_error err;
    return told(karst_reads_move(&replica->reads, body, position, motion, &err), &err, problem);
}

void karst_replica_set_collision_memory(karst_replica *replica, size_t bytes) {
    replica->reads.solids.max_bytes = bytes;
}

bool karst_replica_samples(karst_replica *replica, const double *positions, size_t count,
                           int32_t *materials, karst_problem *problem) {
    karst_error err;
    bool ok = karst_reads_samples(&replica->reads, positions, count, materials, &err);
    if (!ok)
        karst_problem_from_error(problem, &err);
    return ok;
}

const uint8_t *karst_replica_voxels(karst_replica *replica, const int32_t min[3],
                                    const int32_t max[3], karst_problem *problem) {
    karst_error err;
    return told(karst_reads_voxels(&replica->reads, min, max, &err), &err, problem);
}

const karst_chunk_mesh *karst_replica_collider(karst_replica *replica, const int32_t chunk[3],
                                               double error, karst_problem *problem) {
    karst_error err;
    return told(karst_reads_collider(&replica->reads, chunk, error, &err), &err, problem);
}

const karst_island_info *karst_replica_islands(karst_replica *replica, const int32_t min[3],
                                               const int32_t max[3], size_t *count,
                                               karst_problem *problem) {
    karst_error err;
    return told(karst_reads_islands(&replica->reads, min, max, count, &err), &err, problem);
}

const karst_chunk_mesh *karst_replica_island_mesh(karst_replica *replica,
                                                  const karst_island_info *island,
                                                  karst_problem *problem) {
    karst_error err;
    return told(
        karst_reads_island_mesh(&replica->reads, island->min, island->max, island->sample, &err),
        &err, problem);
}
