/* A recipe: the mesh options that every mesh route takes, and what follows from them. */
#pragma once

#include "engine/replay/definition.h"
#include "protocol/mesh/writer.h"
#include "server/http/route.h"
#include "server/services/meshing/encoding.h"

typedef enum karst_material_mode {
    KARST_MATERIALS_BY_VERTEX,
    KARST_MATERIALS_BY_FACE,
    KARST_MATERIALS_SPLIT,
} karst_material_mode;

enum {
    KARST_MAX_TEXTURES_BYTES = 4096
};

typedef struct karst_mesh_recipe {
    int32_t format;    /* a karst_mesh_format */
    int32_t method;    /* a karst_mesh_method */
    int32_t materials; /* a karst_material_mode */
    int32_t compress;
    int32_t layer;   /* a karst_layer */
    double simplify; /* in voxels */
    bool optimize, props;
    const char *textures;

    const karst_texturing *texturing; /* for a split file, from karst_recipe_prepare() */
} karst_mesh_recipe;

extern const char *const karst_material_mode_names[], *const karst_compression_names[];

/* The rows of a route's table, whose struct starts with a recipe. */
/* clang-format off */
#define KARST_RECIPE_PARAMETERS                                                                    \
    {"format", KARST_PARAMETER_CHOICE, offsetof(karst_mesh_recipe, format),                        \
     .choices = karst_mesh_format_names, .help = "The file format."},                              \
    {"method", KARST_PARAMETER_CHOICE, offsetof(karst_mesh_recipe, method),                        \
     .choices = karst_mesh_method_names,                                                           \
     .help = "Dual contouring keeps sharp edges, surface nets rounds them, and marching cubes "    \
             "bevels them."},                                                                      \
    {"materials", KARST_PARAMETER_CHOICE, offsetof(karst_mesh_recipe, materials),                  \
     .choices = karst_material_mode_names,                                                         \
     .help = "A material for each vertex, to blend; or one for each face, to keep borders "        \
             "crisp; or a GLB split into a named, textured material for each."},                   \
    {"textures", KARST_PARAMETER_TEXT, offsetof(karst_mesh_recipe, textures),                      \
     .max = KARST_MAX_TEXTURES_BYTES,                                                              \
     .help = "For `materials=split`: a list such as `grass:ASSET:8,path:gravel,stone:32`. Each "   \
             "entry has a material, or `*` for all the rest; then a picture's id, a pattern or "   \
             "`none`; then the width of a tile in voxels. One of those two may be left out."},     \
    {"props", KARST_PARAMETER_BOOLEAN, offsetof(karst_mesh_recipe, props),                         \
     .help = "Give a GLB a node for each kind of prop, with EXT_mesh_gpu_instancing."},            \
    {"layer", KARST_PARAMETER_CHOICE, offsetof(karst_mesh_recipe, layer),                          \
     .choices = karst_layer_names, .help = "Only the surface of one kind of material."},           \
    {"simplify", KARST_PARAMETER_NUMBER, offsetof(karst_mesh_recipe, simplify), .max = 4096,       \
     .help = "Drop triangles while the estimated error stays under this many voxels. Chunk "       \
             "borders stay as they are."},                                                         \
    {"compress", KARST_PARAMETER_CHOICE, offsetof(karst_mesh_recipe, compress),                    \
     .choices = karst_compression_names, .help = "EXT_meshopt_compression, for a GLB."},           \
    {"optimize", KARST_PARAMETER_BOOLEAN, offsetof(karst_mesh_recipe, optimize), .fallback = 1,    \
     .help = "Order triangles for a GPU's vertex cache. Otherwise they come in the mesher's "      \
             "order."}

#define KARST_LOD_PARAMETER(type)                                                                  \
    {"lod", KARST_PARAMETER_INTEGER, offsetof(type, lod), .max = KARST_MAX_LOD,                    \
     .help = "The level of detail. Each level doubles the step between samples."}

/* The replies of a route that gives one mesh. */
#define KARST_MESH_REPLIES                                                                         \
    {{200, KARST_GLB_TYPE, .help = "The mesh."}, {200, KARST_OBJ_TYPE}, {200, KARST_PLY_TYPE},     \
     {200, KARST_STL_TYPE}, {200, KARST_PACKED_TYPE}, {204, .help = "There is no surface here."},  \
     {304, .help = "If-None-Match names this mesh."}}
/* clang-format on */

/* The first step of a route whose query starts with a recipe. It refuses options that do not go
 * together and finds the textures, for `file_count` files in memory at once. Then it calls `go_on`,
 * perhaps at once, unless it has ended the request. */
void karst_recipe_prepare(karst_request *request, size_t file_count, karst_handler *go_on);

/* Appends the options that the request gave, each as "&name=value". */
void karst_recipe_write_query(const karst_mesh_recipe *recipe, const karst_request *request,
                              karst_buffer *out);

/* These are for any thread. */
karst_mesh_options karst_recipe_options(const karst_mesh_recipe *recipe,
                                        const karst_definition *definition);
karst_mesh_style karst_recipe_style(const karst_mesh_recipe *recipe,
                                    const karst_definition *definition, karst_box chunks, int lod);

/* A chunk's mesh as a model, with the chunk's props if they are asked for. */
karst_model karst_recipe_model(const karst_mesh_recipe *recipe, const karst_definition *definition,
                               const karst_chunk *chunk, const karst_mesh *mesh, karst_ivec3 origin,
                               karst_engine *engine);

/* Simplifies and orders a model, as asked. */
void karst_recipe_refine(const karst_mesh_recipe *recipe, int lod, karst_model *model,
                         karst_engine *engine);

/* A mesh's tag names all that its bytes depend on. Start one with the world, the recipe, the first
 * chunk and `variant`, which is the seams or the smoothing. Then add each chunk that is read. */
karst_hash karst_tag_start(const karst_world *world, const karst_mesh_recipe *recipe,
                           karst_chunk_key key, uint64_t variant);
karst_hash karst_tag_add(karst_hash tag, karst_hash more);

/* The tag as an ETag, in quotes. Each encoding has its own, as HTTP asks. */
typedef struct karst_etag {
    char text[KARST_HASH_TEXT_SIZE + sizeof "\"-gzip\""];
} karst_etag;

karst_etag karst_etag_of(karst_hash tag, karst_encoding encoding);

/* Reads a tag from any of its ETags, weak or strong, or from its bare digits. */
bool karst_etag_read(const char *text, karst_hash *tag);

/* Ends a request for one mesh: 304 if the client has it, else 204 if the body is empty, else 200.
 */
typedef struct karst_mesh_reply {
    karst_hash tag;
    karst_mesh_format format;
    karst_encoding encoding;
    bool on_gpu;
} karst_mesh_reply;

void karst_reply_mesh(karst_request *request, const karst_mesh_reply *reply, karst_body body);

/* The headers of its 200 alone, for a stream. */
void karst_reply_mesh_headers(karst_request *request, const karst_mesh_reply *reply);
