/* The recipes of the chunks that are not the generator's, by key. */
#pragma once

#include "clients/c/replica/far/recipe.h"
#include "engine/base/map.h"

typedef struct karst_far_recipes {
    karst_map levels[KARST_MAX_LOD + 1]; /* each by index */
    karst_map counts;                    /* by key: how many lie in that chunk, itself included */
} karst_far_recipes;

karst_far_recipes karst_far_recipes_make(void);
void karst_far_recipes_free(karst_far_recipes *recipes);

typedef struct karst_far_entry {
    const karst_far_recipe *recipe;
    uint64_t link; /* the number of the link that it came on */
} karst_far_entry;

/* Lent; or NULL. */
const karst_far_entry *karst_far_recipes_find(const karst_far_recipes *recipes,
                                              karst_chunk_key key);

/* Takes over the reference. */
void karst_far_recipes_put(karst_far_recipes *recipes, karst_chunk_key key, karst_far_entry entry);
void karst_far_recipes_remove(karst_far_recipes *recipes, karst_chunk_key key);

/* Whether there is one for the chunk or for any within it. */
bool karst_far_recipes_reach(const karst_far_recipes *recipes, karst_chunk_key key);

/* The keys of one level, in an array from the arena. */
karst_chunk_key *karst_far_recipes_keys(const karst_far_recipes *recipes, int lod, size_t *count,
                                        karst_arena *arena);
