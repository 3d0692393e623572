/* Dug ground and thin walls give meshes that physics can use, by a checker that is checked first.
 */
#include "tests/support/faults.h"
#include "tests/support/surface.h"
#include "tests/support/terrain.h"

#include <criterion/criterion.h>

/* Of triangles whose normals all point up. */
static test_faults faults_of(const int16_t (*corners)[3], uint32_t triangles) {
    karst_mesh mesh = karst_mesh_make((karst_chunk_key){0}, 3 * triangles, 3 * triangles);
    for (uint32_t i = 0; i < 3 * triangles; i++) {
        mesh.vertices[i] = (karst_vertex){{corners[i][0], corners[i][1], corners[i][2]},
                                          .normal = {0, KARST_MESH_NORMAL_LENGTH}};
        mesh.indices[i] = i;
    }
    test_faults faults = test_count_faults(&mesh, 1);
    karst_mesh_free(&mesh);
    return faults;
}

#define FAULTS_OF(...) \
    faults_of((const int16_t[][3]){__VA_ARGS__}, sizeof((int16_t[][3]){__VA_ARGS__}) / 18)
#define FLOOR                 \
    {0, 0, 0}, {0, 0, 900}, { \
        900, 0, 0             \
    }

Test(mesh_soundness, the_checker_finds_each_fault_and_no_other) {
    const struct {
        test_faults found, right;
    } cases[] = {
        {FAULTS_OF(FLOOR, {0, 0, 900}, {900, 0, 900}, {900, 0, 0}), {2}},
        {FAULTS_OF(FLOOR, {0, 0, 0}, {-900, 0, 0}, {0, 0, 900}, {0, 0, 0}, {0, 900, 0},
                   {0, 0, 900}),
         {3, .crowded_edges = 1}},
        {FAULTS_OF(FLOOR, {600, -9, 99}, {600, 700, 99}, {700, 700, 99}), {2, .crossing = 2}},
        {FAULTS_OF(FLOOR, {600, 0, 99}, {600, 700, 99}, {700, 700, 99}), {2}},
        {FAULTS_OF({0, 0, 0}, {900, 0, 0}, {0, 0, 900}), {1, .flipped = 1}},
        {FAULTS_OF({0, 0, 0}, {0, 0, 17}, {1000, 0, 0}), {1, .slivers = 1}},
        {FAULTS_OF({0, 0, 0}, {0, 0, 18}, {1000, 0, 0}), {1}},

        /* Two tents, one inside the other, on one pole. */
        {FAULTS_OF({0, 9, 0}, {9, 0, 0}, {-5, 0, -8}, {0, 9, 0}, {-5, 0, -8}, {-5, 0, 8}, {0, 9, 0},
                   {-5, 0, 8}, {9, 0, 0}, {0, 9, 0}, {9, 5, 0}, {-5, 5, -8}, {0, 9, 0}, {-5, 5, -8},
                   {-5, 5, 8}, {0, 9, 0}, {-5, 5, 8}, {9, 5, 0}),
         {6, .pinched_points = 1}},
    };
    for (size_t i = 0; i < KARST_COUNT(cases); i++)
        cr_assert_arr_eq(&cases[i].found, &cases[i].right, sizeof(test_faults), "case %zu", i);
}

static test_faults faults_by(test_chunks chunks, karst_mesh_method method) {
    karst_mesh *meshes = test_mesh_chunks(chunks, (karst_mesh_options){method});
    test_faults faults = test_count_faults(meshes, chunks.count);
    cr_assert_eq(test_weld(meshes, chunks.count).open_edges, 0);
    cr_assert_eq(faults.crowded_edges + faults.pinched_points, 0, "%s",
                 karst_mesh_method_names[method]);
    test_free_meshes(meshes, chunks.count);
    return faults;
}

