/* A service is one part of the daemon, with its own state, settings, metrics and routes. Each is
 * listed in server/daemon/daemon.c, started in that order and stopped in the reverse. */
#pragma once

#include "server/base/metrics.h"
#include "server/base/settings.h"
#include "server/http/route.h"

#include <uv.h>

typedef struct karst_access karst_access;
typedef struct karst_http karst_http;

/* A service and its state. */
typedef struct karst_part {
    const struct karst_service *service;
    void *state;
} karst_part;

/* What every service may use. */
struct karst_daemon {
    uv_loop_t *loop;
    karst_worlds *worlds;
    karst_access *access;
    karst_http *http;
    const karst_part *parts; /* in starting order, up to one whose service is NULL */
    karst_arena arena;       /* holds the text of settings */
    bool is_stopping;
};

enum {
    KARST_MAX_ROUTE_TABLES = 8
};

/* Only the name is required. Every hook runs on the loop's thread. */
typedef struct karst_service {
    const char *name; /* heads its settings in --help, and tags its routes in OpenAPI */
    const char *summary;

    /* The state starts zeroed, with the settings filled in. Offsets in both tables refer to it. */
    size_t state_size;
    const karst_setting *settings;
    const karst_metric *metrics;
    const karst_route *routes[KARST_MAX_ROUTE_TABLES];

    /* Fills in the defaults of settings that have no `fallback`, where they live elsewhere. */
    void (*set_defaults)(void *state);

    /* Checks the settings against each other, touching nothing: all that --check-config runs. */
    bool (*check)(karst_daemon *daemon, void *state, karst_error *err);

    /* The error says what to do about it. After a failure `stop` is not called. */
    bool (*start)(karst_daemon *daemon, void *state, karst_error *err);

    /* Called once every request has ended. Join threads and uv_close() handles here: the loop runs
     * on until they are closed, and the state is freed after that. */
    void (*stop)(karst_daemon *daemon, void *state);

    bool (*is_ready)(void *state, karst_error *err); /* for /readyz */
    void (*describe)(void *state, json_t *about);    /* adds members to GET /v1 */
    void (*sample)(void *state);                     /* refreshes its metrics before a scrape */
} karst_service;

/* A place in the list of all services' settings. */
typedef struct karst_setting_cursor {
    const karst_part *part;
    karst_setting_ref ref;
} karst_setting_cursor;

/* For `for (karst_setting_cursor at = {0}; karst_setting_next(daemon, &at);)`. */
bool karst_setting_next(const karst_daemon *daemon, karst_setting_cursor *at);

/* Takes a name in any case, with - or _ between its words. The error gives the nearest. */
bool karst_setting_find(const karst_daemon *daemon, const char *name, karst_setting_ref *ref,
                        karst_error *err);

void karst_part_set_defaults(const karst_part *part, karst_arena *arena);
