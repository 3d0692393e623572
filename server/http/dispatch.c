/* The last steps before a handler: parsing the body and finding the world. */
#include "engine/base/text.h"
#include "protocol/json/json.h"
#include "server/http/exchange.h"

#include <stdlib.h>

enum {
    QUICKLY_PARSED_BYTES = 1 << 20
};

void karst_request_set_world(karst_request *request, karst_world *world) {
    karst_exchange *exchange = karst_exchange_of(request);
    karst_world_retain(world);
    karst_world_release(request->world);
    request->world = world;
    request->rev = exchange->reply_rev = karst_world_rev(world);
    karst_hash id = karst_world_id(world);
    karst_hex_write(id.bytes, sizeof id.bytes, exchange->world_id);
}

bool karst_request_check_world_id(const karst_request *request, const char *id, karst_error *err) {
    if (!id || (request->world && strcasecmp(id, karst_exchange_of(request)->world_id) == 0))
        return true;
    return karst_fail(err, KARST_CONFLICT,
                      "\"%.64s\" is no longer the world with the id %.40s: that one was deleted or "
                      "replaced. Drop what you hold of it and start from revision 0",
                      request->name, id);
}

bool karst_request_is_unlimited(karst_request *request, bool needs_every_world) {
    const karst_principal *principal = request->principal;
    if (!(needs_every_world && principal->worlds) && !karst_principal_is_limited(principal))
        return true;
    karst_reply_fail(request, KARST_FORBIDDEN,
                     "this needs an admin token with no %s" KARST_EDIT_LIMITS,
                     needs_every_world ? "worlds, " : "");
    return false;
}

karst_world *karst_request_find_world(const karst_request *request, const char *name,
                                      karst_error *err) {
    karst_world *world = karst_worlds_find(request->daemon->worlds, name, err);
    /* The usual error names the nearest world, which this token may not be meant to know of. */
    if (!world && err->status == KARST_NOT_FOUND && request->principal->worlds)
        karst_error_set(err, KARST_NOT_FOUND, "there is no world \"%.64s\"", name);
    return world;
}

static bool find_world(karst_exchange *exchange, karst_error *err) {
    karst_request *request = &exchange->request;
    karst_world *world = karst_request_find_world(request, request->name, err);
    if (world)
        karst_request_set_world(request, world);
    else if (request->route->world != KARST_WORLD_IF_ANY)
        return false;
    if (!karst_request_check_world_id(request, karst_request_header(request, "Karst-World"), err))
        return false;
    if (exchange->query.common.at < 0)
        return true;
    uint64_t at = (uint64_t)exchange->query.common.at;
    if (!karst_world_resolve_rev(world, &at, err))
        return false;
    request->rev = exchange->reply_rev = at;
    return true;
}

static void call_handler(karst_request *request) {
    karst_exchange *exchange = karst_exchange_of(request);
    const karst_error *ended = karst_principal_ending(request->principal); /* during the upload */
    karst_error err;
    if (exchange->failure || ended)
        karst_reply_error(request, ended ? ended : exchange->failure);
    else if (request->route->world && !find_world(exchange, &err))
        karst_reply_error(request, &err);
    else
        request->route->handle(request);
}

/* Only plain reads wait for a turn. Edits must keep their order, and a stream or a long poll would
 * never give its turn back. */
static void call_handler_in_turn(karst_request *request) {
    if (request->route->role == KARST_ROLE_READ && !request->route->takes_ticket)
        karst_client_take_turn(karst_exchange_of(request), call_handler);
    else
        call_handler(request);
}

static bool fail_in_item(const karst_json_census *census, size_t item, karst_error *err) {
    return census->is_array || census->items > 1 ? karst_fail_within(err, "/%zu", item) : false;
}

/* The largest bodies take seconds to parse, so those past a limit are refused by a count. A smaller
 * one meets the limits on operations when they are read. */
