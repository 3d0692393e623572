/* Liquids and operations. The witness for most of it is the same world without the liquid. */
#include "protocol/json/json.h"
#include "tests/support/surface.h"
#include "tests/support/terrain.h"

#include <criterion/criterion.h>
#include <stdio.h>

enum {
    WATER = 7,
    GLASS,
};

#define BOUNDS "'bounds': {'min': [-14, -14, -14], 'max': [14, 14, 14]}"
#define SHORE "'source': {'min': [-12, -9, -6], 'max': [6, 7, 6]}"
#define SEA "{'op': 'flood', 'level': 1.4, 'material': 'water', " WIDE "}"
#define WIDE "'bounds': {'min': [-99, -99, -99], 'max': [99, 99, 99]}"
#define HILLS                                                                                     \
    "{'op': 'heightmap', 'expr': '0.4 * x + 5 * noise2(x / 9, z / 9)', 'material': 'dirt', " WIDE \
    "}"

static const karst_definition *world(void) {
    static const karst_definition *made;
    if (!made)
        made =
            test_world("{'materials': [{'name': 'stone'}, {'name': 'dirt'}, {'name': 'grass'},"
                       "{'name': 'sand'}, {'name': 'snow'}, {'name': 'moss'},"
                       "{'name': 'water', 'kind': 'liquid'}, {'name': 'glass', 'kind': 'clear'}]}");
    return made;
}

static const karst_op *op_of(const char *text) {
    char quoted[512];
    size_t size = (size_t)snprintf(quoted, sizeof quoted, "%s", text);
    for (size_t i = 0; i < size; i++)
        quoted[i] = quoted[i] == '\'' ? '"' : quoted[i];
    karst_error err;
    json_t *json = karst_json_parse(quoted, size, &err);
    karst_op *op = json ? karst_op_from_json(json, &world()->materials, &err) : NULL;
    karst_op_context context = karst_definition_context(world(), (karst_op_context){0});
    cr_assert(op && karst_op_prepare(op, &context, test_engine(), &err), "%s: %s", text,
              err.detail);
    json_decref(json);
    return op;
}

static void apply(karst_block *block, const char *text) {
    const karst_op *op = op_of(text);
    karst_op_apply(op, block, NULL, test_engine());
    karst_op_release(op);
}

static karst_block hills(bool is_wet) {
    karst_block block = test_block(karst_box_of(-26, -26, -26, 26, 26, 26));
    apply(&block, HILLS);
    if (is_wet)
        apply(&block, SEA);
    return block;
}

static karst_block drained(const karst_block *block) {
    karst_block copy = karst_block_extract(block, block->lattice, test_arena());
    for (size_t i = karst_lattice_count(&copy.lattice); i-- > 0;)
        copy.materials[i] = copy.materials[i] == WATER ? KARST_AIR : copy.materials[i];
    return copy;
}

/* No water is above the level, and wherever it has air over it, it ends at the level. */
static void assert_level(const karst_block *block, double level, const char *text) {
    for (int z = -26; z <= 26; z++) {
        for (int y = -26; y < 26; y++) {
            for (int x = -26; x <= 26; x++) {
                if (test_material_at(block, x, y, z) != WATER ||
                    test_material_at(block, x, y + 1, z) != KARST_AIR)
                    continue;
                double top = y + karst_crossing_position(test_crossing_at(block, x, y, z, 1));
                if (fabs(top - level) > 1e-3)
                    cr_assert_fail("water ends at %d, %g, %d after %s", x, top, z, text);
            }
        }
    }
}

