/* The scheduler against its witness: the surviving operations, applied in order to one block. */
#include "tests/support/random_ops.h"
#include "tests/support/worlds.h"

#include <criterion/criterion.h>

#define GROUND                                                                                    \
    "{'generator': {'op': 'heightmap', 'material': 'dirt', 'expr': '9 * sin(x * 0.11) * cos(z * " \
    "0.07)'}}"

enum {
    LOG_LENGTH = 48,
    SPREAD = 26,
    SIDE = 4, /* chunks -2 to 1 */
    CHUNKS = SIDE * SIDE * SIDE,
    FETCHES = 24,
};

typedef struct random_log {
    char *texts[LOG_LENGTH + 1];
    int reverted[LOG_LENGTH + 1][2]; /* 0 unless it is a revert */
    const karst_op *ops[LOG_LENGTH + 1];
} random_log;

static void write_regional(uint64_t *state, karst_buffer *json) {
    int at[3];
    for (int axis = 0; axis < 3; axis++)
        at[axis] = test_between(state, -SPREAD, SPREAD) / (axis == 1 ? 3 : 1);
    int kind = test_between(state, 0, 3);
    if (kind < 2)
        karst_write_format(json, "{'op': '%s', 'center': [%d, %d, %d], 'radius': %d}",
                           kind ? "smooth" : "grow", at[0], at[1], at[2],
                           test_between(state, 4, 9));
    else
        karst_write_format(json, "{'op': %s: {'min': [%d, %d, %d], 'max': [%d, %d, %d]}",
                           kind == 2 ? "'automaton', 'preset': 'grass', 'bounds'"
                                     : "'copy', 'source'",
                           at[0] - 7, at[1] - 9, at[2] - 7, at[0] + 7, at[1] + 9, at[2] + 7);
    if (kind == 3)
        karst_write_format(json, ", 'translate': [%d, 3, %d]", at[0] > 0 ? -40 : 40, -at[2]);
    if (kind >= 2)
        karst_write_format(json, "}");
}

static void write_random_log(random_log *log, uint64_t seed, bool has_reverts) {
    *log = (random_log){0};
    for (int rev = 1, last_revert = 1; rev <= LOG_LENGTH; rev++) {
        karst_buffer json = {0};
        int kind = test_between(&seed, 0, has_reverts && rev > 4 ? 3 : 2);
        if (kind == 3) {
            int *named = log->reverted[rev];
            named[0] = test_between(&seed, 1, rev - 1);
            named[1] = test_between(&seed, 0, 1) ? last_revert : named[0];
            karst_write_format(&json, "{'op': 'revert', 'revs': [%d, %d]}", named[0], named[1]);
            last_revert = rev;
        } else if (kind == 0) {
            random_tree(&seed, SPREAD, &json);
        } else {
            write_regional(&seed, &json);
        }
        log->texts[rev] = (char *)json.bytes;
        log->ops[rev] = test_op("%s", log->texts[rev]);
    }
}

static void free_random_log(random_log *log) {
    for (int rev = 1; rev <= LOG_LENGTH; rev++) {
        free(log->texts[rev]);
        karst_op_release(log->ops[rev]);
    }
}

static karst_chunk_key key_of(int index) {
    return chunk_at(index % SIDE - 2, index / SIDE % SIDE - 2, index / (SIDE * SIDE) - 2, 0);
}

static void witness(const random_log *log, int through, karst_hash digests[CHUNKS]) {
    bool undone[LOG_LENGTH + 1] = {0};
    for (int rev = through; rev > 0; rev--)
        for (int i = 0; i < 2 && !undone[rev]; i++)
            undone[log->reverted[rev][i]] = true;
    karst_arena_mark mark = karst_arena_save(test_arena());
    const karst_definition *ground = test_world(GROUND);
    karst_block block = test_generate(ground, karst_box_of(-65, -65, -65, 64, 64, 64));
    for (int rev = 1; rev <= through; rev++)
        if (!undone[rev])
            karst_op_apply(log->ops[rev], &block, NULL, test_engine());
    for (int i = 0; i < CHUNKS; i++) {
        const karst_chunk *chunk = karst_chunk_pack(key_of(i), &block, &test_engine()->scratch);
        digests[i] = karst_chunk_digest(chunk);
        karst_chunk_release(chunk);
    }
    karst_definition_release(ground);
    karst_arena_rewind(test_arena(), mark);
}

static const int checked_revs[] = {LOG_LENGTH / 3, 2 * LOG_LENGTH / 3, LOG_LENGTH};

typedef struct trial {
    random_log log;
    karst_hash expected[KARST_COUNT(checked_revs)][CHUNKS];
    uint64_t state;
} trial;

