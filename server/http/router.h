/* Finds the route for a method and a path. */
#pragma once

#include "server/http/service.h"

enum {
    KARST_MAX_SEGMENTS = 12,
    KARST_STATUS_CLASSES = 5, /* 1xx to 5xx */
};

/* The parts of a path between its slashes. "/" has one, which is empty. */
typedef struct karst_path {
    const char *segments[KARST_MAX_SEGMENTS];
    size_t count;
} karst_path;

/* A route, with what was looked up for it at start-up and what has been counted since. */
typedef struct karst_endpoint {
    const karst_route *route;
    void *state;
    karst_path pattern;
    bool takes_rest;
    karst_size_limit body_limit; /* zero if it takes no body */
    uint64_t replies[KARST_STATUS_CLASSES];
    karst_histogram latency;
} karst_endpoint;

typedef struct karst_router {
    karst_endpoint *endpoints;
    size_t count, capacity;
    karst_arena arena;
} karst_router;

/* Takes the routes of every service. */
void karst_router_build(karst_router *router, const karst_daemon *daemon);
void karst_router_free(karst_router *router);

/* Splits a path as it was sent, and then decodes each segment. */
bool karst_path_parse(const char *text, karst_arena *arena, karst_path *path, karst_error *err);

/* Undoes percent-encoding in place. False unless the result is UTF-8 with no control character. */
bool karst_url_decode(char *text);

/* NULL if there is none. HEAD finds GET. */
karst_endpoint *karst_router_find(const karst_router *router, const char *method,
                                  const karst_path *path);

/* The value of an Allow header for a path; NULL if no route has that path. */
const char *karst_router_methods(const karst_router *router, const karst_path *path,
                                 karst_arena *arena);

/* Fills in a KARST_NOT_FOUND that names the nearest path. */
void karst_router_explain(const karst_router *router, const karst_path *path, karst_arena *arena,
                          karst_error *err);

/* Sets the request's `name`, `chunk` and `id` from the path that found the endpoint. */
bool karst_endpoint_bind(const karst_endpoint *endpoint, const karst_path *path,
                         karst_request *request, karst_error *err);
