/* Strata and scatter, and the world presets that are made of them. */
#include "engine/base/bytes.h"
#include "engine/volume/chunk.h"
#include "tests/support/terrain.h"

#include <criterion/criterion.h>

#define HEIGHT "-3.3 + 9 * fbm2(x / 30, z / 30, 2)"
#define LAYERS "'layers': [{'material': 'grass'}, {'material': 'dirt', 'thickness': 3}]"

static karst_block generate(const karst_definition *world, karst_box box, int step) {
    karst_block block = karst_block_make(karst_lattice_of(box, step), test_arena());
    karst_op_apply(world->generator, &block, NULL, test_engine());
    return block;
}

static karst_block generate_once(const karst_definition *world, karst_box box, int step) {
    karst_block block = generate(world, box, step);
    karst_definition_release(world);
    return block;
}

/* Parts made alone, with and without pruning and by each instruction set, match the whole. */
static void check_parts(const karst_definition *world, const karst_block *whole, int count) {
    uint64_t state = 1;
    karst_box box = karst_lattice_box(&whole->lattice);
    for (int i = 0; i < count; i++) {
        karst_box part;
        for (int axis = 0; axis < 3; axis++) {
            int middle = (box.min.v[axis] + box.max.v[axis]) / 2, step = whole->lattice.step;
            part.min.v[axis] = test_between(&state, box.min.v[axis], middle - step);
            part.max.v[axis] = test_between(&state, part.min.v[axis] + step, box.max.v[axis]);
        }
        test_engine()->prune = i % 2;
        test_engine()->isa = (karst_isa)(i % (karst_isa_best() + 1));
        karst_block alone = generate(world, part, whole->lattice.step);
        karst_block cut = karst_block_extract(whole, alone.lattice, test_arena());
        cr_assert(karst_block_equal(&alone, &cut), "part %d", i);
    }
    test_engine()->prune = true;
    test_engine()->isa = karst_isa_best();
}

Test(strata, each_sample_has_the_layer_of_its_depth_under_the_nearest_air) {
    const char *ground = "{'op': 'density', 'material': 'sand',"
                         "'expr': 'y / 2 + 9 * noise3(x / 9, y / 9, z / 9)'}";
    karst_box box = karst_box_of(-40, -14, -9, 40, 14, 9);
    const karst_definition *world =
        test_world("{'generator': {'op': 'strata', " LAYERS ", 'child': %s}}", ground);
    karst_block layered = generate(world, box, 1);
    karst_block plain =
        generate_once(test_world("{'generator': %s}", ground), karst_box_pad(box, 5), 1);
    for (int i = 0; i < 81 * 29 * 19; i++) {
        int x = i % 81 - 40, y = i / 81 % 29 - 14, z = i / 81 / 29 - 9, depth = 0;
        while (depth < 5 && test_material_at(&plain, x, y + depth, z))
            depth++;
        static const uint8_t by_depth[] = {KARST_AIR, GRASS, DIRT, DIRT, DIRT, SAND};
        if (test_material_at(&layered, x, y, z) != by_depth[depth])
            cr_assert_fail("at %d %d %d", x, y, z);
    }
    cr_assert_gt(test_count(&layered, GRASS), 1000);
    cr_assert_float_eq(
        test_volume(&layered),
        test_volume((karst_block[]){karst_block_extract(&plain, layered.lattice, test_arena())}),
        1e-6);
    check_parts(world, &layered, 12);
    karst_definition_release(world);
}

Test(strata, boundaries_are_the_surface_moved_down) {
    karst_box box = karst_box_of(-20, -20, -20, 20, 10, 20);
    karst_block layered = generate_once(
        test_world("{'generator': {'op': 'strata', 'child': {'op': 'heightmap', 'expr': '" HEIGHT
                   "'}, 'layers': [{'material': 'grass', 'thickness': 3}]}}"),
        box, 1);
    karst_block stacked = generate_once(
        test_world("{'generator': {'op': 'concat', 'children': ["
                   "{'op': 'heightmap', 'material': 'grass', 'expr': '" HEIGHT "'},"
                   "{'op': 'heightmap', 'translate': [0, -3, 0], 'expr': '" HEIGHT "'}]}}"),
        box, 1);
    cr_assert(karst_block_equal(&layered, &stacked));
}

