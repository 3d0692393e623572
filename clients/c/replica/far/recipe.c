/* A recipe is a list of steps, one for each message since the chunk was last made or sent afresh.
 */
#include "clients/c/replica/far/recipe.h"

#include "engine/lod/from_ops.h"
#include "protocol/sync/far/patch.h"
#include "protocol/sync/snapshot.h"

#include <stdlib.h>

typedef struct step {
    karst_refs refs;
    karst_far_form form;
    const karst_far_op *ops[KARST_FAR_MAX_REMEMBERED];
    size_t known_count, op_count; /* the first few are already in the chunk that a CHANGE changes */
    _Atomic(const karst_chunk *) made;
    size_t size;
    uint8_t bytes[];
} step;

struct karst_far_recipe {
    karst_refs refs;
    karst_chunk_key key;
    const karst_definition *definition;
    size_t count;
    step *steps[]; /* the first is made already, or starts afresh, or follows the generator */
};

static karst_far_recipe *new_recipe(const karst_definition *definition, karst_chunk_key key,
                                    size_t count) {
    karst_far_recipe *recipe = karst_alloc(sizeof *recipe + count * sizeof(step *));
    *recipe =
        (karst_far_recipe){1, key, definition ? karst_definition_retain(definition) : NULL, count};
    return recipe;
}

const karst_far_recipe *karst_far_recipe_generated(const karst_definition *definition,
                                                   karst_chunk_key key) {
    return new_recipe(definition, key, 0);
}

static void release_step(step *self) {
    if (!karst_refs_drop(&self->refs))
        return;
    for (size_t i = 0; i < self->op_count; i++)
        karst_far_op_release(self->ops[i]);
    karst_chunk_release(self->made);
    free(self);
}

static step *new_step(const karst_far_recipe *earlier, const karst_far_news *news) {
    const step *last = earlier->count ? earlier->steps[earlier->count - 1] : NULL;
    karst_far_chunk told = news->chunk;
    bool goes_on = told.form == KARST_FAR_CHANGE;
    size_t known_count = goes_on && last && !news->forgets ? last->op_count : 0;
    if (known_count + news->op_count > KARST_FAR_MAX_REMEMBERED)
        return NULL;

    /* Where the operations are the whole history, the chunk is quicker to make from them alone. */
    bool knows_all = last ? last->form == KARST_FAR_OPS && known_count == last->op_count
                          : earlier->definition != NULL;
    step *self = karst_alloc(sizeof *self + told.bytes.size);
    *self = (step){1, goes_on && knows_all && !told.bytes.size ? KARST_FAR_OPS : told.form,
                   .known_count = known_count, .size = told.bytes.size};
    for (size_t i = 0; i < known_count + news->op_count; i++)
        self->ops[self->op_count++] =
            karst_far_op_retain(i < known_count ? last->ops[i] : news->ops[i - known_count]);
    if (told.bytes.size)
        memcpy(self->bytes, told.bytes.bytes, told.bytes.size);
    return self;
}

static size_t first_needed(const karst_far_recipe *recipe) {
    size_t first = recipe->count ? recipe->count - 1 : 0;
    while (first > 0 && !recipe->steps[first]->made)
        first--;
    return first;
}

const karst_far_recipe *karst_far_recipe_after(const karst_far_recipe *earlier,
                                               const karst_far_news *news,
                                               const karst_definition *definition) {
    step *added = new_step(earlier, news);
    if (!added)
        return NULL;
    size_t first = added->form == KARST_FAR_CHANGE ? first_needed(earlier) : earlier->count;
    karst_far_recipe *recipe = new_recipe(definition, earlier->key, earlier->count - first + 1);
    for (size_t i = first; i < earlier->count; i++) {
        recipe->steps[i - first] = earlier->steps[i];
        karst_refs_add(&earlier->steps[i]->refs);
    }
    recipe->steps[recipe->count - 1] = added;
    return recipe;
}

const karst_far_recipe *karst_far_recipe_retain(const karst_far_recipe *recipe) {
    karst_refs_add(&recipe->refs);
    return recipe;
}

void karst_far_recipe_release(const karst_far_recipe *recipe) {
    if (!recipe || !karst_refs_drop(&recipe->refs))
        return;
    for (size_t i = 0; i < recipe->count; i++)
        release_step(recipe->steps[i]);
    karst_definition_release(recipe->definition);
    free((void *)recipe);
}

size_t karst_far_recipe_length(const karst_far_recipe *recipe) {
    return recipe->count;
}

static const karst_chunk *generate(const karst_far_recipe *recipe, karst_engine *engine) {
    return recipe->definition
               ? karst_coarse_from_ops(recipe->definition, recipe->key, NULL, 0, engine)
               : karst_chunk_uniform(recipe->key, KARST_AIR);
}

/* `before` is NULL for the generator's chunk. Operations that cannot be run change nothing. */
static const karst_chunk *apply_ops(const karst_far_recipe *recipe, const step *self,
                                    const karst_chunk *before, karst_engine *engine) {
    const karst_op *ops[KARST_FAR_MAX_REMEMBERED];
    bool can_run = recipe->definition && self->op_count > (before ? self->known_count : 0);
    for (size_t i = 0; i < self->op_count && can_run; i++)
        can_run = (ops[i] = karst_far_op_prepare(self->ops[i], recipe->definition, engine));
    if (!can_run)
        return before ? karst_chunk_retain(before) : generate(recipe, engine);
    if (!before)
        return karst_coarse_from_ops(recipe->definition, recipe->key, ops, self->op_count, engine);
    return karst_coarse_guess(recipe->definition, before, ops, self->known_count, self->op_count,
                              engine);
}

static const karst_chunk *take_step(const karst_far_recipe *recipe, const step *self,
                                    const karst_chunk *before, karst_engine *engine) {
    karst_sync_bytes bytes = {self->bytes, self->size};
    if (self->form == KARST_FAR_SNAPSHOT) {
        karst_error ignored;
        const karst_chunk *chunk =
            karst_sync_snapshot_decode(bytes, recipe->key, &engine->scratch, &ignored);
        return chunk ? chunk : karst_chunk_uniform(recipe->key, KARST_AIR);
    }
    const karst_chunk *unpatched = apply_ops(recipe, self, before, engine);
    const karst_chunk *chunk = karst_sync_patch_apply(unpatched, bytes, &engine->scratch);
    karst_chunk_release(unpatched);
    return chunk;
}

const karst_chunk *karst_far_recipe_make(const karst_far_recipe *recipe, karst_engine *engine) {
    if (!recipe->count)
        return generate(recipe, engine);
    const karst_chunk *chunk = NULL;
    for (size_t i = first_needed(recipe); i < recipe->count; i++) {
        const karst_chunk *before = chunk, *made = recipe->steps[i]->made;
        chunk =
            made ? karst_chunk_retain(made) : take_step(recipe, recipe->steps[i], before, engine);
        karst_chunk_release(before);
    }
    const karst_chunk *none = NULL;
    if (!engine->is_stopped &&
        atomic_compare_exchange_strong(&recipe->steps[recipe->count - 1]->made, &none, chunk))
        karst_chunk_retain(chunk);
    return chunk;
}
