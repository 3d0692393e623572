/* Group commit. */
#include "server/world/core/writer.h"

#include "server/store/derived.h"

#include <stdlib.h>
#include <time.h>

enum {
    COMPANY_WAIT_MS = 50,
    MAX_UNINDEXED_ENTRIES = 4096, /* half of the tail, so that searches seldom scan the store */
};

struct karst_writer {
    karst_worlds *worlds;
    pthread_t thread;
    pthread_mutex_t mutex;
    pthread_cond_t wake;
    karst_write *first, *last;
    bool is_awaited; /* some write in the queue cannot wait */
    bool stopping;
    karst_engine engine;
};

/* The writes to one world within a transaction. */
typedef struct world_writes {
    karst_world *world;
    karst_write *first, *last;
    karst_commit commit;
} world_writes;

/* One transaction, on its way through the writer and back to the loop. */
typedef struct transaction {
    karst_task task;
    karst_worlds *worlds;
    world_writes *parts;
    size_t count, capacity;
    karst_error err;  /* of the store */
    bool is_harmless; /* the store is read-only, or a derived table is damaged: the daemon is ready
                       */
} transaction;

/* The stored log is ahead after another daemon's appends, or a commit whose answer was lost. */
static bool catch_up(karst_world *world, karst_commit *commit, karst_error *err) {
    karst_cursor cursor = {commit->sql, &world->lineage, .reads_on = true};
    const karst_entry *entry = NULL;
    uint64_t rev = world->passed_rev;
    while (rev < commit->tip.rev && (entry = karst_cursor_get(&cursor, ++rev, err)))
        karst_entries_add(&commit->logged, entry);
    karst_cursor_free(&cursor);
    if (world->passed_rev + commit->logged.count == commit->tip.rev)
        return true;
    karst_entries_free(&commit->logged);
    return false;
}

static bool open_world(world_writes *part, karst_error *err) {
    karst_commit *commit = &part->commit;
    if (!karst_tip_lock(commit->sql, karst_lineage_world(&part->world->lineage), &commit->tip, err))
        return false;
    if (!commit->tip.is_alive || commit->tip.rev < part->world->passed_rev)
        return karst_world_fail_deleted(part->world, err);
    return catch_up(part->world, commit, err);
}

static void tell_others(const world_writes *part, size_t known_count) {
    karst_sql *sql = part->commit.sql;
    bool is_news = part->world ? part->commit.logged.count > known_count : !part->first->is_bare;
    if (sql->driver->is_shared && is_news)
        sql->driver->notify(sql, part->world ? part->world->name.text : "");
}

/* False if the store failed, and the transaction with it. */
static bool run_world(world_writes *part, karst_error *err) {
    karst_commit *commit = &part->commit;
    bool is_open = !part->world || open_world(part, err);
    size_t known_count = commit->logged.count;
    for (karst_write *write = part->first; write && !commit->sql->failed; write = write->next) {
        if (is_open && write->run(write, commit, err))
            write->err.status = KARST_OK;
        else
            write->err = *err;
    }
    if (commit->sql->failed)
        return false;
    tell_others(part, known_count);
    if (!part->world || !is_open)
        return true;
    return karst_tip_flush(commit->sql, &commit->tip, err);
}

static void note_health(karst_worlds *worlds, const karst_error *err) {
    if (err->status != KARST_OK && worlds->store_error.status != err->status)
        karst_worlds_warn(worlds, "the store refuses writes: %s", err->detail);
    if (err->status == KARST_OK && worlds->store_error.status != KARST_OK)
        karst_worlds_warn(worlds, "the store takes writes again");
    worlds->store_error = *err;
}

static void finish_transaction(void *user) {
    transaction *self = user;
    karst_worlds *worlds = self->worlds;
    bool committed = self->err.status == KARST_OK;
    if (!self->is_harmless && (self->parts->world || !committed || self->parts->first->is_probe))
        note_health(worlds, &self->err);
    for (world_writes *part = self->parts; part < self->parts + self->count; part++) {
        if (part->world && committed) {
            part->world->indexed_rev = part->commit.tip.indexed_rev;
            karst_world_publish(part->world, &part->commit.logged);
        }
        karst_entries_free(&part->commit.logged);
        for (karst_write *write = part->first, *next; write; write = next) {
            next = write->next;
            write->next = NULL;
            if (!committed)
                write->err = self->err;
            write->done(write);
            karst_worlds_leave(worlds);
        }
    }
    free(self->parts);
    free(self);
}

