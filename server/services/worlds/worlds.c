/* The routes that list, create, fork, show and delete worlds. */
#include "engine/base/text.h"
#include "protocol/json/json.h"
#include "protocol/ops/binary.h"
#include "server/base/log.h"
#include "server/base/members.h"
#include "server/http/service.h"
#include "server/services/worlds/service.h"

#include <stdlib.h>

static json_t *summary_of(const karst_world *world, uint64_t rev) {
    char id[KARST_HASH_TEXT_SIZE];
    karst_hex_write(karst_world_id(world).bytes, sizeof(karst_hash), id);
    return json_pack("{ss ss sI}", "name", karst_world_name(world), "id", id, "rev",
                     (json_int_t)rev);
}

static void list_worlds(karst_request *request) {
    size_t count;
    karst_world **worlds = karst_worlds_list(request->daemon->worlds, &count);
    json_t *list = json_array();
    for (size_t i = 0; i < count; i++) {
        karst_access_request look = {.world = karst_world_name(worlds[i])};
        karst_error err;
        if (karst_guard(request->principal, &look, &err))
            json_array_append_new(list, summary_of(worlds[i], karst_world_rev(worlds[i])));
    }
    free(worlds);
    karst_reply_json(request, 200, json_pack("{so}", "worlds", list));
}

typedef struct showing {
    int status;
    karst_buffer text;
} showing;

static void write_world(karst_request *request) {
    showing *shown = request->user;
    json_t *world = summary_of(request->world, request->rev);
    const karst_definition *definition = karst_world_definition(request->world, request->rev);
    karst_reader generator = karst_world_generator(request->world);
    karst_error ignored; /* it was decoded when the world was loaded */
    karst_definition whole = {.seed = definition->seed,
                              .voxel_size = definition->voxel_size,
                              .materials = definition->materials,
                              .props = definition->props,
                              .generator =
                                  generator.left ? karst_op_decode(&generator, &ignored) : NULL};
    json_object_update_new(world, karst_definition_to_json(&whole));
    karst_op_release(whole.generator);
    karst_json_write(world, &shown->text);
    karst_write_u8(&shown->text, '\n');
    json_decref(world);
}

static void send_world(karst_request *request) {
    showing *shown = request->user;
    karst_reply(request, shown->status, "application/json", karst_body_take(&shown->text));
}

/* Off the loop, since a generator may have thousands of nodes. */
static void show_world(karst_request *request, int status) {
    request->user = karst_arena_copy(&request->arena, &(showing){status}, sizeof(showing));
    karst_request_offload(request, write_world, send_world);
}

static void get_world(karst_request *request) {
    show_world(request, 200);
}

static void log_change(const karst_request *request, const char *event) {
    karst_log_fields(
        KARST_LOG_INFO, event,
        (const char *[]){"world", request->name, "by", request->principal->name, NULL});
}

static void world_made(void *user, karst_world *world, bool created, const karst_error *err) {
    karst_request *request = user;
    if (err) {
        karst_reply_error(request, err);
        return;
    }
    if (created)
        log_change(request, "world_created");
    karst_request_set_world(request, world);
    show_world(request, created ? 201 : 200);
}

static bool start_fork(karst_request *request, karst_error *err) {
    static const char *const members[] = {"fork", "at", NULL};
    karst_worlds *worlds = request->daemon->worlds;
    const char *name = json_string_value(json_object_get(request->json, "fork"));
    const json_t *at = json_object_get(request->json, "at");
    if (!karst_json_check_members(request->json, members, err)) {
        karst_error_append(err, ". A fork has its parent's definition");
        return false;
    }
    if (!name)
        return karst_fail_at(err, "/fork", "expected the name of a world");
    double rev = json_number_value(at);
    bool has_rev = at && !json_is_null(at);
    if (has_rev && (!json_is_number(at) || rev < 0 || rev > 0x1p53 || rev != floor(rev)))
        return karst_fail_at(err, "/at", "expected a revision: a whole number from 0");

    karst_access_request read = {.role = KARST_ROLE_READ, .world = name};
    if (!karst_guard(request->principal, &read, err))
        return karst_fail_within(err, "/fork");
    karst_world *parent = karst_request_find_world(request, name, err);
    if (!parent)
        return karst_fail_within(err, "/fork");
    uint64_t point = has_rev ? (uint64_t)rev : KARST_HEAD, resolved = point;
    if (!karst_world_resolve_rev(parent, &resolved, err))
        return karst_fail_within(err, "/at");
    karst_worlds_fork(worlds, request->name, parent, point, world_made, request);
    return true;
}

