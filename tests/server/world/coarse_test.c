/* Coarse chunks against the fine terrain that they stand for. */
#include "tests/support/worlds.h"

#include <criterion/criterion.h>

#define SLOPE "20.3 + 0.2 * x + 6 * sin(z * 0.02)"
#define DIRT_SLOPE "{'op': 'heightmap', 'material': 'dirt', 'expr': '" SLOPE "'}"

static rig *host;

static void set_up(void) {
    host = rig_open(rig_make());
}

static void tear_down(void) {
    rig_free(host);
}

static karst_block block_of(karst_world *world, karst_chunk_key key) {
    const karst_chunk *chunk = rig_chunk(host, world, key, KARST_HEAD);
    karst_block block = karst_block_make(karst_chunk_lattice(key), test_arena());
    karst_chunk_unpack(chunk, &block);
    karst_chunk_release(chunk);
    return block;
}

/* The share of the samples with air above them that are of a material. */
static double top_share(const karst_block *block, uint8_t material) {
    double tops = 0, matches = 0;
    for (int z = 1; z <= KARST_CHUNK_SIZE; z++) {
        for (int y = 1; y <= KARST_CHUNK_SIZE; y++) {
            for (int x = 1; x <= KARST_CHUNK_SIZE; x++) {
                uint8_t here = karst_block_material(block, x, y, z);
                bool is_top =
                    here != KARST_AIR && karst_block_material(block, x, y + 1, z) == KARST_AIR;
                tops += is_top;
                matches += is_top && here == material;
            }
        }
    }
    return matches / tops;
}

/* Where the topmost crossing of a column is. */
static double height_at(const karst_block *block, int x, int z) {
    int y = karst_lattice_box(&block->lattice).max.y - block->lattice.step;
    while (test_material_at(block, x, y, z) == KARST_AIR)
        y -= block->lattice.step;
    return y + block->lattice.step * karst_crossing_position(test_crossing_at(block, x, y, z, 1));
}

TestSuite(coarse, .init = set_up, .fini = tear_down);

Test(coarse, a_ball_where_nothing_was_loaded_shows_without_a_fine_chunk) {
    karst_world *world = rig_create(host, "w", "{}");
    rig_apply(host, world, "{'op': 'sphere', 'center': [100100, 130, 120], 'radius': 60}");
    karst_block block = block_of(world, chunk_at(100100 / 256, 0, 0, 3));
    rig_apply(host, world, "{'op': 'sphere', 'center': [128, 130, 120], 'radius': 60}");
    cr_assert_gt(test_count(&block, STONE), 0);
    block = block_of(world, chunk_at(0, 0, 0, 3));
    cr_assert_float_eq(test_volume(&block) / (4 * M_PI / 3 * 60 * 60 * 60), 1, 0.01);
    cr_assert_eq(rig_figure(host, "chunks_generated_total"), 2);
}

Test(coarse, one_voxel_of_grass_keeps_its_colour_however_it_was_made) {
    karst_world *worlds[] = {
        rig_create(host, "layers",
                   "{'generator': {'op': 'concat', 'children': [{'op': 'heightmap', "
                   "'material': 'grass', 'expr': '1 + " SLOPE "'}, " DIRT_SLOPE "]}}"),
        rig_create(host, "rule",
                   "{'generator': {'op': 'concat', 'children': [" DIRT_SLOPE
                   ", {'op': 'automaton', 'preset': 'grass'}]}}"),
        rig_create(host, "paint", "{'generator': " DIRT_SLOPE "}"),
    };
    rig_apply(
        host, worlds[2],
        "{'op': 'density', 'expr': '" SLOPE " - 1 - y', 'material': 'grass', "
        "'only': ['solid'], 'bounds': {'min': [-999, -9999, -999], 'max': [9999, 9999, 9999]}}");
    for (size_t i = 0; i < KARST_COUNT(worlds); i++) {
        for (int lod = 1; lod <= KARST_MAX_LOD; lod += lod < 4 ? 1 : 2) {
            karst_block block = block_of(worlds[i], chunk_at(0, 0, 0, lod));
            cr_expect_gt(top_share(&block, GRASS), 0.98, "%s at level %d: %g",
                         karst_world_name(worlds[i]), lod, top_share(&block, GRASS));
        }
    }
}

Test(coarse, the_edge_of_a_thin_layer_stays_where_it_is) {
    karst_world *world =
        rig_create(host, "w",
                   "{'generator': {'op': 'concat', 'children': [" DIRT_SLOPE
                   ", {'op': 'density', 'material': 'sand', 'only': ['solid'], 'expr': 'max(" SLOPE
                   " - 1 - y, x + z - 250)'}]}}");
    karst_block block = block_of(world, chunk_at(0, 0, 0, 3));
    cr_assert_float_eq(top_share(&block, SAND), 0.5 * 33 / 32, 0.03);
}

