/* How much work and disk things take, by the daemon's own counts. */
#include "server/store/index.h"
#include "server/store/store.h"
#include "tests/support/worlds.h"

#include <criterion/criterion.h>
#include <stdio.h>
#include <sys/stat.h>

#define FLAT "{'generator': {'op': 'plane', 'point': [0, 10.3, 0], 'normal': [0.1, 1, 0]}}"

static rig *host;

static void set_up(void) {
    host = rig_open(rig_make());
}

static void tear_down(void) {
    rig_free(host);
}

static karst_world *restart(void) {
    rig_restart(host);
    return rig_find(host, "w");
}

static void dig(karst_world *world, int count, int spacing) {
    karst_buffer text = {0};
    for (int i = 0; i < count; i++)
        karst_write_format(
            &text, "{'op': 'sphere', 'center': [%d, 9, %g], 'radius': 2, 'material': '%s'}\n",
            16 + i * spacing, 8 + i % 160 * 0.1, i % 3 ? "air" : "sand");
    rig_apply(host, world, "%s", (char *)text.bytes);
    karst_buffer_free(&text);
}

static bool has_digest(karst_world *world, karst_chunk_key key, karst_hash digest) {
    return karst_hash_equal(rig_digest(host, world, key, KARST_HEAD), digest);
}

TestSuite(economy, .init = set_up, .fini = tear_down);

Test(economy, a_long_stroke_is_not_replayed_after_a_restart) {
    karst_world *world = rig_create(host, "w", FLAT);
    karst_buffer text = {0};
    for (int i = 0; i < 5000; i++)
        karst_write_format(&text, "{'op': 'smooth', 'center': [%g, %g, 16], 'radius': 3}\n",
                           i * 0.02, 10 - i * 0.002);
    rig_apply(host, world, "%s", (char *)text.bytes);
    karst_buffer_free(&text);
    rig_settle(host);
    cr_assert_eq(rig_figure(host, "regional_runs_total"), 5000);
    karst_chunk_key last = chunk_at(3, 0, 0, 0);
    karst_hash digest = rig_digest(host, world, last, KARST_HEAD);

    world = restart();
    cr_assert(has_digest(world, last, digest));
    rig_settle(host);
    cr_assert_eq(rig_figure(host, "regional_runs_total"), 0);
    cr_assert_eq(rig_figure(host, "snapshots_loaded_total"), 1);

    /* The past, and so an undo, is never more than an epoch away. */
    rig_apply(host, world, "{'op': 'revert', 'revs': [4990]}");
    rig_digest(host, world, last, KARST_HEAD);
    cr_assert_leq(rig_figure(host, "regional_runs_total"), 128 + 10);
    rig_close(host);
    cr_assert_lt(rig_sql(host, "SELECT count(*) FROM snapshots"), 250);

    /* With no snapshot and little memory, the whole chain is resolved, and only once. */
    rig_sql(host, "DELETE FROM snapshots");
    host->options.memory_bytes = 8 << 20;
    cr_assert(karst_hash_equal(rig_digest(host, restart(), last, 5000), digest));
    cr_assert_leq(rig_figure(host, "regional_runs_total"), 5000);
}

Test(economy, terrain_that_was_only_looked_at_takes_no_disk) {
    karst_world *world = rig_create(host, "w", "{'preset': 'hills'}");
    dig(world, 3, 0);
    for (int i = 0; i < 40; i++)
        rig_digest(host, world, chunk_at(i / 2, -(i % 2), 0, 0), KARST_HEAD);
    rig_close(host);
    cr_assert_eq(rig_sql(host, "SELECT count(*) FROM snapshots"), 0);
}

Test(economy, a_dear_generator_is_run_once) {
    karst_buffer expr = {0};
    for (int i = 0; i < 60; i++)
        karst_write_format(&expr, "worley3(x * 0.9 + %d, y * 0.9, z * 0.9) + ", i * 7);
    host->options.op_limits = karst_op_limits_ceiling();
    rig_restart(host);
    karst_world *world = rig_create(
        host, "w", "{'generator': {'op': 'density', 'expr': 'sin(%s 0)'}}", (char *)expr.bytes);
    karst_buffer_free(&expr);
    karst_hash digest = rig_digest(host, world, chunk_at(0, 0, 0, 0), KARST_HEAD);
    cr_assert(has_digest(restart(), chunk_at(0, 0, 0, 0), digest));
    cr_assert_eq(rig_figure(host, "chunks_generated_total"), 0);
}

