/* A piece of work for the pool, whom it is for, and how soon it is wanted. */
#pragma once

#include "engine/base/engine.h"
#include "server/base/list.h"

/* The order of one client's tasks in one world. It gives no right over other clients. */
typedef enum karst_priority {
    KARST_PRIORITY_URGENT, /* likely to be brief, such as reading an edit; needs no free place */
    KARST_PRIORITY_NEAR,   /* a few chunks that a player waits for */
    KARST_PRIORITY_BULK,   /* exports, uploads, joins */
    KARST_PRIORITY_FAR,    /* the horizon */
    KARST_PRIORITIES,
} karst_priority;

/* Who is charged for a task's time. World 0 stands for no world, and client 0 for the daemon. */
typedef struct karst_owner {
    uint64_t world, client;
} karst_owner;

/* The caller owns it, usually inside a larger struct, and keeps it until done() is called. */
typedef struct karst_task karst_task;
struct karst_task {
    /* On a worker. Wherever it calls karst_engine_goes_on() it may be paused, so it must hold no
     * lock there. */
    void (*run)(void *user, karst_engine *engine);
    void (*done)(void *user); /* then on the loop; may free the task or submit it again */
    void *user;

    /* The pool's own. Start them at zero. */
    TAILQ_ENTRY(karst_task) link;
    struct karst_share *share;   /* of its client, until it has run */
    struct karst_worker *worker; /* from its start until it has run */
    karst_priority priority;
    uint64_t used_ns;
    bool is_waiting; /* to start, or to go on after a pause */
    _Atomic bool is_interrupted;
};

typedef TAILQ_HEAD(karst_task_list, karst_task) karst_task_list;
