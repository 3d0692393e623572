/* The voxel_grammar operation: its cells, chance, calls and refusals. */
#include "tests/support/sculpting.h"

#include <criterion/criterion.h>

#define GRAMMAR "{'op':'voxel_grammar','bounds':{'min':[0,0,0],'max':[31,15,15]},"

static karst_block empty_block(void) {
    return test_block(karst_box_of(-6, -6, -6, 37, 21, 21));
}

static karst_block floor_block(void) {
    karst_block block = empty_block();
    test_apply(&block, "{'op':'box','min':[-9,-9,-9],'max':[40,3.5,30],'material':'dirt'}");
    return block;
}

Test(voxel_grammar, rows_run_top_first) {
    karst_block block = floor_block();
    test_apply_checked(&block, test_op(GRAMMAR "'rules':[{'symbol':[[['MAT air'],['MAT dirt']]],"
                                               "'transform':[[['MAT grass'],['NOP']]]}]}"));
    cr_assert_eq(test_count(&block, GRASS), 32 * 16);
    cr_assert_eq(test_height(&block, 9, 9), 4.5);
}

Test(voxel_grammar, repainting_keeps_every_crossing_of_the_surface) {
    karst_block block = empty_block();
    test_apply(&block, "{'op':'sphere','center':[9.3,7.1,8],'radius':6}");
    karst_block expected = empty_block();
    test_apply(&expected, "{'op':'sphere','center':[9.3,7.1,8],'radius':6,'material':'sand'}");
    test_apply_checked(
        &block,
        test_op(GRAMMAR "'rules':[{'symbol':[[['MAT stone']]],'transform':[[['MAT sand']]]}]}"));
    cr_assert(karst_block_equal(&block, &expected));
}

Test(voxel_grammar, a_change_that_is_taken_back_leaves_no_trace) {
    karst_block block = test_rubble(karst_box_of(-6, -6, -6, 37, 21, 21), 3),
                before = test_clone(&block);
    test_apply_checked(&block, test_op(GRAMMAR "'rules':[{'symbol':[[['GEQ 0.5']]],"
                                               "'transform':[[['ADD -0.5, ADD 0.5']]]}]}"));
    cr_assert(karst_block_equal(&block, &before));
}

Test(voxel_grammar, only_spares_other_materials) {
    karst_block block = test_rubble(karst_box_of(-6, -6, -6, 37, 21, 21), 4);
    size_t stone = test_count(&block, STONE), dirt = test_count(&block, DIRT);
    test_apply_checked(
        &block,
        test_op(GRAMMAR
                "'only':['dirt'],'rules':[{'symbol':[[['IGN']]],'transform':[[['SET 0']]]}]}"));
    cr_assert_eq(test_count(&block, STONE), stone);
    cr_assert_lt(test_count(&block, DIRT), dirt);
}

Test(voxel_grammar, slope_tells_floors_walls_and_ceilings_apart) {
    const struct {
        const char *normal;
        int degrees;
    } faces[] = {{"0,1,0", 0},  {"1,2,0", 27},    {"0,1,-1", 45},
                 {"1,0,1", 90}, {"-1,-1,0", 135}, {"0,-1,0", 180}};
    for (size_t face = 0; face < KARST_COUNT(faces); face++) {
        for (size_t asked = 0; asked < KARST_COUNT(faces); asked++) {
            karst_block block = empty_block();
            test_apply(&block,
                       "{'op':'plane','point':[8.2,8.2,8.1],'normal':[%s],"
                       "'bounds':{'min':[-9,-9,-9],'max':[40,30,30]}}",
                       faces[face].normal);
            test_apply(
                &block,
                GRAMMAR
                "'rules':[{'symbol':[[['GEQ 0.5, SLOPE %d %d']]],'transform':[[['MAT sand']]]}]}",
                KARST_MAX(faces[asked].degrees - 8, 0), KARST_MIN(faces[asked].degrees + 8, 180));
            cr_assert_eq(test_count(&block, SAND) > 0, face == asked, "face %zu, asked %zu", face,
                         asked);
        }
    }
}

