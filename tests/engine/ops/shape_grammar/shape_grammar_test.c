/* Shape grammars, judged by the solids that they leave. */
#include "tests/support/terrain.h"

#include <criterion/criterion.h>
#include <stdio.h>
#include <stdlib.h>

#define GRAMMAR(source) "{'op':'shape_grammar','source':'" source "'}"
#define BOX(min, max, material) \
    "{'op':'box','min':[" min "],'max':[" max "],'material':'" material "'}"

static karst_block cube(int reach) {
    return test_block(karst_box_of(-reach, -reach, -reach, reach, reach, reach));
}

static karst_block built(const char *json) {
    karst_block block = cube(24);
    test_apply(&block, "%s", json);
    return block;
}

static size_t shape_count(const char *source, int seed) {
    const karst_op *op = test_op("{'op':'shape_grammar','seed':%d,'source':'%s'}", seed, source);
    size_t count = op->root->estimate.shape_count;
    karst_op_release(op);
    return count;
}

static void assert_builds(const char *grammar, const char *shapes) {
    karst_block derived = built(grammar);
    karst_block expected = cube(24);
    test_apply(&expected, "{'op':'concat','children':[%s]}", shapes);
    cr_assert_lt(test_count(&expected, KARST_AIR), karst_lattice_count(&expected.lattice));
    cr_assert(karst_block_equal(&derived, &expected), "%s", grammar);
}

Test(shape_grammar, the_sponge_has_its_share_of_the_cube) {
    karst_block block = test_block(karst_box_of(-43, -2, -43, 43, 84, 43));
    test_apply(&block, "{'op':'shape_grammar','preset':'sponge','params':{'depth':3}}");
    cr_assert_float_eq(test_volume(&block) / (81 * 81 * 81) / pow(20.0 / 27, 3), 1, 0.01);
    cr_assert_eq(test_count(&block, STONE), 8000 * 27);
}

Test(shape_grammar, solids_have_their_volume_when_turned) {
    const struct {
        const char *actions;
        double share;
    } solids[] = {
        {"box", 1},
        {"cylinder", M_PI / 4},
        {"sphere", M_PI / 6},
        {"cone", M_PI / 12},
        {"wedge", 0.5},
        {"gable", 0.5},
        {"prism(6)", 1.5 * tan(M_PI / 6)},
        {"pyramid", 1.0 / 3},
        {"hollow(3) box", 1 - 24.0 * 28 * 20 / (30 * 34 * 26)},
        {"hollow(4, 0, 4) cylinder", M_PI / 4 * (1 - 22.0 * 18 / (30 * 26))},
    };
    for (size_t i = 0; i < KARST_COUNT(solids); i++) {
        karst_block block = cube(30);
        test_apply(&block,
                   GRAMMAR("A -> translate(0, -17, 0) size(30, 34, 26) spin(20, 35, 10) %s"),
                   solids[i].actions);
        cr_assert_float_eq(test_volume(&block) / (30 * 34 * 26) / solids[i].share, 1, 0.004, "%s",
                           solids[i].actions);
    }
}

Test(shape_grammar, a_turned_wall_is_the_box_operation) {
    assert_builds(
        GRAMMAR("A -> translate(1, 2, 3) rotate(10, 30, 0) size(20, 8, 4) box"),
        "{'op':'box','min':[-10,0,-2],'max':[10,8,2],'rotate':[10,30,0],'translate':[1,2,3]}");
}

Test(shape_grammar, split_parts_add_up_to_their_parent) {
    const char *parent = BOX("-10.25,0,-3", "10.25,14.5,3", "stone");
    assert_builds(
        GRAMMAR("A -> size(20.5, 14.5, 6) split(x) { 3.3: B | ~1: B | ~rand(1, 3): B | 2: B } "
                "B -> repeat(y, 4) split(z) { ~1: box | rand(5): box }"),
        parent);
    assert_builds(GRAMMAR("A -> size(20.5, 14.5, 6) split(y) { 9: box | ~1: | 99: box }"), parent);
    assert_builds(GRAMMAR("A -> size(21, 4, 4) split(x) { 3: box | ~1: material(dirt) box | ~2: "
                          "material(sand) box }"),
                  BOX("-10.5,0,-2", "-7.5,4,2", "stone") "," BOX(
                      "-7.5,0,-2", "-1.5,4,2", "dirt") "," BOX("-1.5,0,-2", "10.5,4,2", "sand"));
    cr_assert_eq(shape_count("A -> size(20, 1, 1) repeat(x, 3) box", 0), 7);
}

