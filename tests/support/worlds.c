/* Waiting for the worlds' callbacks. */
#include "tests/support/worlds.h"

#include "protocol/json/json.h"
#include "server/store/store.h"
#include "server/world/archive/archive.h"
#include "server/world/assets/assets.h"
#include "server/world/registry/registry.h"

#include <criterion/criterion.h>
#include <ftw.h>
#include <stdarg.h>
#include <stdio.h>

static void count_warning(void *user, const char *message) {
    (void)message;
    ((rig *)user)->warnings++;
}

static void make_schema(rig *self, const char *url) {
    const char *name = strrchr(self->folder, '-') + 1;
    char statement[64];
    snprintf(statement, sizeof statement, "CREATE SCHEMA test_%s", name);
    self->options.store = url;
    rig_sql(self, statement);
    snprintf(self->url, sizeof self->url, "%s?options=-csearch_path%%3Dtest_%s", url, name);
    self->options.store = self->url;
}

rig *rig_make(void) {
    rig *self = karst_alloc_zeroed(1, sizeof *self);
    uv_loop_init(&self->loop);
    snprintf(self->folder, sizeof self->folder, "/tmp/karst-test-XXXXXX");
    cr_assert_not_null(mkdtemp(self->folder));
    self->options = karst_worlds_options_default();
    self->options.data = self->folder;
    self->options.threads = 2;
    self->options.warn = count_warning;
    self->options.warn_user = self;
    const char *url = getenv("KARST_TEST_STORE");
    if (url)
        make_schema(self, url);
    return self;
}

rig *rig_open(rig *self) {
    karst_error err;
    self->worlds = karst_worlds_open(&self->loop, &self->options, &err);
    cr_assert_not_null(self->worlds, "%s", err.detail);
    return self;
}

static void check_closed(void *user) {
    rig *self = user;
    cr_assert_eq(karst_budget_read(karst_worlds_budget(self->worlds)).reserved_bytes, 0);
    self->worlds = NULL;
}

void rig_close(rig *self) {
    if (self->worlds)
        karst_worlds_close(self->worlds, check_closed, self);
    uv_run(&self->loop, UV_RUN_DEFAULT);
    cr_assert_null(self->worlds);
}

void rig_restart(rig *self) {
    rig_close(self);
    rig_open(self);
}

static int remove_file(const char *path, const struct stat *status, int kind, struct FTW *walk) {
    (void)status;
    (void)kind;
    (void)walk;
    return remove(path);
}

void rig_free(rig *self) {
    rig_close(self);
    cr_assert_eq(uv_loop_close(&self->loop), 0);
    cr_assert_eq(nftw(self->folder, remove_file, 4, FTW_DEPTH), 0);
    free(self);
}

void rig_wait(rig *self, const bool *flag) {
    while (!*flag)
        uv_run(&self->loop, UV_RUN_ONCE);
}

void rig_settle(rig *self) {
    while (self->worlds->active > 0)
        uv_run(&self->loop, UV_RUN_ONCE);
}

static void match_figure(void *user, const karst_figure *figure) {
    karst_figure *wanted = user;
    if (strcmp(figure->name, wanted->name) == 0)
        *wanted = *figure;
}

double rig_figure(rig *self, const char *name) {
    karst_figure wanted = {name};
    karst_worlds_figures(self->worlds, match_figure, &wanted);
    cr_assert_not_null(wanted.help, "there is no figure %s", name);
    return wanted.value;
}

uint64_t rig_sql(rig *self, const char *statement) {
    karst_error err;
    karst_row row = {0};
    karst_store *store =
        karst_store_open(self->options.data, self->options.store, NULL, NULL, &err);
    cr_assert(
        store && karst_sql_first(karst_store_writer(store), KARST_STATEMENT(statement), &row, &err),
        "%s", err.detail);
    karst_store_close(store);
    return row.integers[0];
}

#define FORMAT_TEXT(format)                                  \
    ({                                                       \
        va_list arguments;                                   \
        va_start(arguments, format);                         \
        char *formatted;                                     \
        int size = vasprintf(&formatted, format, arguments); \
        va_end(arguments);                                   \
        cr_assert_geq(size, 0);                              \
        formatted;                                           \
    })