Test(liquids, never_change_what_an_operation_does_to_the_ground) {
    static const char *const ops[] = {
        SEA,
        "{'op': 'plane', 'point': [0, 1.4, 0], 'normal': [0, 1, 0], 'material': 'water',"
        "'only': ['air'], " WIDE "}",
        "{'op': 'concat', 'only': ['air'], 'children': [{'op': 'plane', 'point': [0, 1.4, 0],"
        "'normal': [0, 1, 0], 'material': 'water', " WIDE "}]}",
        "{'op': 'sphere', 'center': [-3, -1.7, 2], 'radius': 5.3, 'material': 'glass'}",
        "{'op': 'box', 'min': [-20, -9, -5], 'max': [0.3, 1.2, 5], 'material': 'stone'}",
        "{'op': 'sphere', 'center': [0, 0, 0], 'radius': 9, 'material': 'sand', 'only': ['solid']}",
        "{'op': 'sphere', 'center': [2, 0, 0], 'radius': 7.3, 'material': 'air',"
        "'backfill': {'material': 'water', 'level': 1.4}}",
        "{'op': 'road', 'points': [[-20, -3.3, 0], [20, -2, 4]], 'material': 'air',"
        "'backfill': {'material': 'water', 'level': 1.4}}",
        "{'op': 'smooth', 'center': [0, 0, 0], 'radius': 12, 'strength': 2}",
        "{'op': 'grow', 'center': [0, 0, 0], 'radius': 10, 'strength': 3}",
        "{'op': 'grow', 'center': [0, 0, 0], 'radius': 10, 'strength': -3}",
        "{'op': 'flatten', 'center': [0, -1, 0], 'radius': 10, 'normal': [0, 1, 0]}",
        "{'op': 'chip', 'center': [-12, -4, 0], 'radius': 2.5}",
        "{'op': 'erode', 'kind': 'thermal', 'iterations': 4, 'talus': 20, " BOUNDS "}",
        "{'op': 'erode', 'kind': 'hydraulic', 'iterations': 3, " BOUNDS "}",
        "{'op': 'automaton', 'preset': 'grass', " BOUNDS "}",
        "{'op': 'copy', " SHORE ", 'translate': [5, 0, 7]}",
        "{'op': 'copy', " SHORE ", 'translate': [14, 4, 0], 'air': false}",
        "{'op': 'concat', 'children': [{'op': 'sphere', 'center': [-11, 2, -11], 'radius': 1.5},"
        "{'op': 'remove_islands', " BOUNDS "}]}",
    };
    karst_block dry_start = hills(false), wet_start = hills(true);
    for (size_t i = 0; i < KARST_COUNT(ops); i++) {
        karst_arena_mark mark = karst_arena_save(test_arena());
        karst_block dry = karst_block_extract(&dry_start, dry_start.lattice, test_arena());
        karst_block wet = karst_block_extract(&wet_start, wet_start.lattice, test_arena());
        apply(&dry, ops[i]);
        apply(&wet, ops[i]);
        karst_block ground = drained(&dry), bed = drained(&wet);
        cr_assert(karst_block_equal(&ground, &bed), "%s", ops[i]);
        assert_level(&wet, 1.4, ops[i]);

        /* The first three only fill, and the last takes away what it adds. */
        cr_assert_eq(karst_block_equal(&ground, &dry_start), i < 3 || i + 1 == KARST_COUNT(ops),
                     "%s", ops[i]);
        karst_arena_rewind(test_arena(), mark);
    }
}

Test(liquids, a_plain_dig_leaves_air_and_a_backfill_leaves_water_up_to_its_level) {
    karst_block plain = hills(true), filled = hills(true);
    apply(&plain, "{'op': 'sphere', 'center': [4, 0, 0], 'radius': 8, 'material': 'air'}");
    apply(&filled, "{'op': 'sphere', 'center': [4, 0, 0], 'radius': 8, 'material': 'air',"
                   "'backfill': {'material': 'water', 'level': 1.4}}");
    for (int y = -8; y <= 8; y++) {
        cr_assert_eq(test_material_at(&plain, 4, y, 0), KARST_AIR);
        cr_assert_eq(test_material_at(&filled, 4, y, 0), y <= 1 ? WATER : KARST_AIR);
    }
}

Test(liquids, a_resampled_copy_has_the_ground_of_a_dry_one_and_no_bubbles) {
    static const char *const ops[] = {
        "{'op': 'copy', " SHORE ", 'rotate': [0, 130, 0], 'scale': [1.7, 1, 1.7]}",
        "{'op': 'copy', " SHORE ", 'rotate': [0, 70, 0], 'resample': 'sharp'}"};
    for (size_t i = 0; i < KARST_COUNT(ops); i++) {
        karst_block dry = hills(false), wet = hills(true);
        apply(&dry, ops[i]);
        apply(&wet, ops[i]);
        karst_block bed = drained(&wet);
        cr_assert(karst_block_equal(&dry, &bed), "%s", ops[i]);
        karst_lattice sea = karst_lattice_of(karst_box_of(-26, -26, -26, 26, 1, 26), 1);
        karst_block under = karst_block_extract(&wet, sea, test_arena());
        cr_assert_eq(test_count(&under, KARST_AIR), 0, "%s", ops[i]);
        cr_assert_eq(test_count(&under, WATER), test_count(&wet, WATER), "%s", ops[i]);
    }
}

Test(liquids, a_copy_without_air_leaves_them_behind) {
    karst_block block = hills(true);
    size_t water = test_count(&block, WATER), dirt = test_count(&block, DIRT);
    apply(&block, "{'op': 'copy', " SHORE ", 'translate': [-12, 15, 0], 'air': false}");
    cr_assert(test_count(&block, WATER) == water && test_count(&block, DIRT) > dirt + 500);
}

