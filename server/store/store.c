/* Choosing a driver, and keeping its connections. */
#include "server/store/store.h"

#include <pthread.h>
#include <stdlib.h>

struct karst_store {
    char *address;
    karst_sql_shared shared;
    karst_sql *writer;
    pthread_mutex_t mutex;
    TAILQ_HEAD(, karst_sql) idle; /* readers, the last one used first */
    size_t idle_count, most_idle;
};

static bool has_prefix(const char *text, const char *prefix) {
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

karst_store *karst_store_open(const char *folder, const char *url,
                              void (*warn)(void *user, const char *message), void *user,
                              karst_error *err) {
    if (url && !has_prefix(url, "postgres://") && !has_prefix(url, "postgresql://")) {
        karst_error_set(err, KARST_INVALID,
                        "--store must start with postgres://; leave it out to use the data folder");
        return NULL;
    }
    karst_store *store = karst_alloc(sizeof *store);
    *store = (karst_store){karst_strdup(url ? url : folder), {warn, user}};
    store->writer =
        (url ? &karst_postgres : &karst_sqlite)->open(store->address, &store->shared, err);
    if (!store->writer) {
        free(store->address);
        free(store);
        return NULL;
    }
    pthread_mutex_init(&store->mutex, NULL);
    TAILQ_INIT(&store->idle);
    return store;
}

void karst_store_close(karst_store *store) {
    if (!store)
        return;
    KARST_LIST_EACH(karst_sql, reader, &store->idle, idle_link)
        reader->driver->close(reader);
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

bool karst_store_begin_unsynced(karst_sql *sql, karst_error *err) {
    sql->failed = false;
    return karst_sql_run(sql, KARST_STATEMENT(sql->driver->begin_unsynced), err);
}

bool karst_store_end(karst_sql *sql, bool ok, karst_error *err) {
    if (ok && sql->failed)
        ok = karst_fail(err, KARST_FAILED, "the store refused a part of the transaction");
    if (ok && karst_sql_run(sql, KARST_STATEMENT("COMMIT"), err))
        return true;
    if (ok)
        err->is_in_doubt = sql->driver->is_shared && err->status == KARST_BUSY;

    /* This fails if the database has rolled back by itself, which is as good. */
    karst_error ignored;
    karst_sql_run(sql, KARST_STATEMENT("ROLLBACK"), &ignored);
    return false;
}

/* A commit waits for the standby only if it has written, as taking a lock on a row does. */
bool karst_store_confirm(karst_sql *sql, karst_error *err) {
    karst_query lock = KARST_STATEMENT("SELECT 1 FROM karst FOR KEY SHARE");
    return !sql->driver->is_shared ||
           karst_store_end(sql, karst_store_begin(sql, err) && karst_sql_run(sql, lock, err), err);
}

karst_sql *karst_store_connect(karst_store *store) {
    return store->writer->driver->open_reader(store->address, &store->shared);
}

karst_sql *karst_store_borrow(karst_store *store) {
    pthread_mutex_lock(&store->mutex);
    karst_sql *sql = TAILQ_FIRST(&store->idle);
    if (sql)
        TAILQ_REMOVE(&store->idle, sql, idle_link);
    store->idle_count -= sql != NULL;
    pthread_mutex_unlock(&store->mutex);
    return sql ? sql : karst_store_connect(store);
}

void karst_store_give_back(karst_store *store, karst_sql *sql) {
    pthread_mutex_lock(&store->mutex);
    bool is_kept = store->idle_count < store->most_idle;
    if (is_kept)
        TAILQ_INSERT_HEAD(&store->idle, sql, idle_link);
    store->idle_count += is_kept;
    pthread_mutex_unlock(&store->mutex);
    if (!is_kept)
        sql->driver->close(sql);
}

void karst_store_keep_readers(karst_store *store, size_t count) {
    store->most_idle = count;
}
