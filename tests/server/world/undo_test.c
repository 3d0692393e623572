/* Undo, redo, rollback, and the limits on a revert. */
#include "tests/support/worlds.h"

#include <criterion/criterion.h>
#include <stdio.h>

enum {
    SLOTS = 6 /* balls, each in a chunk of its own along x */
};

static rig *host;
static karst_world *world;

static void set_up(void) {
    host = rig_open(rig_make());
    world = rig_create(host, "w", "{}");
}

static void tear_down(void) {
    rig_free(host);
}

/* One request, with a ball for each digit. */
static void build(const char *author, const char *slots) {
    karst_buffer text = {0};
    for (; *slots; slots++)
        karst_write_format(&text, "{'op': 'sphere', 'center': [%d, 16, 16], 'radius': 3}\n",
                           (*slots - '0') * 32 + 16);
    rig_append append = {{.author = author}};
    cr_assert_eq(rig_try(host, world, &append, (char *)text.bytes), KARST_OK);
    karst_buffer_free(&text);
}

static const char *standing(void) {
    static char slots[SLOTS + 1];
    char *next = slots;
    for (int slot = 0; slot < SLOTS; slot++) {
        const karst_chunk *chunk = rig_chunk(host, world, chunk_at(slot, 0, 0, 0), KARST_HEAD);
        if (!karst_chunk_is_uniform(chunk))
            *next++ = (char)('0' + slot);
        karst_chunk_release(chunk);
    }
    *next = 0;
    return slots;
}

static const char *after(karst_intent intent, const char *author) {
    karst_status status = rig_act(host, world, author, (karst_history_action){intent});
    return status == KARST_CONFLICT ? "nothing" : standing();
}

TestSuite(undoing, .init = set_up, .fini = tear_down);

Test(undoing, each_author_has_a_stack_of_whole_requests) {
    build("ann", "01");
    build("bob", "2");
    build("ann", "34");
    cr_assert_str_eq(after(KARST_INTENT_REDO, "ann"), "nothing");
    cr_assert_str_eq(after(KARST_INTENT_UNDO, "ann"), "012");
    cr_assert_str_eq(after(KARST_INTENT_UNDO, "ann"), "2");
    cr_assert_str_eq(after(KARST_INTENT_UNDO, "ann"), "nothing");
    rig_restart(host);
    world = rig_find(host, "w");
    cr_assert_str_eq(after(KARST_INTENT_REDO, "bob"), "nothing");
    cr_assert_str_eq(after(KARST_INTENT_REDO, "ann"), "012");
    cr_assert_str_eq(after(KARST_INTENT_REDO, "ann"), "01234");
    cr_assert_str_eq(after(KARST_INTENT_UNDO, "ann"), "012");
    build("ann", "5");
    cr_assert_str_eq(after(KARST_INTENT_REDO, "ann"), "nothing");
    cr_assert_str_eq(after(KARST_INTENT_UNDO, "bob"), "015");
}

Test(undoing, a_long_request_far_back_is_undone_whole_but_keeps_its_materials) {
    karst_buffer text = {0};
    karst_write_format(&text, "{'op': 'add_materials', 'materials': [{'name': 'gold'}]}\n");
    for (int i = 0; i < 700; i++)
        karst_write_format(&text, "{'op': 'sphere', 'center': [%d, 16, 16], 'radius': 2}\n",
                           16 + i / 350 * 32);
    rig_apply(host, world, "%s", (char *)text.bytes);
    karst_buffer_free(&text);
    build("bob", "2");
    cr_assert_str_eq(after(KARST_INTENT_UNDO, NULL), "2");
    cr_assert_str_eq(after(KARST_INTENT_UNDO, NULL), "nothing");
    cr_assert_eq(karst_world_definition(world, KARST_HEAD)->materials.count,
                 test_materials()->count + 1);
}

Test(undoing, a_rollback_goes_by_author_time_and_box_and_cannot_be_redone) {
    build("ann", "0");
    build("eve", "123");
    build("eve", "4");
    cr_assert_str_eq(after(KARST_INTENT_UNDO, "eve"), "0123");
    int64_t when = karst_world_recent_entry(world, 2)->time_ms;
    karst_history_action rollback = {KARST_INTENT_ROLLBACK, "eve", 0, when - 1};
    cr_assert_eq(rig_act(host, world, "admin", rollback), KARST_CONFLICT);

    rollback = (karst_history_action){
        KARST_INTENT_ROLLBACK, "eve", when, INT64_MAX, true, karst_box_of(70, 0, 0, 999, 99, 99)};
    cr_assert_eq(rig_act(host, world, "admin", rollback), KARST_OK);
    cr_assert_str_eq(standing(), "01");
    cr_assert_eq(rig_act(host, world, "admin", rollback), KARST_CONFLICT);
    cr_assert_str_eq(after(KARST_INTENT_REDO, "eve"), "01");
    cr_assert_str_eq(after(KARST_INTENT_UNDO, "admin"), "01234");
}

static karst_claim claimed;

static bool refuse(void *user, const karst_claim *claim, karst_error *err) {
    (void)user;
    claimed = *claim;
    return karst_fail(err, KARST_FORBIDDEN, "no");
}

Test(undoing, a_revert_reaches_through_what_reads_it_and_is_capped) {
    build("ann", "0");
    for (int x = 20; x <= 100; x += 8)
        rig_apply(host, world, "{'op': 'smooth', 'center': [%d, 16, 16], 'radius': 5}", x);
    uint64_t rev = rig_apply(host, world, "{'op': 'smooth', 'center': [500, 16, 16], 'radius': 5}");
    const char *revert = "{'op': 'revert', 'revs': [1]}";
    rig_append append = {{.authorize = refuse}};
    cr_assert_eq(rig_try(host, world, &append, revert), KARST_FORBIDDEN);
    cr_assert(claimed.bounds.max.x >= 105 && claimed.bounds.max.x < 120 &&
              claimed.targets.count == 1);

    append.request.authorize = NULL;
    host->options.max_revert_cost = claimed.cost * 0.9;
    rig_restart(host);
    cr_assert_eq(rig_try(host, rig_find(host, "w"), &append, revert), KARST_INVALID);
    cr_assert_not_null(strstr(append.err.detail, "max_revert_cost"));
    host->options.max_revert_cost = claimed.cost;
    host->options.max_revert_ops = 11;
    rig_restart(host);
    cr_assert_eq(rig_try(host, rig_find(host, "w"), &append, revert), KARST_INVALID);
    cr_assert_not_null(strstr(append.err.detail, "max_revert_ops"));
    host->options.max_revert_ops = 12;
    rig_restart(host);
    cr_assert_eq(rig_apply(host, rig_find(host, "w"), "%s", revert), rev + 1);
}
