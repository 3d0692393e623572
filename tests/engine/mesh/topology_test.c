/* Whatever the samples and crossings, chunk meshes weld into a closed 2-manifold. */
#include "tests/support/faults.h"
#include "tests/support/surface.h"
#include "tests/support/terrain.h"

#include <criterion/criterion.h>

static void assert_closed(test_chunks chunks) {
    for (karst_mesh_method method = 0; method < KARST_MESH_METHODS; method++) {
        const char *name = karst_mesh_method_names[method];
        karst_mesh *meshes = test_mesh_chunks(chunks, (karst_mesh_options){method});
        test_surface surface = test_weld(meshes, chunks.count);
        cr_assert_gt(surface.volume, 0, "%s", name);
        cr_assert_eq(surface.open_edges, 0, "%s", name);
        cr_assert_eq(surface.flat_triangles, 0, "%s", name);
        test_faults faults = test_count_faults(meshes, chunks.count);
        cr_assert_eq(faults.crowded_edges + faults.pinched_points, 0, "%s", name);
        test_free_meshes(meshes, chunks.count);
    }
    test_release_chunks(chunks);
}

Test(mesh_topology, all_corner_patterns_are_closed) {
    assert_closed(test_pattern_chunks(1));
}

/* With 8,000 cells at even odds, each pattern meets many others across each face. */
Test(mesh_topology, random_terrain_is_closed) {
    assert_closed(test_noise_chunks(1, 10, 0.5, 1));
    assert_closed(test_noise_chunks(2, 10, 0.2, 4));
    assert_closed(test_noise_chunks(3, 10, 0.8, 255));
}

/* On how many axes a vertex lies level with samples: 0 inside a cell, 1 at a bend, 2 at a crossing.
 */
static int count_level_axes(const karst_vertex *vertex) {
    int count = 0;
    for (int axis = 0; axis < 3; axis++)
        count += vertex->position[axis] % KARST_MESH_GRID == 0;
    return count;
}

/* In a checkerboard each sheet wraps one corner of air. It has a vertex if an edge of the cell at
 * that corner begins at an owned sample. */
static size_t count_checkered_sheets(void) {
    size_t sheets = 0;
    for (int i = 0; i < 8 * 33 * 33 * 33; i++) {
        int corner = i % 8, cell[3] = {i / 8 % 33 - 1, i / 8 / 33 % 33 - 1, i / 8 / 33 / 33 - 1};
        karst_ivec3 end =
            karst_ivec3_of(cell[0] + corner % 2, cell[1] + corner / 2 % 2, cell[2] + corner / 4);
        bool is_owned = false;
        for (int axis = 0; axis < 3; axis++) {
            karst_ivec3 lower = end;
            lower.v[axis] = cell[axis];
            is_owned |= karst_box_has(karst_box_of(0, 0, 0, 31, 31, 31), lower);
        }
        sheets += is_owned && (end.x + end.y + end.z) % 2 != 0;
    }
    return sheets;
}

Test(mesh_topology, a_chunk_with_a_crossing_on_every_edge_has_every_face_and_sheet) {
    enum {
        SAMPLES = KARST_CHUNK_SIZE * KARST_CHUNK_SIZE * KARST_CHUNK_SIZE
    };
    const karst_chunk *chunk = test_checkered_chunk((karst_chunk_key){0}, 1);
    for (karst_mesh_method method = 0; method < KARST_MESH_METHODS; method++) {
        karst_mesh mesh = karst_mesh_chunk(chunk, (karst_mesh_options){method}, test_engine());
        test_surface surface = test_weld(&mesh, 1);
        size_t crossings = 0;
        for (uint32_t vertex = 0; vertex < mesh.vertex_count; vertex++)
            crossings += count_level_axes(&mesh.vertices[vertex]) == 2;
        if (method == KARST_MESH_MC) {
            cr_assert_eq(surface.triangles, 4 * SAMPLES);
            cr_assert_eq(surface.points, 3 * 32 * 33 * 33, "every edge of the owned cells");
        } else {
            cr_assert_eq(surface.triangles, 6 * SAMPLES + 2 * crossings, "a fan has two more");
            cr_assert_eq(surface.points, count_checkered_sheets() + crossings);
        }
        karst_mesh_free(&mesh);
    }
    karst_chunk_release(chunk);
}

/* Whether a triangle keeps to the four cells around an owned edge between solid and air: it has
 * corners strictly inside three of them, or starts on the edge. If so, the material at the solid
 * end. */
