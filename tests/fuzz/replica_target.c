/* The target for a daemon's whole stream: messages, each after its size, played to a replica. */
#include "tests/fuzz/exercise.h"

#include "clients/c/replica/api/replica.h"
#include "protocol/json/json.h"

#include <stdlib.h>

enum {
    MAX_MESSAGES = 24,
    EDIT_AFTER_MESSAGES = 4,
};

static void submit_edit(karst_replica *replica) {
    json_t *json = json_pack("{sss[iii]si}", "op", "sphere", "center", 30, 9, 16, "radius", 2);
    karst_arena arena = {0};
    karst_error err = {0};
    fuzz_accepted(karst_replica_submit(replica, karst_value_from_json(json, &arena),
                                       (karst_preset_source){0}, &err),
                  &err);
    karst_arena_free(&arena);
    json_decref(json);
}

/* Whatever it is told, a replica's own messages are well formed and its counts add up. */
static void check_replica(karst_replica *replica) {
    karst_sync_bytes sent;
    while ((sent.bytes = karst_replica_outgoing(replica, &sent.size))) {
        karst_arena arena = {0};
        karst_error err;
        FUZZ_CHECK(
            karst_sync_decode(sent, KARST_SYNC_CLIENT, &(karst_sync_message){0}, &arena, &err),
            "the replica sent a bad message: %s", err.detail);
        karst_arena_free(&arena);
    }
    uint32_t due = 0;
    for (int32_t x = 0; x < 2; x++) {
        karst_ivec3 index = karst_ivec3_of(x, 0, 0);
        const karst_held_slot *slot = karst_area_find(&replica->held.area, index);
        due += !slot || slot->is_awaited || !karst_shown_find(&replica->prediction.shown, index);
    }
    FUZZ_CHECK(karst_replica_progress(replica)->chunks_due == due, "%u chunks are due, not %u", due,
               replica->progress.chunks_due);
}

/* Two chunks of level 1, so that an operation has few fine chunks under it. */
static const karst_lod_region far_regions[KARST_MAX_LOD + 1] = {
    [1] = {1, {{{{.v = {0, 0, 0}}, {.v = {1, 0, 0}}}, {{.v = {0, 0, 0}}, {.v = {-1, -1, -1}}}}}}};

static void make_far_chunks(karst_replica *replica, const fuzz_input *input) {
    for (karst_chunk_key key = {.lod = 1}; key.index.x < 2; key.index.x++) {
        if (karst_far_state_of(&replica->far, key) != KARST_FAR_KNOWN)
            continue;
        const karst_far_recipe *recipe = karst_far_recipe_of(&replica->far, key);
        karst_chunk_release(karst_far_recipe_make(recipe, input->engine));
        karst_far_recipe_release(recipe);
    }
}

void fuzz_replica(const fuzz_input *input) {
    karst_replica *replica = karst_replica_make("ada", (karst_hash){0});
    karst_replica_set_box(replica, (int32_t[]){0, 0, 0}, (int32_t[]){63, 31, 31}, NULL);
    karst_far_want(&replica->far, far_regions, &(karst_error){0});
    karst_replica_link_opened(replica);
    karst_reader stream = karst_reader_of(input->bytes, input->size);
    for (int count = 1; count <= MAX_MESSAGES && karst_replica_is_linked(replica); count++) {
        uint64_t size = karst_read_varint(&stream);
        const uint8_t *bytes = karst_read_bytes(&stream, size);
        if (stream.failed)
            break;
        uint8_t *message = fuzz_copy(bytes, size);
        karst_replica_receive(replica, message, size);
        free(message);
        karst_replica_poll(replica, 0);
        if (count == EDIT_AFTER_MESSAGES)
            submit_edit(replica);
        check_replica(replica);
    }
    make_far_chunks(replica, input);
    karst_replica_free(replica);
}
