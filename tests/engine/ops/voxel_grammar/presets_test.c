/* What the voxel grammar presets make of walls and slopes. */
#include "engine/density/surface.h"
#include "tests/support/sculpting.h"

#include <criterion/criterion.h>

#define CLIFF "0.3 + 40 * smoothstep(6, -2, x + 5 * noise2(z * 0.03, 1.3))"
#define SLOPE "clamp(14.3 - 0.8 * x, 0.3, 40) + 2 * fbm2(x * 0.04, z * 0.04, 2)"

static bool is_air(const karst_block *block, int x, int y, int z) {
    return test_material_at(block, x, y, z) == KARST_AIR;
}

static karst_block wall_after(const char *preset) {
    karst_block block = test_block(karst_box_of(-5, -5, -5, 68, 68, 8));
    test_apply(&block, "{'op':'box','min':[-9,-9,-9],'max':[47.5,70,9]}");
    test_apply_checked(&block, test_op("{'op':'voxel_grammar','preset':'%s','iterations':32,"
                                       "'bounds':{'min':[0,0,0],'max':[63,63,3]}}",
                                       preset));
    TEST_EACH_POINT(at, karst_box_of(0, 0, 1, 63, 63, 3))
    if (is_air(&block, at.x, at.y, at.z) != is_air(&block, at.x, at.y, 0))
        cr_assert_fail("the slices differ");
    return block;
}

/* The longest run of air along x that has rock somewhere above it. */
static int overhang_at(const karst_block *block, karst_box box, int z) {
    int longest = 0;
    for (int y = box.min.y; y <= box.max.y; y++) {
        for (int x = box.min.x, run = 0; x <= box.max.x; x++) {
            int roof = y;
            while (roof <= box.max.y && is_air(block, x, roof, z))
                roof++;
            run = roof > y && roof <= box.max.y ? run + 1 : 0;
            longest = KARST_MAX(longest, run);
        }
    }
    return longest;
}

Test(grammar_presets, overhangs_undercuts_a_wall_by_about_16_voxels) {
    karst_block block = wall_after("overhangs");
    int depth = overhang_at(&block, karst_box_of(0, 0, 0, 63, 63, 0), 0);
    cr_assert(depth >= 14 && depth <= 18, "%d", depth);
}

Test(grammar_presets, caves_drives_galleries_into_a_wall) {
    karst_block block = wall_after("caves");
    int galleries = 0;
    for (int y = 0; y < 63; y++)
        galleries += is_air(&block, 36, y, 0) && !is_air(&block, 36, y + 1, 0);
    cr_assert_geq(galleries, 3, "%d", galleries);
}

/* Whether any solid is cut off from the bottom of the block. */
static bool has_floating_rock(const karst_block *block) {
    const karst_lattice *lattice = &block->lattice;
    karst_mask left = karst_surface_solid(block, lattice, test_engine());
    karst_ivec3 *stack = KARST_ARRAY(test_arena(), karst_ivec3, karst_lattice_count(lattice) + 1);
    stack[0] = (karst_ivec3){0};
    for (size_t count = 1; count;) {
        karst_ivec3 from = stack[--count];
        for (int side = 0; side < 6; side++) {
            karst_ivec3 at = karst_ivec3_step(from, side / 2, side % 2 ? 1 : -1);
            if (karst_size_holds(lattice->size, at) && karst_mask_get(&left, at.x, at.y, at.z)) {
                karst_mask_row(&left, at.y, at.z)[at.x >> 6] ^= (uint64_t)1 << (at.x & 63);
                stack[count++] = at;
            }
        }
    }
    return karst_mask_population(&left) > 0;
}

