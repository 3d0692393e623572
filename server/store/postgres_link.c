/* From a URL to a session that is ready for the store's statements. */
#include "server/store/postgres_link.h"

#include "engine/base/bytes.h"
#include "engine/base/memory.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#define CANNOT_CONNECT "cannot connect to --store"

/* The first line frees a world that a stalled daemon has locked, and the second the notices that it
 * does not take. The third keeps the plans that were made for empty tables good for full ones. A
 * warning is how the server says that a commit has not reached its standby. */
static const char session_settings[] =
    "SET idle_in_transaction_session_timeout = '10s'; SET lock_timeout = '30s';"
    "SET tcp_user_timeout = '15s';"
    "SET enable_seqscan = off; SET enable_bitmapscan = off; SET jit = off;"
    "SET plan_cache_mode = force_generic_plan; SET client_min_messages = warning;"
    "SELECT set_config('synchronous_commit', 'on', false)"
    " WHERE current_setting('synchronous_commit') = 'off';"
    "SELECT current_setting('transaction_read_only')::boolean::int";

/* What libpq is given. Of two values for one key, the later holds. */
typedef struct destination {
    const char **keys, **values;
    size_t count;
    const char *search_path; /* from the URL's options, or NULL */
    karst_arena arena;
} destination;

enum {
    WANTED_SERVER, /* the place of target_session_attrs among the defaults */
    POOLER_QUESTIONS = 24,
};

static const char *const defaults[][2] = {
    [WANTED_SERVER] = {"target_session_attrs", "any"},
    {"fallback_application_name", "karstd"},
    {"connect_timeout", "5"},
    {"tcp_user_timeout", "15000"},
    {"keepalives_idle", "5"},
    {"keepalives_interval", "5"},
};

/* A bare / or @ in the password makes part of it the port, host or database, which errors name. */
bool karst_pg_check_url(const char *url, karst_error *err) {
    PQconninfoOption *options = PQconninfoParse(url, NULL);
    const char *start = strstr(url, "//") + 2, *mark = memrchr(start, '@', strcspn(start, "?"));
    bool ok = options && (!mark || mark == strpbrk(start, "/@"));
    PQconninfoFree(options);
    return ok || karst_fail(err, KARST_INVALID,
                            "--store is malformed; write postgres://user:password@host:port/name, "
                            "with special characters percent-encoded");
}

bool karst_pg_fail(const PGconn *server, const char *what, karst_error *err) {
    karst_buffer line = {0};
    for (const char *at = PQerrorMessage(server); *at; at++)
        if (!isspace((unsigned char)*at) || (at[1] && !isspace((unsigned char)at[1])))
            karst_write_u8(&line, isspace((unsigned char)*at) ? ' ' : (uint8_t)*at);
    karst_write_u8(&line, 0);
    karst_error_set(err, KARST_BUSY, "%s: %s", what, (char *)line.bytes);
    karst_buffer_free(&line);
    return false;
}

/* Reads one of the server's options, which spaces separate unless a backslash escapes them. */
static const char *read_word(const char **text, karst_arena *arena) {
    const char *at = *text + strspn(*text, " \t");
    char *word = karst_arena_alloc(arena, strlen(at) + 1), *end = word;
    for (; *at && *at != ' ' && *at != '\t'; at++) {
        at += *at == '\\' && at[1];
        *end++ = *at;
    }
    *end = 0;
    *text = at;
    return word;
}

/* Poolers refuse or drop the options, so the search path is taken out, to be set in the session.
 * Gives the other options. */
static const char *take_search_path(destination *self, const char *options) {
    char *others = karst_arena_alloc(&self->arena, strlen(options) + 1), *end = others;
    while (options[strspn(options, " \t")]) {
        const char *start = options, *word = read_word(&options, &self->arena), *setting = "";
        if (strcmp(word, "-c") == 0)
            setting = read_word(&options, &self->arena);
        else if (strncmp(word, "-c", 2) == 0 || strncmp(word, "--", 2) == 0)
            setting = word + 2;
        if (strncmp(setting, "search_path=", strlen("search_path=")) == 0)
            self->search_path = strchr(setting, '=') + 1;
        else
            end = mempcpy(end, start, (size_t)(options - start));
    }
    *end = 0;
    return others;
}

static void add_value(destination *self, const char *key, const char *value) {
    self->keys[self->count] = karst_arena_copy(&self->arena, key, strlen(key));
    self->values[self->count++] = karst_arena_copy(&self->arena, value, strlen(value));
}

static void read_url(destination *self, const char *url) {
    PQconninfoOption *options = PQconninfoParse(url, NULL);
    size_t room = KARST_COUNT(defaults) + 1;
    for (const PQconninfoOption *option = options; option && option->keyword; option++)
        room++;
    self->keys = KARST_ZEROED(&self->arena, const char *, room);
    self->values = KARST_ZEROED(&self->arena, const char *, room);
    for (size_t i = 0; i < KARST_COUNT(defaults); i++)
        add_value(self, defaults[i][0], defaults[i][1]);
    for (const PQconninfoOption *option = options; option && option->keyword; option++) {
        bool is_options = strcmp(option->keyword, "options") == 0;
        if (option->val)
            add_value(self, option->keyword,
                      is_options ? take_search_path(self, option->val) : option->val);
    }
    PQconninfoFree(options);
}

