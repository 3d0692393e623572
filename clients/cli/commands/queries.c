/* Commands that ask about the terrain: raycast, sweep, overlap, nearest and props. */
#include "clients/cli/call.h"
#include "clients/cli/output.h"

#include <string.h>

/* An option is the JSON of the field of the same name, less a point's brackets. */
static bool add_field(karst_cli *cli, const karst_option *option, json_t *question,
                      karst_error *err) {
    const char *text = karst_cli_option(cli, option->name);
    if (!text || strcmp(option->name, "at") == 0)
        return true;
    bool is_point = option->value && strcmp(option->value, "X,Y,Z") == 0;
    json_t *value = json_true();
    if (option->value)
        value = json_loads(is_point ? karst_cli_format(cli, "[%s]", text) : text, JSON_DECODE_ANY,
                           NULL);
    json_object_set_new(
        question, strcmp(option->name, "max-distance") ? option->name : "max_distance", value);
    if (is_point ? json_array_size(value) == 3 : !option->value || json_is_number(value))
        return true;
    return karst_cli_misuse(cli, err, "--%s takes %s", option->name,
                            is_point ? "three numbers, such as 0,-1,0.5" : "a number");
}

static const char *point_text(karst_cli *cli, const json_t *answer, const char *name) {
    const json_t *point = json_object_get(answer, name);
    return karst_cli_format(cli, "%.10g,%.10g,%.10g", json_number_value(json_array_get(point, 0)),
                            json_number_value(json_array_get(point, 1)),
                            json_number_value(json_array_get(point, 2)));
}

static void print_answer(karst_cli *cli, const json_t *answer) {
    const char *material = json_string_value(json_object_get(answer, "material"));
    const char *inside = json_is_true(json_object_get(answer, "inside")) ? "inside a solid; " : "";
    const json_t *depth = json_object_get(answer, "depth");
    if (!material)
        karst_cli_print(cli, answer, "%sno hit", inside);
    else if (json_is_true(json_object_get(answer, "buried")))
        karst_cli_print(cli, answer, "buried in %s", material);
    else if (depth)
        karst_cli_print(cli, answer, "in %s; a push of %.6g along %s frees it", material,
                        json_number_value(depth), point_text(cli, answer, "normal"));
    else
        karst_cli_print(cli, answer, "%s%s at %s, distance %.6g, normal %s", inside, material,
                        point_text(cli, answer, "position"),
                        json_number_value(json_object_get(answer, "distance")),
                        point_text(cli, answer, "normal"));
}

/* The command's name is the route's. */
static bool ask(karst_cli *cli, karst_error *err) {
    json_t *question = json_object(), *answer = NULL;
    bool ok = true;
    for (const karst_option *option = cli->command->options; ok && option->name; option++)
        ok = add_field(cli, option, question, err);
    const char *path = karst_cli_world_path(cli, cli->arguments[0],
                                            karst_cli_format(cli, "/%s", cli->command->name));
    karst_call call = {"POST", karst_cli_pass_on(cli, path, (const char *[]){"at", NULL}),
                       .json = question};
    if (ok)
        answer = karst_cli_call_json(cli, &call, KARST_SHAPE_HIT, err);
    if (answer)
        print_answer(cli, answer);
    json_decref(question);
    json_decref(answer);
    return answer != NULL;
}

static bool list_props(karst_cli *cli, karst_error *err) {
    json_t *index =
        json_loads(karst_cli_format(cli, "[%s]", karst_cli_option(cli, "chunk")), 0, NULL);
    json_int_t x, y, z;
    bool is_index = json_unpack(index, "[III!]", &x, &y, &z) == 0;
    json_decref(index);
    if (!is_index)
        return karst_cli_misuse(cli, err, "--chunk takes three whole numbers, such as 0,-1,2");
    const char *path = karst_cli_world_path(
        cli, cli->arguments[0], karst_cli_format(cli, "/chunks/%lld/%lld/%lld/props", x, y, z));
    karst_call call = {.path = karst_cli_pass_on(cli, path, (const char *[]){"lod", "at", NULL})};
    json_t *answer = karst_cli_call_json(cli, &call, KARST_SHAPE_PROPS, err);
    const json_t *props = json_object_get(answer, "props");
    for (size_t i = 0; i < json_array_size(props); i++) {
        const json_t *prop = json_array_get(props, i);
        karst_cli_print(cli, prop, "%lld %s at %s, turn %.4g, scale %.3g",
                        json_integer_value(json_object_get(prop, "id")),
                        json_string_value(json_object_get(prop, "name")),
                        point_text(cli, prop, "position"),
                        json_number_value(json_object_get(prop, "turn")),
                        json_number_value(json_object_get(prop, "scale")));
    }
    json_decref(answer);
    return answer != NULL;
}

/* clang-format off */
#define CAPSULE_OPTIONS \
    {"from", "X,Y,Z", "A ball's centre, or one end of a capsule's axis.", true}, \
    {"to", "X,Y,Z", "The other end."}, \
    {"radius", "N", "In voxels.", true}
#define WAY_OPTIONS \
    {"direction", "X,Y,Z", "Of any length but zero.", true}, \
    {"max-distance", "N", "10,000 by default."}
#define TERRAIN_OPTIONS \
    {"liquids", NULL, "Meet liquids, and not pass through them."}, \
    {"at", "REV", "As the world stood at this revision."}
/* clang-format on */

const karst_command karst_commands_queries[] = {
    {"raycast",
     "WORLD",
     ask,
     "Find where a ray meets the terrain.",
     "  karst raycast island --origin 0,500,0 --direction 0,-1,0",
     {{"origin", "X,Y,Z", "Where it starts.", true}, WAY_OPTIONS, TERRAIN_OPTIONS}},
    {"sweep",
     "WORLD",
     ask,
     "Find how far a ball or a capsule moves before it touches.",
     "  karst sweep island --from 0,500,0 --radius 2 --direction 0,-1,0",
     {CAPSULE_OPTIONS, WAY_OPTIONS, TERRAIN_OPTIONS}},
    {"overlap",
     "WORLD",
     ask,
     "Find the push that frees a ball or a capsule.",
     NULL,
     {CAPSULE_OPTIONS, TERRAIN_OPTIONS}},
    {"nearest",
     "WORLD",
     ask,
     "Find the nearest point of the surface.",
     NULL,
     {{"position", "X,Y,Z", "Where to look from.", true},
      {"max-distance", "N", "64 by default, and 256 at most."},
      TERRAIN_OPTIONS}},
    {"props",
     "WORLD",
     list_props,
     "List the props that stand on a chunk.",
     "Each has a line, which starts with its id and its name.\n\n"
     "  karst props island --chunk 0,0,0",
     {{"chunk", "X,Y,Z", "Its index.", true},
      {"lod", "LEVEL", "0 to 8; each level doubles a chunk's width."},
      {"at", "REV", "As the world stood at this revision."}}},
    {0},
};
