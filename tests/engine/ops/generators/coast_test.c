/* What the coast preset promises, whatever the seed. */
#include "tests/support/sculpting.h"

#include <criterion/criterion.h>

enum {
    WATER = 13,
    GLASS,
};

static const karst_definition *coast(int seed) {
    return test_world("{'preset': 'coast', 'seed': %d}", seed);
}

Test(coast, the_origin_is_a_knoll_above_a_beach_and_a_bay) {
    for (int seed = 0; seed < 40; seed++) {
        const karst_definition *world = coast(seed);
        cr_assert_eq(karst_kind_of(&world->kinds, WATER), KARST_KIND_LIQUID);
        cr_assert_eq(karst_kind_of(&world->kinds, GLASS), KARST_KIND_CLEAR);
        karst_block origin = test_generate(world, karst_box_of(0, -8, 0, 0, 90, 0));
        double height = test_height(&origin, 0, 0);
        cr_assert(height > 10 && height < 60, "%g with seed %d", height, seed);
        cr_assert_eq(test_material_at(&origin, 0, (int)floor(height), 0), GRASS, "seed %d", seed);
        karst_block bay = test_generate(world, karst_box_of(-20, -40, -200, -20, 9, -200));
        cr_assert(test_material_at(&bay, -20, 0, -200) == WATER &&
                      test_material_at(&bay, -20, 1, -200) == KARST_AIR && test_count(&bay, SAND),
                  "seed %d", seed);
        karst_definition_release(world);
    }
}

Test(coast, the_cliffs_of_the_bay_have_caves_with_water_in_them) {
    const karst_box cliffs = karst_box_of(100, 0, -260, 220, 20, -100);
    for (int seed = 0; seed < 4; seed++) {
        const karst_definition *world = coast(seed);
        karst_block block = test_generate(world, cliffs);
        int roofed = 0;
        TEST_EACH_POINT(at,
                        karst_box_of(cliffs.min.x, 0, cliffs.min.z, cliffs.max.x, 0, cliffs.max.z))
        roofed += test_material_at(&block, at.x, 0, at.z) == WATER &&
                  test_material_at(&block, at.x, 8, at.z) == KARST_AIR &&
                  test_material_at(&block, at.x, 20, at.z) != KARST_AIR;
        cr_assert_gt(roofed, 200, "%d with seed %d", roofed, seed);
        karst_definition_release(world);
    }
}
