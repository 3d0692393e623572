/* Appending to a log, and reading it back. */
#include "tests/support/worlds.h"

#include <criterion/criterion.h>
#include <stdio.h>

#define BALL "{'op': 'sphere', 'center': [0, 0, 0], 'radius': 3}"
#define ADD_GOLD "{'op': 'add_materials', 'materials': [{'name': 'gold'}]}"
#define GOLD_BALL "{'op': 'sphere', 'center': [5, 5, 5], 'radius': 3, 'material': 'gold'}"

static rig *host;
static karst_world *world;

static void set_up(void) {
    host = rig_open(rig_make());
    world = rig_create(host, "w", "{}");
}

static void tear_down(void) {
    rig_free(host);
}

static void restart(void) {
    rig_restart(host);
    world = rig_find(host, "w");
}

TestSuite(appending, .init = set_up, .fini = tear_down);

Test(appending, a_batch_is_all_or_none) {
    static const char *const spoilers[] = {"{'op': 'sphere', 'radius': 1}", ADD_GOLD,
                                           "{'op': 'revert', 'revs': [9]}",
                                           "{'op': 'revert', 'revs': [2]}"};
    for (size_t i = 0; i < KARST_COUNT(spoilers); i++) {
        char text[400];
        snprintf(text, sizeof text, "[" BALL ", " ADD_GOLD ", %s, " BALL "]", spoilers[i]);
        rig_append append = {0};
        cr_assert_eq(rig_try(host, world, &append, text), KARST_INVALID);
        cr_assert_eq(strncmp(append.err.pointer, "/2", 2), 0, "%s", append.err.pointer);
    }
    restart();
    cr_assert_eq(karst_world_rev(world), 0);
    cr_assert_eq(karst_world_definition(world, KARST_HEAD)->materials.count,
                 test_materials()->count);
}

Test(appending, appends_keep_their_order_and_share_commits) {
    enum {
        COUNT = 600
    };
    rig_append *appends = karst_alloc_zeroed(COUNT, sizeof *appends);
    double commits = rig_figure(host, "commits_total");
    for (int i = 0; i < COUNT; i++)
        rig_append_start(world, &appends[i], i < 300 ? BALL : i == 300 ? ADD_GOLD : GOLD_BALL);
    for (int i = 0; i < COUNT; i++) {
        rig_wait(host, &appends[i].is_done);
        cr_assert_eq(appends[i].result.rev, (uint64_t)i + 1, "%s", appends[i].err.detail);
    }
    cr_assert_lt(rig_figure(host, "commits_total") - commits, 20);
    free(appends);

    restart();
    size_t plain = test_materials()->count;
    cr_assert_eq(karst_world_definition(world, 300)->materials.count, plain);
    cr_assert_eq(karst_world_definition(world, 301)->materials.count, plain + 1);
    cr_assert_eq(
        karst_world_definition(rig_fork(host, "early", world, 300), KARST_HEAD)->materials.count,
        plain);
    rig_apply(host, rig_fork(host, "late", world, 301), GOLD_BALL);
}

Test(appending, a_key_gives_the_first_answer_again) {
    rig_append first = {{.idempotency_key = "k", .author = "ann"}}, twin = first, retry = first;
    rig_append_start(world, &first, "[" ADD_GOLD ", " GOLD_BALL "]");
    rig_append_start(world, &twin, "[" ADD_GOLD ", " GOLD_BALL "]");
    rig_wait(host, &twin.is_done);
    cr_assert(!first.result.repeated && twin.result.repeated);

    restart();
    retry.request.has_if_rev = true;
    cr_assert_eq(rig_try(host, world, &retry, "[" ADD_GOLD ", " GOLD_BALL "]"), KARST_OK);
    cr_assert(retry.result.repeated && retry.result.first == 1 && retry.result.rev == 2);
    cr_assert_eq(rig_try(host, world, &retry, BALL), KARST_INVALID);

    rig_append other = {{.idempotency_key = "k", .author = "bob"}};
    cr_assert_eq(rig_try(host, world, &other, BALL), KARST_OK);
    cr_assert_eq(karst_world_rev(world), 3);
}

