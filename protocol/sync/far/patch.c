/* The model of a patch: the box that changes, its rows that do, their materials, their crossings.
 */
#include "protocol/sync/far/patch.h"

#include "engine/lod/coarse.h"
#include "protocol/sync/crossing_model.h"

enum {
    SIDE = KARST_CHUNK_SIDE,
    COORDINATE_BITS = 6,
    GUESSES = 5,
    STEPS_BITS = 12,
    RECENT_SQUARES = 12,
};

typedef struct model {
    karst_coder coder;
    karst_block old, block;
    karst_box box;
    bool row_changes[SIDE][SIDE]; /* by z, then y */

    karst_chance row[2][2], differs[2][4][4], guess[GUESSES][2], material[KARST_MATERIAL_IDS];
    karst_chance is_kept[2][2][4], is_middle;
    karst_chance as_beside[3], is_square[2][2], is_recent[RECENT_SQUARES], is_rounded[2];
    karst_crossing recent[RECENT_SQUARES]; /* square ones, the latest first */
    size_t recent_count;
    bool was_square, was_rounded;
    uint8_t last_solid;
    unsigned last_kept;
} model;

static size_t index_of(const model *state, karst_ivec3 at) {
    return karst_lattice_index(&state->block.lattice, at.x, at.y, at.z);
}

static bool keeps_crossing(const model *state, karst_ivec3 at, int axis) {
    size_t index = index_of(state, at);
    return karst_has_crossing(&state->old, at, axis) &&
           state->old.crossings[axis][index] == state->block.crossings[axis][index];
}

static bool sample_changes(const model *state, karst_ivec3 at) {
    size_t index = index_of(state, at);
    bool changes = state->old.materials[index] != state->block.materials[index];
    for (int axis = 0; axis < 3 && !changes; axis++)
        changes = karst_has_crossing(&state->block, at, axis) && !keeps_crossing(state, at, axis);
    return changes;
}

static void find_changes(model *state) {
    state->box = karst_box_none();
    for (int row = 0; row < KARST_CHUNK_ROWS; row++) {
        for (karst_ivec3 at = karst_ivec3_of(0, row % SIDE, row / SIDE); at.x < SIDE; at.x++) {
            if (!sample_changes(state, at))
                continue;
            state->row_changes[at.z][at.y] = true;
            state->box = karst_box_union(state->box, (karst_box){at, at});
        }
    }
}

static int32_t code_even(model *state, int bits, int32_t value) {
    int32_t coded = 0;
    for (int bit = bits - 1; bit >= 0; bit--)
        coded = 2 * coded + karst_code_at(&state->coder, 0, value >> bit & 1);
    return coded;
}

static int32_t code_coordinate(model *state, int32_t value) {
    int32_t coded = code_even(state, COORDINATE_BITS, value);
    return KARST_MIN(coded, SIDE - 1);
}

static uint8_t code_material(model *state, const uint8_t before[3], uint8_t old, uint8_t given) {
    const uint8_t guesses[GUESSES] = {KARST_AIR, before[0], before[2], before[1],
                                      state->last_solid};
    for (int i = 0; i < GUESSES; i++) {
        if (guesses[i] == old || memchr(guesses, guesses[i], (size_t)i))
            continue;
        if (karst_code_bit(&state->coder, &state->guess[i][old == KARST_AIR], given == guesses[i]))
            return guesses[i];
    }
    return (uint8_t)karst_code_tree(&state->coder, state->material, 8, given);
}

static void code_sample(model *state, karst_ivec3 at) {
    size_t index = index_of(state, at);
    uint8_t *materials = state->block.materials, old = state->old.materials[index], before[3];
    int changed = 0, unlike = 0;
    for (int axis = 0; axis < 3; axis++) {
        size_t other = index - (at.v[axis] ? karst_lattice_stride(&state->block.lattice, axis) : 0);
        before[axis] = other == index ? old : materials[other];
        changed += before[axis] != state->old.materials[other];
        unlike += before[axis] != old;
    }
    if (!karst_code_bit(&state->coder, &state->differs[old == KARST_AIR][changed][unlike],
                        materials[index] != old))
        return;
    materials[index] = code_material(state, before, old, materials[index]);
    if (materials[index] != KARST_AIR)
        state->last_solid = materials[index];
}

static void code_materials(model *state) {
    karst_box box = state->box;
    for (int z = box.min.z; z <= box.max.z; z++) {
        for (int y = box.min.y; y <= box.max.y; y++) {
            bool *changes = &state->row_changes[z][y];
            bool below = y && state->row_changes[z][y - 1],
                 behind = z && state->row_changes[z - 1][y];
            *changes = karst_code_bit(&state->coder, &state->row[below][behind], *changes);
            for (int x = box.min.x; *changes && x <= box.max.x; x++)
                code_sample(state, karst_ivec3_of(x, y, z));
        }
    }
}

static bool code_is_kept(model *state, karst_ivec3 at, int axis, bool is_buried) {
    size_t lower = index_of(state, at);
    size_t upper = lower + karst_lattice_stride(&state->block.lattice, axis);
    bool has_new_end = state->old.materials[lower] != state->block.materials[lower] ||
                       state->old.materials[upper] != state->block.materials[upper];
    bool is_kept =
        karst_code_bit(&state->coder, &state->is_kept[is_buried][has_new_end][state->last_kept],
                       state->coder.out && keeps_crossing(state, at, axis));
    state->last_kept = (2 * state->last_kept + is_kept) & 3;
    return is_kept;
}

static bool is_square(karst_crossing crossing) {
    return karst_crossing_w(crossing) == KARST_NORMAL_SUM;
}