static json_t *parse_batch(const char *text, bool *single) {
    char *quoted = karst_strdup(text);
    for (char *quote = quoted; (quote = strchr(quote, '\''));)
        *quote = '"';
    karst_error err;
    json_t *json = karst_json_parse_batch(quoted, strlen(quoted), single, &err);
    cr_assert_not_null(json, "%s in %s", err.detail, text);
    free(quoted);
    return json;
}

static void note_done(void *is_done, const karst_error *err) {
    cr_assert_null(err, "%s", err ? err->detail : "");
    *(bool *)is_done = true;
}

static void note_made(void *is_done, karst_world *world, bool created, const karst_error *err) {
    note_done(is_done, err);
    cr_assert(world && created);
}

karst_world *rig_find(rig *self, const char *name) {
    karst_error err;
    karst_world *world = karst_worlds_find(self->worlds, name, &err);
    cr_assert_not_null(world, "%s", err.detail);
    return world;
}

karst_world *rig_create(rig *self, const char *name, const char *format, ...) {
    char *text = FORMAT_TEXT(format);
    bool single, is_done = false;
    json_t *json = parse_batch(text, &single);
    karst_error err;
    karst_definition *definition = karst_definition_from_json(json_array_get(json, 0), &err);
    cr_assert_not_null(definition, "%s", err.detail);
    definition->seed = 1;
    karst_worlds_create(self->worlds, name, definition, note_made, &is_done);
    rig_wait(self, &is_done);
    json_decref(json);
    free(text);
    return rig_find(self, name);
}

karst_world *rig_fork(rig *self, const char *name, karst_world *parent, uint64_t at) {
    bool is_done = false;
    karst_worlds_fork(self->worlds, name, parent, at, note_made, &is_done);
    rig_wait(self, &is_done);
    return rig_find(self, name);
}

void rig_delete(rig *self, const char *name) {
    bool is_done = false;
    karst_worlds_delete(self->worlds, name, note_done, &is_done);
    rig_wait(self, &is_done);
}

static karst_op *read_op(void *user, size_t index, const karst_materials *materials,
                         karst_error *err) {
    return karst_op_from_json(json_array_get(((rig_append *)user)->ops, index), materials, err);
}

static void note_appended(void *user, const karst_appended *result, const karst_error *err) {
    rig_append *append = user;
    append->is_done = true;
    append->err = err ? *err : (karst_error){0};
    append->result = err ? (karst_appended){0} : *result;
    if (append->result.tally) {
        append->tally = *append->result.tally;
        append->result.tally = &append->tally;
    }
    json_decref(append->ops);
}

void rig_append_start(karst_world *world, rig_append *append, const char *text) {
    append->is_done = false;
    append->ops = parse_batch(text, &append->request.single);
    append->request.count = json_array_size(append->ops);
    append->request.body_hash = karst_hash_bytes(text, strlen(text));
    append->request.read = read_op;
    append->request.done = note_appended;
    append->request.user = append;
    karst_world_append(world, &append->request);
}

karst_status rig_try(rig *self, karst_world *world, rig_append *append, const char *text) {
    rig_append_start(world, append, text);
    rig_wait(self, &append->is_done);
    return append->err.status;
}

uint64_t rig_apply(rig *self, karst_world *world, const char *format, ...) {
    char *text = FORMAT_TEXT(format);
    rig_append append = {0};
    cr_assert_eq(rig_try(self, world, &append, text), KARST_OK, "%s at %s in %.300s",
                 append.err.detail, append.err.pointer, text);
    free(text);
    return append.result.rev;
}

karst_status rig_act(rig *self, karst_world *world, const char *author,
                     karst_history_action action) {
    rig_append append = {{.done = note_appended, .user = &append, .author = author}};
    karst_world_act(world, &append.request, &action);
    rig_wait(self, &append.is_done);
    return append.err.status;
}

static void keep_chunks(void *user, const karst_chunk *const *chunks, size_t count, uint64_t rev,
                        const karst_error *err) {
    (void)rev;
    rig_fetch *fetch = user;
    *fetch = (rig_fetch){true, karst_alloc(count * sizeof *chunks), count};
    for (size_t i = 0; i < count; i++)
        fetch->chunks[i] = karst_chunk_retain(chunks[i]);
    if (err)
        fetch->err = *err;
}

karst_fetch *rig_fetch_start(karst_world *world, rig_fetch *fetch, karst_chunk_query query) {
    *fetch = (rig_fetch){0};
    return karst_world_fetch(world, &query, keep_chunks, fetch);
}

