/* Roads against what a surveyor would measure: heights along the crown and across the banks. */
#include "engine/ops/roads/course.h"
#include "engine/ops/roads/road.h"
#include "tests/support/terrain.h"

#include <criterion/criterion.h>

#define BOX karst_box_of(-48, -24, -24, 48, 24, 24)
#define SLOPE                                                            \
    "{'op': 'heightmap', 'expr': '0.3 - 0.3 * z', 'material': 'grass', " \
    "'bounds': {'min': [-99, -99, -99], 'max': [99, 99, 99]}}"
#define CLIMB "'op': 'road', 'points': [[-60, -6, 0], [-10, -1, 0], [60, 6, 0]], 'width': 6"

static double slope_height(int z) {
    return 0.3 - 0.3 * z;
}

/* Of the highest sample that is not air or `over`. */
static int top_of(const karst_block *block, int x, int z, uint8_t over) {
    int y = karst_lattice_box(&block->lattice).max.y - 1;
    while (test_material_at(block, x, y, z) == KARST_AIR ||
           test_material_at(block, x, y, z) == over)
        y--;
    return y;
}

static double height_under(const karst_block *block, int x, int z, uint8_t over) {
    int y = top_of(block, x, z, over);
    return y + karst_crossing_position(test_crossing_at(block, x, y, z, 1));
}

static double height_at(const karst_block *block, int x, int z) {
    return height_under(block, x, z, KARST_AIR);
}

static karst_block hillside_with(const char *road) {
    karst_block block = test_block(BOX);
    test_apply(&block, SLOPE);
    test_apply(&block, "%s", road);
    return block;
}

Test(road, has_an_even_grade_a_level_paved_crown_and_easy_banks) {
    karst_block block =
        hillside_with("{" CLIMB ", 'blend': 14, 'material': 'sand', 'fill': 'dirt'}");
    for (int x = -48; x <= 48; x++) {
        for (int z = -23; z <= 24; z++) {
            double height = height_at(&block, x, z), land = slope_height(z), crown = 0.1 * x;
            uint8_t top = test_material_at(&block, x, top_of(&block, x, z, KARST_AIR), z);
            if (abs(z) <= 3)
                cr_assert_float_eq(height, crown, 0.002, "at %d %d: %g", x, z, height);
            if (abs(z) >= 17)
                cr_assert_float_eq(height, land, 0.002);
            cr_assert(height > KARST_MIN(land, crown) - 0.002);
            cr_assert(height < KARST_MAX(land, crown) + 0.002);
            cr_assert_lt(fabs(height - height_at(&block, x, z - 1)), z >= -3 && z <= 4 ? 0.5 : 2.5);
            cr_assert_eq(top == SAND, abs(z) <= 3);
            cr_assert(abs(z) <= 3 || height < land + 1 || top == DIRT);
            cr_assert_eq(test_material_at(&block, x, -20, z), GRASS);
        }
    }
}

Test(road, with_air_only_cuts) {
    karst_block road = hillside_with("{" CLIMB "}");
    karst_block cutting = hillside_with("{" CLIMB ", 'material': 'air'}");
    for (int x = -48; x <= 48; x++) {
        for (int z = -24; z <= 24; z++)
            cr_assert_float_eq(height_at(&cutting, x, z),
                               KARST_MIN(height_at(&road, x, z), slope_height(z)), 0.002);
    }
    cr_assert_eq(test_count(&cutting, STONE), 0);
}

Test(road, with_a_liquid_is_a_canal_that_holds_it) {
    const uint8_t water = 2;
    const karst_definition *world = test_world(
        "{'materials': [{'name': 'clay', 'color': '#aa8866'}, {'name': 'water', 'color': "
        "'#3a76b0', 'kind': 'liquid'}],"
        " 'generator': {'op': 'concat', 'children': [{'op': 'heightmap', 'expr': '0.2 * x'},"
        " {'op': 'road', 'points': [[-90, 0.5, 0], [90, 0.5, 0]], 'width': 10, 'depth': 4, "
        "'material': 'water'}]}}");
    karst_block block = test_generate(world, BOX);
    for (int x = -48; x <= 48; x++) {
        cr_assert_float_eq(height_under(&block, x, 0, water), 0.5 - 4, 0.002);
        for (int z = -8; z <= 8; z++) {
            bool is_wet = test_material_at(&block, x, 0, z) == water;
            cr_assert(abs(z) > 3 || (is_wet && fabs(height_at(&block, x, z) - 0.5) < 0.002));
            cr_assert(abs(z) < 6 || (!is_wet && fabs(height_at(&block, x, z) - 1.5) < 0.002));
        }
    }
    karst_definition_release(world);
}

