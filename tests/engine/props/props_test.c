/* Props against the formula of the ground, before and after digs, and from level to level. */
#include "engine/base/map.h"
#include "engine/props/props.h"
#include "tests/support/terrain.h"

#include <criterion/criterion.h>

#define WAVES                                                                                    \
    "'generator': {'op': 'strata', 'layers': [{'material': 'grass', 'thickness': 2}], 'child': " \
    "{'op': 'heightmap', 'expr': '20 * sin(x * 0.03) * cos(z * 0.02)'}}"

static double wave_height(double x, double z) {
    return 20 * sin(x * 0.03) * cos(z * 0.02);
}

static double wave_slope(double x, double z) {
    return atan(hypot(0.6 * cos(x * 0.03) * cos(z * 0.02), 0.4 * sin(x * 0.03) * sin(z * 0.02))) *
           180 / M_PI;
}

/* The props of the chunks of a level that own a box, by id, after an operation if there is one. */
static karst_map props_in(const karst_definition *world, karst_box box, int lod,
                          const karst_op *op) {
    karst_map found = KARST_MAP_OF(uint64_t);
    karst_box indices = karst_chunks_owning(box, lod);
    for (int i = 0; i < (int)karst_box_volume(indices); i++) {
        int across = indices.max.x - indices.min.x + 1, high = indices.max.y - indices.min.y + 1;
        karst_chunk_key key = {karst_ivec3_of(indices.min.x + i % across,
                                              indices.min.y + i / across % high,
                                              indices.min.z + i / across / high),
                               lod};
        const karst_chunk *plain = karst_replay_generate(world, key, test_engine());
        const karst_chunk *chunk = karst_replay_pointwise(plain, &op, op != NULL, test_engine());
        karst_placed_props props = karst_chunk_props(chunk, world, test_engine());
        for (karst_placed_prop *prop = props.items; prop && prop < props.items + props.count;
             prop++)
            cr_assert_null(karst_map_put(&found, &prop->id,
                                         karst_arena_copy(test_arena(), prop, sizeof *prop)),
                           "an id comes twice");
        free(props.items);
        karst_chunk_release(plain);
        karst_chunk_release(chunk);
    }
    return found;
}

#define EACH_PROP(prop, map, cursor) \
    for (const karst_placed_prop *(prop); ((prop) = karst_map_next(map, &(cursor), NULL));)

static bool is_same_but_for_height(const karst_placed_prop *a, const karst_placed_prop *b) {
    return a->position.x == b->position.x && a->position.z == b->position.z && a->turn == b->turn &&
           a->scale == b->scale && a->kind == b->kind;
}

Test(props, one_stands_on_the_ground_in_every_square) {
    const karst_definition *world =
        test_world("{" WAVES ", 'props': [{'name': 'tree', 'spacing': 4, 'max_scale': 2}]}");
    karst_map props = props_in(world, karst_box_of(-64, -32, -64, 63, 31, 63), 0, NULL);
    cr_assert_eq(props.count, 32 * 32);
    size_t cursor = 0;
    EACH_PROP(prop, &props, cursor) {
        karst_vec3 at = prop->position;
        cr_assert_float_eq(at.y, wave_height(at.x, at.z), 0.01);
        cr_assert_float_eq(acos(prop->normal.y) * 180 / M_PI, wave_slope(at.x, at.z), 1);
        cr_assert(prop->scale >= 1 && prop->scale < 2 && fabs(prop->turn) <= 180 &&
                  prop->id >> 53 == 0);
    }
    karst_map_free(&props);
    karst_definition_release(world);
}

Test(props, conditions_choose_among_the_same_points) {
    karst_box box = karst_box_of(0, -32, 0, 127, 31, 95);
    const karst_definition *all = test_world("{" WAVES ", 'props': [{'name': 'a', 'spacing': 3}]}");
    const karst_definition *some =
        test_world("{" WAVES ", 'props': [{'name': 'none', 'on': ['stone']}, {'name': 'a', "
                   "'spacing': 3, 'on': ['grass'],"
                   " 'min_slope': 10, 'max_slope': 25, 'min_height': -5, 'max_height': 15, "
                   "'where': 'z > 9 || slope < 20'}]}");
    karst_map every = props_in(all, box, 0, NULL), chosen = props_in(some, box, 0, NULL);
    size_t cursor = 0, count = 0;
    EACH_PROP(prop, &every, cursor) {
        karst_vec3 at = prop->position;
        double slope = acos(prop->normal.y) * 180 / M_PI;
        bool is_wanted =
            slope >= 10 && slope <= 25 && at.y >= -5 && at.y <= 15 && (at.z > 9 || slope < 20);
        cr_assert_eq(karst_map_get(&chosen, &prop->id) != NULL, is_wanted);
        count += is_wanted;
    }
    cr_assert(count == chosen.count && count > 200 && count < every.count - 200);
    karst_map_free(&every);
    karst_map_free(&chosen);
    karst_definition_release(all);
    karst_definition_release(some);
}