void rig_fetch_free(rig_fetch *fetch) {
    for (size_t i = 0; i < fetch->count; i++)
        karst_chunk_release(fetch->chunks[i]);
    free(fetch->chunks);
    *fetch = (rig_fetch){0};
}

const karst_chunk *rig_try_chunk(rig *self, karst_world *world, karst_chunk_key key, uint64_t rev,
                                 karst_error *err) {
    rig_fetch fetch;
    rig_fetch_start(world, &fetch, (karst_chunk_query){&key, 1, rev, KARST_PRIORITY_NEAR});
    rig_wait(self, &fetch.is_done);
    *err = fetch.err;
    const karst_chunk *chunk = fetch.count ? karst_chunk_retain(fetch.chunks[0]) : NULL;
    rig_fetch_free(&fetch);
    return chunk;
}

const karst_chunk *rig_chunk(rig *self, karst_world *world, karst_chunk_key key, uint64_t rev) {
    karst_error err;
    const karst_chunk *chunk = rig_try_chunk(self, world, key, rev, &err);
    cr_assert_not_null(chunk, "%s", err.detail);
    return chunk;
}

karst_hash rig_digest(rig *self, karst_world *world, karst_chunk_key key, uint64_t rev) {
    const karst_chunk *chunk = rig_chunk(self, world, key, rev);
    karst_hash digest = karst_chunk_digest(chunk);
    karst_chunk_release(chunk);
    return digest;
}

typedef struct log_reader {
    karst_entries *out;
    karst_error *err;
    karst_log_page page;
    bool is_done;
} log_reader;

static void keep_page(void *user, const karst_log_page *page, const karst_error *err) {
    log_reader *reader = user;
    reader->is_done = true;
    *reader->err = err ? *err : (karst_error){0};
    reader->page = err ? (karst_log_page){0} : *page;
    for (size_t i = 0; i < reader->page.count; i++)
        karst_entries_add(reader->out, karst_entry_retain(page->entries[i]));
}

karst_status rig_read_log(rig *self, karst_world *world, karst_log_query query, karst_entries *out,
                          karst_error *err) {
    query.limit = query.limit ? query.limit : 1000;
    for (;;) {
        log_reader reader = {out, err};
        karst_world_read_log(world, &query, keep_page, &reader);
        rig_wait(self, &reader.is_done);
        cr_assert_leq(reader.page.count, query.limit);
        if (reader.page.next == reader.page.rev)
            return err->status;
        query.after = reader.page.next;
    }
}

static void note_stored(void *user, bool created, const karst_error *err) {
    (void)created;
    *(rig_load *)user = (rig_load){true, err ? *err : (karst_error){0}};
}

karst_status rig_put_asset(rig *self, const void *bytes, size_t size) {
    rig_load outcome = {0};
    karst_assets_put(self->worlds, (karst_hash){0}, bytes, size, note_stored, &outcome);
    rig_wait(self, &outcome.is_done);
    return outcome.err.status;
}

karst_buffer rig_dump_spheres(rig *self, int count) {
    karst_world *world = rig_create(self, "spheres", "{}");
    karst_buffer text = {0}, bytes = {0};
    for (int i = 0; i < count; i++)
        karst_write_format(&text, "{'op': 'sphere', 'center': [%d, 9, 9], 'radius': 2}\n", 8 * i);
    rig_apply(self, world, "%s{'op': 'revert', 'revs': [1, 2]}", (char *)text.bytes);
    karst_buffer_free(&text);
    karst_dump *dump = karst_dump_new(world, karst_world_rev(world));
    karst_error err;
    for (bool is_last = false; !is_last;)
        cr_assert(karst_dump_next(dump, &bytes, &is_last, &err), "%s", err.detail);
    karst_dump_free(dump);
    rig_delete(self, "spheres");
    rig_settle(self);
    return bytes;
}

static void note_loaded(void *user, karst_world *world, bool created, const karst_error *err) {
    rig_load *load = user;
    cr_assert(err || (world && created));
    *load = (rig_load){true, err ? *err : (karst_error){0}};
}

void rig_load_start(rig *self, rig_load *load, const char *name, const karst_buffer *dump) {
    *load = (rig_load){0};
    karst_worlds_load(self->worlds, name, dump->bytes, dump->size, note_loaded, load);
}