Test(coarse, a_regional_operation_shows_at_every_level) {
    karst_world *world = rig_create(host, "w", "{'generator': " DIRT_SLOPE "}");
    rig_apply(host, world,
              "{'op': 'sphere', 'center': [200, 400, 0], 'radius': 12, 'material': 'sand'}");
    rig_apply(host, world,
              "{'op': 'copy', 'source': {'min': [180, 392, -20], 'max': [220, 420, 20]}, "
              "'translate': [-200, -382, 0]}");
    karst_block fine = block_of(world, chunk_at(0, 0, 0, 0));
    double height = height_at(&fine, 0, 0);
    cr_assert_float_eq(height, 30, 0.01);
    for (int lod = 1; lod <= KARST_MAX_LOD; lod++) {
        karst_block block = block_of(world, chunk_at(0, 0, 0, lod));
        int step = 1 << lod;
        cr_expect_float_eq(height_at(&block, 0, 0), height, 0.01 + step / 4096.0, "level %d", lod);
        cr_expect_eq(test_material_at(&block, 0, 30 / step * step, 0), SAND, "level %d", lod);
    }
    rig_apply(host, world, "{'op': 'revert', 'revs': [1]}");
    karst_block block = block_of(world, chunk_at(0, 0, 0, 3));
    cr_assert_lt(height_at(&block, 0, 0), 21);
}

static void edit_at_random(karst_world *world, uint64_t *state) {
    static const char *const kinds[] = {"'sphere', 'material': 'air'",
                                        "'sphere', 'material': 'sand'", "'grow', 'strength': 2",
                                        "'smooth'"};
    int x = test_between(state, -20, 20), z = test_between(state, 0, 60);
    int kind = test_between(state, 0, 3), radius = test_between(state, 3, 12);
    rig_apply(host, world, "{'op': %s, 'center': [%d, 22, %d], 'radius': %d}", kinds[kind], x, z,
              radius);
}

static void check_shared_surface(const karst_block *low, const karst_block *high) {
    karst_lattice shared = karst_lattice_clip(&low->lattice, karst_lattice_box(&high->lattice), 0);
    karst_block a = karst_block_extract(low, shared, test_arena());
    karst_block b = karst_block_extract(high, shared, test_arena());
    for (size_t i = 0; i < karst_lattice_count(&shared); i++) {
        a.materials[i] = a.materials[i] != KARST_AIR;
        b.materials[i] = b.materials[i] != KARST_AIR;
    }
    cr_assert(karst_block_equal(&a, &b), "step %d", shared.step);
}

Test(coarse, it_is_a_function_of_the_log_and_agrees_with_its_neighbour) {
    karst_world *watched = rig_create(host, "watched", "{'generator': " DIRT_SLOPE "}");
    karst_world *unseen = rig_create(host, "unseen", "{'generator': " DIRT_SLOPE "}");
    uint64_t state = 3, twin = state;
    for (int i = 1; i <= 40; i++) {
        edit_at_random(watched, &state);
        edit_at_random(unseen, &twin);
        for (int j = 0; j < 2 && i % 10 == 0; j++)
            rig_apply(host, j ? watched : unseen, "{'op': 'revert', 'revs': [%d]}", i - 4);
        rig_digest(host, watched, chunk_at(0, 0, 0, 1 + i % 3), KARST_HEAD);
    }
    for (int lod = 1; lod <= 6; lod++) {
        for (uint64_t rev = 44; rev >= 22; rev -= 22)
            cr_assert(karst_hash_equal(rig_digest(host, watched, chunk_at(0, 0, 0, lod), rev),
                                       rig_digest(host, unseen, chunk_at(0, 0, 0, lod), rev)));
        karst_block low = block_of(watched, chunk_at(-1, 0, 0, lod));
        karst_block high = block_of(watched, chunk_at(0, 0, 0, lod));
        check_shared_surface(&low, &high);
    }
}

Test(coarse, an_edit_outdates_only_the_chunks_above_it_that_can_show_it) {
    karst_world *world = rig_create(host, "w", "{'generator': " DIRT_SLOPE "}");
    karst_chunk_key keys[] = {chunk_at(0, 0, 0, 2), chunk_at(1, 0, 0, 2), chunk_at(0, 0, 0, 6)};
    for (size_t i = 0; i < KARST_COUNT(keys); i++)
        rig_digest(host, world, keys[i], KARST_HEAD);
    rig_apply(host, world, "{'op': 'grow', 'center': [30, 28, 30], 'radius': 6}");
    for (size_t i = 0; i < KARST_COUNT(keys); i++) {
        karst_hash digest;
        cr_assert_eq(karst_world_cached_digest(world, keys[i], KARST_HEAD, &digest), i > 0);
    }
}
