/* Routes, declared once. Dispatch, HEAD, 405, access checks, the checking of parameters and the
 * OpenAPI description all follow from these tables, each of which ends with {0}. */
#pragma once

#include "server/http/request.h"

#define KARST_WORLD_PATH "/v1/worlds/{name}"
#define KARST_CHUNK_PATH KARST_WORLD_PATH "/chunks/{x}/{y}/{z}"

/* Beside each kind: its C type, and its value when left out. */
typedef enum karst_parameter_kind {
    KARST_PARAMETER_INTEGER = 1, /* int64_t; fallback */
    KARST_PARAMETER_NUMBER,      /* double; fallback */
    KARST_PARAMETER_BOOLEAN,     /* bool; fallback */
    KARST_PARAMETER_CHOICE,      /* int32_t, an index into `choices`; fallback */
    KARST_PARAMETER_TEXT,        /* const char *, UTF-8 without control characters; NULL */
    KARST_PARAMETER_POINT,       /* karst_vec3, as x,y,z within the world; zero */
    KARST_PARAMETER_BOX,         /* karst_box, as x0,y0,z0,x1,y1,z1 within the world; empty */
} karst_parameter_kind;

typedef struct karst_parameter {
    const char *name;
    karst_parameter_kind kind;
    size_t offset;
    bool required;
    double min, max; /* of a number, or of text in bytes. Both 0: from 0 to 2^53, or to 256 bytes */
    double fallback;
    const char *const *choices; /* ends with NULL */
    const char *help;
} karst_parameter;

/* One form that a request's or a reply's body takes.
 *
 * `schema` names a member of any file in protocol/schemas/, each an object of JSON Schemas that
 * refer to each other as "#/components/schemas/Name". NULL stands for opaque bytes. */
typedef struct karst_content {
    int status;       /* of a reply */
    const char *type; /* NULL: application/json if there is a schema, else no body */
    const char *schema;
    const char *help;
} karst_content;

enum {
    KARST_MAX_CONTENTS = 10
};

typedef enum karst_world_use {
    KARST_WORLD_NONE,
    KARST_WORLD_HEAD,   /* finds {name} or gives 404; checks Karst-World; sets `world` and `rev` */
    KARST_WORLD_AT,     /* the same, and takes at=REV */
    KARST_WORLD_IF_ANY, /* as KARST_WORLD_HEAD, but `world` is NULL where there is none */
} karst_world_use;

/* What is brought up to date before a request, where other daemons share the store. */
typedef enum karst_refresh {
    KARST_REFRESH_NAMED, /* the tokens, the list of worlds, and the log of {name} */
    KARST_REFRESH_ALL,   /* the log of every world too */
    KARST_REFRESH_NONE,  /* so that it answers with the store away; a public route never waits */
} karst_refresh;

/* A size setting, with the name by which an error tells of it. */
typedef struct karst_size_limit {
    const char *setting;
    int64_t bytes;
} karst_size_limit;

/* The `body_limit` of most routes: max_body_bytes. */
karst_size_limit karst_json_body_limit(const karst_daemon *daemon, const void *service);

struct karst_route {
    const char *method;
    const char *path; /* a last segment of {anything...} takes the rest of the path, as `id` */
    karst_handler *handle;
    const char *name; /* unique, such as "getChunkMesh": its operationId and its metrics label */
    const char *summary;
    const char *description; /* optional; Markdown */

    karst_role role; /* the least that may call it; leaving it out is caught at start-up */
    karst_world_use world;
    karst_refresh refresh;
    bool takes_ticket; /* a stream that browsers open, which cannot send Authorization */

    const karst_parameter *parameters;
    size_t query_size; /* of the struct that their offsets refer to */

    /* Gives the cap on the body, from the daemon or the service's state. NULL: it takes none. */
    karst_size_limit (*body_limit)(const karst_daemon *daemon, const void *service);
    bool parse_json; /* into request->json; off the loop if the body is large */
    bool is_batch;   /* the JSON is one value, an array or JSON Lines, and reads as an array */

    /* For the description. Problem documents and the Karst- headers need no mention. */
    const karst_parameter *headers; /* that the handler reads for itself */
    karst_content takes[KARST_MAX_CONTENTS];
    karst_content replies[KARST_MAX_CONTENTS];
};

/* Refuses a box of more samples than the setting max_query_samples. */
bool karst_request_check_box(const karst_request *request, karst_box box, karst_error *err);

/* Fails with KARST_CONFLICT unless `id` is NULL or that of the request's world. The Karst-World
 * header has been through this already. */
bool karst_request_check_world_id(const karst_request *request, const char *id, karst_error *err);

/* For a route that reaches past any limit on edits, and perhaps past any one world. It replies with
 * 403 and gives false if the token is limited to one. */
bool karst_request_is_unlimited(karst_request *request, bool needs_every_world);

/* karst_worlds_find(), with an error that tells a token nothing of worlds that it is not for. */
karst_world *karst_request_find_world(const karst_request *request, const char *name,
                                      karst_error *err);