Test(voxel_grammar, chance_falls_through_to_lighter_rules_and_follows_the_seed) {
    karst_block blocks[2];
    for (int seed = 0; seed < 2; seed++) {
        blocks[seed] = empty_block();
        test_apply(&blocks[seed],
                   GRAMMAR
                   "'seed':%d,'rules':[{'symbol':[[['ABS']]],'transform':[[['MAT dirt']]]},"
                   "{'weight':2,'chance':0.25,'symbol':[[['ABS']]],'transform':[[['MAT sand']]]}]}",
                   seed);
        cr_assert_float_eq((double)test_count(&blocks[seed], SAND), 2048, 160);
        cr_assert_eq(test_count(&blocks[seed], SAND) + test_count(&blocks[seed], DIRT), 8192);
    }
    cr_assert_not(karst_block_equal(&blocks[0], &blocks[1]));
}

Test(voxel_grammar, calls_move_change_values_and_stop_at_their_depth) {
    karst_block block = empty_block();
    test_apply_checked(
        &block,
        test_op(GRAMMAR
                "'rules':["
                "{'limit':1,'symbol':[[['IGN']]],'calls':[{'rule':'post','offset':[2,5,5]}]},"
                "{'name':'post','symbol':[[['ABS']]],'transform':[[['SET 1']]],"
                " 'calls':[{'rule':'post','offset':[3,0,0],'delta':-0.125,'depth':4}]}]}"));
    cr_assert_eq(test_count(&block, STONE), 4);
    for (int post = 0; post < 4; post++)
        cr_assert_float_eq(test_height(&block, 2 + 3 * post, 5), 6 - 0.5 / (1 - 0.125 * post),
                           1e-3);
}

Test(voxel_grammar, a_call_takes_the_heaviest_rule_that_fits_and_matches) {
    karst_block block = floor_block();
    test_apply_checked(
        &block,
        test_op(GRAMMAR
                "'material':'sand','rules':["
                "{'limit':1,'symbol':[[['IGN']]],'calls':[{'rule':'fall','offset':[20,9,0]}]},"
                "{'name':'fall','offset':[1,0,0],'symbol':[[['ABS']]],'transform':[[['SET "
                "1']]],'calls':[{'rule':'fall','depth':256}]},"
                "{'name':'fall','offset':[0,-1,0],'weight':2,'symbol':[[['ABS']]],'transform':[[['"
                "SET 1']]],'calls':[{'rule':'fall','depth':256}]}]}"));
    cr_assert_eq(test_count(&block, SAND), 5 + 11,
                 "down to the floor, then along it to the bounds");
    cr_assert_eq(test_material_at(&block, 31, 4, 0), SAND);
}

Test(voxel_grammar, balls_are_round_and_end_at_the_bounds) {
    karst_block block = empty_block();
    for (int dig = 0; dig < 2; dig++) {
        test_apply_checked(&block,
                           test_op(GRAMMAR "'rules':[{'limit':1,'symbol':[[['IGN']]],'calls':[{'"
                                           "rule':'ball','offset':[9,8,8]},"
                                           "{'rule':'ball','offset':[31,8,8]}]},{'name':'ball','"
                                           "symbol':[[['IGN']]],'transform':[[['%s']]]}]}",
                                   dig ? "DIG 4" : "FILL 6"));
        double whole = 4.0 / 3 * M_PI * (216 - dig * 64), disc = M_PI * (36 - dig * 16);
        cr_assert_float_eq(test_volume(&block), 1.5 * whole + disc / 2, 0.03 * whole);
        cr_assert_eq(test_material_at(&block, 32, 8, 3), KARST_AIR);
    }
}

Test(voxel_grammar, refuses_calls_without_end) {
#define START "{'symbol':[[['IGN']]],'calls':[{'rule':'a'}]},"
    test_assert_refusal(test_refusal(GRAMMAR
                                     "'rules':[" START
                                     "{'name':'a','symbol':[[['IGN']]],'calls':[{'rule':'a'}]}]}"),
                        "/rules/1/calls/0", "without end");
    test_assert_refusal(
        test_refusal(
            GRAMMAR
            "'rules':[" START "{'name':'a','symbol':[[['IGN']]],'calls':[{'rule':'b'}]},"
            "{'name':'b','symbol':[[['IGN']]],'calls':[{'rule':'a','depth':2},{'rule':'c'}]},"
            "{'name':'c','symbol':[[['IGN']]],'calls':[{'rule':'b'}]}]}"),
        "/rules/2/calls/1", "\"b\" calls \"c\"");
    test_assert_refusal(
        test_refusal(GRAMMAR "'rules':[" START "{'name':'a','symbol':[[['IGN']]],"
                             "'calls':[{'rule':'a','depth':200},{'rule':'a','depth':200}]}]}"),
        "", "max_region_cost");
}

