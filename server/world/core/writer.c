/* The writer's thread: it sorts the waiting writes into transactions, and commits them. */
#include "server/world/core/writer.h"

#include "server/store/derived.h"

#include <stdlib.h>
#include <time.h>

enum {
    MAX_WRITE_DELAY_MS = 50,
};

struct karst_writer {
    karst_worlds *worlds;
    pthread_t thread;
    pthread_mutex_t mutex;
    pthread_cond_t wake;
    karst_write_list waiting;
    bool is_awaited; /* some write in the queue cannot wait */
    bool stopping;
    karst_engine engine;
};

/* The writes to one world within a transaction. */
typedef struct world_writes {
    karst_world *world;
    karst_write_list writes;
    karst_commit commit;
    size_t foreign_count; /* of the commit's entries, those that were in the store already */
} world_writes;

/* One transaction, on its way through the writer and back to the loop. */
typedef struct transaction {
    karst_task task;
    karst_worlds *worlds;
    world_writes **parts;
    size_t count, capacity;
    karst_error err;  /* of the store */
    bool is_harmless; /* the store is read-only, or a derived table is damaged: the daemon is ready
                       */
} transaction;

bool karst_writer_catch_up(karst_world *world, karst_sql *sql, uint64_t rev, size_t most,
                           karst_entries *entries, karst_error *err) {
    karst_assert_on(KARST_THREAD_WRITER);
    assert(entries->count == 0);
    karst_cursor cursor = {sql, &world->lineage, .reads_on = true};
    bool ok = true;
    for (uint64_t next = world->passed_rev + 1; next <= rev && ok; next++) {
        const karst_entry *entry = karst_cursor_get(&cursor, next, err);
        ok = entry;
        if (ok && entries->count >= most && entry->batch == entry->rev) {
            karst_entry_release(entry);
            break;
        }
        if (ok)
            karst_entries_add(entries, entry);
    }
    karst_cursor_free(&cursor);
    if (!ok)
        karst_entries_free(entries);
    return ok;
}

static bool open_world(world_writes *part, karst_error *err) {
    karst_commit *commit = &part->commit;
    if (!karst_tip_lock(commit->sql, karst_lineage_world(&part->world->lineage), &commit->tip, err))
        return false;
    if (!commit->tip.is_alive || commit->tip.rev < part->world->passed_rev)
        return karst_world_fail_deleted(part->world, err);
    return karst_writer_catch_up(part->world, commit->sql, commit->tip.rev, SIZE_MAX,
                                 &commit->logged, err);
}

static void tell_others(const world_writes *part) {
    karst_sql *sql = part->commit.sql;
    bool is_news = part->world ? part->commit.logged.count > part->foreign_count
                               : !TAILQ_FIRST(&part->writes)->is_bare;
    if (sql->driver->is_shared && is_news)
        sql->driver->notify(sql, part->world ? part->world->name.text : "");
}

