/* The shared driver: PostgreSQL through libpq, with prepared statements and binary values.
 *
 * Other daemons wait while this one holds a world's row, so a transaction is a pipeline: a
 * statement that gives no rows is only queued, and its outcome comes with the next that does, or
 * with the commit. Any failure ends the connection, which leaves nothing half done on either side.
 * It is made again at the next statement, but never inside a transaction. */
#include "engine/base/map.h"
#include "server/store/derived.h"
#include "server/store/postgres_link.h"
#include "server/store/schema.h"

#include <endian.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#define CHANNEL "karst"
#define READ_ONLY_STATE "25006"

enum {
    BYTEA_OID = 17,
    INT8_OID = 20,
    INT4_OID = 23,
    BINARY = 1,
    STATEMENT_NAME_SIZE = 24,
    RELISTEN_MS = 1000,
    READ_ONLY_LIFE_MS = 2000, /* then a connection is made again, in case some host takes writes */

    /* libpq sends by itself at 8 KB. PostgreSQL would not time out a daemon that stalled then, in
     * the middle of a segment of the pipeline, so segments are ended sooner. */
    MAX_SEGMENT_BYTES = 7000,
    STATEMENT_OVERHEAD_BYTES = 160,
};

static const char begin[] = "BEGIN ISOLATION LEVEL READ COMMITTED";
static const char begin_unsynced[] = "SET LOCAL synchronous_commit = off"; /* follows `begin` */

typedef struct connection {
    karst_sql base;
    char *url;
    PGconn *link;       /* NULL while there is none */
    karst_map prepared; /* by the address of a statement's text */
    uint64_t expires_ms;
    bool is_writer, was_away, in_transaction;
    bool is_unconfirmed;  /* the last commit may not have reached the synchronous standby */
    size_t unanswered;    /* statements and ends of segments in the pipeline */
    size_t segment_bytes; /* of the segment that has not been ended */
    karst_buffer topics;  /* for after the commit, each with its zero */
} connection;

static uint64_t now_ms(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}

static void disconnect(connection *self) {
    PQfinish(self->link);
    self->link = NULL;
    self->unanswered = self->segment_bytes = 0;
    karst_map_free(&self->prepared);
}

static karst_status status_of(const char *state) {
    static const struct {
        const char *prefix;
        karst_status status;
    } classes[] = {
        {"53100", KARST_DISK_FULL}, {"XX001", KARST_DAMAGED}, {"XX002", KARST_DAMAGED},
        {"08", KARST_BUSY},         {"25", KARST_BUSY},       {"40", KARST_BUSY},
        {"53", KARST_BUSY},         {"55", KARST_BUSY},       {"57", KARST_BUSY},
    };
    for (size_t i = 0; state && i < KARST_COUNT(classes); i++)
        if (strncmp(state, classes[i].prefix, strlen(classes[i].prefix)) == 0)
            return classes[i].status;
    return state ? KARST_FAILED : KARST_BUSY;
}

/* Clients see this text, so it names no host. The log has the reason. */
static bool fail_away(karst_error *err) {
    return karst_fail(err, KARST_BUSY,
                      "the database cannot be reached; try again, and send edits with an "
                      "Idempotency-Key so that none is applied twice");
}

static bool fail_read_only(karst_error *err) {
    return karst_fail(err, KARST_BUSY,
                      "the database is read-only, so nothing can be changed; try again later");
}

static void note_read_only(connection *self, bool is_read_only) {
    if (self->is_writer && is_read_only != self->base.is_read_only)
        karst_sql_warn(&self->base, is_read_only ? "the database is read-only: writes are refused"
                                                 : "the database is no longer read-only");
    self->base.is_read_only = is_read_only;
}

static bool fail_lost(connection *self, karst_error *err) {
    if (self->link) {
        karst_pg_fail(self->link, "lost the connection to --store", err);
        karst_sql_warn(&self->base, "%s", err->detail);
    }
    return fail_away(err);
}

