/* Commands that make, list, show and remove worlds. */
#include "clients/cli/call.h"
#include "clients/cli/output.h"
#include "protocol/json/json.h"

#include <stdlib.h>

enum {
    HTTP_CREATED = 201,
};

static json_t *read_definition(const char *path, karst_error *err) {
    if (!path)
        return json_object();
    karst_buffer text = {0};
    json_t *json =
        karst_cli_read_file(path, &text, err) ? karst_json_parse(text.bytes, text.size, err) : NULL;
    karst_buffer_free(&text);
    if (!json || json_is_object(json))
        return json;
    json_decref(json);
    karst_error_set(err, KARST_INVALID, "%s must hold a JSON object, such as {\"seed\": 1}", path);
    return NULL;
}

/* A number that is not one goes as text, for the daemon to explain. */
static void set_from_option(karst_cli *cli, json_t *body, const char *option, const char *member,
                            bool is_number) {
    const char *text = karst_cli_option(cli, option);
    json_t *number = text && is_number ? json_loads(text, JSON_DECODE_ANY, NULL) : NULL;
    if (text)
        json_object_set_new(body, member, number ? number : json_string_nocheck(text));
}

static bool create(karst_cli *cli, karst_error *err) {
    json_t *body = read_definition(cli->arguments[1], err);
    if (!body)
        return false;
    set_from_option(cli, body, "preset", "preset", false);
    set_from_option(cli, body, "seed", "seed", true);
    set_from_option(cli, body, "voxel-size", "voxel_size", true);
    set_from_option(cli, body, "fork", "fork", false);
    set_from_option(cli, body, "at", "at", true);
    karst_call call = {"PUT", karst_cli_world_path(cli, cli->arguments[0], ""), .json = body};
    json_t *world = karst_cli_call_json(cli, &call, KARST_SHAPE_WORLD, err);
    if (world)
        karst_cli_print(cli, world,
                        call.status == HTTP_CREATED ? "created %s" : "%s exists already",
                        cli->arguments[0]);
    json_decref(world);
    json_decref(body);
    return world != NULL;
}

static bool list(karst_cli *cli, karst_error *err) {
    json_t *reply =
        karst_cli_call_json(cli, &(karst_call){.path = "/v1/worlds"}, KARST_SHAPE_WORLDS, err);
    if (!reply)
        return false;
    const json_t *worlds = json_object_get(reply, "worlds");
    karst_cli_print(cli, reply, NULL);
    for (size_t i = 0; i < json_array_size(worlds); i++) {
        const json_t *world = json_array_get(worlds, i);
        karst_cli_print(cli, NULL, "%-24s rev %lld",
                        json_string_value(json_object_get(world, "name")),
                        json_integer_value(json_object_get(world, "rev")));
    }
    json_decref(reply);
    return true;
}

static bool show(karst_cli *cli, karst_error *err) {
    karst_call call = {.path = karst_cli_world_path(cli, cli->arguments[0], "")};
    json_t *world = karst_cli_call_json(cli, &call, KARST_SHAPE_WORLD, err), *value;
    const char *name;
    karst_cli_print(cli, world, NULL);
    json_object_foreach(world, name, value) {
        karst_buffer text = {0};
        karst_json_write(value, &text);
        karst_cli_print(cli, NULL, "%-12s %.*s", name, (int)text.size, (const char *)text.bytes);
        karst_buffer_free(&text);
    }
    json_decref(world);
    return world != NULL;
}

/* Anyone can answer 204. The daemon names the world as it does so, unless it could not serve that
 * world; then it must say that the world is gone. */
static bool confirm_deleted(karst_cli *cli, const karst_call *call, karst_error *err) {
    if (call->status != KARST_HTTP_NO_CONTENT)
        return karst_cli_fail_foreign(cli, call, err);
    if (call->world_id[0])
        return true;
    karst_call look = {.path = call->path};
    json_t *world = karst_cli_call_json(cli, &look, KARST_SHAPE_WORLD, err);
    json_decref(world);
    return (look.is_refused && err->status == KARST_NOT_FOUND) ||
           karst_cli_fail_foreign(cli, call, err);
}

static bool delete_world(karst_cli *cli, karst_error *err) {
    const char *name = cli->arguments[0];
    karst_call call = {"DELETE", karst_cli_world_path(cli, name, "")};
    if (!karst_cli_call(cli, &call, err) || !confirm_deleted(cli, &call, err))
        return false;
    json_t *result = json_pack("{ss}", "deleted", name);
    karst_cli_print(cli, result, "deleted %s", name);
    json_decref(result);
    return true;
}

static bool list_presets(karst_cli *cli, karst_error *err) {
    json_t *kinds =
        karst_cli_call_json(cli, &(karst_call){.path = "/v1/presets"}, KARST_SHAPE_PRESETS, err);
    json_t *presets, *preset;
    const char *kind, *name;
    karst_cli_print(cli, kinds, NULL);
    json_object_foreach(kinds, kind, presets) {
        json_object_foreach(presets, name, preset) {
            const char *description = json_string_value(json_object_get(preset, "description"));
            karst_cli_print(cli, NULL, "%-14s %-16s %s", kind, name,
                            description ? description : "");
        }
    }
    json_decref(kinds);
    return kinds != NULL;
}

const karst_command karst_commands_worlds[] = {
    {"create",
     "WORLD [FILE]",
     create,
     "Create a world.",
     "FILE holds its definition as JSON, or is - for standard input, and the options go over it. "
     "With neither, the world is all air. Creating the same world again does no harm.\n\n"
     "  karst create island --preset hills --seed 7",
     {{"preset", "NAME", "Start from a world preset; `karst presets` lists them."},
      {"seed", "N", "The seed of all its noise."},
      {"voxel-size", "SIZE", "Scales exported meshes."},
      {"fork", "WORLD", "Start as a copy of another world, history included."},
      {"at", "REV", "The revision to fork at; else the latest."}}},
    {"list", NULL, list, "List the worlds."},
    {"show", "WORLD", show, "Show a world's definition and revision."},
    {"delete", "WORLD", delete_world, "Delete a world and its history, for good."},
    {"presets", NULL, list_presets, "List the presets for worlds and operations."},
    {0},
};