Test(economy, a_chunk_dug_often_is_loaded_and_a_damaged_snapshot_is_rebuilt) {
    karst_chunk_key key = chunk_at(0, 0, 0, 0);
    karst_world *world = rig_create(host, "w", FLAT);
    karst_hash digest = {0};
    for (int round = 0; round < 10; round++) {
        dig(world, 50 + round, 0);
        digest = rig_digest(host, world, key, KARST_HEAD);
    }
    cr_assert(has_digest(restart(), key, digest));
    cr_assert_eq(rig_figure(host, "pointwise_applied_total"), 0);

    rig_close(host);
    cr_assert_eq(rig_sql(host, "SELECT count(*) FROM snapshots"), 2);
    rig_sql(host, "UPDATE snapshots SET data = (SELECT data FROM snapshots ORDER BY rev LIMIT 1)");
    cr_assert(has_digest(restart(), key, digest));
    cr_assert_eq(rig_figure(host, "snapshots_damaged_total"), 1);
    cr_assert_eq(host->warnings, 1);
    cr_assert(has_digest(restart(), key, digest));
    cr_assert_eq(rig_figure(host, "snapshots_damaged_total"), 0);
}

Test(economy, a_damaged_entry_is_named_and_spoils_only_its_own_chunks) {
    karst_world *world = rig_create(host, "w", FLAT);
    for (int i = 0; i < 3; i++)
        rig_apply(host, world, "{'op': 'sphere', 'center': [%d, 9, 9], 'radius': 4}", 16 + 32 * i);
    rig_close(host);
    rig_sql(host, "UPDATE log SET entries = (SELECT entries FROM log WHERE first_rev = 1) WHERE "
                  "first_rev = 2");
    world = restart();
    karst_error err;
    cr_assert_null(rig_try_chunk(host, world, chunk_at(1, 0, 0, 0), KARST_HEAD, &err));
    cr_assert(err.status == KARST_DAMAGED && strstr(err.detail, "revision 2 "), "%s", err.detail);
    rig_digest(host, world, chunk_at(2, 0, 0, 0), KARST_HEAD);

    karst_entries entries = {0};
    cr_assert_eq(rig_read_log(host, world, (karst_log_query){0}, &entries, &err), KARST_DAMAGED);
    cr_assert(entries.count == 1 && strstr(err.detail, "revision 2 "));
    karst_entries_free(&entries);
    rig_digest(host, rig_fork(host, "saved", world, 1), chunk_at(1, 0, 0, 0), KARST_HEAD);
}

Test(economy, rows_that_were_swept_under_a_reader_mean_a_deleted_world) {
    dig(rig_create(host, "w", FLAT), 10, 0);
    rig_close(host);
    rig_sql(host, "UPDATE tips SET state = 0");
    rig_sql(host, "DELETE FROM postings");
    rig_sql(host, "DELETE FROM log");

    karst_error err;
    karst_store *store =
        karst_store_open(host->options.data, host->options.store, NULL, NULL, &err);
    karst_lineage lineage = {1, {{.world = 1}}};
    karst_cursor cursor = {karst_store_writer(store), &lineage};
    cr_assert(!karst_cursor_get(&cursor, 1, &err) && err.status == KARST_NOT_FOUND);

    /* A daemon with a store of its own knows of a deletion before the sweep. */
    karst_search search = {KARST_SEARCH_BOX, .through = 10,
                           .box = karst_box_of(0, 0, 0, 31, 31, 31)};
    karst_index_hits hits = {0};
    if (host->options.store)
        cr_assert(!karst_index_search(cursor.sql, &lineage, &search, &hits, &err) &&
                  err.status == KARST_NOT_FOUND);
    karst_cursor_free(&cursor);
    karst_store_close(store);
}

Test(economy, a_revert_rebuilds_only_the_chunks_that_it_reaches) {
    karst_world *world = rig_create(host, "w", FLAT);
    dig(world, 9, 32);
    for (int x = 0; x < 9; x++)
        rig_digest(host, world, chunk_at(x, 0, 0, 0), KARST_HEAD);
    rig_apply(host, world, "{'op': 'revert', 'revs': [1, 9]}");
    for (int x = 0; x < 9; x++)
        rig_digest(host, world, chunk_at(x, 0, 0, 0), KARST_HEAD);
    cr_assert_eq(rig_figure(host, "chunks_generated_total"), 9 + 2);
}