Test(shape_grammar, faces_lie_inside_their_parent_and_look_out) {
    assert_builds(GRAMMAR("A -> size(21, 10.5, 13) faces(2) { all: box }"),
                  GRAMMAR("A -> size(21, 10.5, 13) hollow(2) box"));
    assert_builds(
        GRAMMAR("A -> size(21, 11, 13) faces(1) { right: split(x) { 2: translate(0, 0, 3) box } }"),
        BOX("12.5,0,4.5", "13.5,11,6.5", "stone"));
    assert_builds(
        GRAMMAR("A -> size(21, 11, 13) faces(1) { sides, bottom: | all: translate(0, 0, 3) box }"),
        BOX("-10.5,13,-6.5", "10.5,14,6.5", "stone"));
}

Test(shape_grammar, symmetries_hold_sample_for_sample) {
    karst_block station = cube(72);
    karst_block trees = cube(72);
    test_apply(&station, "{'op':'shape_grammar','preset':'station','params':{'spokes':4}}");
    test_apply(&trees, GRAMMAR("A -> mirror(x) radial(2, z) B B -> loop(30) [ translate(rand(40), "
                               "rand(40), rand(-40, 40)) "
                               "rotate(rand(90), rand(90), 0) size(rand(4, 20), 20, 9) choose { 2: "
                               "material(dirt) cone | 2: wedge | 1: carve box } ]"));
    for (int i = 0; i < 145 * 145 * 145; i++) {
        int x = i % 145 - 72;
        int y = i / 145 % 145 - 72;
        int z = i / 145 / 145 - 72;
        if (trees.materials[i] != test_material_at(&trees, -x, y, z) ||
            station.materials[i] != test_material_at(&station, x, -y, z) ||
            (abs(y) < 25 && station.materials[i] != test_material_at(&station, z, y, -x)))
            cr_assert_fail("at %d,%d,%d", x, y, z);
    }
    cr_assert_gt(test_count(&trees, DIRT), 1000);
    cr_assert_lt(test_count(&station, KARST_AIR), 145 * 145 * 145 - 50000);
}

Test(shape_grammar, swapping_priorities_swaps_the_outcome) {
    for (int carving = 0; carving < 2; carving++) {
        karst_block block = cube(12);
        test_apply(&block,
                   "{'op':'shape_grammar','params':{'p':%d},'source':'param p = 0 "
                   "A -> [ priority(p) carve size(4) box ] priority(1 - p) size(9) box'}",
                   carving);
        cr_assert_eq(test_material_at(&block, 0, 1, 0), carving ? KARST_AIR : STONE);
    }
}

Test(shape_grammar, equal_priorities_go_in_the_written_order) {
    karst_block block =
        built(GRAMMAR("A -> size(9) Late carve size(3) box Late -> Later Later -> box"));
    cr_assert_eq(test_material_at(&block, 0, 1, 0), KARST_AIR);
    cr_assert_eq(test_material_at(&block, 4, 1, 0), STONE);
}

Test(shape_grammar, carve_spares_the_terrain_and_dig_does_not) {
    karst_block block = built(BOX("-20,-20,-20", "20,20,20", "dirt"));
    test_apply(&block,
               GRAMMAR("A -> size(18, 4, 4) box split(x) { 6: carve box | 6: | 6: dig box }"));
    cr_assert_eq(test_material_at(&block, -6, 2, 0), DIRT);
    cr_assert_eq(test_material_at(&block, 0, 2, 0), STONE);
    cr_assert_eq(test_material_at(&block, 6, 2, 0), KARST_AIR);
}

Test(shape_grammar, fit_scales_in_proportion_and_stands_on_the_floor) {
    assert_builds("{'op':'shape_grammar','source':'A -> translate(50, 9, 0) size(4, 1, 2) "
                  "box','fit':{'min':[-10,-5,0],'max':[10,20,20]}}",
                  BOX("-10,-5,5", "10,0,15", "stone"));
}

Test(shape_grammar, choices_follow_their_weights) {
    size_t count = shape_count("A -> loop(8000) choose { 3: box | 0: box box box | 1: }", 1);
    cr_assert_float_eq((double)count, 6000, 4 * sqrt(8000 * 0.75 * 0.25));
}

Test(shape_grammar, an_iteration_is_one_rule_in_series_and_one_generation_in_parallel) {
    cr_assert_eq(shape_count("iterations 4 A -> A A", 0), 5);
    cr_assert_eq(shape_count("derive parallel iterations 4 A -> A A", 0), 16);
    cr_assert_eq(shape_count("axiom A(3) A(n) if n > 0 -> A(n - 1) A(n - 1) A(n) -> box", 0), 8);
}

