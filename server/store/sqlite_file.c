/* The embedded store as a whole file: copying it, checking it, and going round damaged pages.
 *
 * Dropping a damaged table could free pages that belong to another, so it is only renamed. Copies
 * leave such tables out, and the file is rid of them when it is rewritten from a copy. */
#include "server/store/catalog.h"
#include "server/store/derived.h"
#include "server/store/folder.h"
#include "server/store/schema.h"
#include "server/store/sqlite.h"
#include "server/store/store.h"

#include <ctype.h>
#include <inttypes.h>
#include <unistd.h>

#define SET_ASIDE "damaged_"

enum {
    STEPS_PER_CHECKPOINT = 256, /* of SQLite's machine; a row may be a megabyte */
};

/* Gathers rows of two texts, each with a zero after it. */
static bool add_texts(void *texts, const karst_sql_value *columns) {
    for (int i = 0; i < 2; i++) {
        karst_write_bytes(texts, columns[i].bytes, columns[i].size);
        karst_write_u8(texts, 0);
    }
    return true;
}

static const char *next_text(karst_reader *texts) {
    return (const char *)karst_read_bytes(texts, strlen((const char *)texts->next) + 1);
}

/* Copying. */

static bool attach_source(karst_sql *draft, const char *path, karst_error *err) {
    karst_buffer uri = {0};
    karst_write_format(&uri, "file:");
    for (const char *at = path; *at; at++)
        karst_write_format(&uri, isalnum((unsigned char)*at) ? "%c" : "%%%02x", (unsigned char)*at);
    bool ok = karst_sqlite_execute(draft, err, "ATTACH '%s?mode=ro' AS source", (char *)uri.bytes);
    karst_buffer_free(&uri);
    return ok;
}

static bool copy_header(karst_sql *draft, karst_error *err) {
    karst_row id = {0}, version = {0};
    return karst_sql_first(draft, KARST_STATEMENT("PRAGMA source.application_id"), &id, err) &&
           karst_sql_first(draft, KARST_STATEMENT("PRAGMA source.user_version"), &version, err) &&
           karst_sqlite_execute(draft, err,
                                "PRAGMA application_id = %" PRIu64 ";"
                                "PRAGMA user_version = %" PRIu64,
                                id.integers[0], version.integers[0]);
}

/* Leaves the derived tables in `*emptied` empty. If another proves damaged, adds it and fails. */
static bool copy_tables(karst_sql *draft, unsigned *emptied, karst_error *err) {
    karst_buffer schema = {0};
    karst_query objects =
        KARST_STATEMENT("SELECT sql, iif(type = 'table', name, '') FROM source.sqlite_schema"
                        " WHERE name NOT GLOB 'sqlite_*' AND tbl_name NOT GLOB '" SET_ASIDE
                        "*' ORDER BY type DESC");
    bool ok = karst_sql_each(draft, objects, add_texts, &schema, err);
    for (karst_reader texts = karst_reader_of(schema.bytes, schema.size); texts.left && ok;) {
        const char *create = next_text(&texts), *table = next_text(&texts);
        unsigned derived = karst_derived_in(table);
        ok = karst_sqlite_execute(draft, err, "%s", create) &&
             (!table[0] || derived & *emptied ||
              karst_sqlite_execute(
                  draft, err, "INSERT INTO main.\"%s\" SELECT * FROM source.\"%s\"", table, table));
        if (!ok && err->status == KARST_DAMAGED)
            *emptied |= derived;
    }
    karst_buffer_free(&schema);
    return ok;
}

static bool fill_copy(karst_sql *draft, const char *source, unsigned *emptied, karst_error *err) {
    return attach_source(draft, source, err) &&
           karst_sqlite_execute(draft, err, "PRAGMA synchronous = OFF; BEGIN") &&
           copy_tables(draft, emptied, err) && copy_header(draft, err) &&
           karst_sqlite_execute(draft, err, "COMMIT; DETACH source") &&
           karst_schema_update(draft, err) &&
           (!(*emptied & KARST_DERIVED_INDEX) ||
            karst_store_end(
                draft, karst_store_begin(draft, err) && karst_derived_fill_index(draft, err), err));
}

static int is_given_up(void *engine) {
    return !karst_engine_goes_on(engine);
}

/* Gives a connection to a sound copy of the store as it stood at one moment, to close. `engine` may
 * be NULL. */
static karst_sql *make_copy(karst_sql *sql, const char *path, unsigned *emptied,
                            karst_engine *engine, karst_error *err) {
    for (;;) {
        unsigned known = *emptied;
        karst_sql *draft = karst_sqlite_draft(path, sql->shared, err);
        if (draft && engine)
            sqlite3_progress_handler(((karst_sqlite_connection *)draft)->database,
                                     STEPS_PER_CHECKPOINT, is_given_up, engine);
        if (!draft || fill_copy(draft, ((karst_sqlite_connection *)sql)->path, emptied, err))
            return draft;
        draft->driver->close(draft);
        if (*emptied == known)
            return NULL;
    }
}

