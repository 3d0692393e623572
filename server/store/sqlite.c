/* The embedded driver: one SQLite file in WAL mode, in a folder that one daemon locks. */
#include "server/store/sqlite.h"

#include "server/store/derived.h"
#include "server/store/folder.h"
#include "server/store/schema.h"

#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    BUSY_TIMEOUT_MS = 5000,
};

typedef karst_sqlite_connection connection;

static const char begin[] = "BEGIN IMMEDIATE", begin_unsynced[] = "BEGIN IMMEDIATE TRANSACTION";

bool karst_sqlite_fail(sqlite3 *database, karst_error *err) {
    /* A quota is a plain I/O error to SQLite, which keeps no errno for a commit that failed. */
    int code = sqlite3_errcode(database), cause = code == SQLITE_IOERR ? errno : 0;
    const char *message = sqlite3_errmsg(database);
    if (code == SQLITE_FULL || cause == ENOSPC || cause == EDQUOT || cause == EFBIG)
        return karst_fail(err, KARST_DISK_FULL,
                          "the disk that holds the data folder is full; free some space, and "
                          "writes will resume");
    if (code == SQLITE_CORRUPT || code == SQLITE_NOTADB)
        return karst_fail(err, KARST_DAMAGED, KARST_STORE_FILE " is damaged (%s); restore a backup",
                          message);
    return karst_fail(err, code == SQLITE_BUSY ? KARST_BUSY : KARST_FAILED, KARST_STORE_FILE ": %s",
                      message);
}

static bool execute(sqlite3 *database, const char *script, karst_error *err) {
    return sqlite3_exec(database, script, NULL, NULL, NULL) == SQLITE_OK ||
           karst_sqlite_fail(database, err);
}

bool karst_sqlite_execute(karst_sql *sql, karst_error *err, const char *format, ...) {
    char *script;
    va_list arguments;
    va_start(arguments, format);
    if (vasprintf(&script, format, arguments) < 0)
        abort();
    va_end(arguments);
    bool ok = execute(((connection *)sql)->database, script, err);
    free(script);
    return ok;
}

static bool connect_file(connection *self, int flags, const char *settings, karst_error *err) {
    int code = sqlite3_open_v2(self->path, &self->database, flags | SQLITE_OPEN_NOMUTEX, NULL);
    if (code == SQLITE_OK)
        sqlite3_busy_timeout(self->database, BUSY_TIMEOUT_MS);
    if (code == SQLITE_OK ? execute(self->database, settings, err)
                          : karst_sqlite_fail(self->database, err))
        return true;
    sqlite3_close(self->database);
    self->database = NULL;
    return false;
}

static sqlite3_stmt *prepare(connection *self, const char *text) {
    sqlite3_stmt *statement = karst_map_get(&self->statements, &text);
    if (statement)
        return statement;
    char *numbered = karst_strdup(text);
    for (char *dollar = numbered; (dollar = strchr(dollar, '$'));)
        *dollar = '?';
    sqlite3_prepare_v3(self->database, numbered, -1, SQLITE_PREPARE_PERSISTENT, &statement, NULL);
    free(numbered);
    if (statement)
        karst_map_put(&self->statements, &text, statement);
    return statement;
}

static int bind_values(sqlite3_stmt *statement, karst_query query) {
    int code = SQLITE_OK;
    for (int i = 0; i < (int)query.value_count && code == SQLITE_OK; i++) {
        const karst_sql_value *value = &query.values[i];
        code = value->is_bytes
                   ? sqlite3_bind_blob64(statement, i + 1, value->bytes, value->size, SQLITE_STATIC)
                   : sqlite3_bind_int64(statement, i + 1, value->integer);
    }
    return code;
}

static bool give_row(sqlite3_stmt *statement, karst_sql_row *row, void *user) {
    karst_sql_value columns[KARST_SQL_MAX_VALUES] = {0};
    for (int i = 0; i < sqlite3_column_count(statement); i++) {
        if (sqlite3_column_type(statement, i) == SQLITE_INTEGER) {
            columns[i].integer = sqlite3_column_int64(statement, i);
        } else {
            const void *bytes = sqlite3_column_blob(statement, i);
            columns[i] = karst_sql_bytes(bytes, (size_t)sqlite3_column_bytes(statement, i));
        }
    }
    return row(user, columns);
}

/* A commit that is not synced is still whole or absent, and the next that is synced covers it. */
static bool set_sync(connection *self, bool is_unsynced, karst_error *err) {
    if (is_unsynced != self->is_unsynced &&
        !execute(self->database,
                 is_unsynced ? "PRAGMA synchronous = NORMAL" : "PRAGMA synchronous = FULL", err))
        return false;
    self->is_unsynced = is_unsynced;
    return true;
}

static bool run(karst_sql *sql, karst_query query, karst_sql_row *row, void *user,
                karst_error *err) {
    connection *self = (connection *)sql;
    if (!self->database &&
        !connect_file(self, SQLITE_OPEN_READONLY, "PRAGMA cache_size = -1024", err))
        return false;
    if ((query.text == begin || query.text == begin_unsynced) &&
        !set_sync(self, query.text == begin_unsynced, err))
        return false;
    sqlite3_stmt *statement = prepare(self, query.text);
    if (!statement || bind_values(statement, query) != SQLITE_OK)
        return karst_sqlite_fail(self->database, err);
    errno = 0;
    int code = sqlite3_step(statement);
    while (code == SQLITE_ROW && (!row || give_row(statement, row, user)))
        code = sqlite3_step(statement);
    bool ok = code == SQLITE_DONE || code == SQLITE_ROW || karst_sqlite_fail(self->database, err);
    sqlite3_reset(statement);
    return ok;
}

