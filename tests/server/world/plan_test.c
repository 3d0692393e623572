/* Reverts that are planned while others append, against a witness that reads the finished log and
 * compares every operation with every other. */
#include "engine/ops/history/revert.h"
#include "protocol/ops/binary.h"
#include "tests/support/worlds.h"

#include <criterion/criterion.h>
#include <stdio.h>

enum {
    MAX_REVS = 2000,
    RACERS = 8,
    ROUNDS = 25,
    SPREAD = 60,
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

TestSuite(planning, .init = set_up, .fini = tear_down);

/* The witness. */

static karst_entries entries;
static const karst_op *reverts[MAX_REVS];

static const karst_entry *entry_at(uint64_t rev) {
    return entries.items[rev - 1];
}

static void find_undone(uint64_t through, bool undone[MAX_REVS]) {
    memset(undone, 0, MAX_REVS * sizeof *undone);
    for (uint64_t rev = through; rev > 0; rev--) {
        const karst_revert *revert = reverts[rev] ? karst_revert_of(reverts[rev]) : NULL;
        for (size_t i = 0; revert && !undone[rev] && i < revert->revs.count; i++)
            undone[revert->revs.items[i]] = true;
    }
}

static bool reads(const karst_entry *reader, const karst_entry *writer) {
    return karst_box_overlaps(reader->reads, writer->bounds) ||
           karst_box_overlaps(reader->source, writer->bounds);
}

static void check_parts(const karst_entry *revert, const bool *before, const bool *after,
                        bool is_exact) {
    bool changes[MAX_REVS] = {0};
    const karst_revert_part *part = revert->parts, *end = part + revert->part_count;
    for (uint64_t rev = 1; rev < revert->rev; rev++) {
        bool is_toggled = !reverts[rev] && before[rev] != after[rev];
        changes[rev] = is_toggled;
        for (uint64_t other = 1; other < rev && !after[rev] && !changes[rev]; other++)
            changes[rev] = changes[other] && reads(entry_at(rev), entry_at(other));
        bool is_part = part < end && part->rev == rev;
        if (is_toggled != (is_part && part->toggled) || (changes[rev] && !is_part) ||
            (is_exact && is_part && !changes[rev]) ||
            (is_part && !(karst_box_contains(part->bounds, entry_at(rev)->bounds) &&
                          karst_box_contains(revert->bounds, part->bounds))))
            cr_assert_fail("part %d of revert %d", (int)rev, (int)revert->rev);
        part += is_part;
    }
    cr_assert_eq(part, end);
}

static int count_rollbacks(uint64_t rev, uint64_t through, const bool *undone) {
    int count = 0;
    for (uint64_t later = rev + 1; later <= through; later++) {
        if (entry_at(later)->intent != KARST_INTENT_ROLLBACK || undone[later])
            continue;
        const karst_revert *rollback = karst_revert_of(reverts[later]);
        for (size_t i = 0; i < rollback->revs.count; i++)
            count += rollback->revs.items[i] == rev;
    }
    return count;
}

/* A rollback names just those of the author's edits that no rollback in force did. */
static void check_choice(const karst_entry *revert, const bool *before, const bool *after) {
    for (uint64_t rev = revert->rev - 1; rev > 0; rev--) {
        const karst_entry *entry = entry_at(rev);
        if (entry->intent != KARST_INTENT_EDIT)
            continue;
        if (revert->intent == KARST_INTENT_ROLLBACK) {
            int earlier = count_rollbacks(rev, revert->rev - 1, before);
            if (count_rollbacks(rev, revert->rev, before) - earlier !=
                (entry->author[0] == 'a' && earlier == 0))
                cr_assert_fail("rollback %d is wrong about %d", (int)revert->rev, (int)rev);
        }
        if (revert->intent == KARST_INTENT_UNDO && !before[rev] &&
            strcmp(entry->author, revert->author) == 0) {
            cr_assert(after[rev], "undo %d leaves %d", (int)revert->rev, (int)rev);
            return;
        }
    }
}

static void check_log(bool is_exact) {
    karst_error err;
    cr_assert_eq(rig_read_log(host, world, (karst_log_query){.limit = MAX_REVS}, &entries, &err),
                 KARST_OK);
    cr_assert_lt(entries.count, MAX_REVS);
    size_t count = 0;
    for (uint64_t rev = 1; rev <= entries.count; rev++) {
        const karst_entry *entry = entry_at(rev);
        if (entry->kind != KARST_ENTRY_REVERT)
            continue;
        karst_reader reader = karst_reader_of(entry->op, entry->op_size);
        reverts[rev] = karst_op_decode(&reader, &err);
        bool before[MAX_REVS], after[MAX_REVS];
        find_undone(rev - 1, before);
        find_undone(rev, after);
        check_parts(entry, before, after, is_exact);
        check_choice(entry, before, after);
        count++;
    }
    cr_assert_gt(count, 40);
    for (size_t rev = 0; rev < MAX_REVS; rev++)
        karst_op_release(reverts[rev]);
    karst_entries_free(&entries);
}

/* The racers. */

static void write_op(uint64_t *state, int head, karst_buffer *text) {
    int x = test_between(state, -SPREAD, SPREAD), z = test_between(state, -SPREAD, SPREAD);
    int kind = test_between(state, 0, head > 0 ? 9 : 5);
    if (kind < 5)
        karst_write_format(text, "{'op': '%s', 'center': [%d, 0, %d], 'radius': 2}\n",
                           kind < 2 ? "sphere" : "smooth", x, z);
    else if (kind == 5)
        karst_write_format(text,
                           "{'op': 'copy', 'source': {'min': [%d, 0, %d], 'max': [%d, 1, %d]}, "
                           "'translate': [%d, 0, 0]}\n",
                           x, z, x + 1, z + 1, z % 2 ? 400 : -x);
    else
        karst_write_format(text, "{'op': 'revert', 'revs': [%d, %d]}\n",
                           test_between(state, KARST_MAX(1, head - 9), head),
                           test_between(state, kind == 6 ? 1 : KARST_MAX(1, head - 30), head));
}

static void note_answer(void *user, const karst_appended *result, const karst_error *err) {
    (void)result;
    rig_append *append = user;
    append->err = err ? *err : (karst_error){0};
    append->is_done = true;
}

static void start_racer(uint64_t *state, rig_append *append, uint64_t client, bool runs_alone) {
    static const char *const authors[] = {"a", "a/1", "a/2", "b", "c"};
    static const karst_intent intents[] = {KARST_INTENT_UNDO, KARST_INTENT_UNDO, KARST_INTENT_REDO,
                                           KARST_INTENT_ROLLBACK};
    *append = (rig_append){{.client = client, .author = authors[test_between(state, 0, 4)]}};
    size_t kind = (size_t)test_between(state, 0, 11);
    if (kind < KARST_COUNT(intents)) {
        append->request.done = note_answer;
        append->request.user = append;
        if (intents[kind] == KARST_INTENT_ROLLBACK)
            append->request.author = "operator";
        karst_world_act(world, &append->request,
                        &(karst_history_action){intents[kind], "a", INT64_MIN, INT64_MAX});
        return;
    }
    karst_buffer text = {0};
    int head = (int)karst_world_rev(world);
    for (int i = 0, count = test_between(state, 1, 4); i < count; i++)
        write_op(state, head + (runs_alone || kind == 4 ? i : 0), &text);
    rig_append_start(world, append, (char *)text.bytes);
    karst_buffer_free(&text);
}

static void race(uint64_t state, int racers, int rounds) {
    for (int round = 0; round < rounds; round++) {
        rig_append appends[RACERS];
        for (int i = 0; i < racers; i++)
            start_racer(&state, &appends[i], (uint64_t)i, racers == 1);
        for (int i = 0; i < racers; i++) {
            rig_wait(host, &appends[i].is_done);
            karst_status status = appends[i].err.status;
            cr_assert(status == KARST_OK || status == KARST_CONFLICT, "%s", appends[i].err.detail);
        }
    }
}

Test(planning, one_at_a_time_gives_exactly_the_witnesses_parts) {
    race(1, 1, RACERS * ROUNDS);
    check_log(true);
}

Test(planning, a_race_changes_no_toggle_and_loses_no_part) {
    race(2, RACERS, 2 * ROUNDS);
    check_log(false);
}

/* Queues. */

static _Atomic bool is_released;
static _Atomic int read_count;

static karst_op *read_when_released(void *user, size_t index, const karst_materials *materials,
                                    karst_error *err) {
    (void)user, (void)index, (void)materials, (void)err;
    read_count++;
    while (!is_released)
        uv_sleep(1);
    return karst_revert_make((uint64_t[]){1}, 1);
}

Test(planning, a_slow_batch_holds_up_only_its_own_sender) {
    const char *ball = "{'op': 'sphere', 'center': [0, 0, 0], 'radius': 2}";
    rig_apply(host, world, "%s", ball);
    rig_append slow = {{.read = read_when_released, .done = note_answer, .count = 1, .client = 1}};
    rig_append behind = {{.client = 1}}, stranger = {{.client = 2}};
    rig_append player = {{.client = 1, .author = "other"}};
    slow.request.user = &slow;
    karst_world_append(world, &slow.request);
    rig_append_start(world, &behind, ball);
    while (read_count == 0)
        uv_sleep(1);
    cr_assert_eq(rig_try(host, world, &player, ball), KARST_OK);
    cr_assert_eq(rig_try(host, world, &stranger,
                         "{'op': 'add_materials', 'materials': "
                         "[{'name': 'gold', 'color': '#ffcc00'}]}"),
                 KARST_OK);
    cr_assert(!slow.is_done && !behind.is_done);

    /* It is read again, since the world has gained a material. */
    is_released = true;
    rig_wait(host, &behind.is_done);
    cr_assert(slow.is_done && slow.err.status == KARST_OK && read_count == 2);
    cr_assert_eq(behind.result.rev, 5);
}
