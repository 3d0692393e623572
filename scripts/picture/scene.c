/* Reads a scene file. What it makes lasts until the program ends. */
#include "scripts/picture/scene.h"

#include "engine/base/text.h"
#include "protocol/asset/import/import.h"
#include "protocol/json/json.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    MAX_ASSETS = 16,
    MAX_SIDE = 8192,
};

typedef struct assets {
    const karst_asset *items[MAX_ASSETS];
    size_t count;
} assets;

static karst_buffer read_file(const char *path) {
    FILE *file = fopen(path, "rb");
    if (!file)
        picture_fail("cannot read %s: %s", path, strerror(errno));
    karst_buffer bytes = {0};
    char piece[BUFSIZ];
    for (size_t size; (size = fread(piece, 1, sizeof piece, file)) > 0;)
        karst_write_bytes(&bytes, piece, size);
    fclose(file);
    return bytes;
}

static _Noreturn void fail_with(const char *what, const karst_error *err) {
    picture_fail("%s%s: %s", what, err->pointer, err->detail);
}

/* The id of the asset in a file: a path, or a name in the folder KARST_TEST_DATA. */
static json_t *import_asset(const char *name, assets *known) {
    const char *folder = getenv("KARST_TEST_DATA");
    karst_buffer path = {0};
    if (folder && !strchr(name, '/'))
        karst_write_format(&path, "%s/", folder);
    karst_write_format(&path, "%s", name);
    karst_buffer file = read_file((const char *)path.bytes);
    karst_import import;
    karst_error err;
    if (!karst_import_file(file.bytes, file.size, &(karst_import_options){0}, &import, &err))
        fail_with(name, &err);
    if (known->count == MAX_ASSETS)
        picture_fail("a scene may name %d asset files", MAX_ASSETS);
    known->items[known->count++] = import.asset;
    karst_buffer_free(&file);
    karst_buffer_free(&path);

    char id[KARST_HASH_TEXT_SIZE];
    karst_hex_write(import.asset->id.bytes, sizeof import.asset->id.bytes, id);
    return json_string(id);
}

/* Replaces the file name in each "asset" field with its id. */
static void import_assets(json_t *json, assets *known) {
    const char *key;
    size_t index;
    json_t *item;
    json_array_foreach(json, index, item) import_assets(item, known);
    json_object_foreach(json, key, item) import_assets(item, known);
    const char *name = json_string_value(json_object_get(json, "asset"));
    if (name)
        json_object_set_new(json, "asset", import_asset(name, known));
}

static const karst_asset *find_asset(void *user, karst_hash id, karst_error *err) {
    const assets *known = user;
    for (size_t i = 0; i < known->count; i++) {
        if (karst_hash_equal(known->items[i]->id, id))
            return karst_asset_retain(known->items[i]);
    }
    karst_error_set(err, KARST_NOT_FOUND, "no such asset");
    return NULL;
}

static karst_vec3 read_point(json_t *json, const char *name, karst_vec3 fallback) {
    if (json && json_unpack(json, "[FFF!]", &fallback.x, &fallback.y, &fallback.z) != 0)
        picture_fail("%s must be three numbers", name);
    return fallback;
}

karst_vec3 linear_color(int32_t srgb) {
    const double gamma = 2.2;
    return karst_vec3_of(pow((srgb >> 16 & 0xff) / 255.0, gamma),
                         pow((srgb >> 8 & 0xff) / 255.0, gamma), pow((srgb & 0xff) / 255.0, gamma));
}

static karst_vec3 read_color(const char *text) {
    uint8_t bytes[3];
    if (text[0] != '#' || !karst_hex_read(text + 1, bytes, sizeof bytes))
        picture_fail("\"%s\" is not a colour, such as \"#88aaff\"", text);
    return linear_color(bytes[0] << 16 | bytes[1] << 8 | bytes[2]);
}

static karst_mesh_method read_method(const char *name) {
    for (int method = 0; method < KARST_MESH_METHODS; method++) {
        if (strcmp(name, karst_mesh_method_names[method]) == 0)
            return (karst_mesh_method)method;
    }
    picture_fail("method must be dc, nets or mc");
}

/* An operation that leaves only the box, so that its sides show what is inside. */
static json_t *cut_to(karst_box box, int lod) {
    karst_extent kept = karst_extent_pad(karst_extent_from(box), 0.5);
    karst_extent cleared = karst_extent_pad(kept, 2 * KARST_CHUNK_SIDE << lod);
    return json_pack("{s:s, s:o, s:[{s:s, s:o, s:o}]}", "op", "intersection", "bounds",
                     karst_json_extent(cleared), "children", "op", "box", "min",
                     karst_json_point(kept.min), "max", karst_json_point(kept.max));
}

