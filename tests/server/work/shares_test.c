/* Whose turn it is, on a clock that the tests move themselves. */
#include "server/work/shares.h"

#include <criterion/criterion.h>

enum {
    TURN_NS = 1000000,
    TURNS = 6000,
};

static karst_shares *shares;

static void set_up(void) {
    shares = karst_shares_new(1);
}

static void enter(karst_task *task, uint64_t world, uint64_t client, karst_priority priority) {
    *task = (karst_task){.priority = priority};
    karst_shares_enter(shares, task, (karst_owner){world, client}, 0);
}

/* Each task is endless: it has a turn, and waits for the next. */
static void take_turns(int turns) {
    for (int turn = 0; turn < turns; turn++) {
        karst_task *task = karst_shares_next(shares, KARST_PRIORITY_FAR);
        karst_shares_take(task);
        karst_shares_charge(task, TURN_NS);
        karst_shares_put_back(task);
    }
}

static double turns_of(const karst_task *tasks, size_t count) {
    double used_ns = 0;
    for (size_t i = 0; i < count; i++)
        used_ns += (double)tasks[i].used_ns;
    return used_ns / TURN_NS;
}

static void leave_all(karst_task *tasks, size_t count) {
    for (size_t i = 0; i < count; i++) {
        if (tasks[i].is_waiting)
            karst_shares_take(&tasks[i]);
        karst_shares_leave(shares, &tasks[i], 0);
    }
    cr_assert_eq(karst_shares_waiting(shares), 0);
    karst_shares_free(shares);
}

TestSuite(shares, .init = set_up);

Test(shares, worlds_share_evenly_and_then_their_clients_whatever_they_ask_for) {
    karst_task tasks[53];
    enter(&tasks[0], 1, 7, KARST_PRIORITY_FAR);
    enter(&tasks[1], 2, 7, KARST_PRIORITY_FAR);
    enter(&tasks[2], 2, 8, KARST_PRIORITY_BULK);
    for (int i = 3; i < 53; i++)
        enter(&tasks[i], 2, 9, KARST_PRIORITY_NEAR);
    take_turns(TURNS);
    cr_assert_float_eq(turns_of(tasks, 1), TURNS / 2.0, 1);
    cr_assert_float_eq(turns_of(tasks + 1, 1), TURNS / 6.0, 1);
    cr_assert_float_eq(turns_of(tasks + 2, 1), TURNS / 6.0, 1);
    cr_assert_float_eq(turns_of(tasks + 3, 50), TURNS / 6.0, 1);
    leave_all(tasks, 53);
}

Test(shares, a_newcomer_goes_first_but_is_owed_nothing_for_the_past) {
    karst_task tasks[2];
    enter(&tasks[0], 1, 1, KARST_PRIORITY_NEAR);
    take_turns(TURNS);
    karst_shares_take(&tasks[0]);
    enter(&tasks[1], 2, 1, KARST_PRIORITY_FAR);
    cr_assert_gt(karst_shares_unfairness(&tasks[0], &tasks[1]), 0);
    karst_shares_put_back(&tasks[0]);
    cr_assert_eq(karst_shares_next(shares, KARST_PRIORITY_FAR), &tasks[1]);
    take_turns(TURNS);
    cr_assert_float_eq(turns_of(tasks + 1, 1), TURNS / 2.0, 2.0 * KARST_SLICE_NS / TURN_NS);
    leave_all(tasks, 2);
}

Test(shares, one_client_cannot_take_all_the_threads) {
    karst_task tasks[101];
    for (int i = 0; i < 100; i++)
        enter(&tasks[i], 1, 1, KARST_PRIORITY_FAR);
    int started = 0;
    for (karst_task *task; (task = karst_shares_next(shares, KARST_PRIORITY_FAR)); started++) {
        karst_shares_take(task);
        karst_shares_start(task);
        task->worker = (struct karst_worker *)task;
    }
    cr_assert_eq(started, 3);
    enter(&tasks[100], 1, 1, KARST_PRIORITY_NEAR);
    cr_assert_eq(karst_shares_next(shares, KARST_PRIORITY_FAR), &tasks[100]);
    leave_all(tasks, 101);
}
