/* The game's calls that steer the view, or read its layout. */
#include "clients/c/replica/api/replica.h"

#include "clients/c/replica/reads/arrays.h"

bool karst_replica_set_view(karst_replica *replica, uint32_t viewer, const double eye[3],
                            double radius, double detail, karst_problem *problem) {
    karst_viewer placed = {viewer, karst_vec3_of(eye[0], eye[1], eye[2]), radius,
                           detail == 0 ? KARST_VIEW_DETAIL : detail};
    karst_error err;
    bool ok = karst_view_place(&replica->view, placed, &err);
    if (!ok)
        karst_problem_from_error(problem, &err);
    return ok;
}

void karst_replica_remove_view(karst_replica *replica, uint32_t viewer) {
    karst_horizon_remove(&replica->view.horizon, viewer);
}

void karst_replica_catch_up_view(karst_replica *replica) {
    karst_view_catch_up(&replica->view);
}

static bool check_options(karst_mesh_options options, karst_error *err) {
    if (options.method == KARST_MESH_MC)
        return karst_fail(err, KARST_INVALID, "marching cubes cannot join levels; use dc or nets");
    return options.layer == KARST_LAYER_ALL ||
           karst_fail(err, KARST_INVALID, "a view has every layer, each in meshes of its own");
}

bool karst_replica_set_view_options(karst_replica *replica, uint32_t options,
                                    karst_problem *problem) {
    karst_mesh_options read;
    karst_error err;
    bool ok = karst_mesh_options_read(options, &read, &err) && check_options(read, &err);
    if (ok)
        karst_horizon_set_options(&replica->view.horizon, read);
    else
        karst_problem_from_error(problem, &err);
    return ok;
}

const karst_layout_chunk *karst_replica_layout(karst_replica *replica, size_t index) {
    return karst_horizon_layout(&replica->view.horizon, index);
}

static const karst_chunk *find_drawn(void *horizon, karst_chunk_key key) {
    return karst_horizon_chunk(horizon, key);
}

const karst_chunk_mesh *karst_replica_layout_mesh(karst_replica *replica, const int32_t chunk[3],
                                                  int32_t lod, uint32_t options, uint64_t seams,
                                                  karst_problem *problem) {
    karst_chunk_key key = {karst_ivec3_of(chunk[0], chunk[1], chunk[2]), lod};
    karst_chunk_finder finder = {find_drawn, &replica->view.horizon};
    karst_error err;
    const karst_chunk_mesh *mesh = NULL;
    if (find_drawn(finder.user, key))
        mesh = karst_reads_mesh_from(&replica->reads, finder, key, options, seams, &err);
    else if (lod == 0)
        mesh = karst_reads_mesh(&replica->reads, chunk, options, seams, &err);
    else
        karst_error_set(&err, KARST_NOT_FOUND, "the layout has no chunk %d,%d,%d at lod %d",
                        chunk[0], chunk[1], chunk[2], lod);
    if (!mesh)
        karst_problem_from_error(problem, &err);
    return mesh;
}
