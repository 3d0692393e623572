/* Commands that move files: meshes out, and assets in. */
#include "clients/cli/call.h"
#include "clients/cli/output.h"
#include "clients/cli/output_file.h"

#include <string.h>
#include <strings.h>
#include <unistd.h>

static const char *extension_among(const char *path, const char *const *known) {
    const char *dot = strrchr(path, '.');
    for (; dot && *known; known++) {
        if (strcasecmp(dot + 1, *known) == 0)
            return *known;
    }
    return NULL;
}

static bool export_mesh(karst_cli *cli, karst_error *err) {
    static const char *const formats[] = {"glb", "obj", "ply", "stl", "packed", NULL};
    static const char *const passed[] = {"box",      "method", "lod",      "materials", "simplify",
                                         "compress", "smooth", "optimize", "layer",     "textures",
                                         "props",    "at",     NULL};
    const char *file = cli->arguments[1], *format = karst_cli_option(cli, "format");
    bool is_piped = karst_output_is_standard(file);
    format = format ? format : extension_among(file, formats);
    format = !format && is_piped ? "glb" : format;
    if (!format)
        return karst_cli_misuse(cli, err,
                                "end the name in .glb, .obj, .ply or .stl, or give --format");
    if (is_piped && isatty(STDOUT_FILENO))
        return karst_cli_misuse(cli, err,
                                "a mesh is not for the terminal; name a file, or pipe it");
    const char *path =
        karst_cli_pass_on(cli, karst_cli_world_path(cli, cli->arguments[0], "/mesh"), passed);
    karst_output output;
    if (!karst_output_open(&output, file, err))
        return false;
    karst_call call = {.path = karst_cli_query(cli, path, "format", format),
                       .label = "exporting",
                       .download = output.stream,
                       .format = format};
    bool ok = karst_cli_call(cli, &call, err);
    if (ok && !call.world_id[0])
        ok = karst_cli_fail_foreign(cli, &call, err);
    if (ok && call.status == KARST_HTTP_NO_CONTENT)
        ok = karst_fail(err, KARST_NOT_FOUND, "there is no surface in that box; try a taller one");
    if (!karst_output_close(&output, ok, err))
        return false;
    json_t *result = json_pack("{ss?sIsI}", "file", file, "bytes", (json_int_t)call.reply_size,
                               "rev", (json_int_t)call.rev);
    if (!is_piped)
        karst_cli_print(cli, result, "wrote %s: %llu bytes, at revision %llu", file,
                        (unsigned long long)call.reply_size, (unsigned long long)call.rev);
    json_decref(result);
    return true;
}

static bool upload(karst_cli *cli, karst_error *err) {
    /* These have no header for the daemon to tell them by. */
    static const char *const bare_formats[] = {"hgt", "r16", "r32", NULL};
    const char *file = cli->arguments[0], *format = karst_cli_option(cli, "format");
    const char *path = karst_cli_pass_on(cli, "/v1/assets",
                                         (const char *[]){"width", "nodata", "up", "kind", NULL});
    path =
        karst_cli_query(cli, path, "format", format ? format : extension_among(file, bare_formats));
    karst_buffer bytes = {0};
    json_t *asset = NULL;
    if (karst_cli_read_file(file, &bytes, err))
        asset = karst_cli_call_json(
            cli, &(karst_call){"POST", path, "uploading", bytes.bytes, bytes.size},
            KARST_SHAPE_ASSET, err);
    karst_buffer_free(&bytes);
    if (!asset)
        return false;
    const json_t *warnings = json_object_get(asset, "warnings");
    for (size_t i = 0; !cli->json && i < json_array_size(warnings); i++)
        karst_cli_warn(cli, "warning: %s", json_string_value(json_array_get(warnings, i)));
    karst_cli_print(cli, asset, "%s", json_string_value(json_object_get(asset, "id")));
    json_decref(asset);
    return true;
}

const karst_command karst_commands_files[] = {
    {"export",
     "WORLD FILE",
     export_mesh,
     "Export a region as one welded mesh.",
     "FILE appears whole or not at all, and may be - for standard output.\n\n"
     "  karst export island coast.glb --box -128,-64,-128,127,63,127",
     {{"box", "BOX", "The region, as x0,y0,z0,x1,y1,z1.", .required = true},
      {"format", "FORMAT", "glb, obj, ply, stl or packed; else by the end of FILE."},
      {"method", "METHOD", "dc (sharp, the default), nets (rounded) or mc (bevelled)."},
      {"lod", "LEVEL", "0 to 8; each level doubles the step between samples."},
      {"materials", "MODE",
       "vertex (to blend, the default), face (crisp) or split (a GLB with textures)."},
      {"textures", "LIST", "For split, such as grass:ASSET:8,path:gravel,stone:32."},
      {"props", NULL, "Add the props to a GLB, as instances."},
      {"simplify", "VOXELS", "Drop triangles while the error stays under this."},
      {"smooth", "ROUNDS", "Even out voxel steps, keeping the edges of walls."},
      {"layer", "KIND", "solid, clear or liquid alone. By default all of them."},
      {"compress", "KIND", "none, or meshopt for a GLB."},
      {"optimize", "BOOL", "false leaves triangles in the mesher's order, not a vertex cache's."},
      {"at", "REV", "The world as it stood at this revision."}}},
    {"upload",
     "FILE",
     upload,
     "Upload a heightmap, picture, mesh or voxel file, and print its id.",
     "Operations name the asset by that id. With --json the whole description is printed.",
     {{"format", "FORMAT",
       "png, tiff, hgt, r16, r32, obj, stl, ply, glb, vox, npy or karst; else "
       "it is told from the file."},
      {"width", "COLUMNS", "Of an hgt, r16 or r32 file that is not square."},
      {"nodata", "HEIGHT", "A height that marks a void."},
      {"up", "AXIS", "z for a mesh that was made with z up."},
      {"kind", "KIND", "picture keeps an image's colours, for control maps and textures."}}},
    {0},
};