Test(mesh_soundness, a_block_after_300_digs_has_hardly_a_fault) {
    karst_block block = test_chunk_block(karst_box_of(-1, -1, -1, 0, 0, 0));
    test_apply(&block, "{'op': 'box', 'min': [-18.5, -18.5, -18.5], 'max': [18.5, 18.5, 18.5]}");
    uint64_t state = 1;
    for (int dig = 0; dig < 300; dig++) {
        karst_vec3 at;
        for (int axis = 0; axis < 3; axis++)
            at.v[axis] = test_uniform(&state, -18, 18);
        test_apply(&block,
                   "{'op': 'sphere', 'center': [%f, %f, %f], 'radius': %f, 'material': 'air'}",
                   at.x, at.y, at.z, test_uniform(&state, 2, 5));
    }
    test_chunks chunks = test_pack_chunks(&block);
    test_faults sharp = faults_by(chunks, KARST_MESH_DC);
    cr_assert_gt(sharp.triangles, 40000);
    cr_assert_eq(sharp.crossing, 0);
    cr_assert_leq(sharp.flipped, sharp.triangles / 2000);
    cr_assert_eq(faults_by(chunks, KARST_MESH_NETS).crossing, 0);
    cr_assert_eq(faults_by(chunks, KARST_MESH_MC).slivers, 0);
    test_release_chunks(chunks);
}

/* Its samples touch only across the diagonals of cells' sides. By Euler's formula it is one body
 * with no hole through it. */
Test(mesh_soundness, a_thin_wall_at_45_degrees_is_whole_and_keeps_its_thickness) {
    karst_block block = test_chunk_block(karst_box_of(-1, -1, -1, 0, 0, 0));
    test_apply(&block, "{'op': 'box', 'min': [-0.4, -9.5, -12], 'max': [0.4, 9.5, 12], "
                       "'rotate': [0, 45, 0]}");
    test_chunks chunks = test_pack_chunks(&block);
    for (karst_mesh_method method = 0; method < KARST_MESH_METHODS; method++) {
        karst_mesh *meshes = test_mesh_chunks(chunks, (karst_mesh_options){method});
        test_surface surface = test_weld(meshes, chunks.count);
        cr_assert_eq(2 * surface.points - surface.triangles, 4);
        for (const karst_mesh *mesh = meshes; mesh < meshes + chunks.count; mesh++) {
            for (uint32_t vertex = 0; vertex < mesh->vertex_count; vertex++) {
                karst_vec3 at = karst_mesh_position(mesh, vertex);
                if (karst_vec3_length(at) < 8)
                    cr_assert_float_eq(fabs(at.x - at.z) / sqrt(2), 0.4, 0.01);
            }
        }
        cr_assert_eq(faults_by(chunks, method).crossing, 0);
        test_free_meshes(meshes, chunks.count);
    }
    test_release_chunks(chunks);
}

/* The one sheet of each cell beside the rod's middle passes twice through the side between them. */
Test(mesh_soundness, two_samples_on_a_diagonal_make_one_rod_in_a_chunk_or_across_its_border) {
    for (int trial = 0; trial < 3 * 2 * 27; trial++) {
        int axis = trial % 3, lean = trial / 3 % 2 ? 1 : -1, place = trial / 6;
        karst_ivec3 ends[2] = {karst_ivec3_of(place % 3 - 1, place / 3 % 3 - 1, place / 9 - 1)};
        ends[1] = ends[0];
        ends[1].v[(axis + 1) % 3] += 1;
        ends[1].v[(axis + 2) % 3] += lean;
        karst_arena_mark mark = karst_arena_save(test_arena());
        karst_block block = test_chunk_block(karst_box_of(-1, -1, -1, 0, 0, 0));
        for (int end = 0; end < 2; end++)
            test_apply(&block, "{'op': 'sphere', 'center': [%d, %d, %d], 'radius': 0.6}",
                       ends[end].x, ends[end].y, ends[end].z);
        test_chunks chunks = test_pack_chunks(&block);
        karst_mesh *meshes = test_mesh_chunks(chunks, (karst_mesh_options){trial % 2});
        test_surface surface = test_weld(meshes, chunks.count);
        cr_assert_eq(surface.open_edges + surface.crowded_edges, 0, "trial %d", trial);
        cr_assert_eq(2 * surface.points - surface.triangles, 4, "trial %d", trial);
        test_free_meshes(meshes, chunks.count);
        test_release_chunks(chunks);
        karst_arena_rewind(test_arena(), mark);
    }
}
