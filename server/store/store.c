/* Choosing a driver, and keeping its connections. */
#include "server/store/store.h"

#include <pthread.h>
#include <stdlib.h>

struct karst_store {
    char *address;
    karst_sql *writer;
    pthread_mutex_t mutex;
    karst_sql *idle;
};

karst_store *karst_store_open(const char *folder, const char *url, karst_error *err) {
    if (url) {
        karst_error_set(err, KARST_INVALID, "--store names a kind of store that this build lacks");
        return NULL;
    }
    karst_sql *writer = karst_sqlite.open(folder, err);
    if (!writer)
        return NULL;
    karst_store *store = karst_alloc(sizeof *store);
    *store = (karst_store){.address = karst_strdup(folder), .writer = writer};
    pthread_mutex_init(&store->mutex, NULL);
    return store;
}

void karst_store_close(karst_store *store) {
    if (!store)
        return;
    while (store->idle) {
        karst_sql *reader = store->idle;
        store->idle = reader->next_idle;
        reader->driver->close(reader);
    }
    store->writer->driver->close(store->writer);
    pthread_mutex_destroy(&store->mutex);
    free(store->address);
    free(store);
}

const karst_sql_driver *karst_store_driver(const karst_store *store) {
    return store->writer->driver;
}

karst_sql *karst_store_writer(karst_store *store) {
    return store->writer;
}

bool karst_store_begin(karst_sql *sql, karst_error *err) {
    sql->failed = false;
    return karst_sql_run(sql, KARST_STATEMENT(sql->driver->begin), err);
}

bool karst_store_end(karst_sql *sql, bool ok, karst_error *err) {
    if (ok && karst_sql_run(sql, KARST_STATEMENT("COMMIT"), err))
        return true;

    /* This fails if the database has rolled back by itself, which is as good. */
    karst_error ignored;
    karst_sql_run(sql, KARST_STATEMENT("ROLLBACK"), &ignored);
    return false;
}

karst_sql *karst_store_borrow(karst_store *store) {
    pthread_mutex_lock(&store->mutex);
    karst_sql *sql = store->idle;
    if (sql)
        store->idle = sql->next_idle;
    pthread_mutex_unlock(&store->mutex);
    return sql ? sql : store->writer->driver->open_reader(store->address);
}

void karst_store_give_back(karst_store *store, karst_sql *sql) {
    pthread_mutex_lock(&store->mutex);
    sql->next_idle = store->idle;
    store->idle = sql;
    pthread_mutex_unlock(&store->mutex);
}
