/* The shared driver: PostgreSQL through libpq, with prepared statements and binary values.
 *
 * Other daemons wait while this one holds a world's row, so a transaction is a pipeline: a
 * statement that gives no rows is only queued, and its outcome comes with the next that does, or
 * with the commit. Any failure ends the connection, which leaves nothing half done on either side.
 * It is made again at the next statement, but never inside a transaction. */
#include "engine/base/map.h"
#include "server/store/schema.h"
#include "server/store/sql.h"

#include <endian.h>
#include <libpq-fe.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>

#define CHANNEL "karst"
#define TABLES KARST_SCHEMA("BIGINT PRIMARY KEY", "BYTEA", "") KARST_SHARED_SCHEMA

enum {
    BYTEA_OID = 17,
    INT8_OID = 20,
    INT4_OID = 23,
    BINARY = 1,
    STATEMENT_NAME_SIZE = 24,
    RELISTEN_MS = 1000,

    /* libpq sends by itself at 8 KB. PostgreSQL would not time out a daemon that stalled then, in
     * the middle of a segment of the pipeline, so segments are ended sooner. */
    MAX_SEGMENT_BYTES = 7000,
    STATEMENT_OVERHEAD_BYTES = 160,
};

static const char begin[] = "BEGIN ISOLATION LEVEL READ COMMITTED";

/* The first line frees a world that a stalled daemon has locked, and the second the notices that it
 * does not take. The third keeps the plans that were made for empty tables good for full ones. */
static const char session_settings[] =
    "SET idle_in_transaction_session_timeout = '10s'; SET lock_timeout = '30s';"
    "SET tcp_user_timeout = '15s';"
    "SET enable_seqscan = off; SET enable_bitmapscan = off; SET jit = off;"
    "SET plan_cache_mode = force_generic_plan; SET client_min_messages = error;"
    "SELECT set_config('synchronous_commit', 'on', false)"
    " WHERE current_setting('synchronous_commit') = 'off'";

typedef struct connection {
    karst_sql base;
    char *url;
    PGconn *link;       /* NULL while there is none */
    karst_map prepared; /* by the address of a statement's text */
    bool in_transaction;
    size_t unanswered;    /* statements and ends of segments in the pipeline */
    size_t segment_bytes; /* of the segment that has not been ended */
    karst_buffer topics;  /* for after the commit, each with its zero */
} connection;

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

/* Clients see this text, so it names no host; the first connection's error, at start-up, does. */
static bool fail_away(karst_error *err) {
    return karst_fail(err, KARST_BUSY,
                      "the database cannot be reached; try again, and send edits with an "
                      "Idempotency-Key so that none is applied twice");
}

static bool fail(const PGresult *result, karst_error *err) {
    const char *state = result ? PQresultErrorField(result, PG_DIAG_SQLSTATE) : NULL;
    if (!state)
        return fail_away(err);
    return karst_fail(err, status_of(state), "PostgreSQL: %s",
                      PQresultErrorField(result, PG_DIAG_MESSAGE_PRIMARY));
}

static bool accept_result(PGresult *result, karst_error *err) {
    ExecStatusType status = PQresultStatus(result);
    bool ok = status == PGRES_COMMAND_OK || status == PGRES_TUPLES_OK ||
              status == PGRES_SINGLE_TUPLE || fail(result, err);
    PQclear(result);
    return ok;
}

static void ignore_notice(void *user, const char *message) {
    (void)user;
    (void)message;
}

