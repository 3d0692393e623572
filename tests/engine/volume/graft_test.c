/* Grafts, against the terrains that they are made from. */
#include "engine/volume/graft.h"

#include "tests/support/terrain.h"

#include <criterion/criterion.h>

static karst_block make_terrain(uint64_t state) {
    karst_block block = test_block(karst_box_of(-1, -1, -1, 64, 32, 32));
    for (int i = 0; i < 12; i++)
        test_apply(&block, "{'op': 'sphere', 'center': [%d, %d, 16], 'radius': %g, 'material': %d}",
                   test_between(&state, 10, 50), test_between(&state, 5, 25),
                   test_uniform(&state, 4, 12), test_between(&state, 0, 2));
    return block;
}

Test(graft, two_that_meet_leave_no_seam) {
    karst_block block = make_terrain(1), donor = make_terrain(2);
    karst_block_graft(&block, &donor, karst_box_of(-1, -1, -1, 29, 32, 32));
    cr_assert_not(karst_block_equal(&block, &donor));
    karst_block_graft(&block, &donor, karst_box_of(30, -1, -1, 64, 32, 32));
    cr_assert(karst_block_equal(&block, &donor));
}

Test(graft, rock_put_into_air_has_the_volume_of_its_samples) {
    karst_box all = karst_box_of(0, 0, 0, 20, 20, 20);
    karst_block block = test_block(all), rock = test_block(all);
    test_apply(&rock, "{'op': 'sphere', 'center': [10, 10, 10], 'radius': 99}");
    karst_block_graft(&block, &rock, karst_box_of(3, 4, 5, 9, 11, 13));
    cr_assert_eq(test_count(&block, STONE), 7 * 8 * 9);
    cr_assert_float_eq(test_volume(&block), 7 * 8 * 9, 1e-6);
}

Test(graft, chunk_by_chunk_gives_what_one_block_does) {
    for (uint64_t seed = 0, state = 7; seed < 10; seed++) {
        karst_block before = make_terrain(seed), donor = make_terrain(seed + 100);
        karst_block after = karst_block_extract(&before, before.lattice, test_arena());
        int edge = test_between(&state, 29, 34);
        karst_box box = karst_box_of(seed % 2 ? edge : 12, 8, 10, seed % 2 ? 50 : edge, 20, 18);
        karst_block_graft(&after, &donor, box);
        for (int x = 0; x < 2; x++) {
            karst_chunk_key key = {karst_ivec3_of(x, 0, 0)};
            const karst_chunk *chunks[] = {karst_chunk_pack(key, &before, test_arena()),
                                           karst_chunk_pack(key, &donor, test_arena()),
                                           karst_chunk_pack(key, &after, test_arena()), NULL};
            chunks[3] = karst_chunk_graft(chunks[0], chunks[1], box, test_arena());
            cr_assert(karst_chunk_equal(chunks[2], chunks[3]), "seed %d", (int)seed);
            for (size_t i = 0; i < KARST_COUNT(chunks); i++)
                karst_chunk_release(chunks[i]);
        }
    }
}
