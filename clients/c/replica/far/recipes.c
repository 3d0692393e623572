/* A map for each level, and counts that tell at once whether a coarser chunk holds any recipe. */
#include "clients/c/replica/far/recipes.h"

#include "engine/mesh/seams.h"

#include <stdlib.h>

karst_far_recipes karst_far_recipes_make(void) {
    karst_far_recipes recipes = {.counts = KARST_MAP_OF(karst_chunk_key)};
    for (int lod = 0; lod <= KARST_MAX_LOD; lod++)
        recipes.levels[lod] = KARST_MAP_OF(karst_ivec3);
    return recipes;
}

static void free_entry(karst_far_entry *entry) {
    karst_far_recipe_release(entry->recipe);
    free(entry);
}

void karst_far_recipes_free(karst_far_recipes *recipes) {
    for (int lod = 0; lod <= KARST_MAX_LOD; lod++) {
        size_t cursor = 0;
        for (void *entry; (entry = karst_map_next(&recipes->levels[lod], &cursor, NULL));)
            free_entry(entry);
        karst_map_free(&recipes->levels[lod]);
    }
    size_t cursor = 0;
    for (void *count; (count = karst_map_next(&recipes->counts, &cursor, NULL));)
        free(count);
    karst_map_free(&recipes->counts);
}

const karst_far_entry *karst_far_recipes_find(const karst_far_recipes *recipes,
                                              karst_chunk_key key) {
    return karst_map_get(&recipes->levels[key.lod], &key.index);
}

static void add_to_counts(karst_far_recipes *recipes, karst_chunk_key key, int32_t change) {
    for (; key.lod <= KARST_MAX_LOD; key = karst_key_parent(key)) {
        int32_t *count = karst_map_get(&recipes->counts, &key);
        if (!count) {
            count = karst_alloc_zeroed(1, sizeof *count);
            karst_map_put(&recipes->counts, &key, count);
        }
        *count += change;
        if (*count == 0)
            free(karst_map_remove(&recipes->counts, &key));
    }
}

void karst_far_recipes_put(karst_far_recipes *recipes, karst_chunk_key key, karst_far_entry entry) {
    karst_far_entry *kept = karst_alloc(sizeof *kept);
    *kept = entry;
    karst_far_entry *old = karst_map_put(&recipes->levels[key.lod], &key.index, kept);
    if (old)
        free_entry(old);
    else
        add_to_counts(recipes, key, 1);
}

void karst_far_recipes_remove(karst_far_recipes *recipes, karst_chunk_key key) {
    free_entry(karst_map_remove(&recipes->levels[key.lod], &key.index));
    add_to_counts(recipes, key, -1);
}

bool karst_far_recipes_reach(const karst_far_recipes *recipes, karst_chunk_key key) {
    return karst_map_get(&recipes->counts, &key) != NULL;
}

karst_chunk_key *karst_far_recipes_keys(const karst_far_recipes *recipes, int lod, size_t *count,
                                        karst_arena *arena) {
    const karst_map *level = &recipes->levels[lod];
    karst_chunk_key *keys = KARST_ARRAY(arena, karst_chunk_key, level->count);
    *count = 0;
    size_t cursor = 0;
    for (karst_ivec3 index; karst_map_next(level, &cursor, &index);)
        keys[(*count)++] = (karst_chunk_key){index, lod};
    return keys;
}
