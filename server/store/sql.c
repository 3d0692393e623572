/* Running statements on any driver. */
#include "server/store/sql.h"

#include "engine/base/hash.h"

#include <stdarg.h>
#include <stdio.h>

void karst_sql_warn(karst_sql *sql, const char *format, ...) {
    char message[2 * sizeof((karst_error){0}.detail)];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    uint64_t checksum = karst_checksum(message, strlen(message));
    if (atomic_exchange(&sql->log->last, checksum) != checksum && sql->log->warn)
        sql->log->warn(sql->log->user, message);
}

bool karst_sql_each(karst_sql *sql, karst_query query, karst_sql_row *row, void *user,
                    karst_error *err) {
    if (sql->driver->run(sql, query, row, user, err))
        return true;
    sql->failed = true;
    return false;
}

bool karst_sql_run(karst_sql *sql, karst_query query, karst_error *err) {
    return karst_sql_each(sql, query, NULL, NULL, err);
}

static bool keep_first_row(void *user, const karst_sql_value *columns) {
    karst_row *row = user;
    for (int i = 0; i < KARST_SQL_MAX_VALUES && !row->found; i++) {
        row->integers[i] = (uint64_t)columns[i].integer;
        if (columns[i].size && row->bytes)
            karst_write_bytes(row->bytes, columns[i].bytes, columns[i].size);
    }
    row->found = true;
    return true;
}

bool karst_sql_first(karst_sql *sql, karst_query query, karst_row *row, karst_error *err) {
    *row = (karst_row){.bytes = row->bytes};
    return karst_sql_each(sql, query, keep_first_row, row, err);
}
