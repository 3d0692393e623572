/* The command that subscribes to the meshes of a view. */
#include "clients/cli/call.h"
#include "clients/cli/output.h"

#include <stdio.h>

enum {
    CURSOR_SIZE = 257, /* the longest text that a query parameter may be */
};

typedef struct watching {
    karst_call call;
    const char *path;
    char cursor[CURSOR_SIZE];
    int64_t left;
} watching;

static void print_chunks(karst_cli *cli, const json_t *changes, const char *list) {
    const json_t *chunks = json_object_get(changes, list);
    for (size_t i = 0; i < json_array_size(chunks); i++) {
        json_int_t x = 0, y = 0, z = 0, lod = 0;
        const char *url = "-";
        json_unpack(json_array_get(chunks, i), "{sI sI sI sI s?s}", "x", &x, "y", &y, "z", &z,
                    "lod", &lod, "mesh", &url);
        karst_cli_print(cli, NULL, "%s %lld,%lld,%lld %lld %s", list, x, y, z, lod, url);
    }
}

static bool watch_once(karst_cli *cli, void *user, bool *is_done, karst_error *err) {
    watching *self = user;
    bool waits = !karst_cli_option(cli, "no-wait");
    self->call.path = karst_cli_query(
        cli, karst_cli_format(cli, "%s&wait=%d", self->path, waits ? KARST_CLI_WAIT_SECONDS : 0),
        "after", self->cursor[0] ? self->cursor : NULL);
    json_t *changes = karst_cli_call_json(cli, &self->call, KARST_SHAPE_VIEW_CHANGES, err);
    if (!changes)
        return false;
    snprintf(self->cursor, sizeof self->cursor, "%s",
             json_string_value(json_object_get(changes, "cursor")));
    bool is_reset = json_is_true(json_object_get(changes, "reset"));
    if (!waits || is_reset || json_array_size(json_object_get(changes, "changed")) > 0 ||
        json_array_size(json_object_get(changes, "removed")) > 0) {
        if (is_reset)
            karst_cli_print(cli, NULL, "reset");
        print_chunks(cli, changes, "changed");
        print_chunks(cli, changes, "removed");
        karst_cli_print(cli, changes, "rev %lld %s",
                        json_integer_value(json_object_get(changes, "rev")), self->cursor);
        *is_done = !waits || --self->left == 0;
    }
    json_decref(changes);
    return karst_cli_flush(err);
}

static bool watch(karst_cli *cli, karst_error *err) {
    static const char *const passed[] = {"detail",    "max-lod",  "format",   "method",
                                         "materials", "simplify", "compress", "optimize",
                                         "layer",     "textures", "props",    NULL};
    const char *eye = karst_cli_option(cli, "eye"), *radius = karst_cli_option(cli, "radius");
    const char *after = karst_cli_option(cli, "after");
    const char *path = karst_cli_world_path(cli, cli->arguments[0], "/view/changes");
    path = karst_cli_query(cli, path, "eye", eye ? eye : "0,0,0");
    path = karst_cli_query(cli, path, "radius", radius ? radius : "256");
    watching self = {.path = karst_cli_pass_on(cli, path, passed), .left = INT64_MAX};
    snprintf(self.cursor, sizeof self.cursor, "%s", after ? after : "");
    return karst_cli_integer(cli, "limit", 1, INT64_MAX, &self.left, err) &&
           karst_cli_keep_asking(cli, watch_once, &self, err);
}

const karst_command karst_commands_watch[] = {
    {"watch",
     "WORLD",
     watch,
     "Print which meshes of a view change, as they do.",
     "The first changes are the whole view. Each has a line for every mesh to fetch or to drop, "
     "with its chunk, level and URL, and then one with the revision and the cursor.\n\n"
     "  karst watch island --eye 0,40,0 --radius 1000 --json",
     {{"eye", "POINT", "Where the camera is, as x,y,z; else 0,0,0."},
      {"radius", "VOXELS", "How far it sees; else 256."},
      {"detail", "WIDTHS", "2 to 16; more is finer."},
      {"max-lod", "LEVEL", "The coarsest level to use."},
      {"after", "CURSOR", "Start from what this cursor stands for, whatever its eye."},
      {"limit", "N", "Stop after N sets of changes."},
      {"no-wait", NULL, "Print what has changed so far, and stop."},
      {"format", "FORMAT", "Of the meshes. This and the rest are as for export."},
      {"method", "METHOD", "dc, nets or mc."},
      {"materials", "MODE", "vertex, face or split."},
      {"textures", "LIST", "For split."},
      {"props", NULL, "Add the props, as instances."},
      {"simplify", "VOXELS", "The error to allow."},
      {"layer", "KIND", "solid, clear or liquid alone. By default all of them."},
      {"compress", "KIND", "none or meshopt."},
      {"optimize", "BOOL", "true or false."}}},
    {0},
};