Test(strata, steep_ground_loses_its_layer_and_coarse_ground_keeps_it) {
    const karst_definition *world = test_world(
        "{'generator': {'op': 'strata', 'child': {'op': 'heightmap', 'expr': 'max(x * 0.9, x * 0.8)"
        " - 0.55'}, 'layers': [{'material': 'grass', 'max_slope': 40}, {'material': 'dirt'}]}}");
    karst_block fine = generate(world, karst_box_of(-12, -12, 0, 12, 12, 1), 1);
    cr_assert(test_material_at(&fine, -10, -9, 0) == GRASS &&
              test_material_at(&fine, -10, -10, 0) == DIRT);
    cr_assert(test_material_at(&fine, 10, 8, 0) == DIRT &&
              test_material_at(&fine, 10, 6, 0) == STONE);
    karst_block coarse = generate_once(world, karst_box_of(-2560, -2560, 0, -256, 0, 0), 256);
    cr_assert_eq(test_count(&coarse, GRASS), 10);
}

Test(strata, honours_only_and_bounds_in_the_log) {
    karst_block block = test_block(karst_box_of(-8, -8, -8, 8, 8, 8));
    test_apply(&block, "{'op': 'box', 'min': [0, -9, -9], 'max': [9, 9, 9], 'material': 'sand'}");
    test_apply(&block, "{'op': 'strata', " LAYERS ", 'only': ['air'], 'child': {'op': 'heightmap',"
                       "'expr': '0.5'}, 'bounds': {'min': [-4, -5, -1], 'max': [4, 5, 1]}}");
    cr_assert(test_count(&block, GRASS) == 12 && test_count(&block, DIRT) == 36);
    cr_assert(test_count(&block, STONE) == 24 && test_count(&block, SAND) == (size_t)9 * 17 * 17);
}

Test(strata, fits_in_the_tallest_block) {
    karst_block block = test_block(karst_box_of(0, -9, 0, 0, KARST_BLOCK_MAX_SIDE - 12, 0));
    test_apply(&block,
               "{'op': 'strata', " LAYERS ", 'child': {'op': 'density', 'expr': 'sin(y / 2)'},"
               "'bounds': {'min': [-1, -99, -1], 'max': [1, 70000, 1]}}");
    cr_assert_eq(test_material_at(&block, 0, 12, 0), GRASS);
}

#define DOTS                                                                                      \
    "'op': 'scatter', 'spacing': 10, 'turn': 0, 'child': {'op': 'box', 'min': [0, 0, 0], 'max': " \
    "[1, 1, 1]}"

Test(scatter, puts_one_copy_in_each_square_by_chance_height_and_condition) {
    karst_box box = karst_box_of(-199, -1, -199, 200, 9, 200);
    karst_block all = generate_once(
        test_world("{'generator': {" DOTS ", 'jitter': 0.8, 'height': '0.5'}}"), box, 1);
    cr_assert_eq(test_count(&all, STONE), 1600);
    karst_block some =
        generate_once(test_world("{'generator': {" DOTS ", 'jitter': 0.8, 'chance': 0.5,"
                                 "'height': '0.5 + 8 * random', 'where': 'x > 0 && y < 4.5'}}"),
                      box, 1);
    cr_assert_float_eq((double)test_count(&some, STONE), 200, 45);
    karst_block beyond = karst_block_extract(
        &some, karst_lattice_of(karst_box_of(-199, -1, -199, 0, 9, 200), 1), test_arena());
    cr_assert_eq(test_count(&beyond, STONE), 0);
}

Test(scatter, a_copy_is_its_child_placed) {
    karst_box box = karst_box_of(0, -9, 0, 30, 15, 30);
    karst_block copy = generate_once(
        test_world("{'generator': {'op': 'scatter', 'spacing': 30, 'jitter': 0, 'turn': 0,"
                   "'min_scale': 2, 'max_scale': 2, 'height': 'x / 5',"
                   "'child': {'op': 'sphere', 'center': [1, 0, 0], 'radius': 2.2}}}"),
        box, 1);
    karst_block sphere = test_block(box);
    test_apply(&sphere, "{'op': 'sphere', 'center': [1, 0, 0], 'radius': 2.2, 'scale': 2,"
                        "'translate': [15, 3, 15]}");
    cr_assert(karst_block_equal(&copy, &sphere));
}

