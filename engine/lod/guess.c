/* Carries the difference between two coarse chunks over to a third. */
#include "engine/lod/broad.h"
#include "engine/lod/from_ops.h"

/* The chunk that is to change, and a stand-in for it before and after the change. */
typedef struct versions {
    karst_block own, before, after;
} versions;

typedef struct edge {
    size_t lower, upper;
    int axis;
} edge;

static uint8_t merge_material(uint8_t own, uint8_t before, uint8_t after) {
    bool only_repaints = before != KARST_AIR && after != KARST_AIR;
    return after == before || (only_repaints && own == KARST_AIR) ? own : after;
}

/* The block's crossing, if it has air at the same ends as `like`; else 0, which is no crossing. */
static karst_crossing crossing_like(const karst_block *block, const karst_block *like, edge at) {
    uint8_t lower = block->materials[at.lower], upper = block->materials[at.upper];
    bool fits = lower != upper &&
                (lower == KARST_AIR) == (like->materials[at.lower] == KARST_AIR) &&
                (upper == KARST_AIR) == (like->materials[at.upper] == KARST_AIR);
    return fits ? block->crossings[at.axis][at.lower] : 0;
}

/* How much of an edge is solid, in the steps of a crossing. */
static int32_t solid_steps(const karst_block *block, edge at) {
    bool lower = block->materials[at.lower] != KARST_AIR;
    if (lower == (block->materials[at.upper] != KARST_AIR))
        return lower ? KARST_CROSSING_STEPS : 0;
    int32_t steps = karst_crossing_steps(block->crossings[at.axis][at.lower]);
    return lower ? steps : KARST_CROSSING_STEPS - steps;
}

static karst_crossing merge_crossing(const versions *all, const karst_block *merged, edge at) {
    karst_crossing own = crossing_like(&all->own, merged, at);
    karst_crossing before = crossing_like(&all->before, merged, at);
    karst_crossing after = crossing_like(&all->after, merged, at);
    if (!own || !after)
        return own ? own : after ? after : KARST_CROSSING_MIDDLE;
    if (after == before || own == before)
        return after == before ? own : after;

    /* Both have moved the surface. Digging never grows it, and adding never shrinks it. */
    int32_t solid = solid_steps(&all->after, at);
    bool digs = solid < solid_steps(&all->before, at);
    return digs == (solid < solid_steps(&all->own, at)) ? after : own;
}

static void merge(const versions *all, karst_block *merged) {
    const karst_lattice *lattice = &merged->lattice;
    size_t count = karst_lattice_count(lattice);
    for (size_t i = 0; i < count; i++)
        merged->materials[i] = merge_material(all->own.materials[i], all->before.materials[i],
                                              all->after.materials[i]);
    for (int axis = 0; axis < 3; axis++) {
        size_t stride = karst_lattice_stride(lattice, axis);
        for (edge at = {0, stride, axis}; at.upper < count; at.lower++, at.upper++)
            if (merged->materials[at.lower] != merged->materials[at.upper] &&
                at.lower / stride % KARST_CHUNK_SIDE < KARST_CHUNK_SIDE - 1)
                merged->crossings[axis][at.lower] = merge_crossing(all, merged, at);
    }
}

/* Takes over the reference. */
static karst_block unpack(const karst_chunk *chunk, karst_arena *scratch) {
    karst_block block = karst_replay_gather(karst_chunk_lattice(chunk->key), &chunk, 1, scratch);
    karst_chunk_release(chunk);
    return block;
}

const karst_chunk *karst_coarse_guess(const karst_definition *definition, const karst_chunk *chunk,
                                      const karst_op *const *ops, size_t known_count, size_t count,
                                      karst_engine *engine) {
    while (known_count < count && karst_op_passes_by(ops[known_count], chunk->key))
        known_count++;
    if (known_count == count)
        return karst_chunk_retain(chunk);
    karst_arena *scratch = &engine->scratch;
    karst_arena_mark mark = karst_arena_save(scratch);
    versions all = {unpack(karst_chunk_retain(chunk), scratch)};
    all.before =
        unpack(karst_coarse_from_ops(definition, chunk->key, ops, known_count, engine), scratch);
    all.after = unpack(karst_coarse_from_ops(definition, chunk->key, ops, count, engine), scratch);
    karst_block merged = karst_block_make(all.own.lattice, scratch);
    merge(&all, &merged);
    const karst_chunk *guess = karst_chunk_pack(chunk->key, &merged, scratch);
    karst_arena_rewind(scratch, mark);
    return guess;
}
