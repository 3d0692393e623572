/* Generating, editing and gathering chunks. */
#include "engine/replay/replay.h"

#include "engine/ops/primitives/convex_ops.h"
#include "engine/ops/roads/road.h"
#include "engine/shape/stamp.h"
#include "engine/volume/without.h"

#include <assert.h>

const karst_chunk *karst_replay_generate(const karst_definition *definition, karst_chunk_key key,
                                         karst_engine *engine) {
    if (!definition->generator || (engine->prune && !karst_op_touches(definition->generator, key)))
        return karst_chunk_uniform(key, KARST_AIR);
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    karst_block block = karst_block_make(karst_chunk_lattice(key), &engine->scratch);
    karst_op_apply(definition->generator, &block, NULL, engine);
    const karst_chunk *chunk = engine->is_stopped ? karst_chunk_uniform(key, KARST_AIR)
                                                  : karst_chunk_pack(key, &block, &engine->scratch);
    karst_arena_rewind(&engine->scratch, mark);
    return chunk;
}

static const karst_chunk *stamp(const karst_chunk *chunk, const karst_op *op,
                                karst_engine *engine) {
    karst_clip clip;
    karst_frame outer = karst_op_frame(op, NULL);
    karst_frame frame = karst_node_frame(op->root, &outer, &clip);
    karst_convex_shape placed = karst_convex_place(karst_node_convex(op->root), &frame.transform);
    return (*KARST_KERNEL_FOR(engine->isa, karst_stamp))(chunk, &placed.shape, frame.paint.material,
                                                         frame.paint.clips, engine);
}

/* A stamp spares no material, and knows nothing of liquids. */
static bool can_stamp(const karst_chunk *chunk, const karst_op *op) {
    const karst_node *root = op->root;
    if (!karst_node_convex(root) || root->only)
        return false;
    uint8_t material =
        root->material == KARST_NO_MATERIAL ? KARST_FIRST_MATERIAL : (uint8_t)root->material;
    return !op->liquids || (root->backfill.material == KARST_NO_MATERIAL &&
                            !karst_material_set_has(op->liquids, material) &&
                            !karst_chunk_may_hold(chunk, op->liquids));
}

const karst_chunk *karst_replay_pointwise(const karst_chunk *chunk, const karst_op *const *ops,
                                          size_t count, karst_engine *engine) {
    if (count == 1 && engine->prune && can_stamp(chunk, ops[0]))
        return stamp(chunk, ops[0], engine);

    karst_box box = karst_chunk_box(chunk->key), changed = karst_box_none();
    for (size_t i = 0; i < count; i++) {
        assert(ops[i]->kind != KARST_OP_REGIONAL);
        karst_box bounds = engine->prune ? karst_op_bounds_near(ops[i], box) : ops[i]->bounds;
        if (karst_box_overlaps(bounds, box))
            changed = karst_box_union(changed, bounds);
    }
    karst_lattice whole = karst_chunk_lattice(chunk->key);
    karst_lattice part = karst_lattice_clip(&whole, changed, 1);
    if (part.size.x == 0)
        return karst_chunk_retain(chunk);

    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    karst_block block = karst_block_make(part, &engine->scratch);
    karst_chunk_unpack(chunk, &block);
    for (size_t i = 0; i < count && !engine->is_stopped; i++)
        karst_op_apply(ops[i], &block, NULL, engine);
    const karst_chunk *result = engine->is_stopped
                                    ? karst_chunk_retain(chunk)
                                    : karst_chunk_overlay(chunk, &block, &engine->scratch);
    karst_arena_rewind(&engine->scratch, mark);
    return result;
}

static size_t list_keys(karst_box indices, karst_box except, karst_chunk_key *keys) {
    size_t count = 0;
    for (int32_t z = indices.min.z; z <= indices.max.z; z++) {
        for (int32_t y = indices.min.y; y <= indices.max.y; y++) {
            for (int32_t x = indices.min.x; x <= indices.max.x; x++) {
                if (!karst_box_has(except, karst_ivec3_of(x, y, z)))
                    keys[count++] = (karst_chunk_key){karst_ivec3_of(x, y, z)};
            }
        }
    }
    return count;
}

karst_chunk_key *karst_replay_inputs(const karst_op *op, size_t *count, karst_arena *arena) {
    karst_box around = karst_chunks_owning(op->reads, 0);
    karst_box apart = karst_chunks_owning(op->source, 0);
    size_t most = (size_t)(karst_box_volume(around) + karst_box_volume(apart));
    karst_chunk_key *keys = KARST_ARRAY(arena, karst_chunk_key, most);
    *count = list_keys(around, karst_box_none(), keys);
    *count += list_keys(apart, around, keys + *count);
    return keys;
}

static karst_block gather(karst_lattice lattice, const karst_chunk *const *chunks, size_t count,
                          karst_arena *arena, karst_engine *engine) {
    karst_block block = karst_block_make(lattice, arena);
    for (size_t i = 0; i < count && karst_engine_goes_on(engine); i++)
        karst_chunk_unpack(chunks[i], &block);
    return block;
}

karst_block karst_replay_gather(karst_lattice lattice, const karst_chunk *const *chunks,
                                size_t count, karst_arena *arena) {
    return gather(lattice, chunks, count, arena, &(karst_engine){0});
}

karst_block karst_replay_regional(const karst_op *op, const karst_chunk *const *inputs,
                                  size_t count, karst_arena *arena, karst_engine *engine) {
    karst_block block = gather(karst_lattice_of(op->reads, 1), inputs, count, arena, engine);
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    karst_block source =
        gather(karst_lattice_of(op->source, 1), inputs, count, &engine->scratch, engine);
    karst_op_apply(op, &block, karst_box_is_empty(op->source) ? NULL : &source, engine);
    karst_arena_rewind(&engine->scratch, mark);
    return block;
}
