/* All that it takes to make one coarse chunk. Immutable and shared. Any thread. */
#pragma once

#include "clients/c/replica/far/op.h"
#include "engine/replay/replay.h"
#include "protocol/sync/far/message.h"

typedef struct karst_far_recipe karst_far_recipe;

/* What one message says of a chunk. */
typedef struct karst_far_news {
    karst_far_chunk chunk;
    const karst_far_op *ops[KARST_FAR_MAX_REMEMBERED];
    size_t op_count;
    bool forgets; /* the operations that the earlier recipe remembers */
} karst_far_news;

/* The generator's chunk, or air if `definition` is NULL. */
const karst_far_recipe *karst_far_recipe_generated(const karst_definition *definition,
                                                   karst_chunk_key key);

/* Copies or retains what it needs. NULL if that makes too many operations to remember. */
const karst_far_recipe *karst_far_recipe_after(const karst_far_recipe *earlier,
                                               const karst_far_news *news,
                                               const karst_definition *definition);

const karst_far_recipe *karst_far_recipe_retain(const karst_far_recipe *recipe);
void karst_far_recipe_release(const karst_far_recipe *recipe); /* takes NULL */

/* A new reference to the chunk; unfinished if the engine stops. Unless it is the generator's, the
 * recipe keeps it too, and later recipes start from it. */
const karst_chunk *karst_far_recipe_make(const karst_far_recipe *recipe, karst_engine *engine);

/* How many messages it had to replay when it was written. Making it shortens those that follow. */
size_t karst_far_recipe_length(const karst_far_recipe *recipe);
