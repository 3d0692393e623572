/* Writing tokens to the store, and keeping the copy in memory in step. */
#include "server/world/registry/tokens.h"

#include "server/world/registry/registry.h"

#include <stdlib.h>

typedef struct change {
    karst_write write;
    karst_worlds *worlds;
    karst_done *done;
    void *user;
    karst_token_record *added; /* or else */
    char *removed_id;
} change;

static bool write_change(karst_write *write, karst_commit *commit, karst_error *err) {
    const change *self = (change *)write;
    return self->added ? karst_stored_token_put(commit->sql, self->added, err)
                       : karst_stored_token_remove(commit->sql, self->removed_id, err);
}

static void forget(karst_worlds *worlds, const char *id) {
    size_t cursor = 0;
    for (const karst_token_record *token; (token = karst_tokens_next(worlds, &cursor));) {
        if (strcmp(token->id, id) == 0) {
            free(karst_map_remove(&worlds->tokens, token->digest));
            return;
        }
    }
}

static void finish_change(karst_write *write) {
    change *self = (change *)write;
    if (write->err.status != KARST_OK)
        free(self->added);
    else if (self->added)
        free(karst_map_put(&self->worlds->tokens, self->added->digest, self->added));
    else
        forget(self->worlds, self->removed_id);
    self->done(self->user, karst_error_or_null(&write->err));
    free(self->removed_id);
    free(self);
}

static void start(change wanted) {
    change *self = karst_alloc(sizeof *self);
    *self = wanted;
    self->write = (karst_write){.run = write_change, .done = finish_change};
    karst_write_start(self->worlds, &self->write);
}

void karst_tokens_put(karst_worlds *worlds, const karst_token_record *record, karst_done *done,
                      void *user) {
    start((change){.worlds = worlds, done, user, .added = karst_token_record_copy(record)});
}

void karst_tokens_remove(karst_worlds *worlds, const char *id, karst_done *done, void *user) {
    start((change){.worlds = worlds, done, user, .removed_id = karst_strdup(id)});
}

const karst_token_record *karst_tokens_find(karst_worlds *worlds, const uint8_t *digest) {
    karst_assert_on_loop();
    return karst_map_get(&worlds->tokens, digest);
}

const karst_token_record *karst_tokens_next(karst_worlds *worlds, size_t *cursor) {
    karst_assert_on_loop();
    return karst_map_next(&worlds->tokens, cursor, NULL);
}

size_t karst_tokens_count(const karst_worlds *worlds) {
    return worlds->tokens.count;
}

void karst_tokens_free(karst_map *tokens) {
    size_t cursor = 0;
    for (void *token; (token = karst_map_next(tokens, &cursor, NULL));)
        free(token);
    karst_map_free(tokens);
}