bool karst_sqlite_back_up(karst_sql *sql, const char *path, karst_engine *engine,
                          karst_error *err) {
    unsigned damaged = 0;
    karst_sql *copy = make_copy(sql, path, &damaged, engine, err);
    karst_derived_note_damage(sql, damaged);
    if (!copy)
        return false;
    bool ok = karst_sql_run(copy, KARST_STATEMENT("UPDATE karst SET is_backup = 1"), err);
    copy->driver->close(copy);
    return ok;
}

/* Writes every page in one transaction, so readers and a crash see the old file or the new. */
static bool copy_back(sqlite3 *database, sqlite3 *copy, karst_error *err) {
    sqlite3_backup *transfer = sqlite3_backup_init(database, "main", copy, "main");
    int code = transfer ? sqlite3_backup_step(transfer, -1) : SQLITE_ERROR;
    sqlite3_backup_finish(transfer);
    return code == SQLITE_DONE || karst_sqlite_fail(database, err);
}

bool karst_sqlite_rewrite(karst_sql *sql, unsigned emptied, karst_error *err) {
    karst_sqlite_connection *self = (karst_sqlite_connection *)sql;
    karst_row set_aside = {0};
    karst_query any =
        KARST_STATEMENT("SELECT 1 FROM sqlite_schema WHERE name GLOB '" SET_ASIDE "*'");
    if (!karst_sql_first(sql, any, &set_aside, err))
        return false;
    if (!emptied && !set_aside.found)
        return true;
    karst_buffer path = {0};
    karst_write_format(&path, "%s" KARST_DRAFT_SUFFIX, self->path);
    karst_sql *copy = make_copy(sql, (char *)path.bytes, &emptied, NULL, err);
    bool ok = copy && copy_back(self->database, ((karst_sqlite_connection *)copy)->database, err);
    if (copy)
        copy->driver->close(copy);
    unlink((char *)path.bytes);
    karst_buffer_free(&path);
    return ok;
}

bool karst_sqlite_empty(karst_sql *sql, const char *table, karst_error *err) {
    karst_buffer create = {0};
    karst_query query = KARST_QUERY("SELECT sql FROM sqlite_schema WHERE name = CAST($1 AS TEXT)",
                                    karst_sql_bytes(table, strlen(table)));
    bool ok = karst_sql_first(sql, query, &(karst_row){.bytes = &create}, err);
    karst_write_u8(&create, 0);
    ok = ok &&
         karst_sqlite_execute(sql, err, "ALTER TABLE %s RENAME TO " SET_ASIDE "%" PRIu64 "; %s",
                              table, karst_catalog_now_us(), (char *)create.bytes);
    karst_buffer_free(&create);
    return ok;
}

/* Checking. */

/* Checks one table, or with "" the whole file. "sqlite_schema" includes the list of free pages. */
static bool check_pages(karst_sql *sql, const char *table, karst_error *err) {
    karst_buffer verdict = {0};
    karst_query query = table[0]
                            ? KARST_QUERY("SELECT * FROM pragma_integrity_check(CAST($1 AS TEXT))",
                                          karst_sql_bytes(table, strlen(table)))
                            : KARST_STATEMENT("PRAGMA integrity_check(1)");
    bool ok = karst_sql_first(sql, query, &(karst_row){.bytes = &verdict}, err);
    karst_write_u8(&verdict, 0);
    if (ok && strcmp((char *)verdict.bytes, "ok") != 0)
        ok = karst_fail(err, KARST_DAMAGED, KARST_STORE_FILE " is damaged (%s); restore a backup",
                        verdict.bytes);
    karst_buffer_free(&verdict);
    return ok;
}

/* Damage that derived tables account for is no fault. */
bool karst_sqlite_verify(karst_sql *sql, karst_error *err) {
    if (check_pages(sql, "", err))
        return true;
    if (err->status != KARST_DAMAGED)
        return false;
    karst_error whole = *err;
    karst_buffer tables = {0};
    karst_query query = KARST_STATEMENT(
        "SELECT name, '' FROM sqlite_schema WHERE type = 'table' UNION SELECT 'sqlite_schema', ''");
    bool ok = karst_sql_each(sql, query, add_texts, &tables, err), is_explained = false;
    for (karst_reader texts = karst_reader_of(tables.bytes, tables.size); texts.left && ok;) {
        const char *table = next_text(&texts);
        next_text(&texts);
        bool is_set_aside = strncmp(table, SET_ASIDE, strlen(SET_ASIDE)) == 0;
        if (!is_set_aside && check_pages(sql, table, err))
            continue;
        ok = is_set_aside || (err->status == KARST_DAMAGED && karst_derived_in(table));
        is_explained = true;
        if (ok)
            karst_derived_note_damage(sql, karst_derived_in(table));
    }
    karst_buffer_free(&tables);
    if (!is_explained)
        *err = whole;
    sql->failed = false;
    return ok && is_explained;
}
