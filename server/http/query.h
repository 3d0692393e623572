/* Query parameters, read by their route's table. */
#pragma once

#include "server/http/route.h"

/* The common parameters, such as `at`, which a route takes without listing them in its own
 * table. */
typedef struct karst_common_query {
    int64_t at; /* -1 if it was left out */
    const char *ticket;
} karst_common_query;

extern const karst_parameter karst_at_parameter, karst_ticket_parameter;

typedef struct karst_url_query {
    void *values; /* the route's own struct */
    karst_common_query common;
    uint64_t given; /* a bit for each parameter, by its number in karst_route_parameter() */
} karst_url_query;

/* A route's own parameters and then its common ones, from 0; NULL past the last. */
const karst_parameter *karst_route_parameter(const karst_route *route, size_t number);

/* The range in force, with the defaults filled in. */
void karst_parameter_range(const karst_parameter *parameter, double *min, double *max);

/* Fills in the defaults. */
karst_url_query karst_url_query_start(const karst_route *route, karst_arena *arena);

/* Takes one pair, already decoded. `value` must outlive the query. */
bool karst_url_query_add(karst_url_query *query, const karst_route *route, const char *name,
                         const char *value, karst_error *err);

/* Checks that nothing required is missing. */
bool karst_url_query_finish(const karst_url_query *query, const karst_route *route,
                            karst_error *err);

bool karst_url_query_has(const karst_url_query *query, const karst_route *route, const char *name);

/* True if the text is exactly one decimal integer. One too large gives the nearest that fits. */
bool karst_read_integer(const char *text, int64_t *value);
