/* Mesh options, and the tags and headers that go with a mesh. */
#include "server/services/meshing/recipe.h"

#include "engine/base/text.h"
#include "server/services/meshing/mesher.h"
#include "server/services/meshing/textures.h"
#include "server/world/registry/worlds.h"

#include <ctype.h>

/* Part of every tag. Raise it with any change to a mesher, a writer or a pattern that alters a
 * byte, or clients will keep old meshes that may not meet the new ones. */
enum {
    MESH_VERSION = 2,
};

const char *const karst_material_mode_names[] = {"vertex", "face", "split", NULL};
const char *const karst_compression_names[] = {"none", "meshopt", NULL};

static bool check(const karst_mesh_recipe *recipe, karst_error *err) {
    if (recipe->compress && recipe->format != KARST_FORMAT_GLB)
        return karst_fail(err, KARST_INVALID,
                          "compress=meshopt is for format=glb; to compress %s, send "
                          "Accept-Encoding: zstd or gzip",
                          karst_mesh_format_names[recipe->format]);
    bool is_split = recipe->materials == KARST_MATERIALS_SPLIT;
    if (is_split && recipe->format != KARST_FORMAT_GLB)
        return karst_fail(
            err, KARST_INVALID,
            "materials=split is for format=glb; for %s, materials=face is the nearest",
            karst_mesh_format_names[recipe->format]);
    if (recipe->props && recipe->format != KARST_FORMAT_GLB)
        return karst_fail(err, KARST_INVALID,
                          "props=true is for format=glb; beside %s, get each chunk's /props",
                          karst_mesh_format_names[recipe->format]);
    if (recipe->textures && !is_split)
        return karst_fail(err, KARST_INVALID, "textures is for materials=split; add that");
    return true;
}

void karst_recipe_prepare(karst_request *request, size_t file_count, karst_handler *go_on) {
    karst_mesh_recipe *recipe = (karst_mesh_recipe *)request->query; /* in the request's arena */
    karst_error err;
    if (!check(recipe, &err))
        karst_reply_error(request, &err);
    else if (recipe->materials == KARST_MATERIALS_SPLIT)
        karst_textures_find(request, recipe->textures, file_count, &recipe->texturing, go_on);
    else
        go_on(request);
}

static void write_escaped(const char *text, karst_buffer *out) {
    for (const unsigned char *at = (const unsigned char *)text; *at; at++)
        karst_write_format(out, isalnum(*at) || strchr("-_.:,*", *at) ? "%c" : "%%%02X", *at);
}

void karst_recipe_write_query(const karst_mesh_recipe *recipe, const karst_request *request,
                              karst_buffer *out) {
    static const karst_parameter parameters[] = {KARST_RECIPE_PARAMETERS};
    for (size_t i = 0; i < KARST_COUNT(parameters); i++) {
        const karst_parameter *parameter = &parameters[i];
        const void *value = (const char *)recipe + parameter->offset;
        if (!karst_request_has(request, parameter->name))
            continue;
        karst_write_format(out, "&%s=", parameter->name);
        if (parameter->kind == KARST_PARAMETER_CHOICE)
            karst_write_format(out, "%s", parameter->choices[*(const int32_t *)value]);
        else if (parameter->kind == KARST_PARAMETER_BOOLEAN)
            karst_write_format(out, "%s", *(const bool *)value ? "true" : "false");
        else if (parameter->kind == KARST_PARAMETER_TEXT)
            write_escaped(*(const char *const *)value, out);
        else
            karst_write_format(out, "%.15g", *(const double *)value);
    }
}

karst_mesh_options karst_recipe_options(const karst_mesh_recipe *recipe,
                                        const karst_definition *definition) {
    return (karst_mesh_options){(karst_mesh_method)recipe->method,
                                recipe->materials != KARST_MATERIALS_BY_VERTEX,
                                (karst_layer)recipe->layer, definition->kinds};
}

karst_mesh_style karst_recipe_style(const karst_mesh_recipe *recipe,
                                    const karst_definition *definition, karst_box chunks, int lod) {
    return (karst_mesh_style){
        .format = (karst_mesh_format)recipe->format,
        .compress = recipe->compress,
        .face_materials = recipe->materials != KARST_MATERIALS_BY_VERTEX,
        .voxel_size = definition->voxel_size,
        .materials = &definition->materials,
        .texturing = recipe->texturing,
        .props = recipe->props ? definition->props : (karst_prop_kinds){0},
        .chunks = chunks,
        .lod = lod,
    };
}

