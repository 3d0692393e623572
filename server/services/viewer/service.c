/* The viewer's page and files, which are compiled in, and the demo world that it first shows. */
#include "server/http/service.h"

#include "engine/base/embedded.h"
#include "engine/base/hash.h"
#include "protocol/json/json.h"
#include "server/base/log.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define DEMO_NAME "coast"
#define DEMO_PRESET "coast"
#define DEMO_SEED 2

/* The browser itself then refuses inline script, framing, and anything from another host. */
#define POLICY                                                                    \
    "default-src 'self'; script-src 'self' 'wasm-unsafe-eval'; base-uri 'none'; " \
    "form-action 'none'; frame-ancestors 'none'"

extern const karst_embedded_file karst_viewer_files[]; /* empty in a build without the viewer */
extern const karst_embedded_file karst_home_files[];

typedef struct viewer_service {
    bool demo;
} viewer_service;

static const struct {
    const char *extension, *type;
} media_types[] = {
    {".html", "text/html; charset=utf-8"},
    {".css", "text/css; charset=utf-8"},
    {".js", "text/javascript; charset=utf-8"},
    {".svg", "image/svg+xml"},
    {".wasm", "application/wasm"},
};

static const char *media_type_of(const char *name) {
    const char *extension = strrchr(name, '.');
    for (size_t i = 0; extension && i < KARST_COUNT(media_types); i++)
        if (strcmp(extension, media_types[i].extension) == 0)
            return media_types[i].type;
    return "application/octet-stream";
}

static const karst_embedded_file *find_file(const char *name) {
    const karst_embedded_file *const lists[] = {karst_viewer_files, karst_home_files};
    for (size_t i = 0; i < KARST_COUNT(lists); i++)
        for (const karst_embedded_file *file = lists[i]; file->name; file++)
            if (strcmp(file->name, name) == 0)
                return file;
    return NULL;
}

/* Browsers ask again on every load, so a new daemon never meets an old script. */
static void send_file(karst_request *request, const karst_embedded_file *file) {
    char etag[sizeof "\"0123456789abcdef\""];
    snprintf(etag, sizeof etag, "\"%016" PRIx64 "\"", karst_checksum(file->bytes, file->size));
    karst_reply_header(request, "ETag", etag);
    karst_reply_header(request, "Cache-Control", "no-cache");
    karst_reply_header(request, "Content-Security-Policy", POLICY);
    if (karst_request_matches(request, etag))
        karst_reply_empty(request, 304);
    else
        karst_reply(request, 200, media_type_of(file->name), (karst_body){file->bytes, file->size});
}

static void get_home(karst_request *request) {
    const karst_embedded_file *page = find_file("index.html");
    send_file(request, page ? page : find_file("absent.html"));
}

static void get_file(karst_request *request) {
    const karst_embedded_file *file = find_file(request->id);
    if (file)
        send_file(request, file);
    else
        karst_reply_fail(request, KARST_NOT_FOUND, "the viewer has no such file; its page is at /");
}

static void demo_made(void *user, karst_world *world, bool created, const karst_error *err) {
    (void)user;
    if (err)
        karst_log_message(KARST_LOG_WARNING, "demo_failed", "%s", err->detail);
    else if (created)
        karst_log_fields(KARST_LOG_INFO, "world_created",
                         (const char *[]){"world", karst_world_name(world), NULL});
}

static bool start_viewer(karst_daemon *daemon, void *state, karst_error *err) {
    size_t world_count;
    free(karst_worlds_list(daemon->worlds, &world_count));
    if (!((viewer_service *)state)->demo || world_count > 0)
        return true;
    json_t *json = json_pack("{ss si}", "preset", DEMO_PRESET, "seed", DEMO_SEED);
    karst_definition *definition = karst_definition_from_json(json, err);
    json_decref(json);
    if (definition)
        karst_worlds_create(daemon->worlds, DEMO_NAME, definition, demo_made, NULL);
    return definition != NULL;
}

static const karst_setting settings[] = {
    {"demo", KARST_SETTING_BOOLEAN, offsetof(viewer_service, demo), "false",
     .help = "Create the world \"" DEMO_NAME "\" at start-up if there is no world at all."},
    {0},
};

static const karst_route routes[] = {
    {"GET", "/", get_home, "getHome", "Get the viewer",
     "A daemon that was built without it gives a page that says how to get it.",
     .role = KARST_ROLE_PUBLIC, .refresh = KARST_REFRESH_NONE,
     .replies = {{200, "text/html", .help = "The page."}, {304, .help = "It has not changed."}}},
    {"GET", "/viewer/{file}", get_file, "getViewerFile", "Get one of the viewer's files",
     .role = KARST_ROLE_PUBLIC, .refresh = KARST_REFRESH_NONE,
     .replies = {{200, "image/svg+xml", .help = "The file."},
                 {200, "text/css"},
                 {200, "text/javascript"},
                 {200, "application/wasm"},
                 {304, .help = "It has not changed."}}},
    {0},
};

const karst_service karst_service_viewer = {
    .name = "Viewer",
    .summary = "The viewer in the browser.",
    .state_size = sizeof(viewer_service),
    .settings = settings,
    .routes = {routes},
    .start = start_viewer,
};
