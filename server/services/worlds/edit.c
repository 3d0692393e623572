/* The route that logs operations. */
#include "server/services/worlds/edit.h"

#include "protocol/json/json.h"
#include "server/access/access.h"
#include "server/services/worlds/service.h"

#include <inttypes.h>

enum {
    MAX_KEY_BYTES = 255
};

/* clang-format off */
#define EDIT_PARAMETERS \
    {"if_rev", KARST_PARAMETER_INTEGER, offsetof(karst_edit_query, if_rev), .fallback = -1, \
     .help = "Refuse with 412 unless the world is at this revision."}, \
    {"report", KARST_PARAMETER_BOOLEAN, offsetof(karst_edit_query, report), \
     .help = "Wait for the result, and count the samples removed and added, by material."}, \
    {"author", KARST_PARAMETER_TEXT, offsetof(karst_edit_query, author), \
     .max = KARST_MAX_PLAYER_BYTES, .help = "The player behind a shared token, or with no token."}
/* clang-format on */

const karst_parameter karst_edit_parameters[] = {EDIT_PARAMETERS, {0}};

typedef struct ops_query {
    karst_edit_query edit;
    bool dry_run;
} ops_query;

static const karst_parameter ops_parameters[] = {
    EDIT_PARAMETERS,
    {"dry_run", KARST_PARAMETER_BOOLEAN, offsetof(ops_query, dry_run),
     .help = "Check the operations and describe each, but log nothing."},
    {0},
};

static karst_op *read_op(void *user, size_t index, const karst_materials *materials,
                         karst_error *err) {
    karst_request *request = user;
    if (index == 0)
        request->bill = (karst_bill){0};
    return karst_op_from_json(json_array_get(request->json, index), materials, err);
}

static bool authorize(void *user, const karst_claim *claim, karst_error *err) {
    karst_request *request = user;
    return karst_guard_claim(request->principal, claim, &request->bill, err);
}

static void write_counts(const char *member, const uint64_t *counts,
                         const karst_materials *materials, karst_buffer *out) {
    json_t *by_name = json_object();
    for (size_t id = KARST_FIRST_MATERIAL; id < materials->count; id++)
        if (counts[id])
            json_object_set_new(by_name, materials->items[id].name,
                                json_integer((json_int_t)counts[id]));
    karst_write_format(out, ",\"%s\":", member);
    karst_json_write(by_name, out);
    json_decref(by_name);
}

/* Operations are counted as they arrive, or many batches at once would all find room. */
static double ops_sent(const karst_request *request) {
    if (!request->route->is_batch)
        return 1;
    return ((const ops_query *)request->query)->dry_run ? 0
                                                        : (double)json_array_size(request->json);
}

static void appended(void *user, const karst_appended *result, const karst_error *err) {
    karst_request *request = user;
    karst_request_on_cancel(request, NULL);
    karst_principal_count_ops(request->principal, err || result->repeated
                                                      ? -ops_sent(request)
                                                      : (double)request->bill.extra_targets);
    if (err) {
        karst_reply_rev(request, karst_world_rev(request->world));
        karst_reply_error(request, err);
        return;
    }
    karst_buffer text = {0};
    karst_write_format(&text, "{\"first\":%" PRIu64 ",\"rev\":%" PRIu64, result->first,
                       result->rev);
    if (result->tally) {
        const karst_definition *definition = karst_world_definition(request->world, KARST_HEAD);
        write_counts("removed", result->tally->removed, &definition->materials, &text);
        write_counts("added", result->tally->added, &definition->materials, &text);
    }
    karst_write_bytes(&text, "}\n", 2);
    if (result->repeated)
        karst_reply_header(request, "Karst-Repeated", "true");
    karst_reply_rev(request, result->rev);
    karst_reply(request, 200, "application/json", karst_body_take(&text));
}

static bool check_key(const char *key, karst_error *err) {
    return !key || (key[0] && karst_is_plain_name(key, MAX_KEY_BYTES)) ||
           karst_fail(err, KARST_INVALID, "Idempotency-Key must be 1 to %d bytes of text",
                      MAX_KEY_BYTES);
}

bool karst_edit_prepare(karst_request *request, const karst_edit_query *query,
                        karst_append *append) {
    const char *key = karst_request_header(request, "Idempotency-Key");
    char *author = KARST_ARRAY(&request->arena, char, KARST_AUTHOR_SIZE);
    karst_error err;
    if (!karst_principal_may_edit(request->principal, &err) || !check_key(key, &err) ||
        !karst_principal_author(request->principal, query->author, author, &err)) {
        karst_reply_error(request, &err);
        return false;
    }
    karst_principal_count_ops(request->principal, ops_sent(request));
    *append = (karst_append){
        .authorize = authorize,
        .done = appended,
        .user = request,
        .permit = &request->principal->permit,
        .client = request->client,
        .author = author,
        .idempotency_key = key,
        .has_if_rev = query->if_rev >= 0,
        .if_rev = (uint64_t)query->if_rev,
        .report = query->report,
    };
    return true;
}

static void abandon(karst_request *request) {
    karst_append_abandon(request->user);
}

void karst_edit_await(karst_request *request, karst_pending_append *append) {
    request->user = append;
    karst_request_on_cancel(request, abandon);
}

static void post_ops(karst_request *request) {
    const ops_query *query = request->query;
    karst_append append;
    if (!karst_edit_prepare(request, &query->edit, &append))
        return;
    append.read = read_op;
    append.count = json_array_size(request->json);
    append.single = request->is_single;
    if (append.idempotency_key)
        append.body_hash = karst_hash_bytes(request->body, request->body_size);
    if (query->dry_run) {
        karst_edit_dry_run(request, &append);
        return;
    }
    karst_request_expect_reply(request);
    karst_edit_await(request, karst_world_append(request->world, &append));
}

const karst_parameter karst_edit_headers[] = {
    {"Idempotency-Key", KARST_PARAMETER_TEXT, .min = 1, .max = MAX_KEY_BYTES,
     .help = "Makes a retry safe: the same key and body get the first answer, and log nothing."},
    {0},
};

const karst_route karst_edit_routes[] = {
    {"POST", KARST_WORLD_PATH "/ops", post_ops, "postOps", "Apply operations",
     "One operation, or an array or JSON Lines of them: all are logged, or none. The reply comes "
     "once they are durable.",
     .role = KARST_ROLE_EDIT, .world = KARST_WORLD_HEAD, .parameters = ops_parameters,
     .query_size = sizeof(ops_query), .headers = karst_edit_headers,
     .body_limit = karst_json_body_limit, .parse_json = true, .is_batch = true,
     .takes = {{.schema = "Operations"}, {.type = "application/jsonl"}},
     .replies = {{200, .schema = "OpsReply", .help = "The revisions that they were given."}}},
    {0},
};
