/* The far layer against a feed, with no daemon between them, where the sanitizers can watch both.
 * The witness is the coarse chunk of the whole history. */
#include "clients/c/replica/api/replica.h"

#include "engine/base/text.h"
#include "engine/base/walk.h"
#include "engine/lod/from_ops.h"
#include "protocol/ops/binary.h"
#include "protocol/sync/far/feed.h"
#include "tests/support/terrain.h"

#include <criterion/criterion.h>
#include <stdlib.h>

enum {
    MAX_OPS = 64,
    LOD = 2,
};

static const karst_definition *world;
static const karst_op *log_ops[MAX_OPS];
static size_t head;

static karst_replica *replica;
static karst_far_feed feed;
static karst_sync_queue heard; /* all that the feed has said */

static bool search(void *user, const karst_far_search *within, karst_error *err) {
    (void)user, (void)err;
    for (uint64_t rev = within->after + 1; rev <= within->through; rev++)
        within->visit(within->user, &(karst_far_log_entry){rev, log_ops[rev - 1]->bounds});
    return true;
}

static bool read_op(void *user, uint64_t rev, karst_buffer *out, karst_error *err) {
    (void)user, (void)err;
    karst_op_encode(log_ops[rev - 1], out);
    return true;
}

static const karst_op *prepare(void *user, uint64_t rev, karst_engine *engine, karst_error *err) {
    (void)user, (void)engine, (void)err;
    return karst_op_retain(log_ops[rev - 1]);
}

static const karst_definition *definition(void *user, karst_engine *engine, karst_error *err) {
    (void)user, (void)engine, (void)err;
    return karst_definition_retain(world);
}

static const karst_chunk *truth(karst_chunk_key key, uint64_t rev) {
    return karst_coarse_from_ops(world, key, log_ops, (size_t)rev, test_engine());
}

static void run_round(karst_far_round *round) {
    static const karst_far_source source = {NULL, search, read_op, prepare, definition};
    karst_error err;
    while (!round->is_finished) {
        karst_far_group *group = &round->group;
        for (size_t i = 0; i < group->count; i++) {
            group->before[i] = round->plan.lod ? NULL : truth(group->keys[i], feed.peer.cursor);
            group->after[i] = truth(group->keys[i], round->plan.rev);
        }
        cr_assert(karst_far_round_step(round, &source, NULL, test_engine(), &err));
    }
    karst_far_round_free(round);
}

static bool hear(karst_sync_bytes bytes) {
    karst_sync_message message;
    karst_error err;
    karst_arena_mark mark = karst_arena_save(&replica->engine.scratch);
    bool ok = karst_sync_decode(bytes, KARST_SYNC_SERVER, &message, test_arena(), &err) &&
              karst_sync_is_of_horizon(message.type) &&
              karst_far_take(&replica->far, &message, &err);
    karst_arena_rewind(&replica->engine.scratch, mark);
    return ok;
}

/* Gives the bytes that the feed sent. */
static size_t exchange(void) {
    karst_far_send(&replica->far);
    karst_sync_bytes bytes;
    karst_sync_message message;
    karst_error err;
    while ((bytes = karst_link_take_outgoing(&replica->link)).bytes)
        cr_assert(karst_sync_decode(bytes, KARST_SYNC_CLIENT, &message, test_arena(), &err) &&
                  karst_far_feed_take(&feed, &message, head, &err));
    for (karst_far_round *round; (round = karst_far_feed_begin(&feed, head));)
        run_round(round);
    size_t size = 0;
    for (; (bytes = karst_sync_queue_take(&feed.peer.out)).bytes; size += bytes.size) {
        karst_sync_queue_push(&heard, bytes);
        cr_assert(hear(bytes));
    }
    return size;
}

static void want(karst_box box) {
    karst_lod_region regions[KARST_MAX_LOD + 1] = {[LOD] = {1, {{box, karst_box_none()}}}};
    karst_error err;
    cr_assert(karst_far_want(&replica->far, regions, &err));
}