Test(scatter, copies_stand_on_every_upward_face_that_will_have_them) {
    const karst_definition *world = test_world(
        "{'generator': {'op': 'scatter', 'spacing': 10, 'jitter': 0, 'turn': 0,"
        "'footing': ['grass'], 'where': 'slope < 30',"
        "'child': {'op': 'sphere', 'center': [0, 2, 0], 'radius': 0.4, 'material': 'sand'},"
        "'on': {'op': 'concat', 'material': 'grass', 'children': ["
        "{'op': 'heightmap', 'expr': 'max(x / 5, x - 16)'},"
        "{'op': 'box', 'min': [0, 200, 0], 'max': [9, 203, 9]},"
        "{'op': 'box', 'min': [10, 200, 0], 'max': [19, 203, 9], 'material': 'dirt'}]}}}");
    karst_block block = generate(world, karst_box_of(0, -2, 0, 30, 210, 9), 1);
    cr_assert_eq(test_count(&block, SAND), 3);
    cr_assert(test_material_at(&block, 5, 3, 5) == SAND &&
              test_material_at(&block, 15, 5, 5) == SAND);
    cr_assert_eq(test_material_at(&block, 5, 205, 5), SAND);
    check_parts(world, &block, 10);
    karst_definition_release(world);
}

Test(scatter, overlapping_copies_come_out_the_same_in_any_block) {
    const karst_definition *world = test_world(
        "{'seed': 3, 'generator': {'op': 'concat', 'rotate': [5, 20, 0], 'children': ["
        "{'op': 'heightmap', 'expr': '" HEIGHT "'},"
        "{'op': 'scatter', 'spacing': 20, 'height': '" HEIGHT
        "', 'min_scale': 0.3, 'max_scale': 0.6,"
        " 'child': {'op': 'arch', 'material': 'sand'}},"
        "{'op': 'scatter', 'spacing': 25, 'child': {'op': 'cave', 'steps': 30, 'radius': 3}}]}}");
    for (int step = 1; step <= 2; step++) {
        karst_block whole = generate(world, karst_box_of(-30, -20, -30, 30, 16, 30), step);
        cr_assert_gt(test_count(&whole, SAND), 100);
        check_parts(world, &whole, 10);
    }
    karst_definition_release(world);
}

Test(scatter, a_coarse_lattice_leaves_out_what_it_cannot_show) {
    karst_block block = generate_once(
        test_world("{'generator': {" DOTS ", 'jitter': 0, 'translate': [-5, 0, -5]}}"),
        karst_box_of(-4096, -256, -4096, 4096, 256, 4096), 256);
    cr_assert_eq(test_count(&block, STONE), 0);
}

static double cost_of(const karst_op *op) {
    double cost = op->cost;
    karst_op_release(op);
    return cost;
}

#define PEBBLE "{'op': 'sphere', 'center': [0,0,0], 'radius': 0.4, 'material': 'sand'}"
#define AROUND "'bounds': {'min': [-99,-99,-99], 'max': [99,99,99]}"
#define SCATTER "{'op': 'scatter', 'jitter': 0, 'turn': 0, " AROUND

/* A pebble covers one sample, so that sand counts the copies. */
Test(scatter, the_cost_covers_a_copy_on_every_floor_of_a_chunk) {
    const karst_op *op = test_op(SCATTER ", 'spacing': 4, 'child': " PEBBLE ", 'on': {'op': "
                                         "'density', 'expr': 'abs(mod(y, 2) - 1) - 0.9'}}");
    karst_block chunk = test_block(karst_box_of(0, 0, 0, 34, 34, 34));
    karst_op_apply(op, &chunk, NULL, test_engine());
    double copies = (double)test_count(&chunk, SAND);
    double ground =
        cost_of(test_op("{'op': 'density', 'expr': 'abs(mod(y, 2) - 1) - 0.9', " AROUND "}"));
    double probes = 10 * 10 * ground * 36 / 4096;
    cr_assert_geq(copies, 9 * 9 * 17);
    cr_assert_geq(cost_of(op) - ground - probes, copies * cost_of(test_op(PEBBLE)));
}