Test(shape_grammar, queries_see_the_solids_so_far_and_the_tree) {
    static const struct {
        const char *place, *condition;
    } facts[] = {
        {"translate(9, 0, 0)", "overlaps() == 1 && overlaps(tag.a) == 1 && overlaps(tag.b) == 0"},
        {"translate(10, 0, 0)", "overlaps() == 0"},
        {"translate(11, 0, 0) rotate(0, 45, 0)", "overlaps() == 1"},
        {"translate(9, 0, 9) rotate(0, 45, 0)", "overlaps() == 0"},
        {"", "occluded() == 1 && occluded(tag.b) == 0"},
        {"translate(0, 7, 0)", "occluded() == 1 / 3"},
        {"[ size(2, 10, 2) carve box ]", "occluded() == 24 / 27"},
        {"tag(b)", "level == 2 && parent(rule.B) && !parent(rule.A) && ancestors(rule.A) == 1 && "
                   "ancestors(rule.C) == 0"},
        {"tag(b)", "made(rule.B) == 1 && made(rule.C) == 0 && !tagged(tag.b)"},
        {"tag_all(b)", "tagged(tag.b) && !tagged(tag.a)"},
    };
    for (size_t i = 0; i < KARST_COUNT(facts); i++) {
        char source[512];
        snprintf(source, sizeof source,
                 "A -> size(10) [ tag(a) box ] [ tag(b) ] %s B B -> C C if %s -> loop(100) box",
                 facts[i].place, facts[i].condition);
        cr_expect_gt(shape_count(source, 0), 100, "%s", source);
    }
    cr_assert_eq(shape_count("derive serial A -> B B B -> when(overlaps() == 0) box", 0), 1);
    cr_assert_eq(shape_count("derive parallel A -> B B B -> when(overlaps() == 0) box", 0), 2);
}

static const karst_chunk *chunk_of(const karst_op *op, karst_chunk_key key) {
    const karst_chunk *air = karst_chunk_uniform(key, KARST_AIR);
    const karst_chunk *chunk = karst_replay_pointwise(air, &op, 1, test_engine());
    karst_chunk_release(air);
    return chunk;
}

Test(shape_grammar, ten_seeds_give_ten_castles) {
    karst_hash hashes[10];
    for (int seed = 0; seed < 10; seed++) {
        const karst_op *op = test_op("{'op':'shape_grammar','preset':'castle','seed':%d}", seed);
        const karst_chunk *chunk = chunk_of(op, (karst_chunk_key){.lod = 2});
        hashes[seed] = karst_chunk_hash(chunk);
        for (int other = 0; other < seed; other++)
            cr_assert(!karst_hash_equal(hashes[seed], hashes[other]));
        karst_chunk_release(chunk);
        karst_op_release(op);
    }
}

Test(shape_grammar, chunks_in_any_order_equal_one_block_without_culling) {
    static const char *const pairs[][2] = {
        {"house", "ruin"}, {"castle", "bricks"}, {"tree", "camouflage"}, {"bridge", "ruin"}};
    for (size_t i = 0; i < KARST_COUNT(pairs); i++) {
        const karst_op *op =
            test_op("{'op':'shape_grammar','preset':'%s','detail':'%s','rotate':[0,25,0],"
                    "'fit':{'min':[-25,-12,-25],'max':[25,30,25]}}",
                    pairs[i][0], pairs[i][1]);
        karst_block big = cube(34);
        test_engine()->prune = false;
        karst_op_apply(op, &big, NULL, test_engine());
        test_engine()->prune = true;
        for (int turn = 0; turn < 8; turn++) {
            int corner = (turn * 5 + (int)i) % 8;
            karst_chunk_key key = {
                karst_ivec3_of(-(corner & 1), -(corner >> 1 & 1), -(corner >> 2))};
            const karst_chunk *alone = chunk_of(op, key);
            const karst_chunk *expected = karst_chunk_pack(key, &big, test_arena());
            cr_assert(karst_chunk_equal(alone, expected), "%s, corner %d", pairs[i][0], corner);
            karst_chunk_release(alone);
            karst_chunk_release(expected);
        }
        karst_op_release(op);
    }
}