static bool check_counts(karst_request *request, karst_error *err) {
    const karst_worlds_options *options = karst_worlds_settings(request->daemon->worlds);
    size_t max_values = (size_t)karst_exchange_of(request)->http->limits.max_json_values;
    if (request->body_size <= KARST_MIN(max_values, QUICKLY_PARSED_BYTES))
        return true;
    bool is_batch = request->route->is_batch;
    karst_json_census census = karst_json_count(request->body, request->body_size, is_batch);
    if (is_batch && census.items > (size_t)options->max_batch_ops)
        return karst_fail(err, KARST_INVALID,
                          "%zu operations; max_batch_ops is %d, so split the batch", census.items,
                          options->max_batch_ops);
    if (census.nodes.count > (size_t)options->op_limits.max_op_nodes) {
        karst_error_set(err, KARST_INVALID, "%zu nodes in one operation; max_op_nodes is %d",
                        census.nodes.count, options->op_limits.max_op_nodes);
        return fail_in_item(&census, census.nodes.item, err);
    }
    if (census.values.count <= max_values)
        return true;
    karst_error_set(err, KARST_INVALID, "%zu values and keys; max_json_values is %zu, so split it",
                    census.values.count, max_values);
    return fail_in_item(&census, census.values.item, err);
}

static void parse_body(karst_request *request) {
    karst_error err;
    if (!check_counts(request, &err))
        request->json = NULL;
    else if (request->route->is_batch)
        request->json =
            karst_json_parse_batch(request->body, request->body_size, &request->is_single, &err);
    else if (request->body_size)
        request->json = karst_json_parse(request->body, request->body_size, &err);
    else
        request->json = json_object();
    if (!request->json)
        karst_exchange_of(request)->failure = karst_arena_copy(&request->arena, &err, sizeof err);
}

/* A parsed tree can take 78 times its text, and jansson cannot safely be stopped part way. So its
 * size is bounded first, by counting the punctuation marks that each make it allocate. */
static void measure_tree(karst_request *request) {
    static const uint16_t costs[256] = {
        ['{'] = 256, ['['] = 160, [':'] = 96, [','] = 56, ['\n'] = 56, ['"'] = 32};
    size_t bytes = 2 * request->body_size; /* the decoded text, and the strings in it */
    for (size_t i = 0; i < request->body_size; i++)
        bytes += costs[request->body[i]];
    karst_exchange_of(request)->tree_bytes = bytes;
}

static void parse_if_room(karst_request *request) {
    karst_error err;
    if (karst_request_is_cancelled(request))
        karst_request_end(request);
    else if (!karst_request_reserve(request, karst_exchange_of(request)->tree_bytes, &err))
        karst_reply_error(request, &err);
    else
        karst_request_offload(request, parse_body, call_handler_in_turn);
}

void karst_dispatch(karst_exchange *exchange) {
    karst_request *request = &exchange->request;
    request->body = (const uint8_t *)"";
    request->body_size = exchange->body.size;
    if (request->body_size) {
        karst_write_u8(&exchange->body, 0);
        request->body = exchange->body.bytes;
    }
    if (request->route->parse_json && request->body_size > KARST_SMALL_BODY_BYTES) {
        karst_request_offload(request, measure_tree, parse_if_room);
        return;
    }
    if (request->route->parse_json)
        parse_body(request);
    call_handler_in_turn(request);
}

typedef struct discarded_tree {
    karst_task task;
    json_t *json;
} discarded_tree;

static void free_tree(void *user, karst_engine *engine) {
    (void)engine;
    json_decref(((discarded_tree *)user)->json);
}

void karst_dispatch_release(karst_exchange *exchange) {
    karst_request *request = &exchange->request;
    karst_world_release(request->world);
    if (!exchange->tree_bytes) {
        json_decref(request->json);
        return;
    }
    /* Freeing a large tree takes nearly as long as parsing it. */
    discarded_tree *tree = karst_alloc(sizeof *tree);
    *tree = (discarded_tree){{free_tree, free, tree}, request->json};
    karst_pool_submit(karst_worlds_pool(request->daemon->worlds), &tree->task,
                      karst_owner_in(NULL, request->client), KARST_PRIORITY_NEAR);
}
