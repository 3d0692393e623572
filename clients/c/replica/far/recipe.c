/* Making a coarse chunk from its recipe. */
#include "clients/c/replica/far/recipe.h"

#include "engine/lod/from_ops.h"

#include <stdlib.h>

struct karst_far_recipe {
    karst_refs refs;
    karst_chunk_key key;
    const karst_definition *definition;
};

const karst_far_recipe *karst_far_recipe_generated(const karst_definition *definition,
                                                   karst_chunk_key key) {
    karst_far_recipe *recipe = karst_alloc(sizeof *recipe);
    *recipe = (karst_far_recipe){1, key, karst_definition_retain(definition)};
    return recipe;
}

const karst_far_recipe *karst_far_recipe_retain(const karst_far_recipe *recipe) {
    karst_refs_add(&recipe->refs);
    return recipe;
}

void karst_far_recipe_release(const karst_far_recipe *recipe) {
    if (!recipe || !karst_refs_drop(&recipe->refs))
        return;
    karst_definition_release(recipe->definition);
    free((void *)recipe);
}

const karst_chunk *karst_far_recipe_make(const karst_far_recipe *recipe, karst_engine *engine) {
    return karst_coarse_from_ops(recipe->definition, recipe->key, NULL, 0, engine);
}
