/* A disk that fails: SQLite is given a file system that refuses the Nth write or sync. */
#include "server/world/assets/assets.h"
#include "tests/support/worlds.h"

#include <criterion/criterion.h>
#include <sqlite3.h>

enum {
    BATCHES = 3,
    BATCH_OPS = 40, /* so that a batch takes several rows */
    NEVER = 1 << 30,
};

static sqlite3_vfs faulty;
static sqlite3_vfs *real;
static const sqlite3_io_methods *real_methods[2];
static sqlite3_io_methods faulty_methods[2]; /* of the database, and of its journals */

static _Atomic int calls_left = NEVER;
static _Atomic bool stays_full;
static _Atomic int syncs;

static int fault(int code) {
    int left = calls_left--;
    return stays_full && left <= 0 ? SQLITE_FULL : left == 0 ? code : SQLITE_OK;
}

static const sqlite3_io_methods *methods_of(const sqlite3_file *file) {
    return real_methods[file->pMethods - faulty_methods];
}

static int write_file(sqlite3_file *file, const void *bytes, int size, sqlite3_int64 offset) {
    int code = fault(SQLITE_IOERR_WRITE);
    int written = methods_of(file)->xWrite(file, bytes, code ? size / 2 : size, offset);
    return code ? code : written;
}

/* Nothing here loses power, so a sync need only count. */
static int sync_file(sqlite3_file *file, int flags) {
    (void)file;
    (void)flags;
    syncs++;
    return fault(SQLITE_IOERR_FSYNC);
}

static int open_file(sqlite3_vfs *vfs, const char *name, sqlite3_file *file, int flags, int *out) {
    (void)vfs;
    int code = real->xOpen(real, name, file, flags, out);
    int kind = !(flags & SQLITE_OPEN_MAIN_DB);
    if (code != SQLITE_OK)
        return code;
    if (!real_methods[kind]) {
        real_methods[kind] = file->pMethods;
        faulty_methods[kind] = *file->pMethods;
        faulty_methods[kind].xWrite = write_file;
        faulty_methods[kind].xSync = sync_file;
    }
    file->pMethods = &faulty_methods[kind];
    return code;
}

static void install(void) {
    real = sqlite3_vfs_find(NULL);
    faulty = *real;
    faulty.zName = "faulty";
    faulty.xOpen = open_file;
    sqlite3_vfs_register(&faulty, 1);
}

TestSuite(faults, .init = install);

static karst_status append_batch(rig *host, int batch) {
    static const char *const names[] = {"0", "1", "2", "3"};
    karst_buffer text = {0};
    for (int i = 0; i < BATCH_OPS; i++)
        karst_write_format(&text, "{'op': 'sphere', 'center': [%d.1, 9.2, 9.3], 'radius': 2.4}\n",
                           32 * batch + 8 + i / 3);
    rig_append append = {{.author = names[batch], .idempotency_key = "key"}};
    karst_status status = rig_try(host, rig_find(host, "w"), &append, (char *)text.bytes);
    karst_buffer_free(&text);
    return status;
}

/* A bit for each batch in the log, which must be there whole, and in its chunk. */
static unsigned logged_batches(rig *host) {
    karst_world *world = rig_find(host, "w");
    karst_entries entries = {0};
    karst_error err;
    cr_assert_eq(rig_read_log(host, world, (karst_log_query){0}, &entries, &err), KARST_OK, "%s",
                 err.detail);
    int counts[BATCHES + 1] = {0};
    for (size_t i = 0; i < entries.count; i++)
        counts[entries.items[i]->author[0] - '0']++;
    karst_entries_free(&entries);
    unsigned batches = 0;
    for (int batch = 0; batch <= BATCHES; batch++) {
        const karst_chunk *chunk = rig_chunk(host, world, chunk_at(batch, 0, 0, 0), KARST_HEAD);
        cr_assert_eq(counts[batch], karst_chunk_is_uniform(chunk) ? 0 : BATCH_OPS);
        batches |= (counts[batch] > 0) << batch;
        karst_chunk_release(chunk);
    }
    return batches;
}

/* False once the fault comes too late to be met. */
static bool survive(int fault_at, bool is_full) {
    rig *host = rig_open(rig_make());
    rig_create(host, "w", "{}");
    rig_settle(host);
    stays_full = is_full;
    calls_left = fault_at;
    unsigned acknowledged = 0;
    for (int batch = 0; batch < BATCHES; batch++) {
        karst_status status = append_batch(host, batch);
        cr_assert(status == KARST_OK || status == (is_full ? KARST_DISK_FULL : KARST_FAILED));
        acknowledged |= (status == KARST_OK) << batch;
    }
    cr_assert_eq(logged_batches(host), acknowledged, "fault %d", fault_at);

    /* Half of the runs go on, and half stop, which writes snapshots and the index too. */
    bool was_met = calls_left < 0;
    if (was_met && fault_at % 2) {
        calls_left = NEVER;
        cr_assert_eq(append_batch(host, BATCHES), KARST_OK);
        acknowledged |= 1 << BATCHES;
    }
    rig_close(host);
    was_met |= calls_left < 0;
    calls_left = NEVER;
    cr_assert_eq(logged_batches(rig_open(host)) & acknowledged, acknowledged, "fault %d", fault_at);
    for (int batch = 0; batch <= BATCHES; batch++)
        cr_assert_eq(append_batch(host, batch), KARST_OK);
    cr_assert_eq(karst_world_rev(rig_find(host, "w")), (BATCHES + 1) * BATCH_OPS);
    rig_free(host);
    return was_met;
}

