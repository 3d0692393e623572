/* The daemon's worlds without HTTP, for tests: each call runs the loop until its answer comes.
 * JSON is printf-formatted and may use ' for ". Calls with no `err` assert that they succeed. */
#pragma once

#include "server/store/sql.h"
#include "server/world/chunks/chunks.h"
#include "server/world/log/history.h"
#include "tests/support/terrain.h"

#include <jansson.h>

/* A store of the test's own: a folder, or a schema of the PostgreSQL database whose URL is in
 * KARST_TEST_STORE. Change `options` between rig_make() and rig_open(), or a restart. */
typedef struct rig {
    uv_loop_t loop;
    char folder[64], url[512];
    karst_worlds_options options;
    karst_worlds *worlds;
    _Atomic int warnings;
} rig;

rig *rig_make(void);
rig *rig_open(rig *self);
void rig_close(rig *self);
void rig_restart(rig *self);
void rig_free(rig *self); /* closes it, and deletes the store */

void rig_wait(rig *self, const bool *flag);

/* Until regional operations have been run, and the snapshots so far are written. */
void rig_settle(rig *self);

double rig_figure(rig *self, const char *name);

/* Runs a statement on the store of a closed rig, and gives the first integer that it selects. */
uint64_t rig_sql(rig *self, const char *statement);

/* Borrowed worlds. A new one has seed 1. */
KARST_PRINTF(3) karst_world *rig_create(rig *self, const char *name, const char *format, ...);
karst_world *rig_fork(rig *self, const char *name, karst_world *parent, uint64_t at);
karst_world *rig_find(rig *self, const char *name);
void rig_delete(rig *self, const char *name);

/* One append. Fill in any of `request` beyond its hooks, then start it. */
typedef struct rig_append {
    karst_append request;
    json_t *ops;
    bool is_done;
    karst_appended result;
    karst_tally tally;
    karst_error err;
} rig_append;

/* `text` is one operation, an array or JSON Lines. The first does not wait. */
void rig_append_start(karst_world *world, rig_append *append, const char *text);
karst_status rig_try(rig *self, karst_world *world, rig_append *append, const char *text);
KARST_PRINTF(3) uint64_t rig_apply(rig *self, karst_world *world, const char *format, ...);
karst_status rig_act(rig *self, karst_world *world, const char *author,
                     karst_history_action action);

/* One fetch, which keeps its chunks until rig_fetch_free(). */
typedef struct rig_fetch {
    bool is_done;
    const karst_chunk **chunks;
    size_t count;
    karst_error err;
} rig_fetch;

karst_fetch *rig_fetch_start(karst_world *world, rig_fetch *fetch, karst_chunk_query query);
void rig_fetch_free(rig_fetch *fetch);

/* A new reference; from the second, NULL on an error. */
const karst_chunk *rig_chunk(rig *self, karst_world *world, karst_chunk_key key, uint64_t rev);
const karst_chunk *rig_try_chunk(rig *self, karst_world *world, karst_chunk_key key, uint64_t rev,
                                 karst_error *err);
karst_hash rig_digest(rig *self, karst_world *world, karst_chunk_key key, uint64_t rev);

/* Stores bytes under an id of zeros, as the upload of an asset does. */
karst_status rig_put_asset(rig *self, const void *bytes, size_t size);

/* A dump of a world of so many spheres, and then a revert of the first two. The world is made and
 * deleted here. */
karst_buffer rig_dump_spheres(rig *self, int count);

/* One load. The dump must last until it is done. */
typedef struct rig_load {
    bool is_done;
    karst_error err;
} rig_load;

void rig_load_start(rig *self, rig_load *load, const char *name, const karst_buffer *dump);

/* Reads page after page. */
karst_status rig_read_log(rig *self, karst_world *world, karst_log_query query, karst_entries *out,
                          karst_error *err);

static inline karst_chunk_key chunk_at(int x, int y, int z, int lod) {
    return (karst_chunk_key){karst_ivec3_of(x, y, z), lod};
}
