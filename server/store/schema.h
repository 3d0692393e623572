/* The store's tables, and their versions. docs/reference/store-formats.md explains them. */
#pragma once

#include "server/store/sql.h"

enum {
    KARST_STORE_VERSION = 2
};

/* Makes the tables, or upgrades older ones, in one transaction. Several daemons may call it at
 * once. A store that is up to date is only read, and one that is newer is refused. */
bool karst_schema_update(karst_sql *sql, karst_error *err);

/* Refuses a version that is newer than this daemon's. */
bool karst_schema_check_version(uint64_t version, karst_error *err);
