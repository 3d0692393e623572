/* Cellular automata: against a plain loop, on smooth hills, and in generators. */
#include "engine/base/bytes.h"
#include "engine/density/surface.h"
#include "tests/support/sculpting.h"

#include <criterion/criterion.h>

#define AUTOMATON "{'op':'automaton','bounds':{'min':[-20,-20,-20],'max':[20,20,20]},"
#define AROUND karst_box_of(-24, -24, -24, 24, 24, 24)

static const char *const names[] = {"air", "stone", "dirt", "grass", "sand", "solid"};
static const char *const neighborhoods[] = {"-x", "+x",    "below", "above", "-z",
                                            "+z", "sides", "faces", "all"};
static const int neighborhood_sizes[] = {1, 1, 1, 1, 1, 1, 4, 6, 26};

enum {
    SOLID = 5,
    RULES = 4,
    BY_OFFSET = 9,
};

typedef struct plain_rule {
    int is, becomes, min_height, max_height, first_iteration;
    struct {
        int is, among, min, max;
        karst_ivec3 offset;
    } conditions[2];
} plain_rule;

static plain_rule random_rule(uint64_t *state, karst_buffer *text) {
    plain_rule rule;
    rule.is = test_between(state, 0, SOLID);
    rule.becomes = (int)fmax(test_between(state, -2, SAND), 0);
    rule.min_height = test_between(state, -9, 0);
    rule.max_height = test_between(state, 0, 9);
    rule.first_iteration = (int)fmax(test_between(state, -2, 2), 1);
    karst_write_format(text,
                       "%s{'is':['%s'],'becomes':'%s','min_height':%d,'max_height':%d,'first_"
                       "iteration':%d,'neighbors':[",
                       text->size ? "," : "", names[rule.is], names[rule.becomes], rule.min_height,
                       rule.max_height, rule.first_iteration);
    for (int i = 0; i < 2; i++) {
        int among = test_between(state, 0, BY_OFFSET),
            most = among == BY_OFFSET ? 1 : neighborhood_sizes[among];
        int cell = (test_between(state, 1, 26) + 13) % 27;
        karst_ivec3 offset = karst_ivec3_of(cell % 3 - 1, cell / 3 % 3 - 1, cell / 9 - 1);
        int is = test_between(state, 0, SOLID), min = test_between(state, 0, (most + 1) / 2);
        int max = test_between(state, min, most);
        rule.conditions[i] = (__typeof__(*rule.conditions)){is, among, min, max, offset};
        karst_write_format(text, "{'is':['%s'],'min':%d,'max':%d,", names[is], min, max);
        if (among == BY_OFFSET)
            karst_write_format(text, "'offset':[%d,%d,%d]}", offset.x, offset.y, offset.z);
        else
            karst_write_format(text, "'among':'%s'}", neighborhoods[among]);
        karst_write_format(text, i ? "]}" : ",");
    }
    return rule;
}

static bool is_of(const karst_block *block, karst_ivec3 at, int kind) {
    karst_ivec3 origin = block->lattice.origin;
    uint8_t material =
        karst_block_material(block, at.x - origin.x, at.y - origin.y, at.z - origin.z);
    return kind == SOLID ? material != KARST_AIR : material == kind;
}

static bool matches(const karst_block *block, const plain_rule *rule, karst_ivec3 at) {
    bool holds = is_of(block, at, rule->is) && at.y >= rule->min_height && at.y <= rule->max_height;
    for (int i = 0; holds && i < 2; i++) {
        int count = 0;
        TEST_EACH_POINT(way, karst_box_of(-1, -1, -1, 1, 1, 1)) {
            int steps = abs(way.x) + abs(way.y) + abs(way.z);
            bool face = steps == 1;
            const bool counted[] = {
                face && way.x < 0, face && way.x > 0,
                face && way.y < 0, face && way.y > 0,
                face && way.z < 0, face && way.z > 0,
                face && !way.y,    face,
                steps > 0,         !memcmp(&way, &rule->conditions[i].offset, sizeof way)};
            count += counted[rule->conditions[i].among] &&
                     is_of(block, karst_ivec3_add(at, way), rule->conditions[i].is);
        }
        holds = count >= rule->conditions[i].min && count <= rule->conditions[i].max;
    }
    return holds;
}

