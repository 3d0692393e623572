/* The CSG tree, and the fields that every node takes. */
#include "tests/support/random_ops.h"

#include <criterion/criterion.h>

#define BALL "'op':'sphere','center':[0,0.5,0],'radius':8"
#define BOUNDS "'bounds':{'min':[-30,-30,-30],'max':[30,30,30]}"

static karst_block air(void) {
    return test_block(karst_box_of(-16, -16, -16, 16, 16, 16));
}

/* Stone up to y = -2.25, dirt up to 4.75. */
static karst_block ground(void) {
    karst_block block = air();
    test_apply(&block,
               "{'op':'plane','point':[0,4.75,0],'normal':[0,1,0],'material':'dirt'," BOUNDS "}");
    test_apply(&block, "{'op':'plane','point':[0,-2.25,0],'normal':[0,1,0]," BOUNDS "}");
    return block;
}

static karst_block copy_of(const karst_block *block) {
    return karst_block_extract(block, block->lattice, test_arena());
}

/* How much of an edge is solid, in crossing steps. */
static int solid_steps(const karst_block *block, size_t index, int axis) {
    bool lower = block->materials[index] != KARST_AIR;
    bool upper = block->materials[index + karst_lattice_stride(&block->lattice, axis)] != KARST_AIR;
    int steps = lower != upper ? karst_crossing_steps(block->crossings[axis][index]) : 0;
    return lower * steps + upper * (KARST_CROSSING_STEPS - steps);
}

static bool holds(const karst_block *larger, const karst_block *smaller) {
    for (int i = 0; i < 32 * 32 * 32 * 3; i++) {
        size_t index = karst_lattice_index(&larger->lattice, i & 31, i >> 5 & 31, i >> 10 & 31);
        if (solid_steps(larger, index, i >> 15) < solid_steps(smaller, index, i >> 15))
            return false;
    }
    return true;
}

Test(csg, a_union_never_shrinks_and_a_difference_never_grows_on_any_edge) {
    karst_block block = ground();
    uint64_t state = 7;
    for (int step = 0; step < 90; step++) {
        static const char *const groups[] = {"union", "difference", "union", "difference",
                                             "intersection"};
        karst_buffer json = {0};
        random_tree(&state, 10, &json);
        karst_block before = copy_of(&block);
        test_apply(
            &block,
            "{'op':'%s','children':[%s],'bounds':{'min':[-9.5,-12,-20],'max':[20,9,7.25]}%s}",
            groups[step % 5], json.bytes, step % 3 ? "" : ",'only':['dirt','air']");
        bool adds = strcmp(groups[step % 5], "union") == 0;
        cr_assert(adds ? holds(&block, &before) : holds(&before, &block), "step %d", step);
        karst_buffer_free(&json);
    }
}

Test(csg, a_bare_shape_is_its_union_or_difference_and_repeats_without_effect) {
    karst_block bare = ground();
    karst_block grouped = ground();
    uint64_t state = 3;
    for (int step = 0; step < 80; step++) {
        karst_buffer json = {0};
        random_open_shape(&state, 10, &json);
        const char *material = step % 2 ? "air" : step % 4 ? "sand" : "dirt";
        const char *only = step % 3 ? "" : ",'only':['stone','air']";
        if (!strstr((const char *)json.bytes, "path")) { /* whose parts are filled one by one */
            test_apply(&bare, "%s,'material':'%s'%s}", json.bytes, material, only);
            test_apply(&grouped, "{'op':'%s','children':[%s,'material':'%s'}]%s}",
                       step % 2 ? "difference" : "union", json.bytes, material, only);
            cr_assert(karst_block_equal(&bare, &grouped), "step %d", step);
            test_apply(&bare, "%s,'material':'%s'%s}", json.bytes, material, only);
            cr_assert(karst_block_equal(&bare, &grouped), "step %d again", step);
        }
        karst_buffer_free(&json);
    }
}