static uint8_t face_material(const karst_mesh *mesh, const uint32_t *indices,
                             const karst_block *block) {
    bool is_fan = count_level_axes(&mesh->vertices[indices[0]]) == 2;
    karst_box cells = karst_box_none();
    for (int corner = 0; corner < 3; corner++) {
        const karst_vertex *vertex = &mesh->vertices[indices[corner]];
        if (!is_fan && count_level_axes(vertex) > 0)
            return KARST_AIR;
        karst_box touched;
        for (int axis = 0; axis < 3; axis++) {
            touched.min.v[axis] = karst_floor_div(vertex->position[axis] - 1, KARST_MESH_GRID);
            touched.max.v[axis] = karst_floor_div(vertex->position[axis], KARST_MESH_GRID);
        }
        cells = karst_box_union(cells, touched);
    }
    if (karst_box_volume(cells) != 4 ||
        !karst_box_has(karst_box_of(0, 0, 0, 31, 31, 31), cells.max))
        return KARST_AIR;
    karst_ivec3 lower = cells.max, upper = lower;
    for (int axis = 0; axis < 3; axis++)
        upper.v[axis] += cells.min.v[axis] == cells.max.v[axis];
    uint8_t below = karst_block_material(block, lower.x + 1, lower.y + 1, lower.z + 1);
    uint8_t above = karst_block_material(block, upper.x + 1, upper.y + 1, upper.z + 1);
    return below && above ? KARST_AIR : below | above;
}

Test(mesh_topology, dual_vertices_stay_in_their_cells_and_faces_take_their_edges_material) {
    test_chunks chunks = test_noise_chunks(4, 8, 0.5, 200);
    for (size_t i = 0; i < 2 * chunks.count; i++) {
        const karst_chunk *chunk = chunks.items[i / 2];
        karst_block block = test_block(karst_chunk_box(chunk->key));
        karst_chunk_unpack(chunk, &block);
        karst_mesh_options options = {i % 2 ? KARST_MESH_NETS : KARST_MESH_DC, true};
        karst_mesh mesh = karst_mesh_chunk(chunk, options, test_engine());
        size_t wrong = 0;
        for (uint32_t corner = 0; corner < mesh.index_count; corner++)
            wrong += mesh.vertices[mesh.indices[corner]].material !=
                     face_material(&mesh, mesh.indices + corner / 3 * 3, &block);
        cr_assert_gt(test_weld(&mesh, 1).triangles, 0);
        cr_assert_eq(wrong, 0);
        karst_mesh_free(&mesh);
    }
    test_release_chunks(chunks);
}

Test(mesh_topology, materials_by_face_leave_the_surface_as_it_was) {
    test_chunks chunks = test_noise_chunks(5, 6, 0.5, 4);
    const karst_chunk *chunk = chunks.items[0];
    for (karst_mesh_method method = 0; method < KARST_MESH_METHODS; method++) {
        karst_mesh blended = karst_mesh_chunk(chunk, (karst_mesh_options){method}, test_engine());
        karst_mesh crisp =
            karst_mesh_chunk(chunk, (karst_mesh_options){method, true}, test_engine());
        cr_assert_eq(test_weld(&crisp, 1).triangles, test_weld(&blended, 1).triangles);
        cr_assert_gt(crisp.vertex_count, blended.vertex_count);
        for (uint32_t corner = 0; corner < crisp.index_count; corner++) {
            karst_vertex expected = blended.vertices[blended.indices[corner]];
            expected.material = crisp.vertices[crisp.indices[corner / 3 * 3]].material;
            cr_assert_arr_eq(&crisp.vertices[crisp.indices[corner]], &expected, sizeof expected);
        }
        karst_mesh_free(&blended);
        karst_mesh_free(&crisp);
    }
    test_release_chunks(chunks);
}

Test(mesh_topology, every_instruction_set_gives_the_same_mesh) {
    test_chunks chunks = test_noise_chunks(6, 12, 0.4, 3);
    for (karst_mesh_method method = 0; method < KARST_MESH_METHODS; method++) {
        test_engine()->isa = KARST_ISA_BASE;
        karst_mesh *expected = test_mesh_chunks(chunks, (karst_mesh_options){method});
        while (test_engine()->isa < karst_isa_best()) {
            test_engine()->isa++;
            karst_mesh *meshes = test_mesh_chunks(chunks, (karst_mesh_options){method});
            for (size_t i = 0; i < chunks.count; i++)
                cr_assert(karst_mesh_equal(&meshes[i], &expected[i]));
            test_free_meshes(meshes, chunks.count);
        }
        test_free_meshes(expected, chunks.count);
    }
    test_release_chunks(chunks);
}

Test(mesh_topology, solids_that_meet_have_no_faces) {
    karst_block block = test_chunk_block(karst_box_of(0, 0, 0, 0, 0, 0));
    uint64_t seed = 7;
    for (size_t i = 0; i < karst_lattice_count(&block.lattice); i++)
        block.materials[i] = (uint8_t)test_between(&seed, STONE, SAND);
    test_scramble_crossings(&block, seed);
    test_chunks chunks = test_pack_chunks(&block);
    for (karst_mesh_method method = 0; method < KARST_MESH_METHODS; method++) {
        karst_mesh mesh = *test_mesh_chunks(chunks, (karst_mesh_options){method, true});
        cr_assert(mesh.index_count == 0 && mesh.vertex_count == 0 && !mesh.vertices);
    }
    test_release_chunks(chunks);
}