Test(automaton, agrees_with_a_plain_loop) {
    const karst_box bounds = karst_box_of(-35, -3, -2, 35, 3, 2);
    const karst_block rubble = test_rubble(karst_box_pad(bounds, 4), 1);
    size_t changed = 0;
    for (uint64_t seed = 0; seed < 60; seed++) {
        uint64_t state = seed;
        karst_buffer text = {0};
        plain_rule rules[RULES];
        for (int i = 0; i < RULES; i++)
            rules[i] = random_rule(&state, &text);
        karst_block block = test_clone(&rubble), plain = test_clone(&rubble);
        for (int iteration = 1; iteration <= 3; iteration++) {
            karst_block before = test_clone(&plain);
            TEST_EACH_POINT(at, bounds) {
                const plain_rule *rule = rules;
                while (rule < rules + RULES &&
                       (iteration < rule->first_iteration || !matches(&before, rule, at)))
                    rule++;
                if (rule < rules + RULES)
                    plain.materials[karst_lattice_index(&plain.lattice, at.x + 39, at.y + 7,
                                                        at.z + 6)] = (uint8_t)rule->becomes;
                changed += rule < rules + RULES;
            }
        }
        test_apply_checked(&block, test_op("{'op':'automaton','iterations':3,'rules':[%s],"
                                           "'bounds':{'min':[-35,-3,-2],'max':[35,3,2]}}",
                                           (const char *)text.bytes));
        cr_assert(!memcmp(block.materials, plain.materials, karst_lattice_count(&block.lattice)),
                  "seed %d", (int)seed);
        karst_buffer_free(&text);
    }
    cr_assert_gt(changed, 20000);
}

/* Asserts that the surface is that of `ground` moved up by `rise`, bit for bit. */
static void assert_surface_moved(const karst_block *block, const karst_block *ground, int rise) {
    size_t count = 0;
    TEST_EACH_POINT(at, karst_box_of(-17, -17, -17, 17, 17, 17)) {
        bool solid = test_material_at(ground, at.x, at.y - rise, at.z) != KARST_AIR;
        for (int axis = 0; axis < 3; axis++) {
            karst_ivec3 end = karst_ivec3_step(at, axis, 1);
            if (solid == (test_material_at(ground, end.x, end.y - rise, end.z) != KARST_AIR))
                continue;
            count++;
            if (test_crossing_at(block, at.x, at.y, at.z, axis) !=
                test_crossing_at(ground, at.x, at.y - rise, at.z, axis))
                cr_assert_fail("at %d,%d,%d along axis %d", at.x, at.y, at.z, axis);
        }
    }
    cr_assert_gt(count, 2000);
}

Test(automaton, a_layer_is_as_smooth_as_the_hill_beneath) {
    const karst_block hill =
        test_ground(AROUND, "dirt", "0.3 + 11 * sin(x * 0.26) * cos(z * 0.21)");
    karst_block block = test_clone(&hill);
    test_apply_checked(&block, test_op(AUTOMATON "'preset':'grass'}"));
    assert_surface_moved(&block, &hill, 1);

    block = test_clone(&hill);
    test_apply_checked(&block,
                       test_op(AUTOMATON "'iterations':2,'rules':[{'is':['solid'],'becomes':'air',"
                                         "'neighbors':[{'among':'above','is':['air']}]}]}"));
    assert_surface_moved(&block, &hill, -2);
}

Test(automaton, snow_keeps_to_gentle_slopes) {
    karst_block block = test_ground(AROUND, "stone", "0.3 + x * x / 40");
    test_apply_checked(&block, test_op(AUTOMATON "'preset':'snow'}"));
    for (int x = -20; x <= 20; x++) {
        double degrees = atan(abs(x) / 20.0) * 180 / M_PI;
        bool snowy = test_material_at(&block, x, (int)floor(test_height(&block, x, 0)), 0) != STONE;
        cr_assert(fabs(degrees - 42) < 1.5 || snowy == (degrees < 42), "x = %d", x);
    }
}

Test(automaton, grain_keeps_the_chance_and_clumps_it) {
    size_t edges[2];
    for (int i = 0; i < 2; i++) {
        karst_block block = test_block(AROUND);
        test_apply(&block, AUTOMATON "'material':'sand','rules':[{'chance':0.3,'grain':%d}]}",
                   1 + 3 * i);
        cr_assert_float_eq(test_count(&block, SAND) / (41.0 * 41 * 41), 0.3, 0.04);
        karst_mask solid = karst_surface_solid(&block, &block.lattice, test_engine());
        karst_surface_edges(&solid, &edges[i], test_engine());
    }
    cr_assert_lt(edges[1], edges[0] * 0.85);
}

static const karst_definition *hilly_world(const char *material, const char *rules) {
    return test_world("{'generator':{'op':'concat','children':[{'op':'heightmap','material':'%s',"
                      "'expr':'-4 + 30 * fbm2(x * 0.03, z * 0.03, 3)'},{'op':'automaton',%s}]}}",
                      material, rules);
}