static void close_connection(karst_sql *sql) {
    connection *self = (connection *)sql;
    size_t cursor = 0;
    for (sqlite3_stmt *statement; (statement = karst_map_next(&self->statements, &cursor, NULL));)
        sqlite3_finalize(statement);
    karst_map_free(&self->statements);
    sqlite3_close(self->database);
    if (self->folder >= 0)
        close(self->folder);
    free(self->path);
    free(self);
}

/* Takes the path. */
static connection *new_connection(char *path, karst_sql_shared *shared) {
    connection *self = karst_alloc(sizeof *self);
    *self = (connection){.base = {&karst_sqlite, .shared = shared},
                         .path = path,
                         .statements = KARST_MAP_OF(const char *),
                         .folder = -1};
    return self;
}

static karst_sql *open_reader(const char *folder, karst_sql_shared *shared) {
    return &new_connection(karst_folder_path(folder, KARST_STORE_FILE), shared)->base;
}

karst_sql *karst_sqlite_draft(const char *path, karst_sql_shared *shared, karst_error *err) {
    connection *self = new_connection(karst_strdup(path), shared);
    unlink(path);
    if (connect_file(self, SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_URI,
                     "PRAGMA journal_mode = MEMORY; PRAGMA auto_vacuum = INCREMENTAL", err))
        return &self->base;
    close_connection(&self->base);
    return NULL;
}

/* The file gets its name once it is whole, so a short one is never a first start that was killed.
 */
static bool create(connection *self, const char *draft_path, karst_error *err) {
    unlink(self->path);
    unlinkat(self->folder, KARST_STORE_FILE "-journal", 0);
    karst_sql *draft = karst_sqlite_draft(draft_path, self->base.shared, err);
    bool ok = draft && karst_schema_update(draft, err);
    if (draft)
        close_connection(draft);
    if (ok &&
        (rename(draft_path, self->path) != 0 || (fsync(self->folder) != 0 && errno != EINVAL)))
        return karst_fail(err, KARST_FAILED, "cannot make %s: %s", self->path, strerror(errno));
    return ok;
}

/* Making a table moves another's page out of the way, which fails if that one is damaged. */
static bool update_schema(karst_sql *sql, karst_error *err) {
    if (karst_schema_update(sql, err))
        return true;
    karst_error ignored;
    return err->status == KARST_DAMAGED &&
           karst_sqlite_rewrite(sql, KARST_DERIVED_SNAPSHOTS, &ignored);
}

/* Until the store is known to be whole and ours, closing must not copy the log into it. */
static bool set_up(connection *self, karst_folder_state state, karst_error *err) {
    if (!connect_file(self, SQLITE_OPEN_READWRITE, "", err))
        return false;
    bool has_log = faccessat(self->folder, KARST_STORE_FILE "-wal", F_OK, 0) == 0;
    sqlite3_db_config(self->database, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, has_log, NULL);
    if (!execute(self->database, "PRAGMA synchronous = FULL", err) ||
        (state == KARST_FOLDER_DOUBTFUL && !karst_sqlite_verify(&self->base, err)) ||
        !update_schema(&self->base, err))
        return false;
    sqlite3_db_config(self->database, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 0, NULL);
    return execute(self->database,
                   "PRAGMA journal_mode = WAL; PRAGMA journal_size_limit = 16777216;"
                   "PRAGMA cache_size = -4096; PRAGMA secure_delete = OFF",
                   err);
}

static karst_sql *open_writer(const char *folder, karst_sql_shared *shared, karst_error *err) {
    connection *self = new_connection(karst_folder_path(folder, KARST_STORE_FILE), shared);
    karst_folder_state state;
    self->folder = karst_folder_lock(folder, err);
    char *draft_path = karst_folder_path(folder, KARST_STORE_FILE KARST_DRAFT_SUFFIX);
    bool ok = self->folder >= 0 && karst_folder_inspect(folder, &state, err) &&
              (state != KARST_FOLDER_NEW || create(self, draft_path, err)) &&
              set_up(self, state, err);
    if (ok)
        unlink(draft_path); /* a rewrite that was killed leaves it */
    free(draft_path);
    if (ok)
        return &self->base;
    close_connection(&self->base);
    return NULL;
}

static bool shrink(karst_sql *sql) {
    karst_error err;
    karst_row free_pages = {0};
    if (!karst_sql_run(sql, KARST_STATEMENT("PRAGMA incremental_vacuum(1024)"), &err) ||
        !karst_sql_first(sql, KARST_STATEMENT("PRAGMA freelist_count"), &free_pages, &err))
        return false;
    if (free_pages.integers[0] > 0)
        return true;

    /* A long reader, such as a backup, must not hold up the writer here. */
    sqlite3 *database = ((connection *)sql)->database;
    sqlite3_busy_timeout(database, BUSY_TIMEOUT_MS / 100);
    sqlite3_wal_checkpoint_v2(database, NULL, SQLITE_CHECKPOINT_TRUNCATE, NULL, NULL);
    sqlite3_busy_timeout(database, BUSY_TIMEOUT_MS);
    return false;
}

const karst_sql_driver karst_sqlite = {
    .begin = begin,
    .begin_unsynced = begin_unsynced,
    .open = open_writer,
    .open_reader = open_reader,
    .close = close_connection,
    .run = run,
    .empty = karst_sqlite_empty,
    .shrink = shrink,
    .back_up = karst_sqlite_back_up,
    .verify = karst_sqlite_verify,
    .rewrite = karst_sqlite_rewrite,
};
