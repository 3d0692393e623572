/* Layers, on noise that has every way in which three kinds and air can meet. */
#include "engine/mesh/layers.h"

#include "engine/volume/without.h"
#include "tests/support/surface.h"
#include "tests/support/terrain.h"

#include <criterion/criterion.h>

/* Of the noise's six materials. */
static const karst_kinds KINDS = {.clear = {{1 << 3 | 1 << 4}}, .liquid = {{1 << 5 | 1 << 6}}};

static karst_block unpacked(const karst_chunk *chunk) {
    karst_block block = karst_block_make(karst_chunk_lattice(chunk->key), test_arena());
    karst_chunk_unpack(chunk, &block);
    return block;
}

/* Air comes after every kind. */
static int rank_at(const karst_block *block, karst_ivec3 at) {
    uint8_t material = karst_block_material(block, at.x, at.y, at.z);
    return material == KARST_AIR ? KARST_KINDS : (int)karst_kind_of(&KINDS, material);
}

Test(layers, a_chunk_without_some_materials_is_the_block_without_them) {
    test_chunks noise = test_noise_chunks(1, 12, 0.7, 6);
    for (size_t i = 0; i < noise.count; i++) {
        karst_block block = unpacked(noise.items[i]);
        for (size_t at = karst_lattice_count(&block.lattice); at-- > 0;)
            block.materials[at] = karst_drained(block.materials[at], &KINDS.liquid);
        const karst_chunk *wanted = karst_chunk_pack(noise.items[i]->key, &block, test_arena());
        const karst_chunk *got = karst_chunk_without(noise.items[i], &KINDS.liquid, test_arena());
        cr_assert(karst_chunk_equal(got, wanted));
        cr_assert_lt(got->crossing_count, noise.items[i]->crossing_count);
        karst_chunk_release(wanted);
        karst_chunk_release(got);
    }
    test_release_chunks(noise);
}

static void assert_one_face_an_edge(const karst_chunk *chunk, const karst_mesh *mesh) {
    karst_block block = unpacked(chunk);
    size_t count = karst_lattice_count(&block.lattice);
    uint8_t *kinds_seen = KARST_ZEROED(test_arena(), uint8_t, 3 * count);
    for (uint32_t first = 0; first < mesh->index_count; first += 3) {
        int axis;
        karst_ivec3 at = karst_triangle_edge(mesh, mesh->indices + first, &axis);
        uint8_t material = (uint8_t)mesh->vertices[mesh->indices[first]].material;
        kinds_seen[3 * karst_lattice_index(&block.lattice, at.x, at.y, at.z) + (size_t)axis] |=
            1 << karst_kind_of(&KINDS, material);
    }
    for (size_t edge = 0; edge < 3 * count; edge++) {
        int index = (int)(edge / 3), side = KARST_CHUNK_SIDE, wanted = 0;
        karst_ivec3 at = karst_ivec3_of(index % side, index / side % side, index / side / side);
        if (karst_box_has(karst_box_of(1, 1, 1, 32, 32, 32), at)) {
            int lower = rank_at(&block, at);
            at.v[edge % 3]++;
            int upper = rank_at(&block, at);
            wanted = lower == upper ? 0 : 1 << KARST_MIN(lower, upper);
        }
        if (kinds_seen[edge] != wanted)
            cr_assert_fail("edge %zu has the faces %x, not %x", edge, kinds_seen[edge], wanted);
    }
}

Test(layers, an_edge_between_two_kinds_has_one_face_which_is_the_earlier_kinds) {
    test_chunks noise = test_noise_chunks(2, 7, 0.75, 6);
    for (karst_mesh_method method = KARST_MESH_DC; method <= KARST_MESH_NETS; method++) {
        karst_mesh *meshes = test_mesh_chunks(noise, (karst_mesh_options){method, .kinds = KINDS});
        for (size_t i = 0; i < noise.count; i++)
            assert_one_face_an_edge(noise.items[i], &meshes[i]);
        test_free_meshes(meshes, noise.count);
    }
    test_release_chunks(noise);
}

Test(layers, a_liquid_shows_the_same_faces_from_either_way_of_splitting) {
    test_chunks noise = test_noise_chunks(4, 9, 0.93, 6);
    karst_mesh_options options = {.layer = KARST_LAYER_LIQUID, .kinds = KINDS};
    for (size_t i = 0; i < noise.count; i++) {
        karst_layer_chunks seen =
            karst_layers_split_for_seams(noise.items[i], &options, test_arena());
        karst_mesh parts[KARST_KINDS] = {0};
        parts[KARST_KIND_LIQUID] =
            karst_mesh_chunk(seen.of[KARST_KIND_LIQUID], (karst_mesh_options){0}, test_engine());
        karst_mesh both[2] = {karst_layers_join(noise.items[i], parts, &options, test_arena()),
                              karst_mesh_chunk(noise.items[i], options, test_engine())};
        cr_assert_gt(both[0].index_count, 0);
        cr_assert(karst_mesh_equal(&both[0], &both[1]), "chunk %zu", i);
        test_free_meshes(both, 2);
        karst_layer_chunks_release(&seen);
    }
    test_release_chunks(noise);
}

Test(layers, the_ground_is_closed_and_the_whole_is_the_sum_of_the_layers) {
    test_chunks noise = test_noise_chunks(3, 7, 0.75, 6);
    for (karst_mesh_method method = 0; method < KARST_MESH_METHODS; method++) {
        test_surface found[KARST_LAYERS];
        for (karst_layer layer = 0; layer < KARST_LAYERS; layer++) {
            karst_mesh *meshes =
                test_mesh_chunks(noise, (karst_mesh_options){method, true, layer, KINDS});
            found[layer] = test_weld(meshes, noise.count);
            cr_assert_gt(found[layer].triangles, 0);
            test_free_meshes(meshes, noise.count);
        }
        cr_assert_eq(found[KARST_LAYER_SOLID].open_edges, 0);
        cr_assert_eq(found[KARST_LAYER_ALL].triangles, found[KARST_LAYER_SOLID].triangles +
                                                           found[KARST_LAYER_CLEAR].triangles +
                                                           found[KARST_LAYER_LIQUID].triangles);
    }
    test_release_chunks(noise);
}
