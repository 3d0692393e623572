/* The steps of coarse.h, fed from a list of operations. */
#include "engine/lod/from_ops.h"

#include "engine/lod/coarse.h"

static const karst_op *get_op(void *user, size_t index) {
    const karst_op *const *ops = user;
    return karst_op_retain(ops[index]);
}

static const karst_chunk *make_fine(const karst_definition *definition, karst_chunk_key key,
                                    const karst_op *const *ops, size_t count,
                                    karst_engine *engine) {
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    const karst_op **touching = KARST_ARRAY(&engine->scratch, const karst_op *, count);
    size_t touching_count = 0;
    for (size_t i = 0; i < count; i++)
        if (karst_op_touches(ops[i], key))
            touching[touching_count++] = ops[i];
    const karst_chunk *generated = karst_replay_generate(definition, key, engine);
    const karst_chunk *fine = karst_replay_pointwise(generated, touching, touching_count, engine);
    karst_chunk_release(generated);
    karst_arena_rewind(&engine->scratch, mark);
    return fine;
}

const karst_chunk *karst_coarse_from_ops(const karst_definition *definition, karst_chunk_key key,
                                         const karst_op *const *ops, size_t count,
                                         karst_engine *engine) {
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    karst_coarse_edit *edits = KARST_ARRAY(&engine->scratch, karst_coarse_edit, count);
    for (size_t i = 0; i < count; i++)
        edits[i] = (karst_coarse_edit){ops[i]->bounds};
    karst_coarse_source source = {definition->generator,   edits, count, get_op, (void *)ops,
                                  definition->kinds.liquid};
    karst_coarse *coarse = karst_coarse_begin(key, &source, engine);

    size_t input_count;
    const karst_chunk_key *inputs = karst_coarse_inputs(coarse, &input_count);
    for (size_t i = 0; i < input_count && karst_engine_goes_on(engine); i++) {
        const karst_chunk *fine = make_fine(definition, inputs[i], ops, count, engine);
        karst_coarse_absorb(coarse, fine, &engine->scratch);
        karst_chunk_release(fine);
    }
    const karst_chunk *chunk = engine->is_stopped ? karst_chunk_uniform(key, KARST_AIR)
                                                  : karst_coarse_finish(coarse, &engine->scratch);
    karst_coarse_free(coarse);
    karst_arena_rewind(&engine->scratch, mark);
    return chunk;
}
