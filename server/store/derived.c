/* Noting damage to the snapshots and the index, and replacing them. */
#include "server/store/derived.h"

#include "server/store/catalog.h"
#include "server/store/index.h"
#include "server/store/store.h"

enum {
    /* Damage that comes straight back lies elsewhere, and mending without pause would not help. */
    MENDING_PAUSE_US = 60 * 1000000,
};

static const struct {
    karst_derived bit;
    const char *table, *news;
} derived[KARST_DERIVED_TABLES] = {
    {KARST_DERIVED_SNAPSHOTS, "snapshots",
     "the table of snapshots is damaged, so it has been emptied; chunks are rebuilt from the log"},
    {KARST_DERIVED_INDEX, "postings", "the index of the logs was damaged, and has been rebuilt"},
};

unsigned karst_derived_in(const char *text) {
    unsigned tables = 0;
    for (size_t i = 0; i < KARST_COUNT(derived); i++)
        if (strstr(text, derived[i].table))
            tables |= derived[i].bit;
    return tables;
}

void karst_derived_note_damage(karst_sql *sql, unsigned tables) {
    sql->shared->damaged |= tables;
}

unsigned karst_derived_damage(const karst_sql *sql) {
    return sql->shared->damaged;
}

static bool add_number(void *numbers, const karst_sql_value *columns) {
    karst_write_u64(numbers, (uint64_t)columns[0].integer);
    return true;
}

/* Deleted worlds are indexed too, since forks may read their logs. */
bool karst_derived_fill_index(karst_sql *sql, karst_error *err) {
    karst_buffer numbers = {0};
    karst_query reset =
        KARST_STATEMENT("UPDATE tips SET lists = 0, indexed_rev = (SELECT fork_rev FROM worlds"
                        " WHERE worlds.world = tips.world) RETURNING world");
    bool ok = karst_sql_each(sql, reset, add_number, &numbers, err);
    for (karst_reader reader = karst_reader_of(numbers.bytes, numbers.size); reader.left && ok;) {
        karst_tip tip;
        ok = karst_tip_read(sql, karst_read_u64(&reader), &tip, err) &&
             karst_index_update(sql, &tip, err);
    }
    karst_buffer_free(&numbers);
    return ok;
}

static bool replace(karst_sql *sql, const char *table, karst_error *err) {
    unsigned tables = karst_derived_in(table);
    bool ok = karst_store_begin(sql, err) && sql->driver->empty(sql, table, err) &&
              (tables != KARST_DERIVED_INDEX || karst_derived_fill_index(sql, err));
    return karst_store_end(sql, ok, err) || (err->status == KARST_DAMAGED && sql->driver->rewrite &&
                                             sql->driver->rewrite(sql, tables, err));
}

void karst_derived_mend(karst_sql *sql) {
    karst_sql_shared *shared = sql->shared;
    for (size_t i = 0; i < KARST_COUNT(derived); i++) {
        if (!(shared->damaged & derived[i].bit))
            continue;
        if (karst_catalog_now_us() - shared->mended_us[i] >= MENDING_PAUSE_US) {
            karst_error err;
            if (replace(sql, derived[i].table, &err))
                karst_sql_warn(sql, "%s", derived[i].news);
            else
                karst_sql_warn(sql, "cannot replace the damaged table \"%s\": %s", derived[i].table,
                               err.detail);
            shared->mended_us[i] = karst_catalog_now_us();
        }
        shared->damaged &= ~(unsigned)derived[i].bit;
    }
    sql->failed = false;
}