Test(road, keeps_both_crowns_of_a_hairpin) {
    karst_block block = hillside_with(
        "{'op': 'road', 'width': 4, 'blend': 12, 'points': [[-90, -4, 4], [-60, -4, 4], [0, -4, 4],"
        " [30, -4, 4], [36, 0, 0], [30, 4, -4], [0, 4, -4], [-60, 4, -4], [-90, 4, -4]]}");
    for (int z = -6; z <= 6; z++) {
        double height = height_at(&block, -20, z);
        if (abs(z) >= 2)
            cr_assert_float_eq(height, z < 0 ? 4 : -4, 0.002, "at %d", z);
        else
            cr_assert_float_eq(height, -2 * z, 0.5);
    }
}

Test(road, a_course_meets_its_points_smoothly_and_never_overshoots) {
    uint64_t state = 7;
    for (int round = 0; round < 100; round++) {
        karst_vec3 points[6];
        for (int i = 0; i < 6; i++)
            points[i] = karst_vec3_of(40 * i + test_uniform(&state, -15, 15),
                                      test_uniform(&state, -9, 9), test_uniform(&state, -20, 20));
        karst_course course = karst_course_make(points, 6, test_arena());
        const karst_vec3 *from = points;
        for (size_t i = 1; i <= course.stretch_count; i++) {
            const karst_vec3 *corner = course.corners + i;
            cr_assert_geq(corner->y, KARST_MIN(from[0].y, from[1].y) - 1e-9);
            cr_assert_leq(corner->y, KARST_MAX(from[0].y, from[1].y) + 1e-9);
            from += karst_vec3_length(karst_vec3_sub(*corner, from[1])) < 1e-9;
            if (i < course.stretch_count)
                cr_assert_gt(karst_vec3_dot(karst_vec3_unit(karst_vec3_sub(corner[0], corner[-1])),
                                            karst_vec3_unit(karst_vec3_sub(corner[1], corner[0]))),
                             0.5);
        }
        cr_assert_eq(from, points + 5);
    }
}

Test(road, a_search_of_a_long_course_finds_every_near_stretch_and_few_others) {
    karst_vec3 points[800];
    for (int i = 0; i < 800; i++)
        points[i] = karst_vec3_of((200 + 8 * i) * cos(i * 0.1), 0, (200 + 8 * i) * sin(i * 0.1));
    karst_course course = karst_course_make(points, 800, test_arena());
    uint64_t state = 5;
    for (int round = 0; round < 20; round++) {
        size_t middle = (size_t)test_uniform(&state, 0, (double)course.stretch_count), found = 0;
        karst_extent area = karst_extent_around(course.corners[middle], 30);
        size_t next = karst_course_next_near(&course, 0, &area);
        for (size_t i = 0; i < course.stretch_count; i++) {
            karst_extent stretch = karst_course_stretch_extent(&course, i);
            if (i == next) {
                next = karst_course_next_near(&course, i + 1, &area);
                found++;
            } else if (!karst_extent_is_empty(karst_extent_intersect(stretch, area))) {
                cr_assert_fail("stretch %zu was skipped", i);
            }
        }
        cr_assert(found > 0 && found < 64 && course.stretch_count > 32768, "%zu", found);
    }
}

Test(road, a_long_diagonal_one_opens_only_the_chunks_along_it) {
    const karst_definition *world = test_world("{'preset': 'flat'}");
    const karst_op *road = test_op("{'op': 'road', 'points': [[0, 3, 0], [7071, 3, 7071]]}");
    for (int z = 97; z <= 103; z++) {
        karst_chunk_key key = {karst_ivec3_of(100, 0, z)};
        const karst_chunk *before = karst_replay_generate(world, key, test_engine());
        const karst_chunk *after = karst_replay_pointwise(before, &road, 1, test_engine());
        cr_assert_eq(after != before, abs(z - 100) <= 1);
        karst_chunk_release(before);
        karst_chunk_release(after);
    }
    karst_box aside = karst_box_of(3200, 0, 3500, 3233, 33, 3533);
    cr_assert(karst_box_is_empty(karst_op_bounds_near(road, aside)));
    karst_op_release(road);
    karst_definition_release(world);
}

Test(road, refuses_a_point_above_the_last) {
    karst_error err = test_refusal("{'op': 'road', 'points': [[0, 0, 0], [9, 0, 0], [9, 5, 0]]}");
    cr_assert_str_eq(err.pointer, "/points/2");
}
