/* The statements that lead from each version of the store to the next. A new store goes through all
 * of them, so it cannot differ from one that was upgraded. Those of a release never change. */
#include "server/store/schema.h"

#include "server/store/store.h"

#include <inttypes.h>

/* One statement: for both databases, or for each in its own way, or NULL where it has none. */
typedef struct change {
    const char *sqlite, *postgres;
} change;

#define BOTH(text) \
    { text, text }

/* A table, given as a macro of the types that differ: an integer primary key, bytes, and the ending
 * for a table of small rows. */
#define TABLE(T) \
    { T("INTEGER PRIMARY KEY", "BLOB", " WITHOUT ROWID"), T("BIGINT PRIMARY KEY", "BYTEA", "") }

#define WORLDS(KEY, BYTES, SMALL)                                                       \
    "CREATE TABLE worlds (world " KEY ", name " BYTES " UNIQUE, id " BYTES " NOT NULL," \
    " parent BIGINT NOT NULL, fork_rev BIGINT NOT NULL, record " BYTES " NOT NULL)"
#define TIPS(KEY, BYTES, SMALL)                                                           \
    "CREATE TABLE tips (world " KEY ", rev BIGINT NOT NULL, indexed_rev BIGINT NOT NULL," \
    " settled_rev BIGINT NOT NULL, lists BIGINT NOT NULL, materials BIGINT NOT NULL,"     \
    " is_alive BIGINT NOT NULL)"
#define LOG(KEY, BYTES, SMALL) \
    "CREATE TABLE log (place " KEY ", first_rev BIGINT NOT NULL, entries " BYTES " NOT NULL)"
#define POSTINGS(KEY, BYTES, SMALL)                                                            \
    "CREATE TABLE postings (world BIGINT, list BIGINT, last_rev BIGINT, first_rev BIGINT NOT " \
    "NULL,"                                                                                    \
    " hits " BYTES " NOT NULL, PRIMARY KEY (world, list, last_rev))" SMALL
#define REQUESTS(KEY, BYTES, SMALL)                                                \
    "CREATE TABLE requests (world BIGINT, key " BYTES ", body " BYTES " NOT NULL," \
    " first_rev BIGINT NOT NULL, last_rev BIGINT NOT NULL, PRIMARY KEY (world, key))" SMALL
#define SNAPSHOTS(KEY, BYTES, SMALL)                                                 \
    "CREATE TABLE snapshots (world BIGINT, chunk " BYTES ", rev BIGINT, era BIGINT," \
    " reason BIGINT NOT NULL, data " BYTES " NOT NULL, PRIMARY KEY (world, chunk, rev, era))"
#define ASSETS(KEY, BYTES, SMALL)                                            \
    "CREATE TABLE assets (id " BYTES ", piece BIGINT, size BIGINT NOT NULL," \
    " checksum BIGINT NOT NULL, data " BYTES " NOT NULL, PRIMARY KEY (id, piece))"
#define UNFINISHED_ASSETS(KEY, BYTES, SMALL) \
    "CREATE TABLE unfinished_assets (id " BYTES " PRIMARY KEY, written_us BIGINT NOT NULL)"
#define TOKENS(KEY, BYTES, SMALL)                                               \
    "CREATE TABLE tokens (id " BYTES " PRIMARY KEY, digest " BYTES " NOT NULL," \
    " allows " BYTES " NOT NULL)"

static const change to_version_1[] = {
    {.sqlite = "PRAGMA application_id = 0x4b525354"},
    BOTH("CREATE TABLE karst (version BIGINT NOT NULL, last_world BIGINT NOT NULL,"
         " changes BIGINT NOT NULL, is_backup BIGINT NOT NULL)"),
    BOTH("INSERT INTO karst VALUES (1, 0, 0, 0)"),
    TABLE(WORLDS),
    BOTH("CREATE INDEX forks ON worlds (parent, fork_rev)"),
    TABLE(TIPS),
    TABLE(LOG),
    TABLE(POSTINGS),
    TABLE(REQUESTS),
    TABLE(SNAPSHOTS),
    TABLE(ASSETS),
    TABLE(UNFINISHED_ASSETS),
    TABLE(TOKENS),
    {.postgres = "CREATE TABLE token_changes (change BIGINT PRIMARY KEY, id BYTEA NOT NULL,"
                 " digest BYTEA NOT NULL)"},
    {0},
};