static bool fail(connection *self, const PGresult *result, karst_error *err) {
    const char *state = result ? PQresultErrorField(result, PG_DIAG_SQLSTATE) : NULL;
    if (!state)
        return fail_lost(self, err);
    if (strcmp(state, READ_ONLY_STATE) == 0) {
        note_read_only(self, true);
        return fail_read_only(err);
    }
    return karst_fail(err, status_of(state), "PostgreSQL: %s",
                      PQresultErrorField(result, PG_DIAG_MESSAGE_PRIMARY));
}

static bool accept_result(connection *self, PGresult *result, karst_error *err) {
    ExecStatusType status = PQresultStatus(result);
    bool ok = status == PGRES_COMMAND_OK || status == PGRES_TUPLES_OK ||
              status == PGRES_SINGLE_TUPLE || fail(self, result, err);
    PQclear(result);
    return ok;
}

/* A commit whose wait for the standby was cancelled succeeds, with only a warning. That has no code
 * of its own, and its text may be in any language, so it is known by where it comes from. */
static void take_notice(void *user, const PGresult *notice) {
    connection *self = user;
    const char *file = PQresultErrorField(notice, PG_DIAG_SOURCE_FILE);
    self->is_unconfirmed |= file && strcmp(file, "syncrep.c") == 0;
    karst_sql_warn(&self->base, "PostgreSQL: %s",
                   PQresultErrorField(notice, PG_DIAG_MESSAGE_PRIMARY));
}

static bool connect_link(connection *self, karst_error *err) {
    karst_pg_link link;
    if (!karst_pg_open(&link, self->url, self->is_writer, err))
        return false;
    self->link = link.server;
    self->expires_ms = link.is_read_only ? now_ms() + READ_ONLY_LIFE_MS : UINT64_MAX;
    PQsetNoticeReceiver(self->link, take_notice, self);
    note_read_only(self, link.is_read_only);
    return true;
}

/* Sends all that is queued. */
static bool end_segment(connection *self) {
    self->segment_bytes = 0;
    self->unanswered++;
    return PQpipelineSync(self->link);
}

static bool prepare(connection *self, karst_query query, const char *name) {
    if (karst_map_put(&self->prepared, &query.text, self))
        return true;
    Oid types[KARST_SQL_MAX_VALUES];
    for (size_t i = 0; i < query.value_count; i++)
        types[i] = query.values[i].is_bytes ? BYTEA_OID : INT8_OID;
    self->unanswered++;
    return PQsendPrepare(self->link, name, query.text, (int)query.value_count, types) &&
           end_segment(self);
}

static bool enqueue(connection *self, karst_query query) {
    uint64_t integers[KARST_SQL_MAX_VALUES];
    const char *values[KARST_SQL_MAX_VALUES];
    int sizes[KARST_SQL_MAX_VALUES], formats[KARST_SQL_MAX_VALUES];
    size_t bytes = STATEMENT_OVERHEAD_BYTES;
    for (size_t i = 0; i < query.value_count; i++) {
        const karst_sql_value *value = &query.values[i];
        integers[i] = htobe64((uint64_t)value->integer);
        values[i] = value->is_bytes ? value->bytes : (const char *)&integers[i];
        sizes[i] = (int)(value->is_bytes ? value->size : sizeof *integers);
        formats[i] = BINARY;
        bytes += (size_t)sizes[i];
    }
    char name[STATEMENT_NAME_SIZE];
    snprintf(name, sizeof name, "%p", (const void *)query.text);
    if (!PQenterPipelineMode(self->link) || !prepare(self, query, name) ||
        (self->segment_bytes && self->segment_bytes + bytes > MAX_SEGMENT_BYTES &&
         !end_segment(self)))
        return false;
    self->segment_bytes += bytes;
    self->unanswered++;
    return PQsendQueryPrepared(self->link, name, (int)query.value_count, values, sizes, formats,
                               BINARY);
}

