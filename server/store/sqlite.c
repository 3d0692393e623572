/* The embedded driver: one SQLite file in WAL mode, in a folder that one daemon locks. */
#include "engine/base/map.h"
#include "server/store/schema.h"
#include "server/store/sql.h"

#include <errno.h>
#include <fcntl.h>
#include <sqlite3.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#define FILE_NAME "karst.db"
#define APPLICATION_ID "KRST"

enum {
    BUSY_TIMEOUT_MS = 5000,
    HEADER_BYTES = 72, /* of SQLite's file header, up to the end of the application id */
    USER_VERSION_AT = 60,
    APPLICATION_ID_AT = 68,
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
        return karst_fail(err, KARST_DAMAGED, FILE_NAME " is damaged (%s); restore a backup",
                          message);
    return karst_fail(err, code == SQLITE_BUSY ? KARST_BUSY : KARST_FAILED, FILE_NAME ": %s",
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

static karst_sql *open_reader(const char *folder) {
    /* The prefix keeps a relative folder from being read as a "file:" URI. */
    karst_buffer path = {0};
    karst_write_format(&path, "%s%s/" FILE_NAME, folder[0] == '/' ? "" : "./", folder);
    connection *self = karst_alloc(sizeof *self);
    *self = (connection){.base.driver = &karst_sqlite,
                         .path = (char *)path.bytes,
                         .statements = KARST_MAP_OF(const char *),
                         .folder = -1};
    return &self->base;
}

static bool lock_folder(connection *self, const char *folder, karst_error *err) {
    int mkdir_error = 0;
    for (char *slash = self->path; (slash = strchr(slash + 1, '/'));) {
        *slash = 0;
        mkdir_error = mkdir(self->path, 0700) == 0 || errno == EEXIST ? 0 : errno;
        *slash = '/';
    }
    self->folder = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (self->folder < 0)
        return karst_fail(err, KARST_FAILED,
                          "cannot open the data folder %s: %s; choose another with --data", folder,
                          strerror(mkdir_error ? mkdir_error : errno));
    if (flock(self->folder, LOCK_EX | LOCK_NB) != 0)
        return karst_fail(err, KARST_CONFLICT,
                          "the data folder %s is in use by another karstd; stop that one, or "
                          "choose another folder with --data",
                          folder);
    return true;
}

static bool check_version(const connection *self, uint64_t version, karst_error *err) {
    return version <= KARST_STORE_VERSION ||
           karst_fail(err, KARST_UNSUPPORTED,
                      "%s has format version %llu, and this karstd reads up to %d; run a newer "
                      "Karst. The file was not changed",
                      self->path, (unsigned long long)version, KARST_STORE_VERSION);
}

/* Opening a database may write to it, so one that is not ours to open is told by its header. */
static bool check_header(const connection *self, karst_error *err) {
    uint8_t header[HEADER_BYTES] = {0};
    int file = open(self->path, O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return true;
    ssize_t size = read(file, header, sizeof header);
    close(file);
    if (size > 0 && memcmp(header + APPLICATION_ID_AT, APPLICATION_ID, 4) != 0)
        return karst_fail(err, KARST_DAMAGED,
                          "%s is not a Karst store; move it away, or restore a backup", self->path);
    karst_reader reader = karst_reader_of(header + USER_VERSION_AT, 4);
    return check_version(self, __builtin_bswap32(karst_read_u32(&reader)), err);
}

static bool set_up(connection *self, karst_error *err) {
    karst_row version = {0};
    if (!karst_sql_first(&self->base, KARST_STATEMENT("PRAGMA user_version"), &version, err))
        return false;
    if (!check_version(self, version.integers[0], err)) {
        sqlite3_db_config(self->database, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
        return false;
    }

    /* The schema comes before WAL mode, so that the header in the main file names it. */
    static const char create[] =
        "PRAGMA auto_vacuum = INCREMENTAL; BEGIN;"
        "PRAGMA application_id = 0x4b525354; PRAGMA user_version = 1;" KARST_SCHEMA(
            "INTEGER PRIMARY KEY", "BLOB", "WITHOUT ROWID") "COMMIT";
    if (version.integers[0] == 0 && !execute(self->database, create, err))
        return false;
    return execute(self->database,
                   "PRAGMA journal_mode = WAL; PRAGMA journal_size_limit = 16777216;"
                   "PRAGMA cache_size = -4096; PRAGMA secure_delete = OFF",
                   err);
}

static karst_sql *open_writer(const char *folder, karst_error *err) {
    connection *self = (connection *)open_reader(folder);
    if (lock_folder(self, folder, err) && check_header(self, err) &&
        connect_file(self, SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE, "", err) &&
        execute(self->database, "PRAGMA synchronous = FULL", err) && set_up(self, err))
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
        ok = karst_fail(err, KARST_DAMAGED, FILE_NAME " is damaged (%s); restore a backup",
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
