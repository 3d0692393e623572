/* Requests to the daemon, over one connection. */
#pragma once

#include "clients/cli/command.h"
#include "clients/cli/shape.h"
#include "engine/base/bytes.h"

enum {
    KARST_WORLD_ID_SIZE = 128,
    KARST_HTTP_NO_CONTENT = 204,
    KARST_CLI_WAIT_SECONDS = 20, /* for a request that waits for news */
};

typedef struct karst_call {
    const char *method; /* NULL for GET */
    const char *path;   /* from "/v1", escaped, and with its query */
    const char *label;  /* optional: shows the progress of the transfer under this name */

    /* The body, if any: bytes, or JSON, or `body_size` bytes of a file. */
    const void *body;
    size_t body_size;
    const json_t *json;
    FILE *upload;

    /* A POST is tried again after a lost connection only with this, which adds Idempotency-Key. */
    bool is_keyed;

    /* A successful reply goes to the first of these that is set, and otherwise nowhere. */
    FILE *download;
    karst_buffer *reply;
    const char *format; /* of the download, as file_check.h names them */

    /* If not empty, the world must have this id. Afterwards, the id that it has. */
    char world_id[KARST_WORLD_ID_SIZE];

    /* From the reply. */
    int status;
    uint64_t rev, reply_size;
    bool is_refused; /* by the daemon itself, in a problem document */
} karst_call;

/* True for a status of 2xx; else the daemon's problem is the error. A busy daemon is asked again, a
 * few times. A download must be whole, or have status 204. Any other reply may be a proxy's, so the
 * caller has to recognise it: most use one of the functions below. */
bool karst_cli_call(karst_cli *cli, karst_call *call, karst_error *err);

/* The same, giving a reply that fits a shape from shape.h as a new reference; NULL on an error. */
json_t *karst_cli_call_json(karst_cli *cli, karst_call *call, const char *shape, karst_error *err);

/* Calls `ask` until it sets `is_done` or fails, and empties the arena of what each call adds.
 * Without the option --no-wait, a daemon that is busy or away is no failure. */
typedef bool karst_cli_ask(karst_cli *cli, void *user, bool *is_done, karst_error *err);
bool karst_cli_keep_asking(karst_cli *cli, karst_cli_ask *ask, void *user, karst_error *err);

/* Sets the error for a reply that is not the daemon's, and returns false. */
bool karst_cli_fail_foreign(const karst_cli *cli, const karst_call *call, karst_error *err);

/* Each gives text in the arena. `rest` follows the world's name, as in "/ops". */
const char *karst_cli_world_path(karst_cli *cli, const char *world, const char *rest);
const char *karst_cli_escape(karst_cli *cli, const char *text);

/* Adds a query parameter, unless `value` is NULL. */
const char *karst_cli_query(karst_cli *cli, const char *path, const char *name, const char *value);

/* Adds each of the named options that was given, a flag as "true". `names` ends with NULL. A dash
 * in a name is an underscore in the query. */
const char *karst_cli_pass_on(karst_cli *cli, const char *path, const char *const *names);

void karst_cli_disconnect(karst_cli *cli);
