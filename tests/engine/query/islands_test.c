/* Islands against a plain flood fill and against formulas, and their removal. */
#include "engine/query/islands.h"

#include "tests/support/terrain.h"

#include <criterion/criterion.h>

/* Clears the solid that holds a sample, and returns its size. */
static size_t flood(karst_block *block, karst_ivec3 start, bool *touches_border) {
    const karst_lattice *lattice = &block->lattice;
    karst_ivec3 *queue = KARST_ARRAY(test_arena(), karst_ivec3, 6 * karst_lattice_count(lattice));
    size_t queued = 1, cleared = 0;
    queue[0] = start;
    while (queued > 0) {
        karst_ivec3 at = queue[--queued];
        uint8_t *material = &block->materials[karst_lattice_index(lattice, at.x, at.y, at.z)];
        if (*material == KARST_AIR)
            continue;
        *material = KARST_AIR;
        cleared++;
        for (int way = 0; way < 6; way++) {
            karst_ivec3 next = at;
            next.v[way / 2] += way % 2 ? 1 : -1;
            if (next.v[way / 2] < 0 || next.v[way / 2] >= lattice->size.v[way / 2])
                *touches_border = true;
            else
                queue[queued++] = next;
        }
    }
    return cleared;
}

Test(islands, agree_with_a_flood_fill) {
    for (uint64_t round = 0; round < 12; round++) {
        uint64_t seed = round;
        karst_box box = karst_box_of(-70, -4, 3, round % 2 ? 57 : 66, 5, 11);
        karst_block block = test_block(box);
        for (size_t i = 0; i < karst_lattice_count(&block.lattice); i++)
            block.materials[i] = test_uniform(&seed, 0, 1) < 0.15 + 0.02 * (double)round;
        karst_islands islands = karst_islands_find(&block, box, test_engine());

        size_t found = 0;
        karst_island island = {0};
        karst_ivec3 size = block.lattice.size;
        for (int i = 0; i < size.x * size.y * size.z; i++) {
            karst_ivec3 at = karst_ivec3_of(i % size.x, i / size.x % size.y, i / size.x / size.y);
            bool is_held = false;
            karst_arena_mark mark = karst_arena_save(test_arena());
            size_t samples = block.materials[i] ? flood(&block, at, &is_held) : 0;
            karst_arena_rewind(test_arena(), mark);
            if (samples == 0 || is_held)
                continue;
            cr_assert(karst_islands_next(&islands, &island));
            karst_ivec3 first = karst_lattice_point(&block.lattice, at.x, at.y, at.z);
            cr_assert_arr_eq(&island.sample, &first, sizeof first);
            cr_assert_eq(island.sample_count, samples);
            found++;
        }
        cr_assert_eq(found, islands.count);
        cr_assert_gt(found, 20);
    }
}

static karst_block three_solids(void) {
    karst_block block = test_block(karst_box_of(-44, -24, -24, 44, 24, 24));
    test_apply(&block, "{'op': 'box', 'min': [-50, -50, -50], 'max': [50, -15.5, 50]}");
    test_apply(&block, "{'op': 'box', 'min': [-35, 0, 0], 'max': [-30.25, 2, 3.5]}");
    test_apply(&block, "{'op': 'sphere', 'center': [9, 1, 0], 'radius': 12, 'material': 'sand'}");
    return block;
}

Test(islands, have_the_volume_inside_their_surfaces) {
    karst_block block = three_solids();
    karst_islands islands =
        karst_islands_find(&block, karst_box_of(-40, -20, -20, 40, 20, 20), test_engine());
    cr_assert_eq(islands.count, 2);
    const double volumes[] = {4 * M_PI * 12 * 12 * 12 / 3, 4.75 * 2 * 3.5};
    uint64_t by_material[KARST_MATERIAL_IDS] = {0};
    karst_island island = {0};
    for (size_t i = 0; i < 2; i++) {
        cr_assert(karst_islands_next(&islands, &island));
        double volume = karst_island_measure(&islands, &island, &block, by_material, test_engine());
        cr_assert_float_eq(volume / volumes[i], 1, 0.005, "%g, not %g", volume, volumes[i]);
    }
    cr_assert_eq(by_material[SAND], test_count(&block, SAND));
    cr_assert_eq(by_material[STONE], 5 * 3 * 4);
    karst_box expected = karst_box_of(-35, 0, 0, -31, 2, 3);
    cr_assert_arr_eq(&island.bounds, &expected, sizeof expected);
}

Test(islands, are_removed_all_at_once_or_as_chosen) {
    static const struct {
        const char *fields;
        bool keeps_ball, keeps_brick;
    } cases[] = {
        {"", false, false},
        {", 'max_samples': 60", true, false},
        {", 'max_samples': 59", true, true},
        {", 'sample': [9.2, 0.9, 0]", false, true},
        {", 'sample': [0, -18, 0]", true, true},
        {", 'only': ['stone']", true, false},
    };
    for (size_t i = 0; i < KARST_COUNT(cases); i++) {
        karst_block block = three_solids();
        test_apply(&block,
                   "{'op': 'remove_islands', "
                   "'bounds': {'min': [-40, -20, -20], 'max': [40, 20, 20]}%s}",
                   cases[i].fields);
        cr_assert_eq(test_count(&block, SAND) > 0, cases[i].keeps_ball, "case %zu", i);
        cr_assert_eq(test_count(&block, STONE), 89 * 9 * 49 + 60 * cases[i].keeps_brick);
    }
}
