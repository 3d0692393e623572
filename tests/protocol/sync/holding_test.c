/* What a replica holds and awaits, against a plain list of boxes and an array of wants. */
#include "protocol/sync/holding.h"

#include "tests/support/sculpting.h"

#include <criterion/criterion.h>

enum {
    BOXES = 6,
    REACH = 9,
    SIDE = 2 * REACH + 1,
};

typedef struct plain {
    karst_box boxes[BOXES];
    uint8_t wants[SIDE][SIDE][SIDE];
} plain;

static karst_box random_box(uint64_t *state) {
    karst_box box;
    for (int axis = 0; axis < 3; axis++) {
        box.min.v[axis] = test_between(state, -REACH, REACH);
        box.max.v[axis] = test_between(state, box.min.v[axis] - 1, REACH);
    }
    return box;
}

static bool is_held(const plain *model, karst_ivec3 at) {
    for (int i = 0; i < BOXES; i++)
        if (karst_box_has(model->boxes[i], at))
            return true;
    return false;
}

static uint8_t *want_at(plain *model, karst_ivec3 at) {
    return &model->wants[at.x + REACH][at.y + REACH][at.z + REACH];
}

static void move(karst_holding *holding, plain *model, int which, karst_box box) {
    karst_box old = model->boxes[which];
    karst_holding_add(holding, box, KARST_WANT_CHEAPEST);
    karst_holding_remove(holding, old);
    TEST_EACH_POINT(at, box)
    if (!is_held(model, at))
        *want_at(model, at) = KARST_WANT_CHEAPEST;
    model->boxes[which] = box;
    TEST_EACH_POINT(at, old)
    if (!is_held(model, at))
        *want_at(model, at) = KARST_WANT_NOTHING;
}

static void ask_and_raise(karst_holding *holding, plain *model, karst_box box, karst_want want) {
    karst_box clipped = karst_holding_clip(holding, box);
    double held = 0;
    karst_holding_raise(holding, box, want);
    TEST_EACH_POINT(at, box) {
        if (!is_held(model, at))
            continue;
        held++;
        if (!karst_box_has(clipped, at))
            cr_assert_fail("a held chunk was clipped off");
        *want_at(model, at) = KARST_MAX(*want_at(model, at), (uint8_t)want);
    }
    cr_assert(karst_box_contains(box, clipped) && karst_box_is_empty(clipped) == (held == 0));
    cr_assert_eq(karst_holding_has_all(holding, box), held == karst_box_volume(box));
}

static void take(karst_holding *holding, plain *model) {
    bool has_outdated = memchr(model->wants, KARST_WANT_SNAPSHOT, sizeof model->wants);
    karst_chunk_key keys[KARST_SYNC_MAX_LISTED_CHUNKS];
    karst_want want;
    size_t count = karst_holding_take(holding, keys, &want);
    cr_assert(count > 0 && has_outdated == (want == KARST_WANT_SNAPSHOT));
    for (size_t i = 0; i < count; i++) {
        if (*want_at(model, keys[i].index) != want)
            cr_assert_fail("a chunk was given that had another want");
        *want_at(model, keys[i].index) = KARST_WANT_NOTHING;
    }
}

Test(holding, agrees_with_a_plain_model) {
    karst_holding holding;
    karst_holding_init(&holding);
    plain model = {0};
    for (int i = 0; i < BOXES; i++)
        model.boxes[i] = karst_box_none();
    for (uint64_t step = 0, state = 1; step < 300; step++) {
        move(&holding, &model, test_between(&state, 0, BOXES - 1), random_box(&state));
        ask_and_raise(&holding, &model, random_box(&state),
                      (karst_want)test_between(&state, KARST_WANT_CHEAPEST, KARST_WANT_SNAPSHOT));
        for (int i = test_between(&state, 0, 6); i > 0 && holding.want_count; i--)
            take(&holding, &model);
        size_t held = 0, wanted = 0;
        TEST_EACH_POINT(at, karst_box_pad((karst_box){0}, REACH)) {
            held += is_held(&model, at);
            wanted += *want_at(&model, at) != KARST_WANT_NOTHING;
        }
        cr_assert(held == holding.count && wanted == holding.want_count, "step %d", (int)step);
    }
    for (int i = 0; i < BOXES; i++)
        move(&holding, &model, i, karst_box_none());
    cr_assert_eq(holding.cells.count, 0);
    karst_holding_free(&holding);
}

static uint64_t work_of_a_dig(int areas) {
    karst_holding holding;
    karst_holding_init(&holding);
    for (int i = 0; i < areas; i++)
        karst_holding_add(&holding, karst_box_of(10 * i, -2, 1, 10 * i + 3, 1, 4), 0);
    uint64_t before = holding.work;
    cr_assert_not(
        karst_box_is_empty(karst_holding_clip(&holding, karst_box_of(3, -1, 3, 4, 0, 4))));
    karst_holding_free(&holding);
    return holding.work - before;
}

Test(holding, an_entry_costs_the_same_among_any_number_of_areas) {
    cr_assert_eq(work_of_a_dig(4000), work_of_a_dig(4));
}
