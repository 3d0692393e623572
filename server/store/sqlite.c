/* The embedded driver: one SQLite file in WAL mode, in a folder that one daemon locks. */
#include "engine/base/map.h"
#include "server/store/folder.h"
#include "server/store/schema.h"

#include <errno.h>
#include <fcntl.h>
#include <sqlite3.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    BUSY_TIMEOUT_MS = 5000,
};

typedef struct connection {
    karst_sql base;
    char *path;
    sqlite3 *database;
    karst_map statements; /* by the address of their text */
    int folder;           /* the writer holds its lock; else -1 */
} connection;

static bool fail(sqlite3 *database, karst_error *err) {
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
    return sqlite3_exec(database, script, NULL, NULL, NULL) == SQLITE_OK || fail(database, err);
}

static bool connect_file(connection *self, int flags, const char *settings, karst_error *err) {
    int code = sqlite3_open_v2(self->path, &self->database, flags | SQLITE_OPEN_NOMUTEX, NULL);
    if (code == SQLITE_OK)
        sqlite3_busy_timeout(self->database, BUSY_TIMEOUT_MS);
    if (code == SQLITE_OK ? execute(self->database, settings, err) : fail(self->database, err))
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

static bool run(karst_sql *sql, karst_query query, karst_sql_row *row, void *user,
                karst_error *err) {
    connection *self = (connection *)sql;
    if (!self->database &&
        !connect_file(self, SQLITE_OPEN_READONLY, "PRAGMA cache_size = -1024", err))
        return false;
    sqlite3_stmt *statement = prepare(self, query.text);
    if (!statement || bind_values(statement, query) != SQLITE_OK)
        return fail(self->database, err);
    errno = 0;
    int code = sqlite3_step(statement);
    while (code == SQLITE_ROW && (!row || give_row(statement, row, user)))
        code = sqlite3_step(statement);
    bool ok = code == SQLITE_DONE || code == SQLITE_ROW || fail(self->database, err);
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

static connection *new_connection(const char *folder, const char *name, karst_sql_log *log) {
    connection *self = karst_alloc(sizeof *self);
    *self = (connection){.base = {&karst_sqlite, .log = log},
                         .path = karst_folder_path(folder, name),
                         .statements = KARST_MAP_OF(const char *),
                         .folder = -1};
    return self;
}

static karst_sql *open_reader(const char *folder, karst_sql_log *log) {
    return &new_connection(folder, KARST_STORE_FILE, log)->base;
}

/* Makes a store with no worlds, in place of any file at the connection's path. */
static bool make_empty(connection *self, karst_error *err) {
    unlink(self->path);
    return connect_file(self, SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE,
                        "PRAGMA journal_mode = MEMORY; PRAGMA auto_vacuum = INCREMENTAL", err) &&
           karst_schema_update(&self->base, err);
}

/* The file gets its name once it is whole, so a short one is never a first start that was killed.
 */
static bool create(connection *self, const char *folder, karst_error *err) {
    connection *draft = new_connection(folder, KARST_STORE_FILE ".new", self->base.log);
    unlinkat(self->folder, KARST_STORE_FILE, 0);
    unlinkat(self->folder, KARST_STORE_FILE "-journal", 0);
    bool ok = make_empty(draft, err);
    close_connection(&draft->base);
    if (ok &&
        (renameat(self->folder, KARST_STORE_FILE ".new", self->folder, KARST_STORE_FILE) != 0 ||
         (fsync(self->folder) != 0 && errno != EINVAL)))
        return karst_fail(err, KARST_FAILED, "cannot make %s: %s", self->path, strerror(errno));
    return ok;
}

static bool verify(karst_sql *sql, karst_error *err);

/* Until the store is known to be whole and ours, closing must not copy the log into it. */
static bool set_up(connection *self, karst_folder_state state, karst_error *err) {
    if (!connect_file(self, SQLITE_OPEN_READWRITE, "", err))
        return false;
    bool has_log = faccessat(self->folder, KARST_STORE_FILE "-wal", F_OK, 0) == 0;
    sqlite3_db_config(self->database, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, has_log, NULL);
    if (!execute(self->database, "PRAGMA synchronous = FULL", err) ||
        (state == KARST_FOLDER_DOUBTFUL && !verify(&self->base, err)) ||
        !karst_schema_update(&self->base, err))
        return false;
    sqlite3_db_config(self->database, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 0, NULL);
    return execute(self->database,
                   "PRAGMA journal_mode = WAL; PRAGMA journal_size_limit = 16777216;"
                   "PRAGMA cache_size = -4096; PRAGMA secure_delete = OFF",
                   err);
}

static karst_sql *open_writer(const char *folder, karst_sql_log *log, karst_error *err) {
    connection *self = new_connection(folder, KARST_STORE_FILE, log);
    karst_folder_state state;
    self->folder = karst_folder_lock(folder, err);
    if (self->folder >= 0 && karst_folder_inspect(folder, &state, err) &&
        (state != KARST_FOLDER_NEW || create(self, folder, err)) && set_up(self, state, err))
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

static bool back_up(karst_sql *sql, const char *path, karst_error *err) {
    karst_query copy =
        KARST_QUERY("VACUUM INTO CAST($1 AS TEXT)", karst_sql_bytes(path, strlen(path)));
    if (!karst_sql_run(sql, copy, err))
        return false;
    sqlite3 *backup = NULL;
    bool ok = sqlite3_open_v2(path, &backup, SQLITE_OPEN_READWRITE, NULL) == SQLITE_OK
                  ? execute(backup,
                            "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;"
                            "UPDATE karst SET is_backup = 1",
                            err)
                  : fail(backup, err);
    sqlite3_close(backup);
    return ok;
}

static bool verify(karst_sql *sql, karst_error *err) {
    karst_buffer verdict = {0};
    karst_row row = {.bytes = &verdict};
    bool ok = karst_sql_first(sql, KARST_STATEMENT("PRAGMA integrity_check(1)"), &row, err);
    karst_write_u8(&verdict, 0);
    if (ok && strcmp((char *)verdict.bytes, "ok") != 0)
        ok = karst_fail(err, KARST_DAMAGED, KARST_STORE_FILE " is damaged (%s); restore a backup",
                        verdict.bytes);
    karst_buffer_free(&verdict);
    return ok;
}

const karst_sql_driver karst_sqlite = {
    .begin = "BEGIN IMMEDIATE",
    .open = open_writer,
    .open_reader = open_reader,
    .close = close_connection,
    .run = run,
    .shrink = shrink,
    .back_up = back_up,
    .verify = verify,
};