static bool connect_link(connection *self, karst_error *err) {
    /* The URL comes last, so that it may override any of these. */
    static const char *const keys[] = {
        "fallback_application_name", "target_session_attrs", "connect_timeout", "tcp_user_timeout",
        "keepalives_idle",           "keepalives_interval",  "dbname",          NULL};
    const char *values[] = {"karstd", "read-write", "5", "15000", "5", "5", self->url, NULL};
    self->link = PQconnectdbParams(keys, values, true);
    PQsetNoticeProcessor(self->link, ignore_notice, NULL);
    const char *message = PQerrorMessage(self->link);
    if (PQstatus(self->link) != CONNECTION_OK)
        karst_error_set(err, KARST_BUSY, "cannot connect to --store: %.*s",
                        (int)strcspn(message, "\n"), message);
    else if (accept_result(PQexec(self->link, session_settings), err))
        return true;
    disconnect(self);
    return false;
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
        if (!accept_result(result, err))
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
    bool ok = (enqueue(self, query) && end_segment(self)) || fail_away(err);
    size_t awaited = self->unanswered;
    if (ok && strcmp(query.text, "COMMIT") == 0)
        send_notices(self);

    /* The last is the end of the segment, and the statement comes before it. */
    for (; ok && awaited > 0; awaited--)
        ok = take_answer(self, awaited == 2 ? to : &(receiver){0}, err);
    if (!ok)
        disconnect(self);
    return ok;
}

static bool reconnect(connection *self, karst_error *err) {
    return self->link || connect_link(self, err) || fail_away(err);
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
    if (query.text == begin) {
        self->topics.size = 0;
        return reconnect(self, err) && run_in_transaction(self, query, &to, err);
    }
    if (strcmp(query.text, "ROLLBACK") == 0)
        return true; /* of a transaction that never began, or whose commit failed */

    /* Outside a transaction statements only read, so one may be repeated on a new connection. */
    if (self->link && attempt(self, query, &to, err))
        return true;
    return !to.has_rows && reconnect(self, err) && attempt(self, query, &to, err);
}

static karst_sql *open_reader(const char *url) {
    connection *self = karst_alloc(sizeof *self);
    *self = (connection){.base.driver = &karst_postgres,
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

/* The lock lets one of several daemons that start together make the tables. */
static bool set_up(connection *self, karst_error *err) {
    static const char script[] =
        "BEGIN ISOLATION LEVEL READ COMMITTED; SELECT pg_advisory_xact_lock(x'4b525354'::int);"
        "DO $$ BEGIN IF NOT EXISTS (SELECT FROM pg_tables WHERE schemaname = current_schema()"
        " AND tablename = 'karst') THEN " TABLES " END IF; END $$; COMMIT";
    karst_row version = {0};
    if (!accept_result(PQexec(self->link, script), err) ||
        !karst_sql_first(&self->base, KARST_STATEMENT("SELECT version FROM karst"), &version, err))
        return false;
    return version.integers[0] <= KARST_STORE_VERSION ||
           karst_fail(err, KARST_UNSUPPORTED,
                      "the database has format version %llu, and this karstd reads up to %d; run "
                      "a newer Karst. The database was not changed",
                      (unsigned long long)version.integers[0], KARST_STORE_VERSION);
}

/* libpq's own complaint about a malformed URL quotes it, password and all. So does a failure to
 * connect, where a bare / or @ in the password has made part of it the port, host or database. */
static bool check_url(const char *url, karst_error *err) {
    PQconninfoOption *options = PQconninfoParse(url, NULL);
    const char *start = strstr(url, "//") + 2, *mark = memrchr(start, '@', strcspn(start, "?"));
    bool ok = options && (!mark || mark == strpbrk(start, "/@"));
    PQconninfoFree(options);
    return ok || karst_fail(err, KARST_INVALID,
                            "--store is malformed; write postgres://user:password@host:port/name, "
                            "with special characters percent-encoded");
}

static karst_sql *open_writer(const char *url, karst_error *err) {
    connection *self = (connection *)open_reader(url);
    if (check_url(url, err) && connect_link(self, err) && set_up(self, err))
        return &self->base;
    close_connection(&self->base);
    return NULL;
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
        bool ok = self->link ? PQconsumeInput(self->link)
                             : connect_link(self, &ignored) &&
                                   accept_result(PQexec(self->link, "LISTEN " CHANNEL), &ignored);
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
    .open = open_writer,
    .open_reader = open_reader,
    .close = close_connection,
    .run = run,
    .notify = notify,
    .listen = listen_until,
};
