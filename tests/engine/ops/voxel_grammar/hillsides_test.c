/* What hill_caves and hill_overhangs make of hillsides, by flood fills and a walk of their own. */
#include "engine/density/surface.h"
#include "tests/support/sculpting.h"

#include <criterion/criterion.h>
#include <stdio.h>

enum {
    WOOD = 7, /* from here on, a material is no roof: it may be a tree */
    MARGIN = 5,
};

static const char *const presets[] = {"hill_caves", "hill_overhangs"};

typedef struct site {
    const karst_block *before, *after;
    karst_box box;
} site;

typedef struct survey {
    int dug, sealed, floating; /* samples */
    int roofed;                /* dug samples with rock somewhere above */
    int floor, walked;         /* places under a roof to stand; those that a player can walk to */
} survey;

typedef bool test_of(const site *, karst_ivec3);

static size_t index_of(const karst_block *block, karst_ivec3 at) {
    karst_ivec3 origin = block->lattice.origin;
    return karst_lattice_index(&block->lattice, at.x - origin.x, at.y - origin.y, at.z - origin.z);
}

static uint8_t material(const karst_block *block, karst_ivec3 at, int up) {
    return block->materials[index_of(block, karst_ivec3_step(at, 1, up))];
}

static bool is_air(const site *s, karst_ivec3 at) {
    return material(s->after, at, 0) == KARST_AIR;
}

static bool is_solid(const site *s, karst_ivec3 at) {
    return !is_air(s, at);
}

static bool is_on_border(const site *s, karst_ivec3 at) {
    return !karst_box_has(karst_box_pad(s->box, -1), at);
}

static bool was_air(const site *s, karst_ivec3 at) {
    return material(s->before, at, 0) == KARST_AIR;
}

/* Whether a floor here runs out onto the old surface. */
static bool is_by_old_air(const site *s, karst_ivec3 at) {
    bool found = false;
    TEST_EACH_POINT(side, karst_box_of(-1, 0, -1, 1, 0, 1))
    found |= was_air(s, karst_ivec3_add(at, side));
    return found;
}

static bool has_roof(const site *s, karst_ivec3 at) {
    for (int up = 1; at.y + up <= s->box.max.y; up++)
        if (material(s->after, at, up) != KARST_AIR && material(s->after, at, up) < WOOD)
            return true;
    return false;
}

/* A player is 3 voxels wide and 5 tall, and needs ground under the middle. */
static bool can_stand(const site *s, karst_ivec3 at) {
    if (material(s->after, at, -1) == KARST_AIR || !is_air(s, at))
        return false;
    TEST_EACH_POINT(body, karst_box_of(-1, 1, -1, 1, 4, 1))
    if (!is_air(s, karst_ivec3_add(at, body)))
        return false;
    return true;
}

/* Flags what is joined to a start by places that it may `enter`. A step goes along an axis, or for
 * a walk sideways and at most one voxel up or down. */
static bool *spread(const site *s, test_of *starts, test_of *enters, bool walks) {
    size_t size = karst_lattice_count(&s->after->lattice), count = 0;
    bool *seen = KARST_ZEROED(test_arena(), bool, size);
    karst_ivec3 *stack = KARST_ARRAY(test_arena(), karst_ivec3, size);
    TEST_EACH_POINT(at, s->box)
    if (enters(s, at) && starts(s, at)) {
        seen[index_of(s->after, at)] = true;
        stack[count++] = at;
    }
    while (count) {
        karst_ivec3 from = stack[--count];
        for (int way = 0; way < (walks ? 12 : 6); way++) {
            karst_ivec3 at = karst_ivec3_step(from, walks ? way & 2 : way / 2, way & 1 ? 1 : -1);
            at.y += walks ? way / 4 - 1 : 0;
            if (karst_box_has(s->box, at) && !seen[index_of(s->after, at)] && enters(s, at)) {
                seen[index_of(s->after, at)] = true;
                stack[count++] = at;
            }
        }
    }
    return seen;
}

static karst_block grow(const karst_block *before, const char *preset, int seed, const char *more) {
    karst_box box = karst_box_pad(karst_lattice_box(&before->lattice), -MARGIN);
    karst_block after = test_clone(before);
    test_apply(&after,
               "{'op':'voxel_grammar','preset':'%s','seed':%d,%s"
               "'bounds':{'min':[%d,%d,%d],'max':[%d,%d,%d]}}",
               preset, seed, more, box.min.x, box.min.y, box.min.z, box.max.x, box.max.y,
               box.max.z);
    return after;
}