static void start_trial(trial *self, uint64_t seed, bool has_reverts) {
    write_random_log(&self->log, seed, has_reverts);
    for (size_t i = 0; i < KARST_COUNT(checked_revs); i++)
        witness(&self->log, checked_revs[i], self->expected[i]);
    self->state = seed;
}

static karst_fetch *fetch_any(trial *self, karst_world *world, rig_fetch *fetch, uint64_t rev) {
    karst_chunk_key keys[CHUNKS / 8];
    for (size_t i = 0; i < KARST_COUNT(keys); i++)
        keys[i] = key_of(test_between(&self->state, 0, CHUNKS - 1));
    karst_priority priority = test_between(&self->state, KARST_PRIORITY_NEAR, KARST_PRIORITY_FAR);
    return rig_fetch_start(world, fetch,
                           (karst_chunk_query){keys, KARST_COUNT(keys), rev, priority});
}

/* Logs the random_log in batches of any size, while other requests come and go. */
static void tell(trial *self, rig *host, karst_world *world) {
    for (int rev = (int)karst_world_rev(world) + 1; rev <= LOG_LENGTH;) {
        karst_buffer batch = {0};
        for (int size = test_between(&self->state, 1, 5); size > 0 && rev <= LOG_LENGTH; size--)
            karst_write_format(&batch, "%s\n", self->log.texts[rev++]);
        rig_fetch fetch;
        karst_fetch *handle = fetch_any(self, world, &fetch, KARST_HEAD);
        rig_apply(host, world, "%s", (char *)batch.bytes);
        if (!fetch.is_done && rev % 2)
            karst_fetch_cancel(handle);
        else
            rig_wait(host, &fetch.is_done);
        rig_fetch_free(&fetch);
        karst_buffer_free(&batch);
    }
}

static void check(trial *self, rig *host, karst_world *world, const char *when) {
    rig_fetch fetches[FETCHES];
    for (size_t i = 0; i < FETCHES; i++)
        fetch_any(self, world, &fetches[i], checked_revs[i % KARST_COUNT(checked_revs)]);
    for (size_t i = 0; i < FETCHES; i++) {
        rig_wait(host, &fetches[i].is_done);
        cr_assert_eq(fetches[i].err.status, KARST_OK, "%s", fetches[i].err.detail);
        for (size_t j = 0; j < fetches[i].count; j++) {
            karst_ivec3 at = fetches[i].chunks[j]->key.index;
            int index = at.x + 2 + SIDE * (at.y + 2 + SIDE * (at.z + 2));
            cr_assert(karst_hash_equal(karst_chunk_digest(fetches[i].chunks[j]),
                                       self->expected[i % KARST_COUNT(checked_revs)][index]),
                      "%s: chunk %d/%d/%d at revision %d", when, at.x, at.y, at.z,
                      checked_revs[i % KARST_COUNT(checked_revs)]);
        }
        rig_fetch_free(&fetches[i]);
    }
}

static void run_trial(uint64_t seed, bool has_reverts) {
    trial self;
    start_trial(&self, seed, has_reverts);
    rig *host = rig_make();
    host->options.threads = 1 + (int)(seed * 3 % 7);
    host->options.memory_bytes = seed % 2 ? 64 << 20 : 6 << 20;
    karst_world *world = rig_create(rig_open(host), "random_log", GROUND);
    tell(&self, host, world);
    check(&self, host, world, "at first");

    rig_restart(host);
    check(&self, host, rig_find(host, "random_log"), "after a restart");

    world = rig_fork(host, "fork", rig_find(host, "random_log"), 10 + seed * 7 % 30);
    rig_delete(host, "random_log");
    rig_settle(host);
    tell(&self, host, world);
    check(&self, host, world, "in a fork");

    rig_close(host);
    cr_assert_gt(rig_sql(host, "SELECT count(*) FROM snapshots"), 0);
    rig_sql(host, seed % 2 ? "DELETE FROM snapshots" : "DELETE FROM snapshots WHERE rev % 2 = 0");
    check(&self, host, rig_find(rig_open(host), "fork"), "without snapshots");
    cr_assert_eq(host->warnings, 0);
    rig_free(host);
    free_random_log(&self.log);
}

static uint64_t trial_count(void) {
    const char *wanted = getenv("KARST_TEST_TRIALS");
    return wanted ? strtoull(wanted, NULL, 10) : 1;
}

Test(scheduling, any_order_and_thread_count_gives_a_plain_replay) {
    for (uint64_t seed = 0; seed < trial_count(); seed++)
        run_trial(seed, false);
}

Test(scheduling, reverts_of_reverts_leave_only_the_survivors) {
    for (uint64_t seed = 0; seed < 2 * trial_count(); seed++)
        run_trial(100 + seed, true);
}