static void read_terrain(scene *view, json_t *world, json_t *ops, const char *picture,
                         karst_engine *engine) {
    assets known = {0};
    if (picture)
        json_decref(import_asset(picture, &known));
    import_assets(world, &known);
    import_assets(ops, &known);
    karst_error err;
    karst_op_context context = {.find_asset = find_asset, .user = &known};
    karst_definition *definition = karst_definition_from_json(world, &err);
    if (!definition || !karst_definition_prepare(definition, &context, engine, &err))
        fail_with("/world", &err);

    view->world = definition;
    view->op_count = json_array_size(ops);
    view->ops = karst_alloc_zeroed(view->op_count, sizeof *view->ops);
    for (size_t i = 0; i < view->op_count; i++) {
        context.seed = view->world->seed;
        context.materials = &view->world->materials;
        karst_op *op = karst_op_from_json(json_array_get(ops, i), context.materials, &err);
        if (!op || !karst_op_prepare(op, &context, engine, &err) ||
            !(view->world = karst_definition_after(view->world, op, &err))) {
            karst_error_prefix(&err, "/%zu", i);
            fail_with("/ops", &err);
        }
        view->ops[i] = op;
    }
}

/* Backs away from the target until the whole box is in the picture. */
static karst_vec3 eye_to_fit(const scene *view, karst_vec3 toward_eye) {
    const double margin = 1.06;
    karst_vec3 back = karst_vec3_unit(toward_eye);
    karst_vec3 right = karst_vec3_unit(karst_vec3_cross(karst_vec3_of(0, 1, 0), back));
    karst_vec3 up = karst_vec3_cross(back, right);
    double tangent = tan(view->field_of_view * M_PI / 360) / margin, distance = 1;
    for (int corner = 0; corner < 8; corner++) {
        karst_vec3 point;
        for (int axis = 0; axis < 3; axis++)
            point.v[axis] =
                (corner >> axis & 1 ? view->box.max : view->box.min).v[axis] - view->target.v[axis];
        double offset = fmax(fabs(karst_vec3_dot(point, up)),
                             fabs(karst_vec3_dot(point, right)) * view->height / view->width);
        distance = fmax(distance, karst_vec3_dot(point, back) + offset / tangent);
    }
    return karst_vec3_along(view->target, back, distance);
}

static karst_box read_box(json_t *json) {
    karst_box box;
    if (json_unpack(json, "{s:[iii!], s:[iii!]!}", "min", &box.min.x, &box.min.y, &box.min.z, "max",
                    &box.max.x, &box.max.y, &box.max.z) != 0 ||
        karst_box_is_empty(box))
        picture_fail("box must be {\"min\": [x, y, z], \"max\": [x, y, z]}, in whole numbers");
    return box;
}

scene scene_read(const char *path, karst_engine *engine) {
    karst_buffer text = read_file(path);
    karst_error err;
    json_t *json = karst_json_parse(text.bytes, text.size, &err);
    karst_buffer_free(&text);
    if (!json)
        fail_with(path, &err);

    scene view = {.width = 800, .height = 450, .field_of_view = 30, .detail = 6};
    json_t *world = json_object(), *ops = json_array(), *box = NULL;
    json_t *eye = NULL, *from = NULL, *target = NULL, *sun = NULL;
    const char *method = "dc", *zenith = "#6fa3e0", *horizon = "#dce8f2", *picture = NULL;
    double zoom = 1;
    json_error_t problem;
    if (json_unpack_ex(json, &problem, JSON_STRICT,
                       "{s?o, s?o, s?o, s?i, s?F, s?F, s?s, s?[ii], s?o, s?o, s?F, s?o, s?F, s?o,"
                       " s?[ss], s?F, s?F, s?s}",
                       "world", &world, "ops", &ops, "box", &box, "lod", &view.lod, "radius",
                       &view.radius, "detail", &view.detail, "method", &method, "size", &view.width,
                       &view.height, "eye", &eye, "from", &from, "zoom", &zoom, "target", &target,
                       "fov", &view.field_of_view, "sun", &sun, "sky", &zenith, &horizon, "haze",
                       &view.haze, "lamp", &view.lamp, "picture", &picture) != 0)
        picture_fail("%s: %s", path, problem.text);
    if (!json_is_array(ops) || !box == !(view.radius > 0) || (!box && !eye))
        picture_fail("a scene has a \"box\", or a \"radius\" and an \"eye\"; \"ops\" is a list");
    if (view.lod < 0 || view.lod > KARST_MAX_LOD || KARST_MIN(view.width, view.height) < 1 ||
        KARST_MAX(view.width, view.height) > MAX_SIDE)
        picture_fail("lod goes from 0 to %d, and size from 1 to %d", KARST_MAX_LOD, MAX_SIDE);

    if (box) {
        view.box = read_box(box);
        json_array_append_new(ops, cut_to(view.box, view.lod));
    }
    karst_vec3 corners =
        karst_vec3_add(karst_vec3_from(view.box.min), karst_vec3_from(view.box.max));
    view.target = read_point(target, "target", karst_vec3_scale(corners, 0.5));
    view.eye =
        read_point(eye, "eye", eye_to_fit(&view, read_point(from, "from", karst_vec3_of(5, 4, 8))));
    view.field_of_view /= zoom;
    view.sun = karst_vec3_unit(read_point(sun, "sun", karst_vec3_of(-4, 6, 5)));
    view.zenith = read_color(zenith);
    view.horizon = read_color(horizon);
    view.method = read_method(method);
    read_terrain(&view, world, ops, picture, engine);
    return view;
}
