/* Stored access tokens, all of which are also in memory. See server/world/core/world.h for the
 * rules. */
#pragma once

#include "server/store/records.h"
#include "server/world/registry/worlds.h"

/* Each takes effect, for the functions below, just before its callback. Removing an unknown id is
 * KARST_NOT_FOUND. */
void karst_tokens_put(karst_worlds *worlds, const karst_token_record *record, karst_done *done,
                      void *user);
void karst_tokens_remove(karst_worlds *worlds, const char *id, karst_done *done, void *user);

/* Records are borrowed until control returns to the loop. NULL if there is none, or past the last.
 * Start `cursor` at 0; the order means nothing. */
const karst_token_record *karst_tokens_find(karst_worlds *worlds, const uint8_t *digest);
const karst_token_record *karst_tokens_next(karst_worlds *worlds, size_t *cursor);
size_t karst_tokens_count(const karst_worlds *worlds);
