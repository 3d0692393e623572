/* The operators' routes: backing up, checking and pruning the store, and moving one world in or
 * out. */
#include "server/world/archive/archive.h"
#include "engine/base/text.h"
#include "server/http/download.h"
#include "server/services/history/service.h"
#include "server/world/registry/prune.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    BACKUP_PIECE_BYTES = 1 << 20
};

static bool make_dump_piece(karst_request *request, void *dump, karst_buffer *out, bool *is_last,
                            karst_error *err) {
    (void)request;
    return karst_dump_next(dump, out, is_last, err);
}

static void free_dump(void *dump) {
    karst_dump_free(dump);
}

static void get_dump(karst_request *request) {
    karst_dump *dump = karst_dump_new(request->world, request->rev);
    karst_request_own(request, free_dump, dump);
    karst_download_start(request, "application/octet-stream", make_dump_piece, dump);
}

static bool make_backup_piece(karst_request *request, void *source, karst_buffer *out,
                              bool *is_last, karst_error *err) {
    int *file = source;
    if (*file < 0 &&
        (*file = karst_worlds_back_up(request->daemon->worlds, request->engine, err)) < 0)
        return false;
    ssize_t size = read(*file, karst_buffer_extend(out, BACKUP_PIECE_BYTES), BACKUP_PIECE_BYTES);
    if (size < 0)
        return karst_fail(err, KARST_FAILED, "cannot read the backup: %s", strerror(errno));
    out->size = (size_t)size;
    *is_last = size == 0;
    return true;
}

static void close_backup(void *file) {
    if (*(int *)file >= 0)
        close(*(int *)file);
}

static void get_backup(karst_request *request) {
    if (!karst_request_is_unlimited(request, true))
        return;
    int *file = karst_arena_copy(&request->arena, &(int){-1}, sizeof *file);
    karst_request_own(request, close_backup, file);
    karst_download_start(request, "application/vnd.sqlite3", make_backup_piece, file);
}

static void loaded(void *user, karst_world *world, bool created, const karst_error *err) {
    (void)created;
    karst_request *request = user;
    if (err) {
        karst_reply_error(request, err);
        return;
    }
    karst_request_set_world(request, world);
    karst_reply_json(request, 201,
                     json_pack("{ss sI}", "name", request->name, "rev", (json_int_t)request->rev));
}

static void put_dump(karst_request *request) {
    if (karst_request_is_unlimited(request, false))
        karst_worlds_load(request->daemon->worlds, request->name, request->body, request->body_size,
                          loaded, request);
}

typedef struct inspection {
    karst_check check;
    json_t *faults;
    bool ok;
    karst_error err;
} inspection;

/* A damaged store may hold any bytes. */
static json_t *repaired_text(const char *text) {
    char *copy = karst_strdup(text);
    karst_utf8_repair(copy);
    json_t *json = json_string(copy);
    free(copy);
    return json;
}

static void add_fault(void *faults, const char *world, const char *detail) {
    json_array_append_new(faults,
                          json_pack("{so* so}", "world", world ? repaired_text(world) : NULL,
                                    "detail", repaired_text(detail)));
}

static void inspect(karst_request *request) {
    inspection *self = request->user;
    self->faults = json_array();
    self->check = (karst_check){add_fault, self->faults, request->engine};
    self->ok = karst_worlds_check(request->daemon->worlds, &self->check, &self->err);
}

static void send_findings(karst_request *request) {
    const inspection *self = request->user;
    const karst_check *check = &self->check;
    if (!self->ok) {
        json_decref(self->faults);
        karst_reply_error(request, &self->err);
        return;
    }
    karst_reply_json(request, 200,
                     json_pack("{sI sI sI sI sI so}", "worlds", (json_int_t)check->worlds,
                               "entries", (json_int_t)check->entries, "assets",
                               (json_int_t)check->assets, "snapshots", (json_int_t)check->snapshots,
                               "damaged_snapshots", (json_int_t)check->damaged_snapshots, "faults",
                               self->faults));
}

