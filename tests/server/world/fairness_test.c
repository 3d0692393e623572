/* Large work lets small work pass, and stops when it is given up. */
#include "engine/mesh/simplify.h"
#include "server/world/archive/archive.h"
#include "server/world/core/writer.h"
#include "tests/support/worlds.h"

#include <criterion/criterion.h>
#include <unistd.h>

enum {
    LARGE = 10 * KARST_ROUND_BYTES
};

static void assert_order(karst_write_list *list, const karst_write *writes, const char *expected) {
    char order[16] = "", *next = order;
    KARST_LIST_EACH(karst_write, write, list, link) {
        *next++ = (char)('0' + (write - writes));
    }
    cr_assert_str_eq(order, expected);
}

Test(fairness, a_small_write_passes_large_ones_of_other_worlds_but_not_of_its_own) {
    static karst_world busy = {.serial = 1}, other = {.serial = 2}, quiet = {.serial = 3};
    karst_write writes[] = {
        {&busy, .size_bytes = 100},
        {&busy, .size_bytes = LARGE},
        karst_index_slice_write(&other, NULL),
        {&other, .size_bytes = LARGE},
        {&busy, .size_bytes = 100},
        {&quiet, .size_bytes = 100},
        {NULL},
    };
    karst_write_list waiting = TAILQ_HEAD_INITIALIZER(waiting);
    for (size_t i = 0; i < KARST_COUNT(writes); i++)
        TAILQ_INSERT_TAIL(&waiting, &writes[i], link);
    const char *const rounds[][2] = {{"056", "1"}, {"4", "2"}, {"", "3"}};
    for (size_t i = 0; i < KARST_COUNT(rounds); i++) {
        karst_write_round round;
        karst_write_round_take(&round, &waiting);
        assert_order(&round.quick, writes, rounds[i][0]);
        assert_order(&round.slow, writes, rounds[i][1]);
    }
    cr_assert(TAILQ_EMPTY(&waiting));
}

static bool count_down(void *left) {
    return --*(int *)left > 0;
}

static size_t simplify_square(karst_engine *engine) {
    enum {
        SIDE = 64
    };
    static karst_ivec3 positions[SIDE * SIDE];
    static uint32_t indices[6 * SIDE * SIDE];
    size_t count = 0;
    for (uint32_t i = 0; i < SIDE * SIDE; i++) {
        positions[i] = karst_ivec3_of((int)(i % SIDE), 0, (int)(i / SIDE));
        const uint32_t quad[] = {i, i + SIDE, i + 1, i + 1, i + SIDE, i + SIDE + 1};
        for (int corner = 0; corner < 6 && i % SIDE < SIDE - 1 && i / SIDE < SIDE - 1; corner++)
            indices[count++] = quad[corner];
    }
    return karst_simplify(indices, count, positions, KARST_COUNT(positions), 0.1, engine);
}

Test(fairness, simplifying_stops_wherever_it_is_given_up) {
    int left = INT32_MAX;
    karst_engine engine = {.goes_on = count_down, .user = &left};
    size_t finished = simplify_square(&engine);
    int checks = INT32_MAX - left;
    cr_assert_gt(checks, 200);
    for (int last = 1; last < checks / 2; last += 29) {
        engine.is_stopped = false;
        left = last;
        cr_assert_neq(simplify_square(&engine), finished);
        cr_assert(engine.is_stopped);
    }
}

Test(fairness, a_backup_that_is_given_up_stops_and_the_next_one_works) {
    rig *host = rig_open(rig_make());
    karst_world *world = rig_create(host, "w", "{}");
    rig_apply(host, world, "{'op': 'sphere', 'center': [0, 0, 0], 'radius': 2}");
    int left = 1;
    karst_engine engine = {.goes_on = count_down, .user = &left};
    karst_error err;
    cr_assert_lt(karst_worlds_back_up(host->worlds, &engine, &err), 0);
    cr_assert_eq(err.status, KARST_BUSY, "%s", err.detail);
    int file = karst_worlds_back_up(host->worlds, &(karst_engine){0}, &err);
    cr_assert_geq(file, 0, "%s", err.detail);
    close(file);
    rig_free(host);
}
