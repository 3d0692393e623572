/* The operators' routes: backing up and checking the store, and moving one world in or out. */
#include "server/world/archive.h"
#include "engine/base/text.h"
#include "server/daemon/log.h"
#include "server/routes/history.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    BACKUP_PIECE_BYTES = 1 << 20
};

/* A reply that is made off the loop, a piece at a time, as the client takes it. */
typedef struct download {
    karst_handler *make_piece;
    const char *content_type;
    karst_dump *dump;
    int file;

    karst_buffer piece;
    bool ok, is_last, is_open, is_working;
    karst_error err;
} download;

static void free_download(void *thing) {
    download *self = thing;
    if (self->dump)
        karst_dump_free(self->dump);
    if (self->file >= 0)
        close(self->file);
    karst_buffer_free(&self->piece);
}

static void send_piece(karst_request *request);

static void go_on(karst_request *request) {
    download *self = request->user;
    if (self->is_working)
        return;
    if (karst_request_is_cancelled(request)) {
        (self->is_open ? karst_stream_abort : karst_request_end)(request);
    } else if (!self->is_open || !karst_stream_is_full(request)) {
        self->is_working = true;
        karst_request_offload(request, self->make_piece, send_piece);
    }
}

static void send_piece(karst_request *request) {
    download *self = request->user;
    self->is_working = false;
    if (!self->ok) {
        if (self->is_open)
            karst_stream_abort(request);
        else
            karst_reply_error(request, &self->err);
        return;
    }
    if (!self->is_open)
        karst_stream_open(request, self->content_type, go_on);
    self->is_open = true;
    if (self->piece.size > 0)
        karst_stream_write(request, karst_body_take(&self->piece));
    if (self->is_last)
        karst_request_end(request);
    else
        go_on(request);
}

static void start_download(karst_request *request, download wanted) {
    request->user = karst_arena_copy(&request->arena, &wanted, sizeof wanted);
    karst_request_own(request, free_download, request->user);
    karst_request_on_cancel(request, go_on);
    go_on(request);
}

static void make_dump_piece(karst_request *request) {
    download *self = request->user;
    self->ok = karst_dump_next(self->dump, &self->piece, &self->is_last, &self->err);
    if (!self->ok && self->is_open)
        karst_log_message(KARST_LOG_WARNING, "dump_failed", "world \"%s\": %s", request->name,
                          self->err.detail);
}

static void get_dump(karst_request *request) {
    start_download(request, (download){make_dump_piece, "application/octet-stream",
                                       karst_dump_new(request->world, request->rev), -1});
}

/* These routes reach past any one world, box or cost. */
static bool is_unlimited(karst_request *request, bool needs_every_world) {
    const karst_principal *principal = request->principal;
    if (!(needs_every_world && principal->worlds) && !principal->has_box &&
        principal->max_cost == 0)
        return true;
    karst_reply_fail(request, KARST_FORBIDDEN,
                     "this needs an admin token with no %sbox or max_cost",
                     needs_every_world ? "worlds, " : "");
    return false;
}

static void make_backup_piece(karst_request *request) {
    download *self = request->user;
    if (self->file < 0)
        self->file = karst_worlds_back_up(request->daemon->worlds, &self->err);
    self->ok = self->file >= 0;
    if (!self->ok)
        return;
    ssize_t size =
        read(self->file, karst_buffer_extend(&self->piece, BACKUP_PIECE_BYTES), BACKUP_PIECE_BYTES);
    self->ok = size >= 0 ||
               karst_fail(&self->err, KARST_FAILED, "cannot read the backup: %s", strerror(errno));
    self->piece.size = self->ok ? (size_t)size : 0;
    self->is_last = size == 0;
}

static void get_backup(karst_request *request) {
    if (is_unlimited(request, true))
        start_download(request,
                       (download){make_backup_piece, "application/vnd.sqlite3", .file = -1});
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
    if (is_unlimited(request, false))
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
    self->check = (karst_check){add_fault, self->faults};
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
    if (!is_unlimited(request, true))
        return;
    request->user = KARST_ZEROED(&request->arena, inspection, 1);
    karst_request_offload(request, inspect, send_findings);
}

const karst_route karst_archive_routes[] = {
    {"GET", KARST_WORLD_PATH "/dump", get_dump, "dumpWorld", "Copy a world out",
     "Its definition, log and assets, as one file that any daemon of this version or a later one "
     "can load.",
     .role = KARST_ROLE_READ, .world = KARST_WORLD_AT,
     .replies = {{200, "application/octet-stream", .help = "The dump."}}},
    {"PUT", KARST_WORLD_PATH "/dump", put_dump, "loadWorld", "Make a world from a dump",
     "All of it is loaded, or none. The name must be free, and the world gets a new id.",
     .role = KARST_ROLE_ADMIN, .body_limit = "max_dump_bytes",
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
    {0},
};
