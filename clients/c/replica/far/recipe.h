/* All that it takes to make one coarse chunk. Immutable and shared. Any thread. */
#pragma once

#include "engine/replay/replay.h"

typedef struct karst_far_recipe karst_far_recipe;

const karst_far_recipe *karst_far_recipe_generated(const karst_definition *definition,
                                                   karst_chunk_key key);
const karst_far_recipe *karst_far_recipe_retain(const karst_far_recipe *recipe);
void karst_far_recipe_release(const karst_far_recipe *recipe); /* takes NULL */

/* A new reference to the chunk; unfinished if the engine stops. */
const karst_chunk *karst_far_recipe_make(const karst_far_recipe *recipe, karst_engine *engine);
