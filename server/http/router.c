/* Matching paths against the route tables. */
#include "server/http/router.h"

#include "engine/base/text.h"
#include "server/http/query.h"
#include "server/http/service.h"

#include <assert.h>
#include <stdlib.h>

static char *copy_text(karst_arena *arena, const char *text) {
    return karst_arena_copy(arena, text, strlen(text));
}

static const char *keep_text(karst_arena *arena, karst_buffer *text) {
    const char *kept = karst_arena_copy(arena, text->bytes, text->size);
    karst_buffer_free(text);
    return kept;
}

bool karst_url_decode(char *text) {
    char *out = text;
    for (const char *in = text; *in; in++) {
        uint8_t byte = (uint8_t)*in;
        if (byte == '%') {
            if (!in[1] || !karst_hex_read((char[]){in[1], in[2], 0}, &byte, 1))
                return false;
            in += 2;
        }
        if (byte < ' ' || byte == 0x7f)
            return false;
        *out++ = (char)byte;
    }
    *out = 0;
    return karst_utf8_valid(text, (size_t)(out - text));
}

bool karst_path_parse(const char *text, karst_arena *arena, karst_path *path, karst_error *err) {
    path->count = 0;
    if (text[0] != '/')
        return karst_fail(err, KARST_UNREADABLE, "the path must start with a slash");
    for (char *rest = copy_text(arena, text + 1); rest;) {
        if (path->count == KARST_MAX_SEGMENTS)
            return karst_fail(err, KARST_NOT_FOUND, "no route has so long a path");
        char *segment = strsep(&rest, "/");
        if (!karst_url_decode(segment))
            return karst_fail(err, KARST_UNREADABLE,
                              "the path must be percent-encoded UTF-8 with no control characters");
        path->segments[path->count++] = segment;
    }
    return true;
}

static void add_route(karst_router *router, const karst_daemon *daemon, const karst_route *route,
                      void *state) {
    assert(route->role && route->handle && route->name && route->summary);
    karst_endpoint endpoint = {.route = route, .state = state};
    karst_error err;
    if (!karst_path_parse(route->path, &router->arena, &endpoint.pattern, &err))
        abort();
    endpoint.takes_rest = strstr(route->path, "...}") != NULL;
    if (route->body_limit)
        endpoint.body_limit = route->body_limit(daemon, state);
    router->endpoints =
        karst_grow(router->endpoints, &router->capacity, router->count + 1, sizeof endpoint);
    router->endpoints[router->count++] = endpoint;
}

void karst_router_build(karst_router *router, const karst_daemon *daemon) {
    for (const karst_part *part = daemon->parts; part->service; part++)
        for (size_t table = 0; table < KARST_MAX_ROUTE_TABLES; table++)
            for (const karst_route *route = part->service->routes[table]; route && route->path;
                 route++)
                add_route(router, daemon, route, part->state);
}

void karst_router_free(karst_router *router) {
    free(router->endpoints);
    karst_arena_free(&router->arena);
}

static bool is_placeholder(const char *segment) {
    return segment[0] == '{';
}

static bool has_path(const karst_endpoint *endpoint, const karst_path *path) {
    const karst_path *pattern = &endpoint->pattern;
    if (endpoint->takes_rest ? path->count < pattern->count : path->count != pattern->count)
        return false;
    /* Routes differ most at their ends. */
    for (size_t i = pattern->count; i-- > 0;) {
        const char *wanted = pattern->segments[i], *given = path->segments[i];
        if (is_placeholder(wanted) ? !given[0] : strcmp(wanted, given) != 0)
            return false;
    }
    return true;
}

karst_endpoint *karst_router_find(const karst_router *router, const char *method,
                                  const karst_path *path) {
    if (strcmp(method, "HEAD") == 0)
        method = "GET";
    karst_endpoint *catch_all = NULL;
    for (size_t i = 0; i < router->count; i++) {
        karst_endpoint *endpoint = &router->endpoints[i];
        if (!has_path(endpoint, path) || strcmp(endpoint->route->method, method) != 0)
            continue;
        if (!endpoint->takes_rest)
            return endpoint;
        catch_all = endpoint;
    }
    return catch_all;
}

const char *karst_router_methods(const karst_router *router, const karst_path *path,
                                 karst_arena *arena) {
    static const char *const methods[] = {"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"};
    karst_buffer list = {0};
    for (size_t i = 0; i < KARST_COUNT(methods); i++)
        if (karst_router_find(router, methods[i], path))
            karst_write_format(&list, "%s, ", methods[i]);
    if (!list.size)
        return NULL;
    karst_write_format(&list, "OPTIONS");
    return keep_text(arena, &list);
}

/* The pattern as text, with placeholders filled from `given` as far as that goes. */
static const char *spell(const karst_path *pattern, const karst_path *given, karst_arena *arena) {
    karst_buffer text = {0};
    for (size_t i = 0; i < pattern->count; i++) {
        bool fills = is_placeholder(pattern->segments[i]) && i < given->count;
        const char *segment =
            fills && given->segments[i][0] ? given->segments[i] : pattern->segments[i];
        karst_write_format(&text, "/%.80s", segment);
    }
    return keep_text(arena, &text);
}

void karst_router_explain(const karst_router *router, const karst_path *path, karst_arena *arena,
                          karst_error *err) {
    karst_nearest nearest = {.given = spell(path, path, arena)};
    for (size_t i = 0; i < router->count; i++)
        karst_nearest_offer(&nearest, spell(&router->endpoints[i].pattern, path, arena));
    karst_error_set(err, KARST_NOT_FOUND, "there is no route \"%.200s\"", nearest.given);
    karst_nearest_append(&nearest, err);
}

static bool read_chunk_index(const char *text, char axis, int32_t *index, karst_error *err) {
    const int64_t limit = KARST_MAX_COORDINATE / KARST_CHUNK_SIZE;
    int64_t value;
    if (!karst_read_integer(text, &value))
        return karst_fail(err, KARST_UNREADABLE,
                          "the chunk index %c must be a whole number, not \"%.40s\"", axis, text);
    if (value < -limit - 1 || value > limit)
        return karst_fail(err, KARST_INVALID,
                          "the chunk index %c is outside the world, which ends %d chunks from 0",
                          axis, (int)limit);
    *index = (int32_t)value;
    return true;
}

static const char *join_rest(const karst_path *path, size_t first, karst_arena *arena) {
    karst_buffer rest = {0};
    for (size_t i = first; i < path->count; i++)
        karst_write_format(&rest, "%s%s", i > first ? "/" : "", path->segments[i]);
    return keep_text(arena, &rest);
}

bool karst_endpoint_bind(const karst_endpoint *endpoint, const karst_path *path,
                         karst_request *request, karst_error *err) {
    for (size_t i = 0; i < endpoint->pattern.count; i++) {
        const char *wanted = endpoint->pattern.segments[i], *given = path->segments[i];
        if (!is_placeholder(wanted))
            continue;
        char axis = wanted[1];
        if (axis >= 'x' && axis <= 'z' && wanted[2] == '}') {
            if (!read_chunk_index(given, axis, &request->chunk.v[axis - 'x'], err))
                return false;
        } else if (strcmp(wanted, "{name}") == 0) {
            request->name = given;
        } else {
            bool is_rest = endpoint->takes_rest && i + 1 == endpoint->pattern.count;
            request->id = is_rest ? join_rest(path, i, &request->arena) : given;
        }
    }
    return true;
}