Test(props, a_dig_removes_those_on_it_and_moves_no_other) {
    const karst_definition *world =
        test_world("{" WAVES ", 'props': [{'name': 'grass', 'spacing': 1, 'on': ['grass']}]}");
    karst_box box = karst_box_of(0, -32, 0, 63, 31, 63);
    karst_map before = props_in(world, box, 0, NULL);
    uint64_t state = 3;
    for (int round = 0; round < 10; round++) {
        karst_vec3 middle =
            karst_vec3_of(test_uniform(&state, 20, 44), 0, test_uniform(&state, 20, 44));
        middle.y = wave_height(middle.x, middle.z);
        const karst_op *dig =
            test_op("{'op': 'sphere', 'center': [%g, %g, %g], 'radius': 7, 'material': 'air'}",
                    middle.x, middle.y, middle.z);
        karst_map after = props_in(world, box, 0, dig);
        size_t cursor = 0;
        EACH_PROP(prop, &before, cursor) {
            double distance = karst_vec3_length(karst_vec3_sub(prop->position, middle));
            const karst_placed_prop *now = karst_map_get(&after, &prop->id);
            cr_assert(!now ||
                      (now->position.y == prop->position.y && is_same_but_for_height(now, prop)));
            cr_assert(now ? distance > 6.5 : distance < 9, "at %g", distance);
        }
        karst_map_free(&after);
        karst_op_release(dig);
    }
    karst_map_free(&before);
    karst_definition_release(world);
}

Test(props, stand_on_land_on_a_bed_or_on_water_as_their_kinds_say) {
    const karst_definition *world = test_world(
        "{'materials': [{'name': 'sand'}, {'name': 'water', 'kind': 'liquid'}], 'generator':"
        " {'op': 'concat', 'children': [{'op': 'heightmap', 'expr': '0.25 * x'},"
        " {'op': 'flood', 'level': 8, 'material': 'water'}]}, 'props': ["
        " {'name': 'palm', 'spacing': 4, 'jitter': 0},"
        " {'name': 'weed', 'spacing': 4, 'jitter': 0, 'under': ['water']},"
        " {'name': 'lily', 'spacing': 4, 'jitter': 0, 'on': ['water']}]}");
    karst_map props = props_in(world, karst_box_of(0, 0, 0, 63, 31, 31), 0, NULL);
    size_t cursor = 0;
    EACH_PROP(prop, &props, cursor) {
        cr_assert_eq(prop->position.x > 32, prop->kind == 0);
        cr_assert_float_eq(prop->position.y, prop->kind == 2 ? 8 : 0.25 * prop->position.x, 0.01);
    }
    cr_assert_eq(props.count, 3 * 8 * 8);
    karst_map_free(&props);
    karst_definition_release(world);
}

Test(props, each_floor_of_a_column_has_its_own) {
    const karst_definition *world =
        test_world("{'generator': {'op': 'density', 'expr': 'abs(mod(y, 40) - 20) - 3.3'}, "
                   "'props': [{'name': 'a'}]}");
    karst_map props = props_in(world, karst_box_of(0, 0, 0, 31, 127, 31), 0, NULL);
    cr_assert_eq(props.count, 3 * 16);
    karst_map_free(&props);
    karst_definition_release(world);
}

Test(props, coarse_chunks_keep_some_of_the_fine_ones_in_their_places) {
    const karst_definition *world = test_world("{'preset': 'hills', 'props': [{'name': 'tree', "
                                               "'spacing': 6, 'on': ['grass'], 'max_slope': 25},"
                                               " {'name': 'grass', 'spacing': 5, 'max_lod': 0}]}");
    karst_box box = karst_box_of(0, -96, 0, 511, 95, 511);
    karst_map fine = props_in(world, box, 0, NULL);
    for (int lod = 1; lod <= 4; lod++) {
        karst_map coarse = props_in(world, box, lod, NULL);
        size_t cursor = 0, strays = 0;
        double jump = 0;
        EACH_PROP(prop, &coarse, cursor) {
            const karst_placed_prop *near = karst_map_get(&fine, &prop->id);
            cr_assert(prop->kind == 0 && (!near || is_same_but_for_height(near, prop)));
            strays += !near;
            jump = near ? fmax(jump, fabs(near->position.y - prop->position.y)) : jump;
        }
        cr_assert_gt(coarse.count, 3000 >> 2 * KARST_MAX(lod - 1, 0));
        cr_assert_leq(strays, (coarse.count << lod) / 200);
        cr_assert_lt(jump, 0.1 * (1 << lod));
        karst_map_free(&coarse);
    }
    karst_map_free(&fine);
    karst_definition_release(world);
}
