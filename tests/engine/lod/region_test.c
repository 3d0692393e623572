/* Regions cut into boxes, against asking of every index. */
#include "engine/lod/region.h"

#include "engine/base/walk.h"
#include "tests/support/terrain.h"

#include <criterion/criterion.h>
#include <stdlib.h>

static karst_box random_box(uint64_t *state) {
    karst_box box;
    for (int axis = 0; axis < 3; axis++) {
        box.min.v[axis] = test_between(state, 0, 4);
        box.max.v[axis] = box.min.v[axis] + test_between(state, -1, 4);
    }
    return box;
}

Test(lod_region, its_boxes_hold_once_each_chunk_that_the_other_lacks) {
    for (uint64_t seed = 0; seed < 200; seed++) {
        uint64_t state = seed;
        karst_lod_region regions[2];
        for (size_t i = 0; i < 2; i++) {
            regions[i].count = (size_t)test_between(&state, 0, KARST_MAX_SHELLS);
            for (size_t k = 0; k < 2 * regions[i].count; k++)
                *(k % 2 ? &regions[i].shells[k / 2].hole : &regions[i].shells[k / 2].box) =
                    random_box(&state);
        }
        karst_boxes boxes = karst_lod_region_boxes(&regions[0], &regions[1]);
        karst_box all = karst_box_of(0, 0, 0, 8, 8, 8);
        karst_ivec3 index = all.min;
        bool agrees = true;
        do {
            int count = 0;
            for (size_t i = 0; i < boxes.count; i++)
                count += karst_box_has(boxes.items[i], index);
            agrees &= count == (karst_lod_region_has(&regions[0], index) &&
                                !karst_lod_region_has(&regions[1], index));
        } while (karst_box_step(all, &index));
        cr_assert(agrees, "seed %d", (int)seed);
        free(boxes.items);
    }
}
