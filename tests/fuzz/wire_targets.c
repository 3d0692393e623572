/* The targets for chunks and sync messages. */
#include "tests/fuzz/exercise.h"

#include "protocol/chunk/codec.h"
#include "protocol/sync/far/message.h"
#include "protocol/sync/far/patch.h"
#include "protocol/sync/snapshot.h"

void fuzz_chunk(const fuzz_input *input) {
    karst_error err = {0};
    karst_reader reader = karst_reader_of(input->bytes, input->size);
    const karst_chunk *chunk =
        karst_chunk_decode(&reader, (karst_chunk_key){0}, &input->engine->scratch, &err);
    if (fuzz_accepted(chunk, &err))
        fuzz_exercise_chunk(chunk, input);
}

void fuzz_snapshot(const fuzz_input *input) {
    karst_error err = {0};
    const karst_chunk *chunk =
        karst_sync_snapshot_decode((karst_sync_bytes){input->bytes, input->size},
                                   (karst_chunk_key){0}, &input->engine->scratch, &err);
    if (fuzz_accepted(chunk, &err))
        fuzz_exercise_chunk(chunk, input);
}

/* It patches air, and then what that gives, so that the second has crossings to keep. */
void fuzz_patch(const fuzz_input *input) {
    karst_arena *scratch = &input->engine->scratch;
    const karst_chunk *chunk = karst_chunk_uniform((karst_chunk_key){0}, KARST_AIR);
    size_t half = input->size / 2;
    const karst_sync_bytes patches[] = {{input->bytes, input->size},
                                        {input->bytes + half, input->size - half}};
    for (size_t i = 0; i < KARST_COUNT(patches); i++) {
        const karst_chunk *from = chunk;
        chunk = karst_sync_patch_apply(from, patches[i], scratch);
        karst_buffer bytes = {0};
        karst_sync_patch_encode(from, chunk, &bytes, scratch);
        const karst_chunk *again =
            karst_sync_patch_apply(from, karst_sync_bytes_of(&bytes), scratch);
        FUZZ_CHECK(karst_chunk_equal(again, chunk), "a patch's round trip changes the chunk");
        karst_buffer_free(&bytes);
        karst_chunk_release(again);
        karst_chunk_release(from);
    }
    fuzz_exercise_chunk(chunk, input);
}

static void read_horizon(const karst_sync_message *message, karst_sync_side sender,
                         karst_arena *arena) {
    karst_error err = {0};
    karst_far_message body;
    if (!fuzz_accepted(karst_far_decode(message, &body, arena, &err), &err))
        return;
    karst_sync_queue queue = {0};
    karst_sync_message again;
    karst_far_encode(&body, &queue);
    FUZZ_CHECK(karst_sync_decode(karst_sync_queue_take(&queue), sender, &again, arena, &err) &&
                   karst_far_decode(&again, &body, arena, &err),
               "a horizon's round trip is refused: %s", err.detail);
    karst_sync_queue_free(&queue);
}

/* Receivers index by these without looking again. */
static void check_places(const karst_sync_message *message) {
    FUZZ_CHECK(karst_box_volume(message->box) <= KARST_SYNC_MAX_BOX_CHUNKS, "the box is too large");
    FUZZ_CHECK(message->chunk_count <= KARST_SYNC_MAX_LISTED_CHUNKS, "too many chunks");
    for (size_t i = 0; i < message->area_count; i++)
        FUZZ_CHECK(message->areas[i].number < KARST_SYNC_MAX_AREAS &&
                       (i == 0 || message->areas[i].number > message->areas[i - 1].number) &&
                       karst_box_volume(message->areas[i].box) <= KARST_SYNC_MAX_BOX_CHUNKS,
                   "an area is out of order, or too large");
    for (size_t i = 0; i < message->chunk_count; i++) {
        const karst_sync_chunk *chunk = &message->chunks[i];
        karst_box box = karst_chunk_box((karst_chunk_key){chunk->index});
        FUZZ_CHECK(!karst_box_is_empty(box), "chunk %zu is nowhere", i);
        for (size_t place = 0; place < chunk->op_count; place++)
            FUZZ_CHECK(chunk->ops[place] < message->op_count &&
                           (place == 0 || chunk->ops[place] > chunk->ops[place - 1]),
                       "chunk %zu names operation %u", i, chunk->ops[place]);
    }
}

static void read_message(const fuzz_input *input, karst_sync_side sender) {
    karst_arena arena = {0};
    karst_error err = {0};
    karst_sync_message message;
    karst_sync_bytes bytes = {input->bytes, input->size};
    if (fuzz_accepted(karst_sync_decode(bytes, sender, &message, &arena, &err), &err)) {
        check_places(&message);
        if (karst_sync_is_of_horizon(message.type))
            read_horizon(&message, sender, &arena);
        karst_buffer first = {0}, second = {0};
        karst_sync_encode(&message, &first);
        FUZZ_CHECK(karst_sync_decode(karst_sync_bytes_of(&first), sender, &message, &arena, &err),
                   "a message's round trip is refused: %s", err.detail);
        karst_sync_encode(&message, &second);
        fuzz_check_same(&first, &second, "a message's round trip");
        karst_buffer_free(&first);
    }
    karst_arena_free(&arena);
}

void fuzz_sync_client(const fuzz_input *input) {
    read_message(input, KARST_SYNC_CLIENT);
}

void fuzz_sync_server(const fuzz_input *input) {
    read_message(input, KARST_SYNC_SERVER);
}
