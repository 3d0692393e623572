/* The replica against a scripted daemon, where the sanitizers can watch it: a sound stream, and
 * then that stream damaged and shuffled. */
#include "clients/c/replica/api/replica.h"

#include "protocol/json/json.h"
#include "protocol/ops/binary.h"
#include "protocol/sync/snapshot.h"
#include "tests/support/terrain.h"

#include <criterion/criterion.h>

enum {
    MAX_MESSAGES = 16,
};

#define GROUND "{'op': 'plane', 'point': [0, 9.5, 0], 'normal': [0, 1, 0]}"
#define DIG "{'op': 'sphere', 'center': [32, 9, 16], 'radius': 3, 'material': 'air'}"
#define MOUND "{'op': 'grow', 'center': [30, 9, 16], 'radius': 3}"
#define BALL "{'op': 'sphere', 'center': [16, 20, 16], 'radius': 2}"

static const karst_box held = {{.v = {0, 0, 0}}, {.v = {1, 0, 0}}};
static karst_sync_bytes script[MAX_MESSAGES];
static size_t script_length;

static karst_sync_bytes keep(karst_buffer *buffer) {
    karst_sync_bytes kept = {karst_arena_copy(test_arena(), buffer->bytes, buffer->size),
                             buffer->size};
    karst_buffer_free(buffer);
    return kept;
}

static karst_sync_bytes encoded(const char *json) {
    karst_buffer bytes = {0};
    const karst_op *op = test_op("%s", json);
    karst_op_encode(op, &bytes);
    karst_op_release(op);
    return keep(&bytes);
}

static void say(karst_sync_message message) {
    karst_buffer bytes = {0};
    karst_sync_encode(&message, &bytes);
    script[script_length++] = keep(&bytes);
}

/* From one block, to which the operations are applied plainly. */
static const karst_chunk *truth(int x, const char *const *ops) {
    const karst_definition *world = test_world("{'generator': " GROUND "}");
    karst_block block = test_generate(world, karst_box_of(-1, -1, -1, 64, 32, 32));
    karst_definition_release(world);
    for (; *ops; ops++)
        test_apply(&block, "%s", *ops);
    return karst_chunk_pack((karst_chunk_key){{.v = {x, 0, 0}}}, &block, &test_engine()->scratch);
}

/* The replica's first edit is refused. Its second, the ball, follows another's mound. */
static void write_script(void) {
    karst_buffer bytes = {0};
    const karst_definition *bare = test_world("{}"),
                           *world = test_world("{'generator': " GROUND "}");
    karst_definition_encode(bare, &bytes);
    karst_sync_bytes definition = keep(&bytes), dig = encoded(DIG);
    karst_op_encode(world->generator, &bytes);
    say((karst_sync_message){KARST_SYNC_WELCOME, KARST_SYNC_VERSION, .world = "w", .rev = 1,
                             .max_chunks = 2});
    say((karst_sync_message){KARST_SYNC_DEFINITION, .data = definition, .op = keep(&bytes)});
    karst_definition_release(bare);
    karst_definition_release(world);

    const karst_chunk *dug = truth(1, (const char *[]){DIG, NULL});
    karst_sync_snapshot_encode(dug, &bytes, &test_engine()->scratch);
    karst_sync_chunk chunks[] = {
        {held.min, .ops = (uint32_t[]){0}, .op_count = 1},
        {held.max, keep(&bytes), .checksum = karst_sync_snapshot_checksum(dug)}};
    karst_chunk_release(dug);
    say((karst_sync_message){KARST_SYNC_VIEWING, .box = held});
    say((karst_sync_message){KARST_SYNC_CHUNKS, .ops = &dig, .op_count = 1, .chunks = chunks,
                             .chunk_count = 2});
    say((karst_sync_message){KARST_SYNC_STALE, .box = {held.max, held.max}});
    say((karst_sync_message){KARST_SYNC_CHUNKS, .chunks = chunks + 1, .chunk_count = 1});
    say((karst_sync_message){KARST_SYNC_CHECKSUMS, .chunks = chunks + 1, .chunk_count = 1});
    say((karst_sync_message){KARST_SYNC_REFUSED, .number = 1, .problem = {403, "not yours"}});
    say((karst_sync_message){KARST_SYNC_ENTRY, .step = 1, .op = encoded(MOUND)});
    say((karst_sync_message){KARST_SYNC_ACCEPTED, .number = 2, .rev = 3});
    say((karst_sync_message){KARST_SYNC_BOXED_ENTRY, .step = 1, .box = held, .op = encoded(BALL)});
    say((karst_sync_message){KARST_SYNC_HEARTBEAT, .step = 4});
}