/* Of the first parallel edge just before this one that has a square crossing in the open; or 0. */
static karst_crossing square_beside(const model *state, karst_ivec3 at, int axis) {
    for (int other = 0; other < 3; other++) {
        karst_ivec3 from = at;
        from.v[other]--;
        if (other != axis && karst_has_crossing(&state->block, from, axis) &&
            !karst_edge_is_buried(&state->block, from, axis) &&
            is_square(state->block.crossings[axis][index_of(state, from)]))
            return state->block.crossings[axis][index_of(state, from)];
    }
    return 0;
}

/* What is built on whole voxels has its faces at a few places along an edge. */
static karst_crossing code_square(model *state, karst_crossing given) {
    size_t place = 0;
    while (place < state->recent_count &&
           !karst_code_bit(&state->coder, &state->is_recent[place], given == state->recent[place]))
        place++;
    if (place < state->recent_count) {
        given = state->recent[place];
    } else {
        int32_t steps = code_even(state, STEPS_BITS, karst_crossing_steps(given));
        given = steps ? karst_crossing_pack(steps, 0, 0) : KARST_CROSSING_MIDDLE;
        state->recent_count = KARST_MIN(state->recent_count + 1, (size_t)RECENT_SQUARES);
        place = state->recent_count - 1;
    }
    memmove(state->recent + 1, state->recent, place * sizeof given);
    return state->recent[0] = given;
}

static void code_new_crossing(model *state, karst_crossing_model *surface, karst_ivec3 at,
                              int axis) {
    const karst_grain coarse = {KARST_COARSE_NORMAL_GRAIN, KARST_COARSE_STEPS_GRAIN};
    karst_coder *coder = &state->coder;
    karst_crossing *stored = &state->block.crossings[axis][index_of(state, at)];
    karst_crossing given = coder->out ? *stored : 0, beside = square_beside(state, at, axis);
    if (beside && karst_code_bit(coder, &state->as_beside[axis], given == beside)) {
        *stored = beside;
        return;
    }
    state->was_square =
        karst_code_bit(coder, &state->is_square[beside != 0][state->was_square], is_square(given));
    if (state->was_square) {
        *stored = code_square(state, given);
        return;
    }
    karst_crossing rounded = karst_crossing_at_grain(
        coarse, karst_crossing_steps(given), karst_crossing_u(given), karst_crossing_v(given));
    state->was_rounded =
        karst_code_bit(coder, &state->is_rounded[state->was_rounded], given == rounded);
    karst_code_crossing(surface, at, axis, state->was_rounded ? coarse : KARST_FINEST_GRAIN);
}

/* The block starts with the old crossings, so one that is kept needs no writing. */
static void code_edge(model *state, karst_crossing_model *surface, karst_ivec3 at, int axis) {
    karst_crossing *stored = &state->block.crossings[axis][index_of(state, at)];
    bool is_listed =
        state->row_changes[at.z][at.y] && at.x >= state->box.min.x && at.x <= state->box.max.x;
    bool is_buried = karst_edge_is_buried(&state->block, at, axis);
    if (karst_has_crossing(&state->old, at, axis) &&
        (!is_listed || code_is_kept(state, at, axis, is_buried)))
        return;
    if (!is_listed ||
        (is_buried && karst_code_bit(&state->coder, &state->is_middle,
                                     state->coder.out && *stored == KARST_CROSSING_MIDDLE)))
        *stored = KARST_CROSSING_MIDDLE;
    else
        code_new_crossing(state, surface, at, axis);
}

static void code_crossings(model *state) {
    karst_crossing_model surface = {&state->coder, &state->block, .heeds_surface_only = true};
    karst_box box = state->box;
    for (int z = KARST_MAX(box.min.z - 1, 0); z <= box.max.z; z++)
        for (int y = KARST_MAX(box.min.y - 1, 0); y <= box.max.y; y++)
            for (int x = KARST_MAX(box.min.x - 1, 0); x <= box.max.x; x++)
                for (int axis = 0; axis < 3; axis++)
                    if (karst_has_crossing(&state->block, karst_ivec3_of(x, y, z), axis))
                        code_edge(state, &surface, karst_ivec3_of(x, y, z), axis);
}

static void code_patch(model *state) {
    for (int axis = 0; axis < 3; axis++) {
        state->box.min.v[axis] = code_coordinate(state, state->box.min.v[axis]);
        state->box.max.v[axis] = code_coordinate(state, state->box.max.v[axis]);
    }
    code_materials(state);
    code_crossings(state);
}

static karst_block unpack(const karst_chunk *chunk, karst_arena *scratch) {
    karst_block block = karst_block_make(karst_chunk_lattice(chunk->key), scratch);
    karst_chunk_unpack(chunk, &block);
    return block;
}

void karst_sync_patch_encode(const karst_chunk *from, const karst_chunk *to, karst_buffer *out,
                             karst_arena *scratch) {
    if (karst_chunk_equal(from, to))
        return;
    karst_arena_mark mark = karst_arena_save(scratch);
    model state = {karst_coder_writing(out), unpack(from, scratch), unpack(to, scratch)};
    find_changes(&state);
    code_patch(&state);
    karst_coder_finish_short(&state.coder);
    karst_arena_rewind(scratch, mark);
}

const karst_chunk *karst_sync_patch_apply(const karst_chunk *from, karst_sync_bytes patch,
                                          karst_arena *scratch) {
    if (patch.size == 0)
        return karst_chunk_retain(from);
    karst_arena_mark mark = karst_arena_save(scratch);
    model state = {karst_coder_reading(karst_reader_of(patch.bytes, patch.size)),
                   unpack(from, scratch), unpack(from, scratch)};
    code_patch(&state);
    const karst_chunk *chunk = karst_chunk_pack(from->key, &state.block, scratch);
    karst_arena_rewind(scratch, mark);
    return chunk;
}
