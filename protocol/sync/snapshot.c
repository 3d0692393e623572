/* The model of a snapshot: materials row by row, then each crossing from the surface beside it. */
#include "protocol/sync/snapshot.h"

#include "protocol/chunk/codec.h"
#include "protocol/sync/coder.h"

enum {
    SIDE = KARST_CHUNK_SIDE,
    LENGTH_BITS = 4,
    LENGTHS = 1 << LENGTH_BITS,
    SAMPLE_CONTEXTS = 64,
};

static const int strides[3] = {1, SIDE, SIDE *SIDE};

typedef enum row_form {
    ROW_AS_BELOW,
    ROW_AS_BEHIND,
    ROW_SPELLED,
    ROW_FORMS,
} row_form;

typedef enum residual_kind {
    RESIDUAL_U,
    RESIDUAL_V,
    RESIDUAL_POSITION,
    RESIDUAL_KINDS,
} residual_kind;

typedef struct model {
    karst_coder coder;
    karst_block block;
    karst_chance row_as_below[ROW_FORMS][2], row_as_behind[ROW_FORMS];
    karst_chance as_neighbour[3][SAMPLE_CONTEXTS];
    karst_chance material[KARST_MATERIAL_IDS];
    karst_chance is_repeat[2][4], is_exact[4];
    karst_chance length[RESIDUAL_KINDS][LENGTHS][LENGTHS];
    row_form last_form;
    karst_crossing last_crossing[3];
    unsigned last_repeat[3], last_exact, last_length;
} model;

/* A crossing as seen from the edge that is being coded. */
typedef struct reference {
    bool exists;
    int32_t point[3];  /* from that edge's lower end, in steps */
    int32_t normal[3]; /* leaning along that edge */
} reference;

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

/* Whether the edge up from a sample, which may be outside the chunk, has a crossing. */
static bool has_crossing(const karst_block *block, karst_ivec3 at, int axis) {
    if (at.x < 0 || at.y < 0 || at.z < 0 || at.v[axis] == SIDE - 1)
        return false;
    const uint8_t *lower =
        block->materials + karst_lattice_index(&block->lattice, at.x, at.y, at.z);
    return lower[0] != lower[strides[axis]];
}

static void normal_of(karst_crossing crossing, int axis, int32_t normal[3]) {
    normal[axis] = karst_crossing_w(crossing);
    normal[(axis + 1) % 3] = karst_crossing_u(crossing);
    normal[(axis + 2) % 3] = karst_crossing_v(crossing);
}

/* The crossing on the edge along `edge_axis` from at + offset, if there is one. */
static reference look_at(const karst_block *block, karst_ivec3 at, int axis, karst_ivec3 offset,
                         int edge_axis) {
    karst_ivec3 from = karst_ivec3_of(at.x + offset.x, at.y + offset.y, at.z + offset.z);
    if (!has_crossing(block, from, edge_axis))
        return (reference){0};
    karst_crossing crossing =
        block->crossings[edge_axis][karst_lattice_index(&block->lattice, from.x, from.y, from.z)];
    reference found = {.exists = true};
    normal_of(crossing, edge_axis, found.normal);
    int32_t sign = found.normal[axis] < 0 ? -1 : 1;
    for (int i = 0; i < 3; i++) {
        found.normal[i] *= sign;
        found.point[i] = offset.v[i] * KARST_CROSSING_STEPS;
    }
    found.point[edge_axis] += karst_crossing_steps(crossing);
    return found;
}

/* The first crossing among the edges nearby that have been coded, the nearest first. */
static reference find_reference(const karst_block *block, karst_ivec3 at, int axis) {
    reference found = {0};
    for (int other = 0; other < KARST_MIN(axis, 2) && !found.exists; other++)
        found = look_at(block, at, axis, karst_ivec3_of(0, 0, 0), other);
    for (int pass = 0; pass < 3; pass++) {
        for (int other = 0; other < 3 && !found.exists; other++) {
            karst_ivec3 offset = {0};
            offset.v[other] = -1;
            if (other == axis || (pass == 1 && other < axis))
                continue;
            offset.v[axis] = pass == 1;
            found = look_at(block, at, axis, offset, pass == 2 ? axis : other);
        }
    }
    if (!found.exists)
        found.normal[axis] = KARST_NORMAL_SUM;
    return found;
}

static int64_t whole_length(const int32_t normal[3]) {
    return (int64_t)sqrt(normal[0] * normal[0] + normal[1] * normal[1] + normal[2] * normal[2]);
}