static void edit(karst_replica *replica, const char *quoted) {
    char *text = karst_arena_copy(test_arena(), quoted, strlen(quoted));
    for (char *quote = text; (quote = strchr(quote, '\''));)
        *quote = '"';
    json_t *json = json_loads(text, 0, NULL);
    karst_error ignored;
    karst_replica_submit(replica, karst_value_from_json(json, test_arena()),
                         (karst_preset_source){0}, &ignored);
    json_decref(json);
}

static karst_replica *play(const karst_sync_bytes *messages) {
    karst_replica *replica = karst_replica_make("ada", (karst_hash){0});
    cr_assert(karst_replica_set_box(replica, (int32_t[]){0, 0, 0}, (int32_t[]){63, 31, 31}, NULL));
    karst_replica_link_opened(replica);
    for (size_t i = 0; i < script_length; i++) {
        karst_replica_receive(replica, messages[i].bytes, messages[i].size);
        karst_replica_poll(replica, 0);
        if (i == 3) {
            edit(replica, MOUND);
            edit(replica, BALL);
        }
    }
    return replica;
}

Test(replica, follows_a_stream_to_the_chunks_of_a_plain_replay) {
    write_script();
    karst_replica *replica = play(script);
    const karst_progress *progress = karst_replica_progress(replica);
    cr_assert(progress->link == KARST_LINK_UP && progress->rev == 7 && progress->edits_due == 0);
    cr_assert(progress->chunks_checked == 1 && progress->mismatches == 0);
    for (int x = 0; x < 2; x++) {
        const karst_chunk *expected = truth(x, (const char *[]){DIG, MOUND, BALL, NULL});
        cr_assert(karst_chunk_equal(
            karst_shown_find(&replica->prediction.shown, expected->key.index), expected));
        cr_assert_gt(karst_replica_mesh(replica, expected->key.index.v, 0, 0, NULL)->index_count,
                     0);
        karst_chunk_release(expected);
    }
    karst_replica_free(replica);
}

static void assert_counts_add_up(karst_replica *replica) {
    uint32_t due = 0;
    for (int32_t x = 0; x < 2; x++) {
        karst_ivec3 index = karst_ivec3_of(x, 0, 0);
        const karst_held_slot *slot = karst_area_find(&replica->held.area, index);
        due += !slot || slot->is_awaited || !karst_shown_find(&replica->prediction.shown, index);
    }
    cr_assert_eq(karst_replica_progress(replica)->chunks_due, due);
}

Test(replica, survives_any_damage_and_any_order) {
    write_script();
    uint64_t state = 1;
    int broken = 0;
    for (int round = 0; round < 300; round++) {
        karst_sync_bytes messages[MAX_MESSAGES];
        memcpy(messages, script, sizeof script);
        karst_sync_bytes *victim = &messages[test_between(&state, 0, (int)script_length - 1)];
        if (round % 2) {
            *victim = script[test_between(&state, 0, (int)script_length - 1)];
        } else {
            uint8_t *copy = karst_arena_copy(test_arena(), victim->bytes, victim->size);
            copy[test_between(&state, 0, (int)victim->size - 1)] ^= 1 << test_between(&state, 0, 7);
            victim->bytes = copy;
        }
        karst_replica *replica = play(messages);
        assert_counts_add_up(replica);
        broken += !karst_replica_is_linked(replica);
        karst_replica_free(replica);
    }
    cr_assert(broken > 50 && broken < 280, "%d", broken);
}
