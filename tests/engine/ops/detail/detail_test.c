/* Detail rules against plain loops over the samples. */
#include "tests/support/terrain.h"

#include <criterion/criterion.h>

#define BOUNDS "'bounds':{'min':[-14,-14,-14],'max':[14,14,14]}"
#define DETAIL(rest) "{'op':'detail'," BOUNDS "," rest "}"
#define EACH_SAMPLE                     \
    for (int z = -14; z <= 14; z++)     \
        for (int y = -14; y <= 14; y++) \
            for (int x = -14; x <= 14; x++)

static karst_block solid(const char *json) {
    karst_block block = test_block(karst_box_of(-24, -24, -24, 24, 24, 24));
    test_apply(&block, "%s", json);
    return block;
}

static karst_block ball(void) {
    return solid("{'op':'sphere','center':[0.3,0,0],'radius':11}");
}

static int count_near(const karst_block *block, int x, int y, int z, int radius, uint8_t material) {
    int side = 2 * radius + 1;
    int count = 0;
    for (int i = 0; i < side * side * side; i++)
        count += test_material_at(block, x + i % side - radius, y + i / side % side - radius,
                                  z + i / side / side - radius) == material;
    return count;
}

Test(detail, reaches_the_solid_with_air_within_its_depth_and_moves_no_surface) {
    for (int depth = 1; depth <= 3; depth += 2) {
        karst_block before = ball();
        karst_block block = ball();
        test_apply(&block, DETAIL("'rules':[{'material':'sand','depth':%d}]"), depth);
        EACH_SAMPLE {
            uint8_t was = test_material_at(&before, x, y, z);
            if (test_material_at(&block, x, y, z) !=
                (was && count_near(&before, x, y, z, depth, KARST_AIR) ? SAND : was))
                cr_assert_fail("depth %d at %d,%d,%d", depth, x, y, z);
        }
        cr_assert_eq(test_volume(&block), test_volume(&before));
    }
}

Test(detail, sees_position_normal_grid_and_material_tags) {
    karst_block before = ball();
    karst_block block = ball();
    test_apply(
        &block,
        DETAIL("'rules':[{'material':'dirt','tag':'soil'},{'material':'grass','tag':'rock','when':'"
               "ny > 0.7'},"
               "{'material':'sand','when':'sx == 28 && v < 0.25 && x > 0 && has(tag.rock)'}]"));
    cr_assert_eq(test_count(&block, DIRT), 0);
    EACH_SAMPLE {
        if (!test_material_at(&before, x, y, z) || !count_near(&before, x, y, z, 1, KARST_AIR))
            continue;
        double up = y / sqrt((x - 0.3) * (x - 0.3) + y * y + z * z);
        uint8_t material = test_material_at(&block, x, y, z);
        if ((up > 0.9 && material != GRASS) ||
            (up < 0.4 && material != (y < -7 && x > 0 ? SAND : STONE)))
            cr_assert_fail("at %d,%d,%d", x, y, z);
    }
}

Test(detail, each_iteration_sees_all_of_the_last_and_nothing_of_itself) {
    karst_block block = solid("{'op':'box','min':[-20,-20,-20],'max':[20,0.5,20]}");
    test_apply(&block, DETAIL("'iterations':4,'radius':2,'rules':[{'material':'sand','when':"
                              "'iteration == 1 ? x == 0 && z == 0 : near(material.sand) > 0'}]"));
    cr_assert_eq(test_count(&block, SAND), 13 * 13);
    test_apply(
        &block,
        DETAIL("'rules':[{'material':'dirt','on':'stone','when':'has(material.sand, -1, 0, 0)'}]"));
    cr_assert_eq(test_count(&block, DIRT), 13);
    cr_assert_eq(test_material_at(&block, 7, 0, 0), DIRT);
}

Test(detail, chance_takes_its_share) {
    karst_block block = solid("{'op':'box','min':[-20,-20,-20],'max':[20,0.5,20]}");
    test_apply(&block, DETAIL("'rules':[{'material':'sand','chance':0.3,'depth':4}]"));
    cr_assert_float_eq((double)test_count(&block, SAND), 0.3 * 4 * 29 * 29,
                       4 * sqrt(4 * 29 * 29 * 0.21));
}

Test(detail, wear_and_growth_move_a_surface_by_whole_samples_and_keep_its_shape) {
    karst_block block = solid("{'op':'box','min':[-20,-20,-20],'max':[20,0.25,20]}");
    test_apply(&block,
               DETAIL("'rules':[{'material':'air','when':'x < "
                      "-3'},{'material':'grass','grow':true,'on':'stone','when':'x > 3'}]"));
    cr_assert_eq(test_crossing_at(&block, -8, -1, 0, 1), karst_crossing_pack(1024, 0, 0));
    cr_assert_eq(test_crossing_at(&block, 8, 1, 0, 1), karst_crossing_pack(1024, 0, 0));
    cr_assert_eq(test_count(&block, GRASS), 11 * 29);
}