karst_model karst_recipe_model(const karst_mesh_recipe *recipe, const karst_definition *definition,
                               const karst_chunk *chunk, const karst_mesh *mesh, karst_ivec3 origin,
                               karst_engine *engine) {
    karst_model model = karst_model_from_mesh(mesh, origin);
    if (recipe->props)
        model.props = karst_chunk_props(chunk, definition, engine);
    return model;
}

void karst_recipe_refine(const karst_mesh_recipe *recipe, int lod, karst_model *model,
                         karst_engine *engine) {
    if (recipe->simplify > 0)
        karst_model_simplify(model, recipe->simplify * KARST_MESH_GRID / (1 << lod), engine);
    if (recipe->optimize && !engine->is_stopped)
        karst_model_optimize(model, recipe->compress);
}

/* The world's id stands for its voxel size, colours, kinds and props. Those never change, whereas
 * a hash of the list of materials would when more are added. */
karst_hash karst_tag_start(const karst_world *world, const karst_mesh_recipe *recipe,
                           karst_chunk_key key, uint64_t variant) {
    struct {
        karst_hash world;
        karst_chunk_key key;
        uint64_t variant;
        double simplify;
        int32_t choices[8]; /* an even count leaves no padding */
    } parts = {karst_world_id(world),
               key,
               variant,
               recipe->simplify,
               {MESH_VERSION, recipe->format, recipe->method, recipe->materials, recipe->compress,
                recipe->optimize, recipe->layer, recipe->props}};
    karst_hash tag = karst_hash_bytes(&parts, sizeof parts);
    if (recipe->textures) /* which names a picture by its content */
        tag = karst_tag_add(tag, karst_hash_bytes(recipe->textures, strlen(recipe->textures)));
    return tag;
}

karst_hash karst_tag_add(karst_hash tag, karst_hash more) {
    karst_hash both[2] = {tag, more};
    return karst_hash_bytes(both, sizeof both);
}

karst_etag karst_etag_of(karst_hash tag, karst_encoding encoding) {
    karst_etag etag = {"\""};
    karst_hex_write(tag.bytes, sizeof tag.bytes, etag.text + 1);
    char *end = etag.text + KARST_HASH_TEXT_SIZE;
    if (encoding != KARST_ENCODING_NONE)
        end = stpcpy(stpcpy(end, "-"), karst_encoding_name(encoding));
    *end = '"';
    return etag;
}

bool karst_etag_read(const char *text, karst_hash *tag) {
    text += strspn(text, "W/\"");
    char digits[KARST_HASH_TEXT_SIZE] = {0};
    if (strcspn(text, "-\"") != sizeof digits - 1)
        return false;
    memcpy(digits, text, sizeof digits - 1);
    return karst_hex_read(digits, tag->bytes, sizeof tag->bytes);
}

static void add_headers(karst_request *request, const karst_mesh_reply *reply, const char *etag,
                        bool has_body) {
    karst_reply_header(request, "ETag", etag);
    karst_reply_header(request, "Cache-Control", "no-cache");
    karst_reply_header(request, "Karst-Mesher", karst_mesher_name(reply->on_gpu));
    karst_reply_encoding(request, has_body ? reply->encoding : KARST_ENCODING_NONE);
}

void karst_reply_mesh_headers(karst_request *request, const karst_mesh_reply *reply) {
    add_headers(request, reply, karst_etag_of(reply->tag, reply->encoding).text, true);
}

void karst_reply_mesh(karst_request *request, const karst_mesh_reply *reply, karst_body body) {
    karst_etag etag = karst_etag_of(reply->tag, reply->encoding);
    int status = karst_request_matches(request, etag.text) ? 304 : body.size == 0 ? 204 : 200;
    add_headers(request, reply, etag.text, status == 200);
    if (status == 200) {
        karst_reply(request, status, karst_mesh_media_type(reply->format), body);
        return;
    }
    if (body.release)
        body.release(body.owner);
    karst_reply_empty(request, status);
}