Test(shape_grammar, a_refusal_gives_its_place_and_cause) {
    static const char *const refusals[][2] = {
        {"A ->\\n  size(3) Wal\\nWall -> box",
         "line 2, column 11: there is no rule or action \"Wal\"; the nearest is \"Wall\""},
        {"A -> cylnder", "the nearest is \"cylinder\""},
        {"param width = 3 A -> size(widht) box", "the nearest is \"width\""},
        {"A -> material(brik) box",
         "line 1, column 15: this world has no material \"brik\"; the nearest is \"brick\""},
        {"A -> tag(wall) when(overlaps(tag.wal)) box", "the nearest is \"tag.wall\""},
        {"A -> size(1, 2) box", "size(all) or size(x, y, z)"},
        {"A -> split(w) { 1: box }", "x, y, z"},
        {"A -> split(x) { 1: box", "the grammar ends"},
        {"A -> B(1) B -> box", "B takes 0 arguments, not 1"},
        {"A -> box if sx > 1", "when(...)"},
        {"A -> [ let a = 1 ] size(a) box", "\"a\""},
        {"param sx = 1 A -> box", "already has a meaning"},
        {"", "needs a rule"},
        {"A -> B B --> box", "column 10: the arrow is written \"->\""},
        {"A -> box // a cube", "column 10: a comment starts with \"#\""},
        {"A -> size(1 / (sx - 1)) box", "not a finite number"},
        {"A -> prism(2)", "from 3 to 32"},
        {"A -> when(overlaps(3)) box", "tag.name"},
        {"A -> A", "limit of 200000 shapes"},
        {"derive parallel A -> A A", "limit of 200000 shapes"},
        {"A -> box A", "limit of 100000 solids"},
        {"A -> radial(1000) radial(1000) box", "limit of 100000 solids"},
        {"A -> loop(99999) loop(99999) [ ]", "steps of work"},
        {"A -> loop(99999) when(occluded() < 2) box", "steps of work"},
        {"A -> loop(99999) [ translate(3 * index, 0, 0) when(!overlaps()) box ]", "steps of work"},
        {"A -> mirror(x) A", "16 symmetries"},
    };
    for (size_t i = 0; i < KARST_COUNT(refusals); i++) {
        karst_error err = test_refusal(GRAMMAR("%s"), refusals[i][0]);
        cr_expect(strstr(err.detail, refusals[i][1]) && err.line > 0, "%s: %s", refusals[i][0],
                  err.detail);
        cr_expect_str_eq(err.pointer, "/source");
    }
    karst_error err = test_refusal("{'op':'shape_grammar','preset':'house','params':{'flors':3}}");
    cr_assert(strstr(err.detail, "\"floors\"") && strcmp(err.pointer, "/params/flors") == 0);
}

/* Refuses a thousand such grammars in one tree, and must not derive them all to find that out. */
static karst_error refusal_of_many(const char *grammar) {
    enum {
        COUNT = 1000
    };
    char *children = karst_arena_zeroed(test_arena(), COUNT * (strlen(grammar) + 1) + 1);
    char *end = children;
    for (int i = 0; i < COUNT; i++)
        end = stpcpy(stpcpy(end, grammar), ",");
    return test_refusal("{'op':'concat','children':[%s{'op':'arch'}]}", children);
}

Test(shape_grammar, the_grammars_of_one_tree_share_its_limits) {
    karst_error err = refusal_of_many(GRAMMAR("A -> loop(1000) loop(3000) [ ]"));
    cr_assert(strstr(err.detail, "first 6 children") && strstr(err.detail, "max_chunk_cost"), "%s",
              err.detail);
    err = refusal_of_many(GRAMMAR("A -> radial(1000) translate(9000, 0, 0) radial(100) box"));
    cr_assert(strstr(err.detail, "128 MB"), "%s", err.detail);
}

Test(shape_grammar, detail_takes_a_preset_as_the_operation_does) {
    const char *tower = "'op':'shape_grammar','source':'A -> size(20) box'";
    karst_block blocks[3] = {cube(24), cube(24), cube(24)};
    test_apply(&blocks[0], "{%s,'detail':'ruin'}", tower);
    test_apply(&blocks[1], "{%s,'detail':{'preset':'ruin'}}", tower);
    test_apply(&blocks[2], "{%s,'detail':{'preset':'ruin','iterations':1}}", tower);
    cr_assert(karst_block_equal(&blocks[0], &blocks[1]));
    cr_assert_lt(test_count(&blocks[2], KARST_AIR), test_count(&blocks[0], KARST_AIR));
}

Test(shape_grammar, reads_the_same_however_it_is_laid_out) {
    assert_builds(GRAMMAR("\\ufeff# note\\r\\n\\r\\n\\tparam n = 5.0\\r\\n\\tA "
                          "->\\r\\n\\t\\tsize(n)\\tmaterial(\\\"dirt\\\")  box()  # more\\r\\n"),
                  GRAMMAR("param n=5;A->size(n)material(dirt)box;"));
}
