/* The store's tables, for each driver to fill in its types. docs/reference/store-formats.md
 * explains them. */
#pragma once

/* SERIAL_KEY is an integer primary key, and CLUSTERED ends a table of small rows. */
#define KARST_SCHEMA(SERIAL_KEY, BYTES, CLUSTERED)                                               \
    "CREATE TABLE karst (version BIGINT NOT NULL, last_world BIGINT NOT NULL,"                   \
    " changes BIGINT NOT NULL, is_backup BIGINT NOT NULL);"                                      \
    "INSERT INTO karst VALUES (1, 0, 0, 0);"                                                     \
    "CREATE TABLE worlds (world " SERIAL_KEY ", name " BYTES " UNIQUE, id " BYTES " NOT NULL,"   \
    " parent BIGINT NOT NULL, fork_rev BIGINT NOT NULL, record " BYTES " NOT NULL);"             \
    "CREATE INDEX forks ON worlds (parent, fork_rev);"                                           \
    "CREATE TABLE tips (world " SERIAL_KEY ", rev BIGINT NOT NULL, indexed_rev BIGINT NOT NULL," \
    " settled_rev BIGINT NOT NULL, lists BIGINT NOT NULL, materials BIGINT NOT NULL,"            \
    " is_alive BIGINT NOT NULL);"                                                                \
    "CREATE TABLE log (place " SERIAL_KEY ", first_rev BIGINT NOT NULL,"                         \
    " entries " BYTES " NOT NULL);"                                                              \
    "CREATE TABLE postings (world BIGINT, list BIGINT, last_rev BIGINT,"                         \
    " first_rev BIGINT NOT NULL, hits " BYTES " NOT NULL,"                                       \
    " PRIMARY KEY (world, list, last_rev)) " CLUSTERED ";"                                       \
    "CREATE TABLE requests (world BIGINT, key " BYTES ", body " BYTES " NOT NULL,"               \
    " first_rev BIGINT NOT NULL, last_rev BIGINT NOT NULL,"                                      \
    " PRIMARY KEY (world, key)) " CLUSTERED ";"                                                  \
    "CREATE TABLE snapshots (world BIGINT, chunk " BYTES ", rev BIGINT, era BIGINT,"             \
    " reason BIGINT NOT NULL, data " BYTES " NOT NULL, PRIMARY KEY (world, chunk, rev, era));"   \
    "CREATE TABLE assets (id " BYTES ", piece BIGINT, size BIGINT NOT NULL,"                     \
    " checksum BIGINT NOT NULL, data " BYTES " NOT NULL, PRIMARY KEY (id, piece));"              \
    "CREATE TABLE unfinished_assets (id " BYTES " PRIMARY KEY, written_us BIGINT NOT NULL);"     \
    "CREATE TABLE tokens (id " BYTES " PRIMARY KEY, digest " BYTES " NOT NULL,"                  \
    " allows " BYTES " NOT NULL);"

/* What only a store with many daemons needs. */
#define KARST_SHARED_SCHEMA                                                     \
    "CREATE TABLE token_changes (change BIGINT PRIMARY KEY, id BYTEA NOT NULL," \
    " digest BYTEA NOT NULL);"
