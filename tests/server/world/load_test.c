/* Dumps and assets that take several transactions to store. */
#include "server/world/assets/assets.h"
#include "tests/support/worlds.h"

#include <criterion/criterion.h>

enum {
    SPHERES = 13000 /* at least four slices */
};

static rig *host;
static karst_buffer dump;
static rig_load load;

static void set_up(void) {
    host = rig_open(rig_make());
    dump = rig_dump_spheres(host, SPHERES);
}

static void tear_down(void) {
    rig_free(host);
    karst_buffer_free(&dump);
}

TestSuite(loading, .init = set_up, .fini = tear_down);

/* Returns once a first part of the world is in the store. */
static void start_load(void) {
    double commits = rig_figure(host, "commits_total");
    rig_load_start(host, &load, "w", &dump);
    while (rig_figure(host, "commits_total") == commits)
        uv_run(&host->loop, UV_RUN_ONCE);
}

static void assert_rows_of_worlds(uint64_t worlds) {
    rig_close(host);
    cr_assert_eq(rig_sql(host, "SELECT count(*) FROM worlds"), worlds);
    cr_assert_eq(rig_sql(host, "SELECT count(*) FROM log") +
                     rig_sql(host, "SELECT count(*) FROM postings"),
                 0);
}

Test(loading, others_are_served_meanwhile_and_the_world_appears_whole) {
    karst_world *other = rig_create(host, "other", "{}");
    start_load();
    rig_apply(host, other, "{'op': 'sphere', 'center': [0, 0, 0], 'radius': 2}");
    karst_error err;
    cr_assert(!load.is_done && !karst_worlds_find(host->worlds, "w", &err));

    rig_delete(host, "other"); /* whose sweep must spare the load */
    rig_wait(host, &load.is_done);
    cr_assert_eq(load.err.status, KARST_OK, "%s", load.err.detail);
    rig_restart(host);
    karst_entries entries = {0};
    cr_assert_eq(rig_read_log(host, rig_find(host, "w"), (karst_log_query){0}, &entries, &err),
                 KARST_OK);
    cr_assert_eq(entries.count, SPHERES + 1);
    karst_entries_free(&entries);
}

Test(loading, one_that_loses_its_name_meanwhile_leaves_nothing) {
    start_load();
    rig_create(host, "w", "{}");
    rig_wait(host, &load.is_done);
    cr_assert_eq(load.err.status, KARST_CONFLICT);
    rig_settle(host);
    assert_rows_of_worlds(1);
}

Test(loading, one_that_is_stopped_leaves_nothing) {
    start_load();
    rig_restart(host);
    cr_assert(load.is_done && load.err.status == KARST_BUSY);
    rig_settle(host);
    assert_rows_of_worlds(0);
}

Test(loading, an_asset_of_many_pieces_is_read_back_as_it_was_put) {
    karst_buffer bytes = {0}, read = {0};
    for (uint64_t i = 0; i < 600000; i++)
        karst_write_u64(&bytes, i);
    for (int again = 0; again < 2; again++)
        cr_assert_eq(rig_put_asset(host, bytes.bytes, bytes.size), KARST_OK);
    karst_asset_cursor cursor = {0};
    karst_error err;
    do
        cr_assert(karst_assets_read(host->worlds, &cursor, &read, &err), "%s", err.detail);
    while (cursor.offset < cursor.size);
    cr_assert(read.size == bytes.size && memcmp(read.bytes, bytes.bytes, bytes.size) == 0);
    karst_buffer_free(&bytes);
    karst_buffer_free(&read);
}

Test(loading, the_daemons_limits_apply) {
    host->options.max_revert_ops = 1;
    rig_restart(host);
    rig_load_start(host, &load, "w", &dump);
    rig_wait(host, &load.is_done);
    cr_assert(strstr(load.err.detail, "revision 13001 ") &&
                  strstr(load.err.detail, "max_revert_ops"),
              "%s", load.err.detail);
    rig_settle(host);
    assert_rows_of_worlds(0);

    host->options.op_limits.max_chunk_cost = 1;
    rig_load_start(rig_open(host), &load, "w", &dump);
    rig_wait(host, &load.is_done);
    cr_assert(strstr(load.err.detail, "max_chunk_cost"), "%s", load.err.detail);
}
