/* A service is one part of the daemon, with its own state, settings, metrics and routes. Each is
 * listed in services.c, started in that order and stopped in the reverse. */
#pragma once

#include "server/daemon/metrics.h"
#include "server/daemon/settings.h"
#include "server/http/route.h"

#include <uv.h>

/* What every service may use. */
struct karst_daemon {
    uv_loop_t *loop;
    karst_worlds *worlds;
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

extern const karst_service karst_service_meshing; /* meshes and views */
extern const karst_service karst_service_queries; /* raycast, heights, islands, map */
extern const karst_service karst_service_assets;
extern const karst_service karst_service_history; /* undo and redo */
extern const karst_service karst_service_sync;
extern const karst_service karst_service_viewer;

/* The state of another service. */
void *karst_daemon_state(const karst_daemon *daemon, const karst_service *service);

/* The value of any service's setting, by name, in the C type of its kind. It must exist. */
const void *karst_daemon_setting(const karst_daemon *daemon, const char *name);