/* False if the store failed, and the transaction with it. */
static bool run_world(world_writes *part, karst_error *err) {
    karst_commit *commit = &part->commit;
    bool is_open = !part->world || open_world(part, err);
    part->foreign_count = commit->logged.count;
    for (karst_write *write = TAILQ_FIRST(&part->writes); write && !commit->sql->failed;
         write = TAILQ_NEXT(write, link)) {
        if (is_open && write->run(write, commit, err))
            write->err.status = KARST_OK;
        else
            write->err = *err;
    }
    if (commit->sql->failed)
        return false;
    tell_others(part);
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

static const karst_write *first_write(const transaction *self) {
    return TAILQ_FIRST(&self->parts[0]->writes);
}

static void finish_transaction(void *user) {
    transaction *self = user;
    karst_worlds *worlds = self->worlds;
    bool committed = self->err.status == KARST_OK;
    if (!self->is_harmless && (self->parts[0]->world || !committed || first_write(self)->is_probe))
        note_health(worlds, &self->err);
    for (size_t i = 0; i < self->count; i++) {
        world_writes *part = self->parts[i];
        if (part->world && committed) {
            part->world->indexed_rev = part->commit.tip.indexed_rev;
            karst_world_publish(part->world, &part->commit.logged, part->foreign_count);
        }
        karst_worlds_discard(worlds, &part->commit.logged);
        KARST_LIST_EACH(karst_write, write, &part->writes, link) {
            if (!committed)
                write->err = self->err;
            write->done(write);
            karst_worlds_leave(worlds);
        }
        free(part);
    }
    free(self->parts);
    free(self);
}

/* Daemons that share a store lock worlds in the same order, and so cannot deadlock. */
static int compare_worlds(const void *a, const void *b) {
    uint64_t first = karst_lineage_world(&(*(world_writes *const *)a)->world->lineage);
    uint64_t second = karst_lineage_world(&(*(world_writes *const *)b)->world->lineage);
    return (first > second) - (first < second);
}

static bool run_worlds(karst_writer *writer, transaction *self, karst_sql *sql) {
    bool ok = true;
    for (size_t i = 0; i < self->count && ok; i++) {
        world_writes *part = self->parts[i];
        part->commit = (karst_commit){sql, &writer->engine};
        ok = run_world(part, &self->err);
        karst_tip_free(&part->commit.tip);
    }
    return ok;
}

static bool write_index_slice(karst_write *write, karst_commit *commit, karst_error *err) {
    assert(write->is_derived);
    return karst_index_extend(commit->sql, &commit->tip, err);
}

karst_write karst_index_slice_write(karst_world *world, void (*done)(karst_write *write)) {
    return (karst_write){world, write_index_slice, done, .is_derived = true,
                         .size_bytes = KARST_ROUND_BYTES};
}

/* This has a transaction of its own, so that a damaged index cannot fail an edit. */
static void index_if_behind(karst_sql *sql, karst_tip *committed) {
    if (committed->rev - committed->indexed_rev < KARST_MAX_UNINDEXED_ENTRIES)
        return;
    karst_error ignored;
    karst_tip tip = {0};
    bool ok = karst_store_begin_unsynced(sql, &ignored) &&
              karst_tip_lock(sql, committed->world, &tip, &ignored) && tip.is_alive &&
              karst_index_extend(sql, &tip, &ignored);
    if (karst_store_end(sql, ok, &ignored))
        committed->indexed_rev = tip.indexed_rev;
}

static void run_transaction(karst_writer *writer, transaction *self) {
    karst_worlds *worlds = writer->worlds;
    karst_sql *sql = karst_store_writer(worlds->store);
    const karst_write *first = first_write(self);
    qsort(self->parts, self->count, sizeof *self->parts, compare_worlds);
    sql->failed = false;
    bool ok = (first->is_bare || (first->is_derived ? karst_store_begin_unsynced
                                                    : karst_store_begin)(sql, &self->err)) &&
              run_worlds(writer, self, sql);
    if (!first->is_bare) {
        bool is_refused = ok && !first->world && first->err.status != KARST_OK;
        ok = karst_store_end(sql, ok && !is_refused, &self->err);

        /* A retry may be refused because its first attempt succeeded. That attempt must be durable
         * before the client is told so. */
        if (is_refused)
            ok = karst_store_confirm(sql, &self->err);
        self->is_harmless =
            !ok &&
            (sql->is_read_only || (self->err.status == KARST_DAMAGED && karst_derived_damage(sql)));
        ++*(ok ? &worlds->counters.commits : &worlds->counters.commit_failures);
    }
    for (size_t i = 0; i < self->count && ok; i++) {
        world_writes *part = self->parts[i];
        if (part->world)
            part->world->passed_rev += part->commit.logged.count;
        if (part->world && !first->is_derived)
            index_if_behind(sql, &part->commit.tip);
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
    while (index < self->count && self->parts[index]->world != write->world)
        index++;
    if (index == self->count) {
        self->parts = karst_grow(self->parts, &self->capacity, ++self->count, sizeof *self->parts);
        self->parts[index] = karst_alloc(sizeof **self->parts);
        *self->parts[index] = (world_writes){write->world};
        TAILQ_INIT(&self->parts[index]->writes);
    }
    TAILQ_INSERT_TAIL(&self->parts[index]->writes, write, link);
    return self;
}

static void run_writes(karst_writer *writer, karst_write_list *writes) {
    transaction *group = NULL, *derived = NULL;
    KARST_LIST_EACH(karst_write, write, writes, link) {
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
}

static void wait_for_more_writes(karst_writer *writer) {
    struct timespec deadline;
    clock_gettime(CLOCK_MONOTONIC, &deadline);
    long nanoseconds = deadline.tv_nsec + MAX_WRITE_DELAY_MS * 1000000L;
    deadline.tv_sec += nanoseconds / 1000000000;
    deadline.tv_nsec = nanoseconds % 1000000000;
    while (!writer->is_awaited &&
           pthread_cond_timedwait(&writer->wake, &writer->mutex, &deadline) == 0)
        continue;
}

static void work(void *user) {
    karst_writer *writer = user;
    pthread_mutex_lock(&writer->mutex);
    while (!writer->stopping) {
        if (TAILQ_EMPTY(&writer->waiting)) {
            pthread_cond_wait(&writer->wake, &writer->mutex);
            continue;
        }
        wait_for_more_writes(writer);
        karst_write_round round;
        karst_write_round_take(&round, &writer->waiting);
        writer->is_awaited = !TAILQ_EMPTY(&writer->waiting);
        pthread_mutex_unlock(&writer->mutex);
        run_writes(writer, &round.quick);
        run_writes(writer, &round.slow);
        karst_derived_mend(karst_store_writer(writer->worlds->store));
        pthread_mutex_lock(&writer->mutex);
    }
    pthread_mutex_unlock(&writer->mutex);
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
    TAILQ_INIT(&writer->waiting);
    writer->thread = karst_thread_start(KARST_THREAD_WRITER, work, writer);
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

void karst_writer_submit(karst_worlds *worlds, karst_write *write) {
    karst_write_list writes = TAILQ_HEAD_INITIALIZER(writes);
    TAILQ_INSERT_TAIL(&writes, write, link);
    karst_writer_submit_all(worlds, &writes);
}

void karst_writer_submit_all(karst_worlds *worlds, karst_write_list *writes) {
    karst_writer *writer = worlds->writer;
    pthread_mutex_lock(&writer->mutex);
    assert(!writer->stopping);
    bool was_empty = TAILQ_EMPTY(&writer->waiting);
    const karst_write *write;
    TAILQ_FOREACH(write, writes, link) {
        assert(!write->world || !(write->is_bare || write->is_probe));
        karst_worlds_enter(worlds);
        writer->is_awaited |= !write->can_wait;
    }
    TAILQ_CONCAT(&writer->waiting, writes, link);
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
    karst_pool_submit(worlds->pool, &write->task, karst_owner_in(write->world, 0), priority);
}