/* On a sphere or a plane, the chord between two points is square to the sum of their normals. */
static int32_t predict_steps(const reference *near, const int32_t normal[3], int axis) {
    int64_t own_length = whole_length(normal), near_length = whole_length(near->normal);
    int64_t across = 0, along = 0;
    for (int i = 0; i < 3; i++) {
        int64_t sum = normal[i] * near_length + near->normal[i] * own_length;
        across += sum * near->point[i];
        along = i == axis ? sum : along;
    }
    if (!near->exists || along <= 0)
        return KARST_CROSSING_MIDDLE;
    return (int32_t)KARST_CLAMP(across / along, 1, KARST_CROSSING_STEPS - 1);
}

/* Its bit length, then its sign and the bits below the highest at even odds. */
static int32_t code_residual(model *state, residual_kind kind, int32_t value) {
    unsigned size = (unsigned)__builtin_abs(value);
    unsigned length = karst_code_tree(&state->coder, state->length[kind][state->last_length],
                                      LENGTH_BITS, size ? 32 - (unsigned)__builtin_clz(size) : 0);
    state->last_length = length;
    if (length == 0)
        return 0;
    bool is_negative = karst_code_at(&state->coder, 0, value < 0);
    int32_t coded = 1;
    for (int bit = (int)length - 2; bit >= 0; bit--)
        coded = 2 * coded + karst_code_at(&state->coder, 0, size >> bit & 1);
    return is_negative ? -coded : coded;
}

static bool code_predicted(model *state, karst_ivec3 at, int axis, karst_crossing given,
                           karst_crossing *stored) {
    reference near = find_reference(&state->block, at, axis);
    int32_t u = near.normal[(axis + 1) % 3], v = near.normal[(axis + 2) % 3];
    karst_crossing guess = karst_crossing_pack(predict_steps(&near, near.normal, axis), u, v);
    bool is_exact =
        karst_code_bit(&state->coder, &state->is_exact[state->last_exact], given == guess);
    state->last_exact = (2 * state->last_exact + is_exact) & 3;
    *stored = guess;
    if (is_exact)
        return true;

    u += code_residual(state, RESIDUAL_U, karst_crossing_u(given) - u);
    v += code_residual(state, RESIDUAL_V, karst_crossing_v(given) - v);
    if (__builtin_abs(u) + __builtin_abs(v) > KARST_NORMAL_SUM)
        return false;
    int32_t normal[3];
    normal_of(karst_crossing_pack(0, u, v), axis, normal);
    int32_t steps = predict_steps(&near, normal, axis);
    steps += code_residual(state, RESIDUAL_POSITION, karst_crossing_steps(given) - steps);
    *stored = karst_crossing_pack(steps, u, v);
    return steps > 0 && steps < KARST_CROSSING_STEPS;
}

/* What is built has flat faces, on which a crossing is simply the one on the next edge along. */
static bool code_crossing(model *state, karst_ivec3 at, int axis) {
    karst_crossing *stored =
        &state->block.crossings[axis][karst_lattice_index(&state->block.lattice, at.x, at.y, at.z)];
    karst_crossing given = state->coder.out ? *stored : 0, twin = state->last_crossing[axis];
    bool is_beside = false;
    for (int other = 0; other < 3 && !is_beside; other++) {
        karst_ivec3 from = at;
        from.v[other]--;
        is_beside = other != axis && has_crossing(&state->block, from, axis);
        twin = is_beside ? stored[-strides[other]] : twin;
    }
    unsigned *history = &state->last_repeat[axis];
    bool is_repeat = twin && karst_code_bit(&state->coder, &state->is_repeat[is_beside][*history],
                                            given == twin);
    *history = (2 * *history + is_repeat) & 3;
    *stored = twin;
    bool is_valid = is_repeat || code_predicted(state, at, axis, given, stored);
    state->last_crossing[axis] = *stored;
    return is_valid;
}

static bool row_has_crossings(const karst_block *block, int y, int z) {
    const uint8_t *row = block->materials + y * strides[1] + z * strides[2];
    return memcmp(row, row + 1, SIDE - 1) != 0 ||
           (y < SIDE - 1 && memcmp(row, row + strides[1], SIDE) != 0) ||
           (z < SIDE - 1 && memcmp(row, row + strides[2], SIDE) != 0);
}

static bool code_block(model *state) {
    for (int row = 0; row < KARST_CHUNK_ROWS; row++)
        code_row(state, row % SIDE, row / SIDE);
    for (int row = 0; row < KARST_CHUNK_ROWS && !state->coder.in.failed; row++) {
        karst_ivec3 at = karst_ivec3_of(0, row % SIDE, row / SIDE);
        if (!row_has_crossings(&state->block, at.y, at.z))
            continue;
        for (; at.x < SIDE; at.x++) {
            for (int axis = 0; axis < 3; axis++) {
                if (has_crossing(&state->block, at, axis) && !code_crossing(state, at, axis))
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
