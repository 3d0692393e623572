/* All that the store asks of a database. Its statements are written once, in the SQL that SQLite
 * and PostgreSQL share, over two types: 64-bit integers and bytes. */
#pragma once

#include "engine/base/bytes.h"
#include "engine/base/engine.h"
#include "server/base/list.h"

#include <stdatomic.h>
#include <string.h>

enum {
    KARST_SQL_MAX_VALUES = 10, /* parameters of a statement, or columns of a row */
    KARST_DERIVED_TABLES = 2,  /* see derived.h */
};

typedef struct karst_sql_value {
    bool is_bytes;
    int64_t integer;
    const void *bytes; /* NULL is SQL's NULL */
    size_t size;
} karst_sql_value;

static inline karst_sql_value karst_sql_integer(uint64_t value) {
    return (karst_sql_value){.integer = (int64_t)value};
}

static inline karst_sql_value karst_sql_bytes(const void *bytes, size_t size) {
    return (karst_sql_value){.is_bytes = true, .bytes = bytes, .size = size};
}

/* Gets a row, whose values last for the call, and runs no statement. False: no more are wanted. */
typedef bool karst_sql_row(void *user, const karst_sql_value *columns);

typedef struct karst_query {
    const char *text; /* with $1 and so on; a literal, since its address names the statement */
    const karst_sql_value *values;
    size_t value_count;
} karst_query;

#define KARST_QUERY(text, ...)                             \
    ((karst_query){text, (karst_sql_value[]){__VA_ARGS__}, \
                   sizeof((karst_sql_value[]){__VA_ARGS__}) / sizeof(karst_sql_value)})
#define KARST_STATEMENT(text) ((karst_query){text, NULL, 0})

/* What the connections of one store have in common. */
typedef struct karst_sql_shared {
    void (*warn)(void *user, const char *message); /* of what no request is told; may be NULL */
    void *user;
    _Atomic uint64_t last_warning;            /* its checksum, so that it is not repeated */
    _Atomic unsigned damaged;                 /* a set of karst_derived */
    uint64_t mended_us[KARST_DERIVED_TABLES]; /* for the writer */
} karst_sql_shared;

/* One connection, for one thread at a time. It is the first member of each driver's own struct. */
typedef struct karst_sql karst_sql;
struct karst_sql {
    const struct karst_sql_driver *driver;
    bool failed; /* a statement has failed since this was cleared, so the transaction is lost */
    bool is_read_only; /* the database was last seen to take no writes, though it serves reads */
    unsigned unanswered_derived; /* the derived tables in statements that may yet fail */
    karst_sql_shared *shared;
    TAILQ_ENTRY(karst_sql) idle_link;
};

typedef struct karst_sql_driver {
    bool is_shared; /* other daemons may write too */
    const char *begin;
    const char *begin_unsynced; /* a transaction that a crash soon after its commit may undo */

    /* The connection that writes, having brought the schema up to date. */
    karst_sql *(*open)(const char *address, karst_sql_shared *shared, karst_error *err);

    /* One more, which only reads, and connects when it is first used. */
    karst_sql *(*open_reader)(const char *address, karst_sql_shared *shared);
    void (*close)(karst_sql *sql);

    /* `row` may be NULL. */
    bool (*run)(karst_sql *sql, karst_query query, karst_sql_row *row, void *user,
                karst_error *err);

    /* Within a transaction, empties a table without reading its pages, which may be damaged. */
    bool (*empty)(karst_sql *sql, const char *table, karst_error *err);

    /* The rest are optional. The first gives some free space back to the file system, outside a
     * transaction, and says whether there is more. */
    bool (*shrink)(karst_sql *sql);
    bool (*back_up)(karst_sql *sql, const char *path, karst_engine *engine, karst_error *err);
    bool (*verify)(karst_sql *sql, karst_error *err);

    /* Outside a transaction, writes the whole store anew if that frees the pages of damaged tables:
     * those that were emptied before, and a set of karst_derived to empty now. */
    bool (*rewrite)(karst_sql *sql, unsigned emptied, karst_error *err);

    /* Only of a shared store. A topic, a world's name or nothing, reaches listeners after the
     * commit, or is lost. Listening goes on until the file `stop` is readable. */
    void (*notify)(karst_sql *sql, const char *topic);
    void (*listen)(karst_sql *sql, int stop, void (*hear)(void *user, const char *topic),
                   void *user);
} karst_sql_driver;

extern const karst_sql_driver karst_sqlite;   /* the address is a folder */
extern const karst_sql_driver karst_postgres; /* the address is a URL */

KARST_PRINTF(2) void karst_sql_warn(karst_sql *sql, const char *format, ...);

/* Errors are KARST_DISK_FULL, KARST_DAMAGED, KARST_BUSY or KARST_FAILED. */
bool karst_sql_each(karst_sql *sql, karst_query query, karst_sql_row *row, void *user,
                    karst_error *err);

/* For a statement whose rows are not wanted. In a transaction its failure may show only later, as
 * that of another statement or of the commit. */
bool karst_sql_run(karst_sql *sql, karst_query query, karst_error *err);

/* The first row of a query: its integers, and the bytes of its one column that has any. */
typedef struct karst_row {
    bool found;
    uint64_t integers[KARST_SQL_MAX_VALUES];
    karst_buffer *bytes; /* set by the caller, or NULL; appended to */
} karst_row;

bool karst_sql_first(karst_sql *sql, karst_query query, karst_row *row, karst_error *err);