/* Daemons that share a store lock worlds in the same order, and so cannot deadlock. */
static int compare_worlds(const void *a, const void *b) {
    uint64_t first = karst_lineage_world(&((const world_writes *)a)->world->lineage);
    uint64_t second = karst_lineage_world(&((const world_writes *)b)->world->lineage);
    return (first > second) - (first < second);
}

static bool run_worlds(karst_writer *writer, transaction *self, karst_sql *sql) {
    bool ok = true;
    for (world_writes *part = self->parts; part < self->parts + self->count && ok; part++) {
        part->commit = (karst_commit){sql, &writer->engine};
        ok = run_world(part, &self->err);
        karst_tip_free(&part->commit.tip);
    }
    return ok;
}

/* This has a transaction of its own, so that a damaged index cannot fail an edit. */
static void index_if_behind(karst_sql *sql, karst_tip *committed) {
    if (committed->rev - committed->indexed_rev < MAX_UNINDEXED_ENTRIES)
        return;
    karst_error ignored;
    karst_tip tip = {0};
    bool ok = karst_store_begin_unsynced(sql, &ignored) &&
              karst_tip_lock(sql, committed->world, &tip, &ignored) && tip.is_alive &&
              karst_index_update(sql, &tip, &ignored);
    if (karst_store_end(sql, ok, &ignored))
        committed->indexed_rev = tip.indexed_rev;
}

static void run_transaction(karst_writer *writer, transaction *self) {
    karst_worlds *worlds = writer->worlds;
    karst_sql *sql = karst_store_writer(worlds->store);
    const karst_write *first = self->parts->first;
    qsort(self->parts, self->count, sizeof *self->parts, compare_worlds);
    sql->failed = false;
    bool ok = (first->is_bare || (first->is_derived ? karst_store_begin_unsynced
                                                    : karst_store_begin)(sql, &self->err)) &&
              run_worlds(writer, self, sql);
    if (!first->is_bare) {
        bool is_refused = ok && !first->world && first->err.status != KARST_OK;
        ok = karst_store_end(sql, ok && !is_refused, &self->err);

        /* A retry is refused for what its first attempt did, and that may not be durable yet. */
        if (is_refused)
            ok = karst_store_confirm(sql, &self->err);
        self->is_harmless =
            !ok &&
            (sql->is_read_only || (self->err.status == KARST_DAMAGED && karst_derived_damage(sql)));
        ++*(ok ? &worlds->counters.commits : &worlds->counters.commit_failures);
    }
    for (world_writes *part = self->parts; part < self->parts + self->count && ok; part++) {
        if (part->world) {
            part->world->passed_rev += part->commit.logged.count;
            index_if_behind(sql, &part->commit.tip);
        }
    }
    if (ok)
        self->err.status = KARST_OK;
    self->task = (karst_task){.done = finish_transaction, .user = self};
    karst_pool_post(worlds->pool, &self->task);
}

static transaction *add_write(karst_worlds *worlds, transaction *self, karst_write *write) {
    if (!self) {
        self = karst_alloc_zeroed(1, sizeof *self);
        self->worlds = worlds;
    }
    size_t index = 0;
    while (index < self->count && self->parts[index].world != write->world)
        index++;
    if (index == self->count) {
        self->parts = karst_grow(self->parts, &self->capacity, ++self->count, sizeof(world_writes));
        self->parts[index] = (world_writes){write->world};
    }
    world_writes *part = &self->parts[index];
    write->next = NULL;
    *(part->last ? &part->last->next : &part->first) = write;
    part->last = write;
    return self;
}

static void run_writes(karst_writer *writer, karst_write *writes) {
    transaction *group = NULL, *derived = NULL;
    for (karst_write *write = writes, *next; write; write = next) {
        next = write->next;
        if (write->world) {
            transaction **into = write->is_derived ? &derived : &group;
            *into = add_write(writer->worlds, *into, write);
            continue;
        }
        if (group)
            run_transaction(writer, group);
        group = NULL;
        run_transaction(writer, add_write(writer->worlds, NULL, write));
    }
    if (group)
        run_transaction(writer, group);
    if (derived)
        run_transaction(writer, derived);
    karst_derived_mend(karst_store_writer(writer->worlds->store));
}