/* Where the rows of a statement go. */
typedef struct receiver {
    karst_sql_row *row; /* NULL once no more are wanted */
    void *user;
    bool has_rows;
} receiver;

static void give_rows(const PGresult *result, receiver *to) {
    for (int row = 0; row < PQntuples(result) && to->row; row++) {
        karst_sql_value columns[KARST_SQL_MAX_VALUES] = {0};
        for (int i = 0; i < PQnfields(result); i++) {
            const uint8_t *bytes = (const uint8_t *)PQgetvalue(result, row, i);
            size_t size = (size_t)PQgetlength(result, row, i);
            bool is_integer = PQftype(result, i) == INT8_OID || PQftype(result, i) == INT4_OID;
            uint64_t integer = 0;
            for (size_t j = 0; is_integer && j < size; j++)
                integer = integer << 8 | bytes[j];
            columns[i] = is_integer ? karst_sql_integer(integer) : karst_sql_bytes(bytes, size);
        }
        to->has_rows = true;
        if (!to->row(to->user, columns))
            to->row = NULL;
    }
}

/* Waits for the oldest thing in the pipeline. */
static bool take_answer(connection *self, receiver *to, karst_error *err) {
    self->unanswered--;
    if (to->row)
        PQsetSingleRowMode(self->link);
    PGresult *result = PQgetResult(self->link);
    if (PQresultStatus(result) == PGRES_PIPELINE_SYNC) {
        PQclear(result);
        return true;
    }
    do {
        give_rows(result, to);
        if (!accept_result(self, result, err))
            return false;
    } while ((result = PQgetResult(self->link)));
    return true;
}

/* A transaction that notifies commits under a lock on the whole server, so the notices have one of
 * their own, which has nothing to sync. Nobody waits for it. */
static void send_notices(connection *self) {
    for (size_t at = 0, size; at < self->topics.size; at += size + 1) {
        size = strlen((const char *)self->topics.bytes + at);
        enqueue(self, KARST_QUERY("SELECT pg_notify('" CHANNEL "', encode($1, 'escape'))",
                                  karst_sql_bytes(self->topics.bytes + at, size)));
    }
    if (self->topics.size)
        end_segment(self);
}

/* Runs a statement after all that is queued, and waits for it. */
static bool attempt(connection *self, karst_query query, receiver *to, karst_error *err) {
    bool ok = (enqueue(self, query) && end_segment(self)) || fail_lost(self, err);
    self->is_unconfirmed = false;
    size_t awaited = self->unanswered;
    if (ok && strcmp(query.text, "COMMIT") == 0)
        send_notices(self);

    /* The last is the end of the segment, and the statement comes before it. */
    for (; ok && awaited > 0; awaited--)
        ok = take_answer(self, awaited == 2 ? to : &(receiver){0}, err);
    if (!ok)
        disconnect(self);
    if (self->is_unconfirmed)
        return karst_fail(err, KARST_BUSY,
                          "the database has stored this, but its standby has not confirmed it, so "
                          "a failover may lose it; send it again, an edit with the same "
                          "Idempotency-Key");
    return ok;
}

static bool reconnect(connection *self, karst_error *err) {
    if (self->link)
        return true;
    if (connect_link(self, err)) {
        if (self->was_away)
            karst_sql_warn(&self->base, "connected to --store again");
        self->was_away = false;
        return true;
    }
    self->was_away = true;
    karst_sql_warn(&self->base, "%s", err->detail);
    return fail_away(err);
}

static bool run_in_transaction(connection *self, karst_query query, receiver *to,
                               karst_error *err) {
    self->in_transaction = strcmp(query.text, "COMMIT") != 0 && strcmp(query.text, "ROLLBACK") != 0;
    if (self->link && (to->row || !self->in_transaction))
        return attempt(self, query, to, err);
    if (self->link && enqueue(self, query))
        return true;
    disconnect(self);
    return fail_away(err);
}