static void ignore_notice(void *user, const char *message) {
    (void)user;
    (void)message;
}

static PGconn *dial(const destination *self, karst_error *err) {
    PGconn *server = PQconnectdbParams(self->keys, self->values, false);
    PQsetNoticeProcessor(server, ignore_notice, NULL);
    if (PQstatus(server) == CONNECTION_OK)
        return server;
    karst_pg_fail(server, CANNOT_CONNECT, err);
    PQfinish(server);
    return NULL;
}

/* Runs statements, of which the last selects a number. One statement may have an argument. */
static bool ask(PGconn *server, const char *text, const char *argument, long *answer,
                karst_error *err) {
    PGresult *result = argument ? PQexecParams(server, text, 1, NULL, &argument, NULL, NULL, 0)
                                : PQexec(server, text);
    bool ok = PQresultStatus(result) == PGRES_TUPLES_OK && PQntuples(result) == 1;
    *answer = ok ? strtol(PQgetvalue(result, 0, 0), NULL, 10) : 0;
    PQclear(result);
    return ok || karst_pg_fail(server, CANNOT_CONNECT, err);
}

static bool ask_process(PGconn *server, long *process, karst_error *err) {
    return ask(server, "SELECT pg_backend_pid()", NULL, process, err);
}

/* A pooler that lends a process for a transaction at a time either gives one client different ones,
 * or gives the same to another client. This comes before any setting, which others would inherit.
 */
static bool check_sessions(const destination *self, PGconn *server, long first, karst_error *err) {
    PGconn *other = dial(self, err);
    bool ok = other, is_kept = true;
    for (int turn = 0; turn < POOLER_QUESTIONS && ok && is_kept; turn++) {
        bool is_own = turn % 3 != 0; /* twice running, for a pooler that takes turns */
        long process;
        ok = ask_process(is_own ? server : other, &process, err);
        is_kept = (process == first) == is_own;
    }
    PQfinish(other);
    return ok &&
           (is_kept || karst_fail(err, KARST_INVALID,
                                  "--store is a pooler in transaction or statement mode, and Karst "
                                  "needs sessions of its own; set pool_mode = session for this "
                                  "database, or connect to PostgreSQL directly"));
}

/* Release 0.1.0 left the search path to the pooler, which can be told to drop it. That store is in
 * the default schema, and must not give way to an empty one. */
static bool check_schema(PGconn *server, const char *search_path, karst_error *err) {
    static const char is_misplaced[] =
        "SELECT count(*) FROM pg_attribute WHERE attrelid = to_regclass('karst')"
        " AND attname = 'changes' AND NOT EXISTS (SELECT FROM pg_tables WHERE tablename = 'karst'"
        " AND schemaname = lower(btrim(split_part($1, ',', 1), ' \"')))";
    long count;
    return ask(server, is_misplaced, search_path, &count, err) &&
           (count == 0 ||
            karst_fail(err, KARST_CONFLICT,
                       "the schema that --store names is empty, but the default schema has a store "
                       "of Karst 0.1, as if the pooler had dropped the URL's options. To go on "
                       "with that store, take search_path out of the URL; to make another, start "
                       "once without the pooler"));
}

/* A pooler tells its clients a process number of its own making. */
static bool check_pooler(const destination *self, PGconn *server, karst_error *err) {
    long process;
    return ask_process(server, &process, err) &&
           (process == PQbackendPID(server) ||
            (check_sessions(self, server, process, err) &&
             (!self->search_path || check_schema(server, self->search_path, err))));
}

static bool open_session(const destination *self, bool checks_pooler, karst_pg_link *link,
                         karst_error *err) {
    static const char set_path[] = "SELECT length(set_config('search_path', $1, false))";
    PGconn *server = dial(self, err);
    long answer;
    if (!server || (checks_pooler && !check_pooler(self, server, err)) ||
        (self->search_path && !ask(server, set_path, self->search_path, &answer, err)) ||
        !ask(server, session_settings, NULL, &answer, err)) {
        PQfinish(server);
        return false;
    }
    *link = (karst_pg_link){server, .is_read_only = answer};
    return true;
}

static bool has_several_hosts(PGconn *server) {
    PQconninfoOption *options = PQconninfo(server);
    bool found = false;
    for (const PQconninfoOption *option = options; option && option->keyword; option++)
        found |= strncmp(option->keyword, "host", strlen("host")) == 0 && option->val &&
                 strchr(option->val, ',');
    PQconninfoFree(options);
    return found;
}

/* Of several hosts, a standby is never taken: a daemon's connections must all see the same logs. */
static bool choose_server(destination *self, bool checks_pooler, karst_pg_link *link,
                          karst_error *err) {
    if (!open_session(self, checks_pooler, link, err))
        return false;
    if (!link->is_read_only || !has_several_hosts(link->server))
        return true;
    PQfinish(link->server);
    *link = (karst_pg_link){0};
    self->values[WANTED_SERVER] = "read-write";
    if (open_session(self, checks_pooler, link, err))
        return true;
    self->values[WANTED_SERVER] = "primary";
    return open_session(self, checks_pooler, link, err);
}

bool karst_pg_open(karst_pg_link *link, const char *url, bool checks_pooler, karst_error *err) {
    destination self = {0};
    read_url(&self, url);
    bool ok = choose_server(&self, checks_pooler, link, err);
    karst_arena_free(&self.arena);
    return ok;
}