static void wait_for_company(karst_writer *writer) {
    struct timespec deadline;
    clock_gettime(CLOCK_MONOTONIC, &deadline);
    long nanoseconds = deadline.tv_nsec + COMPANY_WAIT_MS * 1000000L;
    deadline.tv_sec += nanoseconds / 1000000000;
    deadline.tv_nsec = nanoseconds % 1000000000;
    while (!writer->is_awaited &&
           pthread_cond_timedwait(&writer->wake, &writer->mutex, &deadline) == 0)
        continue;
}

static void *work(void *user) {
    karst_writer *writer = user;
    pthread_mutex_lock(&writer->mutex);
    while (!writer->stopping) {
        if (!writer->first) {
            pthread_cond_wait(&writer->wake, &writer->mutex);
            continue;
        }
        wait_for_company(writer);
        karst_write *writes = writer->first;
        writer->first = writer->last = NULL;
        writer->is_awaited = false;
        pthread_mutex_unlock(&writer->mutex);
        run_writes(writer, writes);
        pthread_mutex_lock(&writer->mutex);
    }
    pthread_mutex_unlock(&writer->mutex);
    return NULL;
}

karst_writer *karst_writer_start(karst_worlds *worlds) {
    karst_writer *writer = karst_alloc(sizeof *writer);
    *writer = (karst_writer){.worlds = worlds, .engine = karst_engine_make()};
    pthread_condattr_t attributes;
    pthread_condattr_init(&attributes);
    pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
    pthread_cond_init(&writer->wake, &attributes);
    pthread_condattr_destroy(&attributes);
    pthread_mutex_init(&writer->mutex, NULL);
    if (pthread_create(&writer->thread, NULL, work, writer))
        abort();
    pthread_setname_np(writer->thread, "karst-writer");
    return writer;
}

void karst_writer_stop(karst_writer *writer) {
    pthread_mutex_lock(&writer->mutex);
    writer->stopping = true;
    pthread_cond_signal(&writer->wake);
    pthread_mutex_unlock(&writer->mutex);
    pthread_join(writer->thread, NULL);
    pthread_cond_destroy(&writer->wake);
    pthread_mutex_destroy(&writer->mutex);
    karst_engine_free(&writer->engine);
    free(writer);
}

void karst_writer_submit(karst_worlds *worlds, karst_write *writes) {
    karst_writer *writer = worlds->writer;
    pthread_mutex_lock(&writer->mutex);
    bool was_empty = !writer->first;
    *(writer->last ? &writer->last->next : &writer->first) = writes;
    for (karst_write *write = writes; write; write = write->next) {
        karst_worlds_enter(worlds);
        writer->is_awaited |= !write->can_wait;
        writer->last = write;
    }
    bool wakes = was_empty || writer->is_awaited;
    pthread_mutex_unlock(&writer->mutex);
    if (wakes)
        pthread_cond_signal(&writer->wake);
}

static void deliver_refusal(void *user) {
    karst_write *write = user;
    write->done(write);
}

void karst_write_refuse(karst_worlds *worlds, karst_write *write) {
    write->task = (karst_task){.done = deliver_refusal, .user = write};
    karst_pool_post(worlds->pool, &write->task);
}

void karst_write_start(karst_worlds *worlds, karst_write *write) {
    if (karst_worlds_admit(worlds, write->world, &write->err))
        karst_writer_submit(worlds, write);
    else
        karst_write_refuse(worlds, write);
}

static void submit_prepared(void *user) {
    karst_write *write = user;
    karst_worlds *worlds = write->owner;
    if (write->err.status == KARST_OK)
        karst_writer_submit(worlds, write);
    else
        write->done(write);
    karst_worlds_leave(worlds);
}

void karst_write_prepare(karst_worlds *worlds, karst_write *write,
                         void (*prepare)(void *write, karst_engine *engine),
                         karst_priority priority) {
    if (!karst_worlds_admit(worlds, write->world, &write->err)) {
        karst_write_refuse(worlds, write);
        return;
    }
    karst_worlds_enter(worlds);
    write->owner = worlds;
    write->task = (karst_task){prepare, submit_prepared, write};
    karst_pool_submit(worlds->pool, &write->task, priority);
}