static bool run(karst_sql *sql, karst_query query, karst_sql_row *row, void *user,
                karst_error *err) {
    connection *self = (connection *)sql;
    receiver to = {row, user};
    if (self->in_transaction)
        return run_in_transaction(self, query, &to, err);
    if (self->expires_ms != UINT64_MAX && now_ms() >= self->expires_ms)
        disconnect(self);
    if (query.text == begin || query.text == begin_unsynced) {
        self->topics.size = 0;
        return reconnect(self, err) && (!sql->is_read_only || fail_read_only(err)) &&
               run_in_transaction(self, KARST_STATEMENT(begin), &to, err) &&
               (query.text == begin || run_in_transaction(self, query, &to, err));
    }
    if (strcmp(query.text, "ROLLBACK") == 0)
        return true; /* of a transaction that never began, or whose commit failed */

    /* Outside a transaction statements only read, so one may be repeated on a new connection. */
    if (self->link && attempt(self, query, &to, err))
        return true;
    return !to.has_rows && reconnect(self, err) && attempt(self, query, &to, err);
}

static karst_sql *open_reader(const char *url, karst_sql_shared *shared) {
    connection *self = karst_alloc(sizeof *self);
    *self = (connection){.base = {&karst_postgres, .shared = shared},
                         .url = karst_strdup(url),
                         .prepared = KARST_MAP_OF(const char *)};
    return &self->base;
}

static void close_connection(karst_sql *sql) {
    connection *self = (connection *)sql;
    disconnect(self);
    karst_buffer_free(&self->topics);
    free(self->url);
    free(self);
}

static karst_sql *open_writer(const char *url, karst_sql_shared *shared, karst_error *err) {
    connection *self = (connection *)open_reader(url, shared);
    self->is_writer = true;
    if (karst_pg_check_url(url, err) && connect_link(self, err) &&
        karst_schema_update(&self->base, err))
        return &self->base;
    close_connection(&self->base);
    return NULL;
}

/* Daemons lock worlds before they write these tables, so this does too. */
static bool empty(karst_sql *sql, const char *table, karst_error *err) {
    bool is_index = karst_derived_in(table) == KARST_DERIVED_INDEX;
    return karst_sql_run(sql, KARST_STATEMENT("SELECT 1 FROM tips ORDER BY world FOR UPDATE"),
                         err) &&
           karst_sql_run(
               sql, KARST_STATEMENT(is_index ? "TRUNCATE postings" : "TRUNCATE snapshots"), err);
}

static void notify(karst_sql *sql, const char *topic) {
    karst_write_bytes(&((connection *)sql)->topics, topic, strlen(topic) + 1);
}

static void listen_until(karst_sql *sql, int stop, void (*hear)(void *user, const char *topic),
                         void *user) {
    connection *self = (connection *)sql;
    struct pollfd watched[] = {{stop, POLLIN}, {-1, POLLIN}};
    while (!watched[0].revents) {
        karst_error ignored;
        bool ok = self->link
                      ? PQconsumeInput(self->link)
                      : reconnect(self, &ignored) &&
                            accept_result(self, PQexec(self->link, "LISTEN " CHANNEL), &ignored);
        for (PGnotify *notice; ok && (notice = PQnotifies(self->link)); PQfreemem(notice))
            hear(user, notice->extra);
        if (!ok)
            disconnect(self);
        watched[1].fd = ok ? PQsocket(self->link) : -1;
        poll(watched, KARST_COUNT(watched), ok ? -1 : RELISTEN_MS);
    }
}

const karst_sql_driver karst_postgres = {
    .is_shared = true,
    .begin = begin,
    .begin_unsynced = begin_unsynced,
    .open = open_writer,
    .open_reader = open_reader,
    .close = close_connection,
    .run = run,
    .empty = empty,
    .notify = notify,
    .listen = listen_until,
};
