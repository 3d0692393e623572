/* What every route that appends to a log shares. */
#pragma once

#include "server/http/route.h"

/* A route with further parameters starts its own struct with this one. */
typedef struct karst_edit_query {
    int64_t if_rev; /* -1 if it was left out */
    bool report;
    const char *author;
} karst_edit_query;

extern const karst_parameter karst_edit_parameters[], karst_edit_headers[];

/* Fills in all of an append but its operations and `body_hash`: it is guarded by the request's
 * token, and answers the request when it is done. False if the request has been refused. */
bool karst_edit_prepare(karst_request *request, const karst_edit_query *query,
                        karst_append *append);

/* Checks an append as the log would, logs nothing, and replies with what each operation is. */
void karst_edit_dry_run(karst_request *request, const karst_append *append);

/* Abandons the append if the request is cancelled. Takes the request's `user`. */
void karst_edit_await(karst_request *request, karst_pending_append *append);
