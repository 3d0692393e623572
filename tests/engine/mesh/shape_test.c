/* Meshes of shapes whose measures are known. */
#include "tests/support/surface.h"
#include "tests/support/terrain.h"

#include <criterion/criterion.h>

enum {
    CHUNKS = 8
};

/* The eight chunks around `middle`, a chunk's index on every axis. */
static karst_mesh *mesh_around(int middle, const karst_op *op, karst_mesh_options options) {
    karst_mesh *meshes = KARST_ARRAY(test_arena(), karst_mesh, CHUNKS);
    for (int i = 0; i < CHUNKS; i++) {
        karst_ivec3 index = karst_ivec3_of(middle - i % 2, middle - i / 2 % 2, middle - i / 4);
        const karst_chunk *air = karst_chunk_uniform((karst_chunk_key){index, 0}, KARST_AIR);
        const karst_chunk *chunk = karst_replay_pointwise(air, &op, 1, test_engine());
        meshes[i] = karst_mesh_chunk(chunk, options, test_engine());
        karst_chunk_release(chunk);
        karst_chunk_release(air);
    }
    karst_op_release(op);
    return meshes;
}

static double distance_to_nearest_vertex(const karst_mesh *meshes, karst_vec3 point) {
    double nearest = INFINITY;
    for (const karst_mesh *mesh = meshes; mesh < meshes + CHUNKS; mesh++) {
        for (uint32_t vertex = 0; vertex < mesh->vertex_count; vertex++)
            nearest =
                fmin(nearest,
                     karst_vec3_length(karst_vec3_sub(karst_mesh_position(mesh, vertex), point)));
    }
    return nearest;
}

/* The least cosine between a triangle and the normals of its vertices. */
static double worst_shading(const karst_mesh *meshes) {
    double worst = 1;
    for (const karst_mesh *mesh = meshes; mesh < meshes + CHUNKS; mesh++) {
        for (uint32_t corner = 0; corner < mesh->index_count; corner++) {
            const uint32_t *triangle = mesh->indices + corner / 3 * 3;
            karst_vec3 first = karst_mesh_position(mesh, triangle[0]);
            karst_vec3 facing =
                karst_vec3_cross(karst_vec3_sub(karst_mesh_position(mesh, triangle[1]), first),
                                 karst_vec3_sub(karst_mesh_position(mesh, triangle[2]), first));
            karst_vec3 normal = karst_vertex_normal(&mesh->vertices[mesh->indices[corner]]);
            worst = fmin(worst, karst_vec3_dot(karst_vec3_unit(facing), normal));
        }
    }
    return worst;
}

Test(mesh_shape, a_sphere_is_closed_round_and_of_the_right_volume) {
    karst_vec3 centre = karst_vec3_of(0.3, -0.2, 0.1);
    for (karst_mesh_method method = 0; method < KARST_MESH_METHODS; method++) {
        const karst_op *op = test_op("{'op': 'sphere', 'center': [0.3, -0.2, 0.1], 'radius': 20}");
        karst_mesh *meshes = mesh_around(0, op, (karst_mesh_options){method});
        test_surface surface = test_weld(meshes, CHUNKS);
        cr_assert_eq(surface.open_edges + surface.crowded_edges + surface.flat_triangles, 0);
        cr_assert_eq(2 * surface.points - surface.triangles, 4, "Euler's formula");
        cr_assert_float_eq(surface.volume / (4 * M_PI / 3 * 20 * 20 * 20), 1, 0.005);
        for (const karst_mesh *mesh = meshes; mesh < meshes + CHUNKS; mesh++) {
            for (uint32_t vertex = 0; vertex < mesh->vertex_count; vertex++) {
                karst_vec3 out = karst_vec3_sub(karst_mesh_position(mesh, vertex), centre);
                karst_vec3 normal = karst_vertex_normal(&mesh->vertices[vertex]);
                cr_assert(fabs(karst_vec3_length(out) - 20) < 0.025 &&
                          karst_vec3_dot(karst_vec3_unit(out), normal) > 0.999);
            }
        }
        test_free_meshes(meshes, CHUNKS);
    }
}

