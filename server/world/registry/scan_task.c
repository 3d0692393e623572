/* Drives a scan of the store: its reading on a worker, and its writing on the writer, in turns. */
#include "server/world/registry/registry.h"

#include <stdlib.h>

enum {
    TURN_NANOSECONDS = 5000000
};

typedef struct scan_task {
    karst_write write;
    karst_worlds *worlds;
    karst_store_scan *scan;
    karst_done *done;
    void *user;
} scan_task;

static void read_turn(void *user, karst_engine *engine) {
    (void)engine;
    scan_task *self = user;
    karst_store_scan *scan = self->scan;
    karst_sql *sql = karst_store_borrow(self->worlds->store);
    uint64_t deadline = uv_hrtime() + TURN_NANOSECONDS;
    karst_error err;
    bool ok;
    do
        ok = scan->read(scan, sql, &err);
    while (ok && !scan->has_writes && !scan->is_done && uv_hrtime() < deadline);
    if (!ok)
        self->write.err = err;
    karst_store_give_back(self->worlds->store, sql);
}

static bool write_turn(karst_write *write, karst_commit *commit, karst_error *err) {
    karst_store_scan *scan = ((scan_task *)write)->scan;
    scan->has_writes = false;
    return scan->write(scan, commit->sql, err);
}

static void go_on(void *user) {
    scan_task *self = user;
    karst_worlds *worlds = self->worlds;
    karst_write *write = &self->write;
    bool ok = write->err.status == KARST_OK && karst_worlds_admit(worlds, NULL, &write->err);
    if (ok && self->scan->has_writes) {
        karst_writer_submit(worlds, write);
    } else if (ok && !self->scan->is_done) {
        write->task = (karst_task){read_turn, go_on, self};
        karst_pool_submit(worlds->pool, &write->task, karst_owner_in(NULL, 0), KARST_PRIORITY_BULK);
    } else {
        self->scan->free(self->scan);
        self->done(self->user, karst_error_or_null(&write->err));
        free(self);
        karst_worlds_leave(worlds);
    }
}

static void after_writing(karst_write *write) {
    go_on(write);
}

void karst_store_scan_start(karst_worlds *worlds, karst_store_scan *scan, karst_done *done,
                            void *user) {
    scan_task *self = karst_alloc(sizeof *self);
    *self = (scan_task){{.run = write_turn, .done = after_writing}, worlds, scan, done, user};
    self->write.task = (karst_task){.done = go_on, .user = self};
    karst_worlds_enter(worlds);
    karst_pool_post(worlds->pool, &self->write.task);
}