Test(appending, only_one_of_two_racing_conditions_holds) {
    rig_append first = {{.has_if_rev = true, .if_rev = 0}}, second = first;
    rig_append_start(world, &first, BALL);
    cr_assert_eq(rig_try(host, world, &second, BALL), KARST_STALE);
    cr_assert_eq(first.result.rev, 1);
}

Test(appending, a_report_counts_what_changed) {
    karst_world *layers =
        rig_create(host, "layers",
                   "{'generator': {'op': 'concat', 'children': [{'op': 'density', 'expr': '-1', "
                   "'material': 'dirt'},"
                   " {'op': 'plane', 'point': [0, 0.5, 0], 'normal': [0, 1, 0]}]}}");
    const char *dig = "{'op': 'sphere', 'center': [0, 0.5, 0], 'radius': 8, 'material': 'air'}";
    rig_append append = {{.report = true}};
    cr_assert_eq(rig_try(host, layers, &append, dig), KARST_OK);
    cr_assert(append.tally.removed[STONE] == 1052 && append.tally.removed[DIRT] == 1052);
    cr_assert_eq(rig_try(host, layers, &append, dig), KARST_OK);
    cr_assert(append.tally.removed[STONE] == 0 && append.tally.removed[DIRT] == 0);
    cr_assert_eq(rig_try(host, layers, &append, "{'op': 'revert', 'revs': [1, 2]}"), KARST_OK);
    cr_assert(append.tally.added[STONE] == 1052 && append.tally.added[DIRT] == 1052);

    cr_assert_eq(
        rig_try(host, layers, &append, "{'op': 'sphere', 'center': [0, 0, 0], 'radius': 900}"),
        KARST_INVALID);
    cr_assert_not_null(strstr(append.err.detail, "max_report_chunks"));
    cr_assert_eq(karst_world_rev(layers), 3);
}

Test(appending, an_edit_that_nobody_sees_generates_nothing_whatever_its_size) {
    karst_world *hills = rig_create(host, "hills", "{'preset': 'hills'}");
    rig_apply(host, world, "{'op': 'sphere', 'center': [9, 9, 9], 'radius': 2}");
    rig_apply(host, hills, "{'op': 'sphere', 'center': [9, 9, 9], 'radius': 2000}");
    rig_settle(host);
    cr_assert_eq(rig_figure(host, "chunks_generated_total"), 0);
    rig_close(host);
    cr_assert_eq(rig_sql(host, "SELECT count(*) FROM postings WHERE world = 1"),
                 rig_sql(host, "SELECT count(*) FROM postings WHERE world = 2"));
    cr_assert_eq(rig_sql(host, "SELECT count(*) FROM log"), 2);
}

Test(appending, a_batch_that_takes_too_long_to_prepare_is_refused) {
    host->options.max_batch_time = 1e-9;
    restart();
    rig_append append = {0};
    cr_assert_eq(rig_try(host, world, &append, "[" BALL ", " BALL "]"), KARST_INVALID);
    cr_assert_not_null(strstr(append.err.detail, "max_batch_time"));
    cr_assert_eq(rig_apply(host, world, BALL), 1);
}

Test(appending, a_full_queue_is_refused_at_once) {
    host->options.max_queued_appends = 2;
    restart();
    rig_append appends[3] = {0};
    for (int i = 0; i < 3; i++)
        rig_append_start(world, &appends[i], BALL);
    rig_settle(host);
    cr_assert(appends[1].err.status == KARST_OK && appends[2].err.status == KARST_BUSY);
}

