/* Patterns: that they tile, and which material gets which. */
#include "engine/texture/patterns.h"

#include <criterion/criterion.h>
#include <math.h>

static double distance(karst_texel a, karst_texel b) {
    return fabs(a.light - b.light) + fabs(a.warmth - b.warmth) + fabs(a.pallor - b.pallor);
}

Test(textures, opposite_edges_of_every_pattern_agree) {
    for (karst_pattern pattern = 0; pattern < KARST_PATTERNS; pattern++) {
        karst_texel (*at)(double, double) = karst_pattern_types[pattern].at;
        double variety = 0;
        for (int step = 0; step < 97; step++) {
            double along = (step + 0.37) / 97;
            cr_assert_lt(distance(at(0, along), at(1, along)), 1e-6, "%s, across",
                         karst_pattern_name(pattern));
            cr_assert_lt(distance(at(along, 0), at(along, 1)), 1e-6, "%s, down",
                         karst_pattern_name(pattern));
            variety = fmax(variety, distance(at(0, along), at(0.43, along)));
        }
        cr_assert_gt(variety, 0.01, "%s is flat", karst_pattern_name(pattern));
    }
}

Test(textures, a_material_gets_its_pattern_by_name_then_tag_then_kind) {
    static const struct {
        const char *name, *tag;
        karst_kind kind;
        karst_pattern pattern;
    } cases[] = {
        {"grass", "soil", KARST_KIND_SOLID, KARST_PATTERN_GRASS},
        {"stone_BRICK2", "rock", KARST_KIND_SOLID, KARST_PATTERN_BRICK},
        {"RedSandstone", "rock", KARST_KIND_SOLID, KARST_PATTERN_STRATA},
        {"shore", "soil", KARST_KIND_SOLID, KARST_PATTERN_SOIL},
        {"岩", "x", KARST_KIND_SOLID, KARST_PATTERN_STONE},
        {"brine", "x", KARST_KIND_LIQUID, KARST_PATTERN_WATER},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        const char *tag = cases[i].tag;
        karst_material material = {cases[i].name, 0, {&tag, 1}, (int32_t)cases[i].kind};
        cr_assert_eq(karst_pattern_of(&material), cases[i].pattern, "%s", cases[i].name);
    }
}
