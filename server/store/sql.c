/* Running statements on any driver. */
#include "server/store/sql.h"

#include "engine/base/hash.h"
#include "server/store/derived.h"

#include <stdarg.h>
#include <stdio.h>

void karst_sql_warn(karst_sql *sql, const char *format, ...) {
    char message[2 * sizeof((karst_error){0}.detail)];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    uint64_t checksum = karst_checksum(message, strlen(message));
    if (atomic_exchange(&sql->shared->last_warning, checksum) != checksum && sql->shared->warn)
        sql->shared->warn(sql->shared->user, message);
}

bool karst_sql_each(karst_sql *sql, karst_query query, karst_sql_row *row, void *user,
                    karst_error *err) {
    bool ok = sql->driver->run(sql, query, row, user, err);

    /* A database server may report the failure of a statement that gives no rows with a later one.
     */
    bool is_answered = !ok || row || !sql->driver->is_shared || strcmp(query.text, "COMMIT") == 0;
    if (!ok && err->status == KARST_DAMAGED)
        karst_derived_note_damage(sql, sql->unanswered_derived | karst_derived_in(query.text));
    sql->unanswered_derived =
        is_answered ? 0 : sql->unanswered_derived | karst_derived_in(query.text);
    sql->failed |= !ok;
    return ok;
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