Test(faults, an_edit_waits_for_the_disk_and_a_snapshot_does_not) {
    rig *host = rig_open(rig_make());
    karst_world *world = rig_create(host, "w", "{}");
    rig_settle(host);
    for (int batch = 0; batch < BATCHES; batch++) {
        syncs = 0;
        cr_assert_eq(append_batch(host, batch), KARST_OK);
        cr_assert_gt(syncs, 0);
        syncs = 0;
        rig_digest(host, world, chunk_at(batch, 0, 0, 0), KARST_HEAD);
        rig_settle(host);
        cr_assert_eq(rig_figure(host, "snapshots_written_total"), batch + 1);
        cr_assert_eq(syncs, 0);
    }
    rig_free(host);
}

Test(faults, any_one_write_or_sync_may_fail) {
    int fault_at = 0;
    while (survive(fault_at, false))
        fault_at++;
    cr_assert_gt(fault_at, 30);
}

Test(faults, the_disk_may_fill_at_any_write) {
    int fault_at = 0;
    while (survive(fault_at, true))
        fault_at++;
    cr_assert_gt(fault_at, 30);
}

/* With the disk full a load cannot even take back what it has written, as after a crash. */
Test(faults, a_load_that_meets_a_full_disk_leaves_nothing) {
    rig *host = rig_open(rig_make());
    karst_buffer dump = rig_dump_spheres(host, 9000);
    stays_full = true;
    int leftovers = 0;
    for (int fault_at = 0;; fault_at += 70) {
        rig_load load;
        calls_left = fault_at;
        rig_load_start(host, &load, "w", &dump);
        rig_wait(host, &load.is_done);
        rig_close(host);
        calls_left = NEVER;
        if (load.err.status == KARST_OK)
            break;
        cr_assert_eq(load.err.status, KARST_DISK_FULL);
        leftovers += rig_sql(host, "SELECT count(*) FROM log") > 0;
        rig_settle(rig_open(host));
        rig_close(host);
        cr_assert_eq(
            rig_sql(host, "SELECT count(*) FROM (SELECT 1 FROM worlds UNION SELECT 1 FROM log)"),
            0);
        rig_open(host);
    }
    cr_assert_gt(leftovers, 0);
    cr_assert_eq(karst_world_rev(rig_find(rig_open(host), "w")), 9001);
    karst_buffer_free(&dump);
    rig_free(host);
}

Test(faults, a_large_asset_is_stored_whole_or_swept_away) {
    enum {
        SIZE = 9 << 20, /* three transactions */
        WRITES_PER_RUN = 2500,
    };
    rig *host = rig_open(rig_make());
    uint8_t *bytes = karst_alloc_zeroed(SIZE, 1);
    stays_full = true;
    int leftovers = 0;
    for (int fault_at = WRITES_PER_RUN;; fault_at += WRITES_PER_RUN) {
        calls_left = fault_at;
        karst_status status = rig_put_asset(host, bytes, SIZE);
        cr_assert_eq(karst_assets_size(host->worlds, (karst_hash){0}),
                     status == KARST_OK ? SIZE : 0);
        rig_close(host);
        calls_left = NEVER;
        leftovers += status != KARST_OK && rig_sql(host, "SELECT count(*) FROM assets") > 0;
        rig_settle(rig_open(host));
        rig_close(host);
        cr_assert_eq(rig_sql(host, "SELECT sum(length(data)) FROM assets"),
                     status == KARST_OK ? SIZE : 0);
        cr_assert_eq(rig_sql(host, "SELECT count(*) FROM unfinished_assets"), 0);
        if (status == KARST_OK)
            break;
        rig_open(host);
    }
    cr_assert_gt(leftovers, 0);
    free(bytes);
    rig_free(host);
}

Test(faults, an_asset_larger_than_the_disk_is_refused_before_any_write) {
    rig *host = rig_make();
    host->options.max_stored_asset_bytes = INT64_MAX;
    rig_open(host);
    cr_assert_eq(rig_put_asset(host, "", SIZE_MAX / 4), KARST_DISK_FULL);
    cr_assert_eq(rig_figure(host, "commit_failures_total"), 0);
    rig_free(host);
}

Test(faults, a_daemon_is_ready_again_once_there_is_room) {
    rig *host = rig_open(rig_make());
    rig_create(host, "w", "{}");
    stays_full = true;
    calls_left = 0;
    karst_error err;
    cr_assert_eq(append_batch(host, 0), KARST_DISK_FULL);
    cr_assert_not(karst_worlds_ready(host->worlds, &err));
    calls_left = NEVER;
    while (!karst_worlds_ready(host->worlds, &err))
        uv_run(&host->loop, UV_RUN_ONCE);
    rig_free(host);
}
