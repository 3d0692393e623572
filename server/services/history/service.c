/* The history service, and its routes for undo, redo and rollback. */
#include "server/services/history/service.h"

#include "server/services/worlds/edit.h"
#include "server/world/log/history.h"

#include <ctype.h>
#include <time.h>

typedef struct rollback_query {
    karst_edit_query edit;
    const char *of, *since, *until;
    karst_box box;
    bool players;
} rollback_query;

/* A key may be used again only for the same action. */
static karst_hash hash_of(const karst_history_action *action) {
    karst_buffer bytes = {0};
    karst_write_u8(&bytes, action->intent);
    karst_write_signed(&bytes, action->since_ms);
    karst_write_signed(&bytes, action->until_ms);
    karst_write_lattice_box(&bytes, action->has_box ? action->box : karst_box_none());
    karst_write_format(&bytes, "%s", action->author ? action->author : "");
    if (action->spares_players)
        karst_write_u8(&bytes, 0);
    karst_hash hash = karst_hash_bytes(bytes.bytes, bytes.size);
    karst_buffer_free(&bytes);
    return hash;
}

static void act(karst_request *request, const karst_history_action *action) {
    karst_append append;
    if (!karst_edit_prepare(request, request->query, &append))
        return;
    append.body_hash = hash_of(action);
    karst_edit_await(request, karst_world_act(request->world, &append, action));
}

static void post_undo(karst_request *request) {
    act(request, &(karst_history_action){KARST_INTENT_UNDO});
}

static void post_redo(karst_request *request) {
    act(request, &(karst_history_action){KARST_INTENT_REDO});
}

static const char *read_milliseconds(const char *text, int *milliseconds) {
    if (*text != '.')
        return text;
    for (int weight = 100; isdigit((unsigned char)*++text); weight /= 10)
        *milliseconds += weight * (*text - '0');
    return text;
}

/* Leaves `time_ms` alone if there is no text. */
static bool read_time(const char *name, const char *text, int64_t *time_ms, karst_error *err) {
    if (!text)
        return true;
    struct tm parts = {0}, zone = {0};
    int milliseconds = 0;
    const char *rest = strptime(text, "%Y-%m-%dT%H:%M:%S", &parts);
    rest = rest ? strptime(read_milliseconds(rest, &milliseconds), "%z", &zone) : NULL;
    if (!rest || *rest)
        return karst_fail(err, KARST_INVALID,
                          "%s must be a time as the log gives it, such as 2024-05-01T12:00:00Z; "
                          "in a URL, write the + of an offset as %%2B",
                          name);
    *time_ms = ((int64_t)timegm(&parts) - zone.tm_gmtoff) * 1000 + milliseconds;
    return true;
}

static void post_rollback(karst_request *request) {
    const rollback_query *query = request->query;
    karst_history_action action = {KARST_INTENT_ROLLBACK,
                                   query->of,
                                   INT64_MIN,
                                   INT64_MAX,
                                   karst_request_has(request, "box"),
                                   query->box,
                                   !query->players};
    karst_error err;
    if (read_time("since", query->since, &action.since_ms, &err) &&
        read_time("until", query->until, &action.until_ms, &err))
        act(request, &action);
    else
        karst_reply_error(request, &err);
}

static const karst_parameter rollback_parameters[] = {
    {"of", KARST_PARAMETER_TEXT, offsetof(rollback_query, of), .required = true,
     .help = "Whose edits to revert: an author, as the log gives it."},
    {"players", KARST_PARAMETER_BOOLEAN, offsetof(rollback_query, players), .fallback = 1,
     .help = "Whether a token's name also stands for its players, logged as `name/player`."},
    {"since", KARST_PARAMETER_TEXT, offsetof(rollback_query, since),
     .help = "Only edits logged at or after this RFC 3339 time."},
    {"until", KARST_PARAMETER_TEXT, offsetof(rollback_query, until),
     .help = "Only edits logged at or before this time."},
    {"box", KARST_PARAMETER_BOX, offsetof(rollback_query, box),
     .help = "Only edits that reach into this box. Each is reverted whole."},
    {"if_rev", KARST_PARAMETER_INTEGER, offsetof(rollback_query, edit.if_rev), .fallback = -1,
     .help = "Refuse with 412 unless the world is at this revision."},
    {"author", KARST_PARAMETER_TEXT, offsetof(rollback_query, edit.author),
     .help = "Who is rolling back, behind a shared token."},
    {0},
};

#define LOGS_A_REVERT                                         \
    .world = KARST_WORLD_HEAD, .headers = karst_edit_headers, \
    .replies = {{200, .schema = "Appended", .help = "The revision of the revert."}}

static const karst_route history_routes[] = {
    {"POST", KARST_WORLD_PATH "/undo", post_undo, "undo", "Undo the author's latest request",
     "Logs a revert of all of it. 409 if the author has none left.", .role = KARST_ROLE_EDIT,
     .parameters = karst_edit_parameters, .query_size = sizeof(karst_edit_query), LOGS_A_REVERT},
    {"POST", KARST_WORLD_PATH "/redo", post_redo, "redo", "Restore what the author last undid",
     "409 if they have undone nothing since their last edit.", .role = KARST_ROLE_EDIT,
     .parameters = karst_edit_parameters, .query_size = sizeof(karst_edit_query), LOGS_A_REVERT},
    {"POST", KARST_WORLD_PATH "/rollback", post_rollback, "rollback", "Revert one author's edits",
     "Logs one revert of all that match, which that author's redo cannot bring back. 409 if none "
     "does.",
     .role = KARST_ROLE_ADMIN, .parameters = rollback_parameters,
     .query_size = sizeof(rollback_query), LOGS_A_REVERT},
    {0},
};

static const karst_setting settings[] = {
    {"max_dump_bytes", KARST_SETTING_BYTES, offsetof(karst_history_settings, max_dump_bytes), "1G",
     .min = 1, .max = 0x1p40, .is_limit = true,
     .help = "The size of a dump that is loaded. It must fit in memory too."},
    {0},
};

const karst_service karst_service_history = {
    .name = "History",
    .summary = "Undo and rollback; dumps, backups, checks and pruning.",
    .state_size = sizeof(karst_history_settings),
    .settings = settings,
    .routes = {history_routes, karst_archive_routes},
};