Test(csg, children_are_made_on_air_and_the_later_material_wins) {
    karst_block block = ground();
    test_apply(&block,
               "{'op':'union','material':'sand','children':[{'op':'concat','children':[{" BALL "},"
               "{'op':'sphere','center':[0,0,0],'radius':3,'material':'air'}]},"
               "{'op':'box','min':[4,-1,-1],'max':[12,1,1],'material':'grass'}]}");
    cr_assert_eq(test_material_at(&block, 0, 0, 0), DIRT, "the hollow is no dig");
    cr_assert_eq(test_material_at(&block, -5, 0, 0), SAND);
    cr_assert_eq(test_material_at(&block, 5, 0, 0), GRASS);
    cr_assert_eq(karst_crossing_steps(test_crossing_at(&block, 3, 0, 0, 0)), 1, "dirt ends at 3");
    cr_assert_eq(karst_crossing_steps(test_crossing_at(&block, 12, 0, 0, 0)), 1, "grass at 12");
}

Test(csg, an_intersection_of_two_balls_is_a_lens) {
    karst_block block = air();
    test_apply(
        &block,
        "{'op':'union','rotate':[10,20,30],'children':[{'op':'concat','children':["
        "{'op':'sphere','center':[-5,0,0],'radius':14},"
        "{'op':'intersection','children':[{'op':'sphere','center':[5,0,0],'radius':14}]}]}]}");
    cr_assert_float_eq(test_volume(&block) / (M_PI * (4 * 14 + 10) * 18 * 18 / 12), 1, 0.005);
}

Test(csg, touching_boxes_fuse) {
    karst_block parts = air();
    karst_block whole = air();
    test_apply(&parts, "{'op':'box','min':[-5,0,0],'max':[0.5,4,4]}");
    test_apply(&parts, "{'op':'box','min':[0.5,0,0],'max':[5,4,4]}");
    test_apply(&whole, "{'op':'box','min':[-5,0,0],'max':[5,4,4]}");
    cr_assert(karst_block_equal(&parts, &whole));
}

Test(only, a_shovel_that_spares_rock_shows_the_rocks_own_surface) {
    const char *const forms[] = {"{" BALL ",'material':'air','only':['dirt']}",
                                 "{'op':'concat','only':['dirt'],'children':[{" BALL
                                 ",'material':'air'}]}"};
    for (size_t i = 0; i < KARST_COUNT(forms); i++) {
        karst_block block = ground();
        size_t stone = test_count(&block, STONE);
        test_apply(&block, "%s", forms[i]);
        cr_assert_eq(test_count(&block, STONE), stone);
        cr_assert_eq(test_material_at(&block, 0, -2, 0), KARST_AIR);
        cr_assert_eq(test_crossing_at(&block, 0, -3, 0, 1), karst_crossing_pack(3072, 0, 0));
    }
}

Test(only, paint_moves_no_surface) {
    karst_block block = ground();
    karst_block before = copy_of(&block);
    test_apply(&block, "{" BALL ",'material':'sand','only':'solid'}");
    cr_assert_gt(test_count(&block, SAND), 1500);
    cr_assert(holds(&block, &before) && holds(&before, &block));
}

Test(only, on_a_group_asks_about_the_volume_before_it) {
    for (int i = 0; i < 2; i++) {
        karst_block block = air();
        test_apply(&block,
                   "{'op':'%s','only':['air'],'children':[{" BALL "},{" BALL
                   ",'material':'sand'}]}",
                   i ? "union" : "concat");
        cr_assert_eq(test_count(&block, SAND), 2104);
    }
}

Test(bounds, cut_flat_in_the_parents_coordinates) {
    karst_block cut = air();
    karst_block box = air();
    test_apply(&cut,
               "{'op':'concat','rotate':[15,40,0],'children':[{'op':'sphere','center':[0,0,0],"
               "'radius':5,'scale':10,'bounds':{'min':[-6,-3.5,-2],'max':[7,4,8.25]}}]}");
    test_apply(&box, "{'op':'box','rotate':[15,40,0],'min':[-6,-3.5,-2],'max':[7,4,8.25]}");
    cr_assert(karst_block_equal(&cut, &box));
}

Test(bounds, limit_an_intersection) {
    karst_block block = ground();
    test_apply(&block, "{'op':'intersection','children':[{" BALL
                       "}],'bounds':{'min':[-10.5,-10.5,-10.5],'max':[10.5,10.5,10.5]}}");
    cr_assert_eq(test_material_at(&block, 0, 0, 0), DIRT);
    cr_assert_eq(test_material_at(&block, 10, 0, 0), KARST_AIR);
    cr_assert_eq(test_crossing_at(&block, 10, 0, 0, 0), KARST_CROSSING_MIDDLE);
}