Test(voxel_grammar, points_at_what_is_wrong) {
    const char *const cases[][3] = {
        {"{'symbol':[[['IGN','GTE 1']]]}", "/rules/0/symbol/0/0/1", "use one of IGN PRES"},
        {"{'symbol':[[['SET 1']]]}", "/rules/0/symbol/0/0/0", "not a symbol"},
        {"{'symbol':[[['GEQ']]]}", "/rules/0/symbol/0/0/0", "GEQ 0.5"},
        {"{'symbol':[[['GEQ nan']]]}", "/rules/0/symbol/0/0/0", "GEQ 0.5"},
        {"{'symbol':[[['GEQ 1e99']]]}", "/rules/0/symbol/0/0/0", "GEQ 0.5"},
        {"{'symbol':[[['IGN 1']]]}", "/rules/0/symbol/0/0/0", "written like"},
        {"{'symbol':[[['MAT stoen']]]}", "/rules/0/symbol/0/0/0", "stone"},
        {"{'symbol':[[['SLOPE 90 40']]]}", "/rules/0/symbol/0/0/0", "smaller first"},
        {"{'symbol':[[['IGN,IGN,IGN,IGN,IGN']]]}", "/rules/0/symbol/0/0/0", "at most 4"},
        {"{'symbol':[[['IGN'],['IGN','IGN']]]}", "/rules/0/symbol/0/1", "2 cells"},
        {"{'symbol':[[['IGN']]],'transform':[[['NOP'],['NOP']]]}", "/rules/0/transform/0",
         "2 rows"},
        {"{'symbol':[[['IGN']]],'transform':[[['DIG 17']]]}", "/rules/0/transform/0/0/0", "16"},
        {"{'symbol':[[['IGN']]],'offset':[1,0,0]}", "/rules/0/offset", "name it"},
        {"{'symbol':[[['IGN']]],'calls':[{'rule':'b'}]}", "/rules/0/calls/0/rule", "no rule"},
        {"{'symbol':[[['IGN']]],'name':'a'}", "/rules", "without a name"},
    };
    for (size_t i = 0; i < KARST_COUNT(cases); i++)
        test_assert_refusal(test_refusal(GRAMMAR "'rules':[%s]}", cases[i][0]), cases[i][1],
                            cases[i][2]);
    test_assert_refusal(test_refusal(GRAMMAR "'preset':'caves','stride':1.5}"), "/stride", "whole");
    test_assert_refusal(test_refusal("{'op':'voxel_grammar','preset':'caves'}"), "/bounds",
                        "needs");
}

/* A limit makes each size finish before the next starts, and this one is never reached. */
Test(voxel_grammar, running_sizes_together_changes_no_bit) {
    karst_block blocks[2];
    for (int limited = 0; limited < 2; limited++) {
        blocks[limited] = test_rubble(karst_box_of(-6, -6, -6, 37, 21, 21), 9);
        test_apply(&blocks[limited],
                   GRAMMAR "'iterations':2,'rules':["
                           "{'symbol':[[['SLOPE 0 100']],[['IGN']],[['LT 0.5, SLOPE 20 "
                           "180']]],'transform':[[['ADD -0.3']],[['NOP']],[['SET 0.8']]]},"
                           "{'symbol':[[['SLOPE 40 140']],[['SLOPE 0 120']]],'transform':[[['ADD "
                           "0.6']],[['ADD -0.7']]]},"
                           "{'symbol':[[['SLOPE 0 70']]],'transform':[[['ADD 0.4']]],'limit':%d}]}",
                   limited * 1000000);
    }
    cr_assert(karst_block_equal(&blocks[0], &blocks[1]));
}