Test(economy, requests_for_one_chunk_share_a_job) {
    karst_world *world = rig_create(host, "w", FLAT);
    karst_chunk_key key = chunk_at(0, 0, 0, 0);
    rig_fetch fetches[20];
    karst_fetch *first = rig_fetch_start(world, fetches, (karst_chunk_query){&key, 1, KARST_HEAD});
    for (int i = 1; i < 20; i++)
        rig_fetch_start(world, &fetches[i], (karst_chunk_query){&key, 1, KARST_HEAD});
    karst_fetch_cancel(first);
    rig_settle(host);
    cr_assert_eq(rig_figure(host, "chunks_generated_total"), 1);
    for (int i = 0; i < 20; i++) {
        cr_assert_eq(fetches[i].count, i > 0);
        rig_fetch_free(&fetches[i]);
    }
    dig(world, 1, 0);
    cr_assert_null(karst_world_cached_chunk(world, key, KARST_HEAD));
    const karst_chunk *before = karst_world_cached_chunk(world, key, 0);
    cr_assert_not_null(before);
    karst_chunk_release(before);
}

Test(economy, an_edit_does_not_wait_behind_the_horizon) {
    enum {
        HORIZON = 100000
    };
    karst_world *world = rig_create(host, "w", "{'preset': 'hills'}");
    karst_chunk_key *keys = karst_alloc(HORIZON * sizeof *keys);
    for (int i = 0; i < HORIZON; i++)
        keys[i] = chunk_at(i % 300 + 1, 0, i / 300, 3);
    rig_fetch horizon;
    karst_fetch *far = rig_fetch_start(
        world, &horizon, (karst_chunk_query){keys, HORIZON, KARST_HEAD, KARST_PRIORITY_FAR});
    free(keys);
    dig(world, 1, 0);
    rig_digest(host, world, chunk_at(0, 0, 0, 0), KARST_HEAD);
    cr_assert_not(horizon.is_done);
    karst_fetch_cancel(far);
    rig_settle(host);
    cr_assert_lt(rig_figure(host, "chunks_generated_total"), HORIZON * 0.1);
}

Test(economy, a_read_that_would_outgrow_the_budget_is_refused) {
    enum {
        COUNT = 600
    };
    host->options.memory_bytes = 1 << 20;
    rig_restart(host);
    karst_world *world = rig_create(host, "w", FLAT);
    karst_chunk_key keys[COUNT];
    for (int z = 0; z < COUNT; z++)
        keys[z] = chunk_at(0, 0, z, 0);
    for (size_t count = COUNT; count >= COUNT / 10; count /= 10) {
        rig_fetch fetch;
        rig_fetch_start(world, &fetch, (karst_chunk_query){keys, count, KARST_HEAD});
        rig_wait(host, &fetch.is_done);
        cr_assert_eq(fetch.err.status, count == COUNT ? KARST_BUSY : KARST_OK);
        cr_assert_leq(rig_figure(host, "memory_cached_bytes") +
                          rig_figure(host, "memory_reserved_bytes"),
                      1 << 20);
        rig_fetch_free(&fetch);
    }
}

/* PostgreSQL gives no space back until it vacuums, so there the live rows are measured. */
static off_t store_bytes(void) {
    if (host->options.store)
        return (off_t)rig_sql(
            host,
            "SELECT sum(length(bytes)) FROM (SELECT entries FROM log UNION ALL "
            "SELECT hits FROM postings UNION ALL SELECT data FROM snapshots) AS rows (bytes)");
    char path[128];
    snprintf(path, sizeof path, "%s/karst.db", host->folder);
    struct stat status;
    cr_assert_eq(stat(path, &status), 0);
    return status.st_size;
}

Test(economy, deleting_frees_all_that_no_fork_needs) {
    rig_restart(host);
    off_t empty = store_bytes();
    karst_world *world = rig_create(host, "w", FLAT);
    dig(world, 20000, 3);
    karst_hash digest = rig_digest(host, world, chunk_at(1, 0, 0, 0), 100);
    world = restart();
    off_t full = store_bytes();
    karst_world *grandchild = rig_fork(host, "g", rig_fork(host, "f", world, 100), KARST_HEAD);
    cr_assert(has_digest(grandchild, chunk_at(1, 0, 0, 0), digest));
    rig_delete(host, "w");
    rig_delete(host, "f");
    rig_settle(host);
    cr_assert_lt(store_bytes() - empty, (full - empty) / 10);

    rig_restart(host);
    cr_assert(has_digest(rig_find(host, "g"), chunk_at(1, 0, 0, 0), digest));
    rig_delete(host, "g");
    rig_settle(host);
    rig_close(host);
    cr_assert_eq(store_bytes(), empty);
    cr_assert_eq(rig_sql(host, "SELECT count(*) FROM worlds"), 0);
}
