/* Whose turn it is. Time is shared evenly between the worlds that want it, and a world's time
 * between its clients: the next task is always that of whoever has used the least.
 *
 * This only keeps the accounts. The pool calls it under its lock, and tells it the time. */
#pragma once

#include "server/work/task.h"

enum {
    /* How far one owner may get ahead of another that is waiting. */
    KARST_SLICE_NS = 4000000
};

typedef struct karst_shares karst_shares;

/* `places` is how many tasks run at once. */
karst_shares *karst_shares_new(int places);
void karst_shares_free(karst_shares *shares); /* once no task is left */

/* A task enters as a waiting one, and leaves once it has run or has been taken out. */
void karst_shares_enter(karst_shares *shares, karst_task *task, karst_owner owner, uint64_t now_ns);
void karst_shares_leave(karst_shares *shares, karst_task *task, uint64_t now_ns);

/* Takes a task out of those that wait, and puts it back. Change its priority only in between. */
void karst_shares_take(karst_task *task);
void karst_shares_put_back(karst_task *task);

/* Counts a task as holding a thread, until it leaves. */
void karst_shares_start(karst_task *task);

void karst_shares_charge(karst_task *task, uint64_t used_ns);

/* The waiting task whose turn it is, among those of `least` priority or higher; or NULL. */
karst_task *karst_shares_next(karst_shares *shares, karst_priority least);

/* Above 0 if a running task should make way for a waiting one, and the higher the more so. */
int64_t karst_shares_unfairness(const karst_task *running, const karst_task *waiting);

size_t karst_shares_waiting(const karst_shares *shares);
uint64_t karst_task_world(const karst_task *task); /* of one that has entered */