Test(detail, reads_plain_tags_on_their_own_shapes_and_inherited_ones_below) {
    karst_block block = solid("{'op':'shape_grammar','source':'A -> tag(own) tag_all(kin) size(4) "
                              "box translate(8, 0, 0) B B -> box',"
                              "'detail':{'rules':[{'material':'dirt','tag':'own'},{'material':'"
                              "sand','when':'has(tag.kin)'}]}}");
    cr_assert_eq(test_material_at(&block, 0, 4, 0), DIRT);
    cr_assert_eq(test_material_at(&block, 8, 4, 0), SAND);
    cr_assert_eq(test_material_at(&block, 8, 2, 0), STONE);
}

static karst_block by_chunks(const karst_definition *world) {
    karst_block block = test_block(karst_box_of(-24, -24, -24, 24, 24, 24));
    for (int corner = 0; corner < 8; corner++) {
        karst_chunk_key key = {karst_ivec3_of(-(corner & 1), -(corner >> 1 & 1), -(corner >> 2))};
        const karst_chunk *chunk = karst_replay_generate(world, key, test_engine());
        karst_chunk_unpack(chunk, &block);
        karst_chunk_release(chunk);
    }
    return block;
}

Test(detail, a_stripe_runs_unbroken_across_shapes_and_chunk_borders) {
    const karst_definition *world =
        test_world("{'generator':{'op':'shape_grammar','source':'A -> translate(0, -6, 0) size(26, "
                   "12, 12) repeat(x, 9) "
                   "[ pad(1, 0, 0) when(index == 1) material(dirt) when(index == 0) sphere else "
                   "when(index == 1) box else cylinder ]',"
                   "'detail':{'rules':[{'material':'sand','when':'abs(z + 0.5) < 1'}]}}}");
    karst_block block = by_chunks(world);
    EACH_SAMPLE {
        uint8_t material = test_material_at(&block, x, y, z);
        bool on_surface = material != KARST_AIR && count_near(&block, x, y, z, 1, KARST_AIR);
        if ((material == SAND) != (on_surface && (z == 0 || z == -1)))
            cr_assert_fail("at %d,%d,%d", x, y, z);
    }
    cr_assert_gt(test_count(&block, SAND), 2 * 2 * 26);
    karst_definition_release(world);
}

Test(detail, has_no_seam_in_a_generator) {
    const karst_definition *world = test_world(
        "{'generator':{'op':'concat','children':[{'op':'density','expr':'y + 9 * noise3(x * 0.1, y "
        "* 0.1, z * 0.1)'},"
        "{'op':'detail','iterations':3,'rules':[{'material':'air','chance':0.2,'depth':2,'when':'"
        "nx > 0'},"
        "{'material':'grass','grow':true,'when':'near(material.grass) > 0 || rand() < 0.05'}]}]}}");
    karst_block chunks = by_chunks(world);
    karst_block whole = test_generate(world, karst_lattice_box(&chunks.lattice));
    cr_assert_gt(test_count(&whole, GRASS), 500);
    cr_assert(karst_block_equal(&chunks, &whole));
    karst_definition_release(world);
}

Test(detail, every_preset_is_affordable_on_a_large_region) {
    static const char *const presets[] = {"bricks", "camouflage", "ruin"};
    for (size_t i = 0; i < KARST_COUNT(presets); i++) {
        const karst_op *op =
            test_op("{'op':'detail','preset':'%s','bounds':{'min':[0,0,0],'max':[255,127,255]}}",
                    presets[i]);
        cr_assert_lt(op->cost, karst_op_limits_default().max_region_cost, "%s", presets[i]);
        karst_op_release(op);
    }
}

Test(detail, a_refusal_names_the_cause) {
    static const char *const refusals[][3] = {
        {"'rules':[{'material':'sand','tag':'rok'}]", "/rules/0/tag", "\"rock\""},
        {"'rules':[{'material':'sand','when':'1 + has(material.drit)'}]", "/rules/0/when",
         "column 9"},
        {"'rules':[{'material':'sand','when':'y > 0 && tag.rock'}]", "/rules/0/when",
         "write has(tag.rock)"},
        {"'rules':[{'material':'sand','when':'has(moss)'}]", "/rules/0/when", "material.NAME"},
        {"'rules':[{'material':'sand','when':'has(material.air, 0, -2, 0)'}]", "/rules/0/when",
         "raise \"radius\" from 1"},
        {"'radius':2,'rules':[{'material':'sand','when':'near(material.air, 3) > 9'}]",
         "/rules/0/when", "raise \"radius\" from 2"},
        {"'rules':[{'material':'air','grow':true}]", "/rules/0/material", "solid"},
        {"'iterations':5,'rules':[{'material':'air','depth':4}]", "/iterations", "limit of 16"},
        {"'preset':'brick'", "/preset", "\"bricks\""},
    };
    for (size_t i = 0; i < KARST_COUNT(refusals); i++) {
        karst_error err = test_refusal(DETAIL("%s"), refusals[i][0]);
        cr_expect(!strcmp(err.pointer, refusals[i][1]) && strstr(err.detail, refusals[i][2]),
                  "%s: %s", err.pointer, err.detail);
    }
}