static void make_replica(karst_box box) {
    karst_replica_free(replica);
    replica = karst_replica_make("", (karst_hash){0});
    replica->link.state = KARST_LINK_UP;
    replica->log.definition = karst_definition_retain(world);
    want(box);
}

static void start(void) {
    world =
        test_world("{'generator': {'op': 'plane', 'point': [0, 9.5, 0], 'normal': [0.1, 1, 0]}}");
    feed.shares_dialect = true;
}

static void stop(void) {
    karst_replica_free(replica);
    karst_far_feed_free(&feed);
    karst_sync_queue_free(&heard);
    while (head)
        karst_op_release(log_ops[--head]);
    karst_definition_release(world);
}

TestSuite(far, .init = start, .fini = stop);

static const karst_chunk *make(karst_chunk_key key) {
    const karst_far_recipe *recipe = karst_far_recipe_of(&replica->far, key);
    const karst_chunk *chunk = karst_far_recipe_make(recipe, test_engine());
    karst_far_recipe_release(recipe);
    return chunk;
}

static void assert_agrees(karst_box box) {
    karst_chunk_key key = {box.min, LOD};
    do {
        const karst_chunk *own = make(key), *expected = truth(key, head);
        cr_assert_eq(karst_far_state_of(&replica->far, key), KARST_FAR_KNOWN);
        cr_assert(karst_chunk_equal(own, expected), "at revision %zu", head);
        karst_chunk_release(own);
        karst_chunk_release(expected);
    } while (karst_box_step(box, &key.index));
}

static void edit_at_random(uint64_t *state) {
    const char *material = head % 3 ? "air" : "sand";
    int x = test_between(state, 110, 146), y = test_between(state, -9, 5);
    log_ops[head++] =
        test_op("{'op': 'sphere', 'center': [%d, %d, %d], 'radius': 5, 'material': '%s'}", x, y,
                test_between(state, 40, 60), material);
}

static const karst_box both = {{.v = {0, -1, 0}}, {.v = {1, -1, 0}}};

static void play(size_t edit_count) {
    uint64_t state = 1;
    make_replica((karst_box){both.min, both.min});
    while (head < edit_count) {
        for (int burst = head == 8 ? 30 : 1; burst; burst--)
            edit_at_random(&state);
        if (head == 4)
            want(both);
        exchange();
    }
}

Test(far, follows_edits_past_what_it_can_remember) {
    play(46);
    assert_agrees(both);
}

Test(far, a_dig_has_the_bytes_that_the_reference_shows) {
    make_replica(karst_box_of(2, -1, 0, 2, 0, 0));
    exchange();
    karst_sync_queue_free(&heard);
    log_ops[head++] =
        test_op("{'op': 'sphere', 'center': [300, -20, 60], 'radius': 8, 'material': 'air'}");
    exchange();
    karst_sync_bytes bytes = karst_sync_queue_take(&heard);
    char hex[128];
    karst_hex_write(bytes.bytes, bytes.size, hex);
    cr_assert_str_eq(hex, "5316010001c80437681111110a050100e0129c01e0034000");
}

Test(far, a_damaged_stream_is_refused_or_gives_chunks) {
    play(6);
    size_t refused = 0;
    for (uint64_t seed = 0; seed < 300; seed++) {
        uint64_t state = seed;
        make_replica(both);
        karst_far_send(&replica->far);
        replica->far.requests = feed.requests;
        karst_sync_queue stream = heard;
        bool ok = true;
        for (karst_sync_bytes bytes; ok && (bytes = karst_sync_queue_take(&stream)).bytes;) {
            uint8_t *copy = memcpy(karst_alloc(bytes.size), bytes.bytes, bytes.size);
            if (test_between(&state, 0, 5) == 0)
                copy[test_between(&state, 2, (int)bytes.size - 1)] ^= (uint8_t)(1 << seed % 8);
            ok = hear((karst_sync_bytes){copy, bytes.size});
            free(copy);
        }
        refused += !ok;
        if (seed % 20 == 0)
            karst_chunk_release(make((karst_chunk_key){both.min, LOD}));
    }
    cr_assert(refused > 30 && refused < 270, "%zu", refused);
}