static void check_filter(const karst_entries *all, karst_log_query query) {
    karst_entries found = {0};
    karst_error err;
    cr_assert_eq(rig_read_log(host, world, query, &found, &err), KARST_OK, "%s", err.detail);
    size_t count = 0;
    for (size_t i = query.after; i < all->count; i++) {
        const karst_entry *entry = all->items[i];
        if ((query.author && strcmp(entry->author, query.author) != 0) ||
            (query.has_box && entry->kind != KARST_ENTRY_MATERIALS &&
             !karst_box_overlaps(entry->bounds, query.box)))
            continue;
        if (count >= found.count || found.items[count++]->rev != entry->rev)
            cr_assert_fail("revision %zu is missing", i + 1);
    }
    cr_assert_eq(count, found.count);
    karst_entries_free(&found);
}

/* From a voxel to the whole world, and anywhere in it. */
static int any_scale(uint64_t *state) {
    return test_between(state, 1, (1 << test_between(state, 1, 22)) - 1);
}

static int any_place(uint64_t *state) {
    int distance = any_scale(state);
    return test_between(state, 0, 1) ? distance : -distance;
}

static void check_filters(uint64_t state) {
    karst_entries all = {0};
    karst_error err;
    cr_assert_eq(rig_read_log(host, world, (karst_log_query){0}, &all, &err), KARST_OK);
    cr_assert_eq(all.count, karst_world_rev(world));
    for (int i = 0; i < 24; i++) {
        int x = any_place(&state), z = -any_scale(&state), size = any_scale(&state);
        check_filter(&all, (karst_log_query){.after = (uint64_t)(i % 3 * 4000),
                                             .limit = 700,
                                             .has_box = i > 0,
                                             .box = karst_box_of(x, 0, z, x + size, size, z + size),
                                             .author = i % 6 ? NULL : "bob"});
    }
    karst_entries_free(&all);
}

Test(appending, the_index_finds_what_a_scan_finds) {
    uint64_t state = 5;
    for (int batch = 0; batch < 20; batch++) {
        karst_buffer text = {0};
        for (int i = 0; i < 500; i++) {
            int x = any_place(&state), z = any_place(&state);
            karst_write_format(&text, "{'op': 'sphere', 'center': [%d, 0, %d], 'radius': %d}\n", x,
                               z, any_scale(&state) / 4 + 1);
        }
        karst_write_format(&text, "%s", batch == 2 ? ADD_GOLD : "");
        rig_append append = {{.author = batch % 3 ? "ann" : "bob"}};
        cr_assert_eq(rig_try(host, world, &append, (char *)text.bytes), KARST_OK, "%s",
                     append.err.detail);
        karst_buffer_free(&text);
    }
    check_filters(1);
    restart();
    check_filters(2);
}

typedef struct watcher {
    karst_watch watch;
    uint64_t rev;
    bool is_deleted;
} watcher;

static void hear_entries(void *user, const karst_entry *const *entries, size_t count) {
    for (size_t i = 0; i < count; i++)
        cr_assert_eq(entries[i]->rev, ++((watcher *)user)->rev);
}

static void hear_deletion(void *user) {
    watcher *self = user;
    self->is_deleted = true;
    karst_world_unwatch(world, &self->watch);
}

Test(appending, watches_hear_every_entry_and_the_deletion) {
    watcher watchers[2];
    for (watcher *self = watchers; self < watchers + 2; self++) {
        *self = (watcher){{hear_entries, hear_deletion, self}};
        karst_world_watch(world, &self->watch);
    }
    rig_apply(host, world, BALL "\n" BALL);
    karst_world_retain(world);
    rig_delete(host, "w");
    for (int i = 0; i < 2; i++)
        cr_assert(watchers[i].rev == 2 && watchers[i].is_deleted);
    rig_append append = {0};
    cr_assert_eq(rig_try(host, world, &append, BALL), KARST_NOT_FOUND);
    cr_assert_not(
        karst_hash_equal(karst_world_id(world), karst_world_id(rig_create(host, "w", "{}"))));
    karst_world_release(world);
}