Test(grammar_presets, undercut_works_on_sheer_and_sloping_faces_and_varies) {
    const karst_box bounds = karst_box_of(-36, 0, -24, 30, 44, 24);
    const char *const grounds[] = {CLIFF, SLOPE};
    for (int i = 0; i < 2; i++) {
        karst_block block = test_ground(karst_box_pad(bounds, 5), "stone", grounds[i]);
        test_apply_checked(&block, test_op("{'op':'voxel_grammar','preset':'undercut',"
                                           "'bounds':{'min':[-36,0,-24],'max':[30,44,24]}}"));
        int least = INT32_MAX, most = 0;
        for (int z = -24; z <= 24; z++) {
            int depth = overhang_at(&block, bounds, z);
            least = KARST_MIN(least, depth);
            most = KARST_MAX(most, depth);
        }
        cr_assert(least >= 7 && most >= least + 3, "from %d to %d on ground %d", least, most, i);
        cr_assert_not(has_floating_rock(&block));
    }
}

/* A player is 3 voxels wide and 4 tall, and needs rock under the middle. */
static bool can_stand(const karst_block *block, karst_ivec3 at) {
    bool fits = !is_air(block, at.x, at.y - 1, at.z) && is_air(block, at.x, at.y, at.z);
    TEST_EACH_POINT(body, karst_box_of(-1, 1, -1, 1, 3, 1))
    fits = fits && is_air(block, at.x + body.x, at.y + body.y, at.z + body.z);
    return fits;
}

/* The lowest x inside the old rock that a player can reach, walking in from
 * the open ground with steps of at most one voxel up or down. */
static int deepest_walk(const karst_block *block, const karst_block *before, karst_box box) {
    karst_lattice lattice = karst_lattice_of(box, 1);
    karst_mask seen = karst_mask_make(lattice.size, test_arena());
    karst_ivec3 *stack = KARST_ARRAY(test_arena(), karst_ivec3, karst_lattice_count(&lattice));
    stack[0] = karst_ivec3_of(box.max.x, (int)ceil(test_height(block, box.max.x, 0)), 0);
    int deepest = 0;
    for (size_t count = 1; count;) {
        karst_ivec3 from = stack[--count];
        if (!is_air(before, from.x, from.y + 3, from.z))
            deepest = KARST_MIN(deepest, from.x);
        for (int way = 0; way < 12; way++) {
            karst_ivec3 at = karst_ivec3_step(from, way & 2, way & 1 ? 1 : -1);
            at.y += way / 4 - 1;
            karst_ivec3 bit = karst_box_within((karst_box){at, at}, &lattice).min;
            if (karst_box_has(box, at) && !karst_mask_get(&seen, bit.x, bit.y, bit.z) &&
                can_stand(block, at)) {
                karst_mask_set(&seen, bit.x, bit.y, bit.z);
                stack[count++] = at;
            }
        }
    }
    return deepest;
}

Test(grammar_presets, a_player_can_walk_to_the_far_end_of_a_passage) {
    const karst_box bounds = karst_box_of(-70, -10, -24, 26, 26, 24);
    const char *const grounds[] = {CLIFF, SLOPE};
    for (int i = 0; i < 2; i++) {
        const karst_block before = test_ground(karst_box_pad(bounds, 5), "stone", grounds[i]);
        for (int seed = 0; seed < 6; seed++) {
            karst_arena_mark mark = karst_arena_save(test_arena());
            karst_block block = test_clone(&before);
            test_apply(&block,
                       "{'op':'voxel_grammar','preset':'passage','seed':%d,"
                       "'bounds':{'min':[-70,-10,-24],'max':[26,26,24]}}",
                       seed);
            int end = 0;
            for (size_t k = 0; k < karst_lattice_count(&block.lattice); k++)
                if (block.materials[k] != before.materials[k])
                    end = KARST_MIN(end, block.lattice.origin.x +
                                             (int)(k % (size_t)block.lattice.size.x));
            int walked = deepest_walk(&block, &before, bounds);
            cr_assert(end < -50 && walked <= end + 6, "walked to %d of %d; ground %d, seed %d",
                      walked, end, i, seed);
            karst_arena_rewind(test_arena(), mark);
        }
    }
}