Test(mesh_shape, a_box_has_sharp_corners_and_flat_shading_on_or_off_the_lattice) {
    uint64_t seed = 1;
    for (int trial = 0; trial < 40; trial++) {
        karst_vec3 ends[2];
        for (int i = 0; i < 6; i++) {
            double reach = test_uniform(&seed, 1.5, 6);
            bool on_lattice = trial == 0 || (trial % 2 && test_uniform(&seed, 0, 1) < 0.5);
            ends[i / 3].v[i % 3] = (i < 3 ? -1 : 1) * (on_lattice ? floor(reach) : reach);
        }
        const karst_op *op =
            test_op("{'op': 'box', 'min': [%f, %f, %f], 'max': [%f, %f, %f]}", ends[0].x, ends[0].y,
                    ends[0].z, ends[1].x, ends[1].y, ends[1].z);
        karst_mesh *meshes = mesh_around(0, op, (karst_mesh_options){0});
        for (int i = 0; i < 8; i++) {
            karst_vec3 corner = karst_vec3_of(ends[i & 1].x, ends[i >> 1 & 1].y, ends[i >> 2].z);
            cr_assert_lt(distance_to_nearest_vertex(meshes, corner), 0.02, "trial %d", trial);
        }
        cr_assert_gt(worst_shading(meshes), 0.999, "trial %d", trial);
        test_free_meshes(meshes, CHUNKS);
    }
}

Test(mesh_shape, a_turned_box_keeps_its_volume_where_nets_round_it_off) {
    double errors[2];
    for (karst_mesh_method method = KARST_MESH_DC; method <= KARST_MESH_NETS; method++) {
        const karst_op *op =
            test_op("{'op': 'box', 'min': [-6, -7, -8], 'max': [6, 7, 8], 'rotate': [20, 35, 10]}");
        karst_mesh *meshes = mesh_around(0, op, (karst_mesh_options){method});
        errors[method] = fabs(test_weld(meshes, CHUNKS).volume / (12 * 14 * 16) - 1);
        test_free_meshes(meshes, CHUNKS);
    }
    cr_assert_lt(errors[KARST_MESH_DC], 0.002);
    cr_assert_gt(errors[KARST_MESH_NETS], 0.01);
}

Test(mesh_shape, a_shape_at_the_edge_of_the_world_has_the_same_mesh) {
    enum {
        FAR = -249990
    };
    karst_mesh *meshes[2];
    for (int i = 0; i < 2; i++) {
        double at = i * FAR * KARST_CHUNK_SIZE + 0.25;
        const karst_op *op =
            test_op("{'op': 'sphere', 'center': [%f, %f, %f], 'radius': 9.3}", at, at, at);
        meshes[i] = mesh_around(i * FAR, op, (karst_mesh_options){0});
    }
    for (int i = 0; i < CHUNKS; i++)
        cr_assert(karst_mesh_equal(&meshes[0][i], &meshes[1][i]));
    cr_assert_eq(test_weld(meshes[1], CHUNKS).open_edges, 0);
    test_free_meshes(meshes[0], CHUNKS);
    test_free_meshes(meshes[1], CHUNKS);
}

Test(mesh_shape, a_thin_top_layer_colours_the_slope_that_it_covers) {
    for (karst_mesh_method method = 0; method < KARST_MESH_METHODS; method++) {
        const karst_op *op = test_op(
            "{'op': 'concat', 'bounds': {'min': [-40, -40, -40], 'max': [40, 40, 40]}, 'children': "
            "["
            "{'op': 'plane', 'point': [0, 1, 0], 'normal': [0.4, 1, 0.3], 'material': 'grass'},"
            "{'op': 'plane', 'point': [0, 0, 0], 'normal': [0.4, 1, 0.3], 'material': 'dirt'}]}");
        karst_mesh *meshes = mesh_around(0, op, (karst_mesh_options){method});
        size_t bare = 0;
        for (const karst_mesh *mesh = meshes; mesh < meshes + CHUNKS; mesh++) {
            for (uint32_t vertex = 0; vertex < mesh->vertex_count; vertex++)
                bare += mesh->vertices[vertex].material != GRASS;
        }
        cr_assert_gt(test_weld(meshes, CHUNKS).triangles, 8000);
        cr_assert_eq(bare, 0);
        test_free_meshes(meshes, CHUNKS);
    }
}