Test(csg, rules_and_brushes_in_a_tree_equal_the_same_operations_one_by_one) {
    static const char *const nodes[] = {
        "{'op':'smooth','center':[-20,0,-20],'radius':6,'only':['stone']}",
        "{'op':'grow','center':[20,0,20],'radius':7,'strength':3,'material':'sand',"
        "'bounds':{'min':[20,-9,10],'max':[30,9,30]}}",
        "{'op':'flatten','center':[0,0,0],'radius':4,'scale':[2,1,1],'rotate':[0,30,0]}",
        "{'op':'copy','source':{'min':[14,-4,14],'max':[24,6,24]},'translate':[-9,2,0]}",
        "{'op':'detail','preset':'ruin','bounds':{'min':[-22,-6,12],'max':[-10,6,22]}}",
        "{'op':'automaton','preset':'snow','iterations':2,"
        "'bounds':{'min':[8,-8,-22],'max':[20,8,-10]}}",
        "{'op':'erode','talus':10,'fade':1,'bounds':{'min':[-8,-9,-22],'max':[6,9,-8]}}",
        "{'op':'union','children':[{'op':'concat','children':[{'op':'box','min':[-4,8,-4],"
        "'max':[4,12,4]},{'op':'smooth','center':[4,12,4],'radius':4}]}]}",
    };
    const char *ground = "{'op':'density','expr':'y + 5 * noise3(x * 0.2, y * 0.2, z * 0.2)',"
                         "'bounds':{'min':[-40,-40,-40],'max':[40,40,40]}}";
    karst_box box = karst_box_of(-40, -24, -40, 40, 24, 40);
    karst_block apart = test_block(box), together = test_block(box);
    test_apply(&together, "%s", ground);
    test_apply(&apart, "%s", ground);
    const char *children = "";
    test_engine()->prune = false;
    for (size_t i = 0; i < KARST_COUNT(nodes); i++) {
        karst_block before = karst_block_extract(&apart, apart.lattice, test_arena());
        test_apply(&apart, "%s", nodes[i]);
        cr_assert_not(karst_block_equal(&before, &apart), "%s", nodes[i]);
        children = karst_arena_join(test_arena(), children, i ? "," : "");
        children = karst_arena_join(test_arena(), children, nodes[i]);
    }
    test_engine()->prune = true;
    test_apply(&together, "{'op':'concat','children':[%s]}", children);
    cr_assert(karst_block_equal(&apart, &together));
}

Test(bounds, keep_the_samples_that_a_solid_only_just_touches) {
    karst_block block = air();
    test_apply(&block, "{'op':'box','min':[0,-5,0],'max':[4,0.7,4],'translate':[0,-0.700000001,0],"
                       "'bounds':{'min':[0,0,0],'max':[4,4,4]}}");
    cr_assert_eq(test_count(&block, STONE), 5 * 5);
}

/* Every shape is cut at the bounds of each ancestor, which is much like filling that box too. */
Test(bounds, each_level_adds_to_the_cost_of_every_shape_below) {
    const int levels = 20, shapes = 100;
    const char *box = "{'min': [0,0,0], 'max': [30,30,30]}";
    karst_buffer tree = {0};
    for (int i = 0; i < levels; i++)
        karst_write_format(&tree, "{'op': 'concat', 'bounds': %s, 'children': [", box);
    for (int i = 0; i < shapes; i++)
        karst_write_format(&tree, "%s{'op': 'sphere', 'center': [0,0,0], 'radius': 99}",
                           i ? "," : "");
    for (int i = 0; i < levels; i++)
        karst_write_format(&tree, "]}");
    const karst_op *nested = test_op("%s", (const char *)tree.bytes);
    const karst_op *one_box = test_op("{'op': 'box', %s", box + 1);
    cr_assert_geq(nested->cost, levels * shapes * one_box->cost / 2);
    karst_op_release(nested);
    karst_op_release(one_box);
    karst_buffer_free(&tree);
}