static void get_check(karst_request *request) {
    if (!karst_request_is_unlimited(request, true))
        return;
    request->user = KARST_ZEROED(&request->arena, inspection, 1);
    karst_request_offload(request, inspect, send_findings);
}

static karst_size_limit dump_body_limit(const karst_daemon *daemon, const void *service) {
    (void)daemon;
    const karst_history_settings *settings = service;
    return (karst_size_limit){"max_dump_bytes", settings->max_dump_bytes};
}

typedef struct prune_query {
    int64_t keep_bytes;
} prune_query;

static void send_pruned(void *user, const karst_pruned *pruned, const karst_error *err) {
    karst_request *request = user;
    if (err) {
        karst_reply_error(request, err);
        return;
    }
    karst_reply_json(request, 200,
                     json_pack("{sI sI sI sI sI sI}", "superseded", (json_int_t)pruned->superseded,
                               "evicted", (json_int_t)pruned->evicted, "dropped_bytes",
                               (json_int_t)pruned->dropped_bytes, "snapshots",
                               (json_int_t)pruned->snapshots, "snapshot_bytes",
                               (json_int_t)pruned->snapshot_bytes, "expired_keys",
                               (json_int_t)pruned->expired_keys));
}

static void post_prune(karst_request *request) {
    const prune_query *query = request->query;
    uint64_t keep_bytes = query->keep_bytes < 0 ? UINT64_MAX : (uint64_t)query->keep_bytes;
    if (karst_request_is_unlimited(request, true))
        karst_worlds_prune(request->daemon->worlds, keep_bytes, send_pruned, request);
}

static const karst_parameter prune_parameters[] = {
    {"keep_bytes", KARST_PARAMETER_INTEGER, offsetof(prune_query, keep_bytes), .fallback = -1,
     .help = "Keep no more snapshots than this, if it is below max_snapshot_bytes. 0 drops all."},
    {0},
};

const karst_route karst_archive_routes[] = {
    {"GET", KARST_WORLD_PATH "/dump", get_dump, "dumpWorld", "Copy a world out",
     "Its definition, log and assets, as one file that any daemon of this version or a later one "
     "can load.",
     .role = KARST_ROLE_READ, .world = KARST_WORLD_AT,
     .replies = {{200, "application/octet-stream", .help = "The dump."}}},
    {"PUT", KARST_WORLD_PATH "/dump", put_dump, "loadWorld", "Make a world from a dump",
     "All of it is loaded, or none. The name must be free, and the world gets a new id.",
     .role = KARST_ROLE_ADMIN, .body_limit = dump_body_limit,
     .takes = {{.type = "application/octet-stream", .help = "The dump."}},
     .replies = {{201, .schema = "Loaded", .help = "The new world."}}},
    {"GET", "/v1/backup", get_backup, "getBackup", "Back up the whole store",
     "Every world, asset and token as they stood at one moment, while edits go on. Only for the "
     "embedded store.",
     .role = KARST_ROLE_ADMIN,
     .replies = {{200, "application/vnd.sqlite3", .help = "A file for `karst restore`."}}},
    {"GET", "/v1/check", get_check, "checkStore", "Check the whole store",
     "Reads every log entry, asset and snapshot, and changes nothing.", .role = KARST_ROLE_ADMIN,
     .replies = {{200, .schema = "Check", .help = "What was read, and any faults."}}},
    {"POST", "/v1/prune", post_prune, "pruneStore", "Free disk space",
     "Drops the snapshots that are superseded or past the budget, and expired idempotency keys. "
     "No terrain or history changes.",
     .role = KARST_ROLE_ADMIN, .parameters = prune_parameters, .query_size = sizeof(prune_query),
     .replies = {{200, .schema = "Pruned", .help = "What was dropped, and what is left."}}},
    {0},
};