Test(scatter, the_cost_of_a_nested_one_is_that_of_its_smallest_copy) {
    const char *inner = SCATTER ", 'spacing': 8, 'child': " PEBBLE "}";
    double shrunk = cost_of(test_op("{'op': 'concat', 'scale': 0.1, 'children': [%s]}", inner));
    cr_assert_geq(
        cost_of(test_op(SCATTER ", 'spacing': 1e6, 'min_scale': 0.1, 'child': %s}", inner)),
        0.9 * shrunk);
}

/* Each of 35 by 35 columns walks all of the ground's nodes, at tens of nanoseconds apiece. */
Test(scatter, the_cost_covers_a_walk_of_the_ground_for_every_column) {
    karst_buffer pebbles = {0};
    for (int i = 0; i < 500; i++)
        karst_write_format(&pebbles, "%s" PEBBLE, i ? "," : "");
    cr_assert_geq(cost_of(test_op(SCATTER ", 'spacing': 1, 'child': " PEBBLE
                                          ", 'on': {'op': 'concat', 'children': [%s]}}",
                                  (const char *)pebbles.bytes)),
                  35 * 35 * 500 * 70.0);
    karst_buffer_free(&pebbles);
}

Test(scatter, refusals_point_at_their_cause) {
    const struct {
        const char *fields, *pointer, *says;
    } cases[] = {
        {"'child': {'op': 'density', 'expr': 'y'}", "/child/bounds", "endless"},
        {"'child': {'op': 'smooth', 'center': [0,0,0], 'radius': 3}", "/child", "only shapes"},
        {"'child': {'op': 'arch'}, 'height': 'y'", "/height", "\"y\""},
        {"'child': {'op': 'arch'}, 'where': 'y >'", "/where", "column 4"},
        {"'child': {'op': 'arch'}, 'footing': ['dirt']", "/footing", "\"on\""},
        {"'child': {'op': 'arch'}, 'on': {'op': 'arch'}, 'height': '1'", "/height", "not both"},
        {"'child': {'op': 'arch'}, 'min_scale': 2", "/min_scale", "max_scale"},
        {"'child': {'op': 'arch'}, 'spacing': 0.1", "", "max_chunk_cost"},
    };
    for (size_t i = 0; i < KARST_COUNT(cases); i++) {
        karst_error err = test_refusal(
            "{'op': 'scatter', 'bounds': {'min': [0,0,0], 'max': [9,9,9]}, %s}", cases[i].fields);
        cr_expect(!strcmp(err.pointer, cases[i].pointer) && strstr(err.detail, cases[i].says),
                  "%s: %s", err.pointer, err.detail);
    }
}

static const char *const presets[] = {"hills", "mountains", "canyon", "caverns", "islands",
                                      "alien", "planet",    "flat",   "coast"};

Test(world_presets, keep_the_default_materials_and_show_ground_at_every_level) {
    karst_materials defaults = karst_default_materials();
    for (size_t i = 0; i < KARST_COUNT(presets); i++) {
        const karst_definition *world = test_world("{'preset': '%s', 'seed': 7}", presets[i]);
        cr_assert_lt(world->generator->root->estimate.adds.max.y, 1000, "%s", presets[i]);
        for (size_t id = 1; id <= defaults.count; id++)
            cr_assert_str_eq(world->materials.items[id].name, defaults.items[id - 1].name);
        for (int step = 32; step <= 256; step *= 8) {
            karst_box box = karst_box_pad(karst_box_of(0, 0, 0, 0, 0, 0), 20 * step);
            karst_block block = generate(world, box, step);
            size_t air = test_count(&block, KARST_AIR);
            cr_assert(air > 0 && air < karst_lattice_count(&block.lattice), "%s", presets[i]);
            check_parts(world, &block, 2);
        }
        karst_definition_release(world);
    }
}

Test(world_presets, hills_and_flat_pass_through_the_origin_whatever_the_seed) {
    for (int seed = 0; seed < 40; seed++) {
        karst_block block = generate_once(
            test_world("{'preset': '%s', 'seed': %d}", seed % 8 ? "hills" : "flat", seed),
            karst_box_of(0, -8, 0, 0, 1, 0), 1);
        cr_assert(test_material_at(&block, 0, 0, 0) == GRASS && !test_material_at(&block, 0, 1, 0));
        cr_assert(test_material_at(&block, 0, -3, 0) == DIRT &&
                  test_material_at(&block, 0, -8, 0) == STONE);
    }
}