/* Sweeps the block until no more is reached. */
static size_t count_joined(const karst_block *block, karst_box box, karst_ivec3 start) {
    karst_block marked = karst_block_extract(block, block->lattice, test_arena());
    karst_ivec3 origin = block->lattice.origin;
    uint8_t *zero =
        marked.materials + karst_lattice_index(&block->lattice, -origin.x, -origin.y, -origin.z);
    ptrdiff_t row = block->lattice.size.x, slice = row * block->lattice.size.y;
    zero[start.x + row * start.y + slice * start.z] = WATER;
    for (bool has_grown = true; has_grown;) {
        has_grown = false;
        for (int z = box.min.z; z <= box.max.z; z++) {
            for (int y = box.min.y; y <= box.max.y; y++) {
                for (int x = box.min.x; x <= box.max.x; x++) {
                    uint8_t *at = zero + x + row * y + slice * z;
                    if (*at == KARST_AIR &&
                        (at[-1] == WATER || at[1] == WATER || at[-row] == WATER ||
                         at[row] == WATER || at[-slice] == WATER || at[slice] == WATER)) {
                        *at = WATER;
                        has_grown = true;
                    }
                }
            }
        }
    }
    return test_count(&marked, WATER);
}

Test(liquids, a_flood_fills_what_a_plain_search_reaches_and_air_drains_it) {
    for (uint64_t seed = 0; seed < 6; seed++) {
        uint64_t state = seed;
        karst_block maze = test_block(karst_box_of(-75, -10, -10, 75, 10, 10));
        double chance = seed % 2 ? 0.6 : 0.03;
        for (size_t i = karst_lattice_count(&maze.lattice); i-- > 0;)
            maze.materials[i] = test_uniform(&state, 0, 1) < chance ? STONE : KARST_AIR;
        test_scramble_crossings(&maze, seed);
        apply(&maze, "{'op': 'sphere', 'center': [0, 0, 0], 'radius': 2, 'material': 'air'}");
        karst_block flooded = karst_block_extract(&maze, maze.lattice, test_arena());
#define FLOOD(material)                                                        \
    "{'op': 'flood', 'start': [0, 0, 0], 'level': 3.5, 'material': '" material \
    "', 'bounds': {'min': [-70, -6, -6], 'max': [70, 6, 6]}}"
        apply(&flooded, FLOOD("water"));
        size_t wanted = count_joined(&maze, karst_box_of(-70, -6, -6, 70, 3, 6), (karst_ivec3){0});
        cr_assert_gt(wanted, 100);
        cr_assert_eq(test_count(&flooded, WATER), wanted, "seed %d", (int)seed);
        apply(&flooded, FLOOD("air"));
        cr_assert(karst_block_equal(&flooded, &maze), "seed %d", (int)seed);
    }
}

/* Chunks take short cuts that a block does not: stamps, and windows. */
Test(liquids, a_chunk_gets_what_a_block_does) {
    static const char *const ops[] = {
        "{'op': 'sphere', 'center': [9, 3, 9], 'radius': 7.7, 'material': 'water'}",
        "{'op': 'box', 'min': [2.5, -3, 2.5], 'max': [7.2, 1.3, 20], 'material': 'stone'}",
        "{'op': 'sphere', 'center': [11, 2, 4], 'radius': 3.3, 'material': 'air'}",
        "{'op': 'sphere', 'center': [20, 4, 16], 'radius': 6.1, 'material': 'air',"
        "'backfill': {'material': 'water', 'level': 5.5}}",
    };
    karst_block block = test_chunk_block(karst_box_of(0, 0, 0, 0, 0, 0));
    apply(&block, HILLS);
    const karst_chunk *chunk = karst_chunk_pack((karst_chunk_key){0}, &block, test_arena());
    for (size_t i = 0; i < KARST_COUNT(ops); i++) {
        const karst_op *op = op_of(ops[i]);
        const karst_chunk *next = karst_replay_pointwise(chunk, &op, 1, test_engine());
        test_engine()->prune = false;
        karst_op_apply(op, &block, NULL, test_engine());
        test_engine()->prune = true;
        karst_chunk_release(chunk);
        chunk = karst_chunk_pack(next->key, &block, test_arena());
        cr_assert(karst_chunk_equal(next, chunk), "%s", ops[i]);
        karst_chunk_release(next);
        karst_op_release(op);
    }
    karst_chunk_release(chunk);
}