static survey take_survey(const karst_block *before, const karst_block *after) {
    site s = {before, after, karst_box_pad(karst_lattice_box(&before->lattice), -MARGIN)};
    bool *open = spread(&s, was_air, is_air, false);
    bool *held = spread(&s, is_on_border, is_solid, false);
    bool *walked = spread(&s, is_by_old_air, can_stand, true);
    survey found = {0};
    TEST_EACH_POINT(at, s.box) {
        found.floating += is_solid(&s, at) && !held[index_of(after, at)];
        if (was_air(&s, at) || !is_air(&s, at))
            continue;
        found.dug++;
        found.sealed += !open[index_of(after, at)];
        if (has_roof(&s, at)) {
            found.roofed++;
            found.floor += can_stand(&s, at);
            found.walked += walked[index_of(after, at)];
        }
    }
    return found;
}

static void check_presets(const karst_block *before, int seed, const char *ground) {
    for (size_t i = 0; i < KARST_COUNT(presets); i++) {
        karst_arena_mark mark = karst_arena_save(test_arena());
        karst_block after = grow(before, presets[i], seed, "");
        survey found = take_survey(before, &after);
        cr_expect(found.roofed >= 1000 && found.roofed >= found.dug / 3 && found.walked >= 100 &&
                      found.walked >= found.floor / 2 && !found.sealed && !found.floating,
                  "%s on %s: %d dug, %d roofed, %d of %d walked, %d sealed, %d floating",
                  presets[i], ground, found.dug, found.roofed, found.walked, found.floor,
                  found.sealed, found.floating);
        karst_arena_rewind(test_arena(), mark);
    }
}

static karst_block slope(int degrees, int bearing) {
    char height[128];
    double rise = tan(degrees * M_PI / 180), turn = bearing * M_PI / 180;
    snprintf(height, sizeof height, "%f * x + %f * z + 3 * fbm2(x / 25, z / 25, 3)",
             rise * cos(turn), rise * sin(turn));
    return test_ground(karst_box_pad(karst_box_of(-36, -30, -36, 36, 30, 36), MARGIN), "stone",
                       height);
}

Test(hillsides, slopes_that_face_any_way_get_roofed_hollows_to_walk_in) {
    const int steepness[] = {25, 42, 60};
    for (int i = 0; i < 24; i++) {
        karst_arena_mark mark = karst_arena_save(test_arena());
        int degrees = steepness[i / 8], bearing = i % 8 * 45;
        char ground[64];
        snprintf(ground, sizeof ground, "%d degrees toward %d", degrees, bearing);
        karst_block before = slope(degrees, bearing);
        check_presets(&before, i, ground);
        karst_arena_rewind(test_arena(), mark);
    }
}

static void check_world(const char *preset, int x, int z) {
    const karst_definition *world = test_world("{'preset':'%s','seed':1}", preset);
    karst_arena_mark mark = karst_arena_save(test_arena());
    karst_block column = test_generate(world, karst_box_of(x, -200, z, x, 600, z));
    int y = (int)test_height(&column, x, z);
    karst_block before = test_generate(world, karst_box_pad(karst_box_of(x, y, z, x, y, z), 55));
    check_presets(&before, 0, preset);
    karst_arena_rewind(test_arena(), mark);
    karst_definition_release(world);
}

Test(hillsides, so_do_the_hills_and_mountains_presets) {
    check_world("hills", 120, 160);
    check_world("mountains", -700, -700);
    check_world("mountains", -500, 500);
}

Test(hillsides, level_ground_is_left_alone_and_a_seed_gives_another_shape) {
    karst_block level = slope(0, 0), steep = slope(40, 20);
    for (size_t i = 0; i < KARST_COUNT(presets); i++) {
        karst_block same = grow(&level, presets[i], 1, "");
        cr_assert(karst_block_equal(&same, &level));
        karst_block one = grow(&steep, presets[i], 1, ""), other = grow(&steep, presets[i], 2, "");
        cr_assert_not(karst_block_equal(&one, &other));
    }
}

Test(hillsides, crumbs_are_the_floating_solids_of_up_to_that_many_samples) {
    karst_block before = slope(0, 0);
    test_apply(&before, "{'op':'box','min':[0.5,9.5,0.5],'max':[2.5,11.5,2.5],'material':'sand'}");
    karst_block kept = grow(&before, "hill_caves", 0, "'crumbs':7,");
    karst_block swept = grow(&before, "hill_caves", 0, "'crumbs':8,");
    cr_assert(test_count(&kept, SAND) == 8 && take_survey(&before, &kept).floating == 8);
    cr_assert(test_count(&swept, SAND) == 0 &&
              test_count(&swept, STONE) == test_count(&before, STONE));
}
