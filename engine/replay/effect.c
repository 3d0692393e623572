/* Running an operation once, and applying the outcome to chunks. */
#include "engine/replay/effect.h"

karst_effect karst_effect_of_inputs(const karst_op *op, const karst_chunk *const *inputs,
                                    size_t count, karst_arena *arena, karst_engine *engine) {
    karst_effect effect = {.op = op};
    if (op->kind == KARST_OP_REGIONAL)
        effect.block = karst_replay_regional(op, inputs, count, arena, engine);
    return effect;
}

karst_effect karst_effect_make(const karst_op *op, karst_input_finder *find, void *user,
                               karst_arena *arena, karst_engine *engine) {
    if (op->kind != KARST_OP_REGIONAL)
        return (karst_effect){.op = op};
    size_t count;
    const karst_chunk_key *keys = karst_replay_inputs(op, &count, arena);
    const karst_chunk **inputs = KARST_ARRAY(arena, const karst_chunk *, count);
    for (size_t i = 0; i < count; i++)
        inputs[i] = find(user, keys[i].index);
    return karst_effect_of_inputs(op, inputs, count, arena, engine);
}

const karst_chunk *karst_effect_apply(const karst_effect *effect, const karst_chunk *before,
                                      karst_engine *engine) {
    const karst_op *op = effect->op;
    bool is_touched = karst_op_touches(op, before->key) && karst_engine_goes_on(engine);
    if (is_touched && op->kind == KARST_OP_POINTWISE)
        return karst_replay_pointwise(before, &op, 1, engine);
    if (is_touched && op->kind == KARST_OP_REGIONAL && before->key.lod == 0)
        return karst_chunk_overlay(before, &effect->block, &engine->scratch);
    return karst_chunk_retain(before);
}