/* The eight chunks around the origin, generated one by one, must equal one big block. */
static karst_block generate_without_seams(const karst_definition *world) {
    karst_block whole = test_generate(world, karst_box_of(-33, -33, -33, 32, 32, 32));
    TEST_EACH_POINT(index, karst_box_of(-1, -1, -1, 0, 0, 0)) {
        karst_chunk_key key = {index};
        const karst_chunk *alone = karst_replay_generate(world, key, test_engine());
        const karst_chunk *part = karst_chunk_pack(key, &whole, &test_engine()->scratch);
        cr_assert(karst_chunk_equal(alone, part), "chunk %d,%d,%d", index.x, index.y, index.z);
        karst_chunk_release(alone);
        karst_chunk_release(part);
    }
    karst_definition_release(world);
    return whole;
}

Test(automaton, grass_in_a_generator_is_exactly_one_layer) {
    karst_block block = generate_without_seams(hilly_world("dirt", "'preset':'grass'"));
    int below_zero = 0;
    TEST_EACH_POINT(at, karst_box_of(-33, 0, -33, 32, 0, 32)) {
        int top = (int)floor(test_height(&block, at.x, at.z));
        if (test_material_at(&block, at.x, top, at.z) != GRASS ||
            test_material_at(&block, at.x, top - 1, at.z) != DIRT)
            cr_assert_fail("at %d,%d", at.x, at.z);
        below_zero += top < 0;
    }
    cr_assert_eq(test_count(&block, GRASS), 66 * 66);
    cr_assert(below_zero > 100 && below_zero < 66 * 66 - 100);
}

Test(automaton, generators_have_no_seams) {
    generate_without_seams(hilly_world("stone", "'preset':'snow','iterations':3"));
    generate_without_seams(hilly_world("stone",
                                       "'iterations':2,'rules':[{'is':['air'],'chance':0.7,"
                                       "'neighbors':[{'among':'+x','is':['solid']}]},"
                                       "{'becomes':'air','neighbors':[{'is':['air'],'min':12}]}]"));
    karst_block caverns = generate_without_seams(hilly_world("stone", "'preset':'caverns'"));
    karst_block deep = karst_block_extract(
        &caverns, karst_lattice_of(karst_box_of(-33, -33, -33, 32, -20, 32), 1), test_arena());
    double open = (double)test_count(&deep, KARST_AIR) / (double)karst_lattice_count(&deep.lattice);
    cr_assert(open > 0.15 && open < 0.5, "%f of the rock is open", open);
}

Test(automaton, skipping_uniform_blocks_changes_no_bit) {
    const karst_definition *world =
        test_world("{'generator':{'op':'automaton','rules':[{'is':['air'],'chance':0.1,"
                   "'neighbors':[{'is':['solid'],'min':0,'max':0}]}]}}");
    karst_block pruned = test_generate(world, karst_box_of(0, 0, 0, 9, 9, 9));
    test_engine()->prune = false;
    karst_block plain = test_generate(world, karst_box_of(0, 0, 0, 9, 9, 9));
    cr_assert_gt(test_count(&pruned, STONE), 50);
    cr_assert(karst_block_equal(&pruned, &plain));
    karst_definition_release(world);
}

Test(automaton, leaves_a_coarse_surface_where_it_is) {
    const karst_definition *world = hilly_world("dirt", "'preset':'grass'");
    karst_block coarse = karst_block_make(
        karst_lattice_of(karst_box_of(-64, -64, -64, 64, 64, 64), 16), test_arena());
    karst_op_apply(world->generator, &coarse, NULL, test_engine());
    cr_assert_gt(test_count(&coarse, DIRT), 0);
    cr_assert_eq(test_count(&coarse, GRASS), 0);
    karst_definition_release(world);
}

Test(automaton, points_at_what_is_wrong) {
    const char *const cases[][3] = {
        {"'neighbors':[{'is':['air'],'among':'faces','min':7}]", "/rules/0/neighbors/0/min",
         "at most 6"},
        {"'neighbors':[{'is':['air'],'max':0}]", "/rules/0/neighbors/0/min", "at most 0"},
        {"'neighbors':[{'is':['air'],'among':'below','offset':[1,0,0]}]",
         "/rules/0/neighbors/0/offset", "not both"},
        {"'neighbors':[{'is':['air'],'offset':[0.5,0,0]}]", "/rules/0/neighbors/0/offset",
         "-1, 0 or 1"},
        {"'min_slope':50,'max_slope':40", "/rules/0/min_slope", "swap"},
        {"'min_height':5,'max_height':4", "/rules/0/min_height", "swap"},
        {"'first_iteration':5,'last_iteration':4", "/rules/0/first_iteration", "swap"},
        {"'grain':2.5", "/rules/0/grain", "whole"},
    };
    for (size_t i = 0; i < KARST_COUNT(cases); i++)
        test_assert_refusal(test_refusal(AUTOMATON "'rules':[{%s}]}", cases[i][0]), cases[i][1],
                            cases[i][2]);
}
