/* The game's calls that read the terrain. Each goes to the layer of reads. */
#include "clients/c/replica/api/replica.h"

const karst_material_info *karst_replica_material(karst_replica *replica, uint32_t id) {
    return karst_reads_material(&replica->reads, id);
}

const char *karst_replica_prop_name(karst_replica *replica, uint32_t kind) {
    return karst_reads_prop_name(&replica->reads, kind);
}

const karst_prop_list *karst_replica_props(karst_replica *replica, const int32_t chunk[3],
                                           karst_problem *problem) {
    karst_error err;
    const karst_prop_list *props = karst_reads_props(&replica->reads, chunk, &err);
    if (!props)
        karst_problem_from_error(problem, &err);
    return props;
}

bool karst_replica_hash(karst_replica *replica, const int32_t chunk[3], char hash[33]) {
    return karst_reads_hash(&replica->reads, chunk, hash);
}

int32_t karst_replica_sample(karst_replica *replica, const double position[3]) {
    return karst_reads_sample(&replica->reads, position);
}

const karst_hit *karst_replica_raycast(karst_replica *replica, const double origin[3],
                                       const double direction[3], double max_distance,
                                       karst_problem *problem) {
    return karst_replica_raycast_with(replica, origin, direction, max_distance, 0, problem);
}

const karst_hit *karst_replica_raycast_with(karst_replica *replica, const double origin[3],
                                            const double direction[3], double max_distance,
                                            uint32_t flags, karst_problem *problem) {
    karst_error err;
    const karst_hit *hit =
        karst_reads_raycast(&replica->reads, origin, direction, max_distance, flags, &err);
    if (!hit)
        karst_problem_from_error(problem, &err);
    return hit;
}

const karst_chunk_mesh *karst_replica_mesh(karst_replica *replica, const int32_t chunk[3],
                                           uint32_t options, uint64_t seams,
                                           karst_problem *problem) {
    karst_error err;
    const karst_chunk_mesh *mesh = karst_reads_mesh(&replica->reads, chunk, options, seams, &err);
    if (!mesh)
        karst_problem_from_error(problem, &err);
    return mesh;
}

bool karst_replica_set_meshing(karst_replica *replica, bool is_on, uint32_t options,
                               karst_problem *problem) {
    karst_error err;
    bool ok = karst_meshing_set(&replica->meshing, is_on, options, &err);
    if (!ok)
        karst_problem_from_error(problem, &err);
    return ok;
}

const int32_t *karst_replica_seam_needs(karst_replica *replica, const int32_t chunk[3],
                                        uint64_t seams, size_t *count, karst_problem *problem) {
    karst_error err;
    const int32_t *needs = karst_reads_seam_needs(&replica->reads, chunk, seams, count, &err);
    if (!needs)
        karst_problem_from_error(problem, &err);
    return needs;
}

bool karst_replica_lend(karst_replica *replica, const int32_t chunk_and_lod[4], const void *volume,
                        size_t size, karst_problem *problem) {
    karst_error err;
    bool ok = karst_reads_lend(&replica->reads, chunk_and_lod, volume, size, &err);
    if (!ok)
        karst_problem_from_error(problem, &err);
    return ok;
}