#define ASSET_USES(KEY, BYTES, SMALL)                                           \
    "CREATE TABLE asset_uses (world BIGINT, id " BYTES ", rev BIGINT NOT NULL," \
    " PRIMARY KEY (world, id))" SMALL
#define USES_EVERY_ASSET(EMPTY)                                     \
    "INSERT INTO asset_uses SELECT world, " EMPTY ", 0 FROM worlds" \
    " WHERE EXISTS (SELECT 1 FROM assets)"

static const change to_version_2[] = {
    /* Logical replication cannot update a table that has no key. In SQLite each has its rowid. */
    {.postgres = "ALTER TABLE karst ADD PRIMARY KEY (version)"},

    /* A daemon of version 1 reads the version only as it starts, but one of these columns for every
     * request and every commit. So one that is still running can neither serve nor write. */
    BOTH("ALTER TABLE karst RENAME COLUMN changes TO catalog_changes"),
    BOTH("ALTER TABLE tips RENAME COLUMN is_alive TO state"),

    /* The logs are read for their assets only when someone asks: see scans/asset_scan.c. */
    TABLE(ASSET_USES),
    BOTH("CREATE INDEX asset_users ON asset_uses (id, world)"),
    {USES_EVERY_ASSET("x''"), USES_EVERY_ASSET("''")},

    BOTH("UPDATE karst SET version = 2"),
    {.sqlite = "PRAGMA user_version = 2"},
    {0},
};

static const change *const upgrades[KARST_STORE_VERSION] = {to_version_1, to_version_2};

bool karst_schema_check_version(uint64_t version, karst_error *err) {
    return version <= KARST_STORE_VERSION ||
           karst_fail(err, KARST_UNSUPPORTED,
                      "the store has format version %" PRIu64 ", and this karstd reads up to %d; "
                      "run a newer Karst. The store was not changed",
                      version, KARST_STORE_VERSION);
}

/* Gives 0 where there are no tables yet. */
static bool read_version(karst_sql *sql, uint64_t *version, karst_error *err) {
    const char *probe = sql->driver->is_shared
                            ? "SELECT count(*) FROM pg_tables WHERE schemaname = current_schema()"
                              " AND tablename = 'karst'"
                            : "PRAGMA user_version";
    karst_row row = {0};
    if (!karst_sql_first(sql, KARST_STATEMENT(probe), &row, err) ||
        !karst_schema_check_version(row.integers[0], err))
        return false;
    *version = 0;
    if (row.integers[0] == 0)
        return true;
    if (!karst_sql_first(sql, KARST_STATEMENT("SELECT version FROM karst"), &row, err))
        return false;
    *version = row.integers[0];
    if (*version == 0)
        return karst_fail(err, KARST_DAMAGED,
                          "the store's table \"karst\" has lost its row; restore a backup");
    return karst_schema_check_version(*version, err);
}

static bool apply(karst_sql *sql, const change *changes, karst_error *err) {
    for (; changes->sqlite || changes->postgres; changes++) {
        const char *text = sql->driver->is_shared ? changes->postgres : changes->sqlite;
        if (text && !karst_sql_run(sql, KARST_STATEMENT(text), err))
            return false;
    }
    return true;
}

/* The lock lets one of several daemons that start together do the work. */
static bool upgrade(karst_sql *sql, uint64_t *from, karst_error *err) {
    karst_query lock = KARST_STATEMENT("SELECT pg_advisory_xact_lock(x'4b525354'::int)");
    bool ok = karst_store_begin(sql, err) &&
              (!sql->driver->is_shared || karst_sql_run(sql, lock, err)) &&
              read_version(sql, from, err);
    for (uint64_t version = *from; version < KARST_STORE_VERSION && ok; version++)
        ok = apply(sql, upgrades[version], err);
    return karst_store_end(sql, ok, err);
}

bool karst_schema_update(karst_sql *sql, karst_error *err) {
    uint64_t version;
    if (!read_version(sql, &version, err))
        return false;
    if (version < KARST_STORE_VERSION && !upgrade(sql, &version, err))
        return karst_fail(err, err->status, "cannot %s: %s",
                          version ? "upgrade the store" : "make the store's tables", err->detail);
    if (version > 0 && version < KARST_STORE_VERSION)
        karst_sql_warn(sql,
                       "upgraded the store from format version %" PRIu64 " to %d; older releases "
                       "cannot use it now",
                       version, KARST_STORE_VERSION);
    return true;
}
