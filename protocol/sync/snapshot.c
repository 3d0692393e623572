/* The model of a snapshot: materials row by row, then each crossing from the surface beside it. */
#include "protocol/sync/snapshot.h"

#include "protocol/chunk/codec.h"
#include "protocol/sync/crossing_model.h"

enum {
    SIDE = KARST_CHUNK_SIDE,
    SAMPLE_CONTEXTS = 64,
};

static const int strides[3] = {1, SIDE, SIDE *SIDE};

typedef enum row_form {
    ROW_AS_BELOW,
    ROW_AS_BEHIND,
    ROW_SPELLED,
    ROW_FORMS,
} row_form;

typedef struct model {
    karst_coder coder;
    karst_block block;
    karst_chance row_as_below[ROW_FORMS][2], row_as_behind[ROW_FORMS];
    karst_chance as_neighbour[3][SAMPLE_CONTEXTS];
    karst_chance material[KARST_MATERIAL_IDS];
    row_form last_form;
} model;

static uint8_t code_sample(model *state, const uint8_t *row, const uint8_t *below,
                           const uint8_t *behind, int x) {
    int before = KARST_MAX(x - 1, 0), after = KARST_MIN(x + 1, SIDE - 1);
    uint8_t left = x ? row[before] : below[0];
    unsigned context = (below[x] == left) | (behind[x] == left) << 1 |
                       (below[before] == left) << 2 | (behind[before] == left) << 3 |
                       (below[after] == left) << 4 | (behind[after] == left) << 5;
    const uint8_t guesses[3] = {left, behind[x], below[x]};
    for (int i = 0; i < 3; i++) {
        if (i > 0 && (guesses[i] == guesses[0] || guesses[i] == guesses[i - 1]))
            continue;
        if (karst_code_bit(&state->coder, &state->as_neighbour[i][context], row[x] == guesses[i]))
            return guesses[i];
    }
    return (uint8_t)karst_code_tree(&state->coder, state->material, 8, row[x]);
}

static void code_row(model *state, int y, int z) {
    static const uint8_t air[SIDE];
    uint8_t *row = state->block.materials + y * strides[1] + z * strides[2];
    const uint8_t *below = y ? row - strides[1] : z ? row - strides[2] : air;
    const uint8_t *behind = z ? row - strides[2] : below;
    bool are_alike = memcmp(below, behind, SIDE) == 0;
    karst_coder *coder = &state->coder;
    if (karst_code_bit(coder, &state->row_as_below[state->last_form][are_alike],
                       memcmp(row, below, SIDE) == 0)) {
        memcpy(row, below, SIDE);
        state->last_form = ROW_AS_BELOW;
    } else if (!are_alike && karst_code_bit(coder, &state->row_as_behind[state->last_form],
                                            memcmp(row, behind, SIDE) == 0)) {
        memcpy(row, behind, SIDE);
        state->last_form = ROW_AS_BEHIND;
    } else {
        for (int x = 0; x < SIDE; x++)
            row[x] = code_sample(state, row, below, behind, x);
        state->last_form = ROW_SPELLED;
    }
}

static bool row_has_crossings(const karst_block *block, int y, int z) {
    const uint8_t *row = block->materials + y * strides[1] + z * strides[2];
    return memcmp(row, row + 1, SIDE - 1) != 0 ||
           (y < SIDE - 1 && memcmp(row, row + strides[1], SIDE) != 0) ||
           (z < SIDE - 1 && memcmp(row, row + strides[2], SIDE) != 0);
}

static bool code_block(model *state) {
    karst_crossing_model crossings = {&state->coder, &state->block};
    for (int row = 0; row < KARST_CHUNK_ROWS; row++)
        code_row(state, row % SIDE, row / SIDE);
    for (int row = 0; row < KARST_CHUNK_ROWS && !state->coder.in.failed; row++) {
        karst_ivec3 at = karst_ivec3_of(0, row % SIDE, row / SIDE);
        if (!row_has_crossings(&state->block, at.y, at.z))
            continue;
        for (; at.x < SIDE; at.x++) {
            for (int axis = 0; axis < 3; axis++) {
                if (karst_has_crossing(&state->block, at, axis) &&
                    !karst_code_crossing(&crossings, at, axis, KARST_FINEST_GRAIN))
                    return false;
            }
        }
    }
    return !state->coder.in.failed && state->coder.in.left == 0;
}

void karst_sync_snapshot_encode(const karst_chunk *chunk, karst_buffer *out, karst_arena *scratch) {
    if (karst_chunk_is_uniform(chunk)) {
        karst_write_u8(out, chunk->uniform_material);
        return;
    }
    karst_arena_mark mark = karst_arena_save(scratch);
    model state = {.coder = karst_coder_writing(out),
                   .block = karst_block_make(karst_chunk_lattice(chunk->key), scratch)};
    karst_chunk_unpack(chunk, &state.block);
    code_block(&state);
    karst_coder_finish(&state.coder);
    karst_arena_rewind(scratch, mark);
}

const karst_chunk *karst_sync_snapshot_decode(karst_sync_bytes bytes, karst_chunk_key key,
                                              karst_arena *scratch, karst_error *err) {
    if (bytes.size == 1)
        return karst_chunk_uniform(key, bytes.bytes[0]);
    karst_arena_mark mark = karst_arena_save(scratch);
    model state = {.coder = karst_coder_reading(karst_reader_of(bytes.bytes, bytes.size)),
                   .block = karst_block_make(karst_chunk_lattice(key), scratch)};
    const karst_chunk *chunk = NULL;
    if (code_block(&state))
        chunk = karst_chunk_pack(key, &state.block, scratch);
    else
        karst_error_set(err, KARST_UNREADABLE, "the snapshot of chunk %d,%d,%d is damaged",
                        key.index.x, key.index.y, key.index.z);
    karst_arena_rewind(scratch, mark);
    return chunk;
}

uint64_t karst_sync_snapshot_checksum(const karst_chunk *chunk) {
    karst_buffer encoded = {0};
    karst_chunk_encode(chunk, &encoded);
    uint64_t checksum = karst_checksum(encoded.bytes, encoded.size);
    karst_buffer_free(&encoded);
    return checksum;
}