typedef struct creation {
    karst_definition *definition;
    karst_error err;
} creation;

static void read_definition(karst_request *request) {
    creation *new = request->user;
    new->definition = karst_definition_from_json(request->json, &new->err);
}

static void create_world(karst_request *request) {
    creation *new = request->user;
    if (new->definition)
        karst_worlds_create(request->daemon->worlds, request->name, new->definition, world_made,
                            request);
    else
        karst_reply_error(request, &new->err);
}

/* A box cannot hold a whole world, and nothing here would hold a generator to a token's limits. */
static bool may_replace_world(const karst_request *request, karst_error *err) {
    return !karst_principal_is_limited(request->principal) ||
           karst_fail(err, KARST_FORBIDDEN,
                      "a token with a " KARST_EDIT_LIMITS " may not create or delete worlds");
}

static void put_world(karst_request *request) {
    karst_error err;
    bool is_fork = json_object_get(request->json, "fork") != NULL;
    if (!may_replace_world(request, &err) || (is_fork && !start_fork(request, &err))) {
        karst_reply_error(request, &err);
    } else if (!is_fork) {
        request->user = KARST_ARRAY(&request->arena, creation, 1);
        karst_request_offload(request, read_definition, create_world);
    }
}

static void world_deleted(void *user, const karst_error *err) {
    karst_request *request = user;
    if (err) {
        /* The usual error names the nearest world, which this token may not be meant to know of. */
        karst_error told = *err;
        if (err->status == KARST_NOT_FOUND)
            karst_error_set(&told, KARST_NOT_FOUND, "there is no world \"%.64s\"", request->name);
        karst_reply_error(request, request->principal->worlds ? &told : err);
        return;
    }
    log_change(request, "world_deleted");
    karst_reply_empty(request, 204);
}

static void delete_world(karst_request *request) {
    karst_error err;
    if (may_replace_world(request, &err))
        karst_worlds_delete(request->daemon->worlds, request->name, world_deleted, request);
    else
        karst_reply_error(request, &err);
}

const karst_route karst_world_routes[] = {
    {"GET", "/v1/worlds", list_worlds, "listWorlds", "List the worlds", .role = KARST_ROLE_READ,
     .refresh = KARST_REFRESH_ALL,
     .replies = {{200, .schema = "WorldList", .help = "Those that the token is for, by name."}}},
    {"PUT", KARST_WORLD_PATH, put_world, "putWorld", "Create or fork a world",
     "A world with no generator is all air. A name that is taken by a world with another "
     "definition gives 409.",
     .role = KARST_ROLE_ADMIN, .world = KARST_WORLD_IF_ANY, .refresh = KARST_REFRESH_ALL,
     .body_limit = karst_json_body_limit, .parse_json = true, .takes = {{.schema = "WorldRequest"}},
     .replies = {{201, .schema = "WorldReply", .help = "It was created."},
                 {200, .schema = "WorldReply",
                  .help = "It exists already, with this definition."}}},
    {"GET", KARST_WORLD_PATH, get_world, "getWorld", "Get a world's definition and revision",
     .role = KARST_ROLE_READ, .world = KARST_WORLD_AT,
     .replies = {{200, .schema = "WorldReply", .help = "The world."}}},
    {"DELETE", KARST_WORLD_PATH, delete_world, "deleteWorld", "Delete a world and its log",
     .role = KARST_ROLE_ADMIN, .world = KARST_WORLD_IF_ANY,
     .replies = {{204, .help = "It is gone, and its streams have ended."}}},
    {0},
};
