/* Binary glTF 2.0: one node, a primitive for each layer, and a tightly packed view for each
 * attribute, which the primitives share. */
#include "protocol/mesh/formats.h"

#include <meshoptimizer.h>
#include <pthread.h>
#include <stdlib.h>

enum {
    POSITIONS,
    NORMALS,
    COLORS,
    MATERIALS,
    INDICES, /* and on: a section for each kind of material */
};

_Static_assert(INDICES + KARST_KINDS == KARST_MESH_SECTIONS, "each layer has a section");

enum {
    GLTF_BYTE = 5120,
    GLTF_UNSIGNED_SHORT = 5123,
    GLTF_UNSIGNED_INT = 5125,
    GLTF_FLOAT = 5126,
    GLTF_VERTEX_TARGET = 34962,
    GLTF_INDEX_TARGET = 34963,
    GLB_VERSION = 2,
    GLB_HEADER_BYTES = 12,
    GLB_CHUNK_HEADER_BYTES = 8,
};

/* One section, as both a buffer view and an accessor. */
typedef struct view {
    const char *type;
    int component;
    bool normalized;
    size_t stride, count;
} view;

static view view_of(const karst_mesh_writer *writer, int section) {
    size_t vertices = writer->vertex_count, index_size = writer->index_size;
    if (section >= INDICES)
        return (view){"SCALAR", index_size == 2 ? GLTF_UNSIGNED_SHORT : GLTF_UNSIGNED_INT, false,
                      index_size, writer->layer_index_counts[section - INDICES]};
    const view views[INDICES] = {
        [POSITIONS] = {"VEC3", GLTF_FLOAT, false, 12, vertices},
        [NORMALS] = writer->style.compress ? (view){"VEC3", GLTF_BYTE, true, 4, vertices}
                                           : (view){"VEC3", GLTF_FLOAT, false, 12, vertices},
        [COLORS] = {"VEC4", GLTF_UNSIGNED_SHORT, true, 8, vertices},
        [MATERIALS] = {"SCALAR", GLTF_FLOAT, false, 4, vertices},
    };
    return views[section];
}

static size_t aligned(size_t size) {
    return (size + 3) / 4 * 4;
}

static void pad(karst_buffer *buffer, size_t size, uint8_t filler) {
    for (size_t i = size; i < aligned(size); i++)
        karst_write_u8(buffer, filler);
}

static karst_vec3 local_position(const karst_mesh_style *style, karst_vec3 steps) {
    return karst_vec3_scale(steps, karst_style_step(style) * style->voxel_size);
}

/* glTF's vertex colours are linear, which takes 16 bits to tell dark shades apart. */
static uint64_t linear_color(const karst_mesh_style *style, uint8_t material) {
    uint64_t color = (uint64_t)UINT16_MAX << 48;
    for (int part = 0; part < 3; part++) {
        double srgb = karst_style_color(style, material, part) / 255.0;
        double linear = srgb <= 0.04045 ? srgb / 12.92 : pow((srgb + 0.055) / 1.055, 2.4);
        color |= (uint64_t)(linear * UINT16_MAX + 0.5) << 16 * part;
    }
    return color;
}

static int32_t kind_at(const karst_mesh_writer *writer, const karst_model *model, size_t corner) {
    return writer->style.materials->items[model->vertices[model->indices[corner]].material].kind;
}

/* Each run of triangles goes to its layer's section. */
static void add_indices(karst_mesh_writer *writer, const karst_mesh_piece *piece) {
    const karst_model *model = piece->model;
    for (size_t first = 0, end = 0; first < model->index_count; first = end) {
        int32_t kind = kind_at(writer, model, first);
        while (end < model->index_count && kind_at(writer, model, end) == kind)
            end += 3;
        karst_model run = {.indices = model->indices + first, .index_count = end - first};
        karst_mesh_write_indices(writer, &(karst_mesh_piece){&run, piece->numbers},
                                 &writer->sections[INDICES + kind]);
        writer->layer_index_counts[kind] += run.index_count;
    }
}

static void add(karst_mesh_writer *writer, const karst_mesh_piece *piece) {
    const karst_mesh_style *style = &writer->style;
    uint8_t *at[INDICES];
    for (int section = 0; section < INDICES; section++)
        at[section] = karst_buffer_extend(&writer->sections[section],
                                          piece->fresh_count * view_of(writer, section).stride);
    uint64_t colors[KARST_MATERIAL_IDS] = {0};
    for (size_t i = 0; i < piece->fresh_count; i++) {
        const karst_model_vertex *vertex = &piece->fresh[i];
        at[POSITIONS] =
            karst_store_vec3(at[POSITIONS], local_position(style, karst_model_steps(vertex)));
        if (style->compress) {
            memcpy(at[NORMALS], vertex->normal, sizeof vertex->normal);
            at[NORMALS] = karst_store(at[NORMALS] + sizeof vertex->normal, 0, 1);
        } else {
            at[NORMALS] = karst_store_vec3(at[NORMALS], karst_model_normal(vertex));
        }
        if (!colors[vertex->material])
            colors[vertex->material] = linear_color(style, vertex->material);
        at[COLORS] = karst_store(at[COLORS], colors[vertex->material], sizeof *colors);
        at[MATERIALS] = karst_store_f32(at[MATERIALS], vertex->material);
    }
    add_indices(writer, piece);
}

/* The extension wants these versions of the codecs, and the library keeps them in globals. */
static void choose_codecs(void) {
    meshopt_encodeIndexVersion(1);
    meshopt_encodeVertexVersion(0);
}

static size_t compress_indices(const karst_buffer *plain, view layout, karst_buffer *packed) {
    uint32_t *indices = karst_alloc(layout.count * sizeof *indices);
    karst_reader reader = karst_reader_of(plain->bytes, plain->size);
    for (size_t i = 0; i < layout.count; i++)
        indices[i] = layout.stride == 2 ? karst_read_u16(&reader) : karst_read_u32(&reader);
    size_t room = meshopt_encodeIndexBufferBound(layout.count, layout.count);
    size_t size =
        meshopt_encodeIndexBuffer(karst_buffer_extend(packed, room), room, indices, layout.count);
    free(indices);
    return size;
}

/* Replaces a section with its compressed form, and returns the size of that. */
static size_t compress_section(karst_mesh_writer *writer, int section) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, choose_codecs);
    view layout = view_of(writer, section);
    karst_buffer *plain = &writer->sections[section], packed = {0};
    if (section >= INDICES) {
        packed.size = compress_indices(plain, layout, &packed);
    } else {
        size_t room = meshopt_encodeVertexBufferBound(layout.count, layout.stride);
        packed.size = meshopt_encodeVertexBuffer(karst_buffer_extend(&packed, room), room,
                                                 plain->bytes, layout.count, layout.stride);
    }
    karst_buffer_free(plain);
    *plain = packed;
    return packed.size;
}

/* Each layer's material. Its colour comes from the vertices. */
static const char *const looks[KARST_KINDS] = {
    "{\"name\":\"terrain\",\"pbrMetallicRoughness\":{\"metallicFactor\":0}}",
    "{\"name\":\"clear\",\"alphaMode\":\"BLEND\",\"pbrMetallicRoughness\":{"
    "\"baseColorFactor\":[1,1,1,0.35],\"metallicFactor\":0,\"roughnessFactor\":0.05}}",
    "{\"name\":\"liquid\",\"alphaMode\":\"BLEND\",\"doubleSided\":true,\"pbrMetallicRoughness\":{"
    "\"baseColorFactor\":[1,1,1,0.7],\"metallicFactor\":0,\"roughnessFactor\":0.1}}",
};

/* A layer with no triangles has no material, primitive, accessor or view. */
static void describe_layers(const karst_mesh_writer *writer, karst_buffer *json) {
    int count = 0;
    for (int kind = 0; kind < KARST_KINDS; kind++) {
        if (writer->layer_index_counts[kind] > 0)
            karst_write_format(json, "%s%s", count++ ? "," : "\"materials\":[", looks[kind]);
    }
    for (int i = 0; i < count; i++)
        karst_write_format(json,
                           "%s{\"attributes\":{\"POSITION\":%d,\"NORMAL\":%d,\"COLOR_0\":%d,"
                           "\"_MATERIAL\":%d},\"indices\":%d,\"material\":%d}",
                           i ? "," : "],\"meshes\":[{\"primitives\":[", POSITIONS, NORMALS, COLORS,
                           MATERIALS, INDICES + i, i);
    karst_write_format(json, "]}]");
}

static void describe_scene(const karst_mesh_writer *writer, karst_buffer *json) {
    const karst_mesh_style *style = &writer->style;
    karst_vec3 origin = karst_style_position(style, &(karst_model_vertex){0});
    karst_write_format(
        json,
        "{\"asset\":{\"version\":\"2.0\",\"generator\":\"Karst\"},\"scene\":0,"
        "\"scenes\":[{\"nodes\":[0]}],"
        "\"nodes\":[{\"name\":\"terrain\",\"mesh\":0,\"translation\":[%.17g,%.17g,%.17g]}],",
        origin.x, origin.y, origin.z);
    describe_layers(writer, json);
    for (int list = 0; list < 2 && style->compress; list++)
        karst_write_format(json,
                           ",\"extensions%s\":[\"EXT_meshopt_compression\","
                           "\"KHR_mesh_quantization\"]",
                           list ? "Required" : "Used");
}

static void describe_accessors(const karst_mesh_writer *writer, karst_buffer *json) {
    for (int section = 0, number = 0; section < KARST_MESH_SECTIONS; section++) {
        view layout = view_of(writer, section);
        if (layout.count == 0)
            continue;
        karst_write_format(json,
                           "%s{\"bufferView\":%d,\"type\":\"%s\",\"componentType\":%d,"
                           "\"count\":%zu%s",
                           section ? "," : ",\"accessors\":[", number++, layout.type,
                           layout.component, layout.count,
                           layout.normalized ? ",\"normalized\":true" : "");
        for (int end = 0; end < 2 && section == POSITIONS; end++) {
            karst_vec3 corner = local_position(
                &writer->style, karst_vec3_from(end ? writer->steps.max : writer->steps.min));
            karst_write_format(json, ",\"%s\":[%.17g,%.17g,%.17g]", end ? "max" : "min",
                               (float)corner.x, (float)corner.y, (float)corner.z);
        }
        karst_write_u8(json, '}');
    }
    karst_write_u8(json, ']');
}

/* Compressed views lie in a second buffer that has no bytes: decoding fills it from the first.
 * Returns the size of the first. */
static size_t describe_views(karst_mesh_writer *writer, karst_buffer *json) {
    bool compress = writer->style.compress;
    size_t plain_offset = 0, stored_offset = 0;
    for (int section = 0; section < KARST_MESH_SECTIONS; section++) {
        view layout = view_of(writer, section);
        if (layout.count == 0)
            continue;
        size_t plain = layout.count * layout.stride;
        size_t stored = compress ? compress_section(writer, section) : plain;
        karst_write_format(json,
                           "%s{\"buffer\":%d,\"byteOffset\":%zu,\"byteLength\":%zu,\"target\":%d",
                           section ? "," : ",\"bufferViews\":[", compress, plain_offset, plain,
                           section >= INDICES ? GLTF_INDEX_TARGET : GLTF_VERTEX_TARGET);
        if (compress && section < INDICES)
            karst_write_format(json, ",\"byteStride\":%zu", layout.stride);
        if (compress)
            karst_write_format(json,
                               ",\"extensions\":{\"EXT_meshopt_compression\":{\"buffer\":0,"
                               "\"byteOffset\":%zu,\"byteLength\":%zu,\"byteStride\":%zu,"
                               "\"count\":%zu,\"mode\":\"%s\"}}",
                               stored_offset, stored, layout.stride, layout.count,
                               section >= INDICES ? "TRIANGLES" : "ATTRIBUTES");
        karst_write_u8(json, '}');
        pad(&writer->sections[section], stored, 0);
        plain_offset += aligned(plain);
        stored_offset += aligned(stored);
    }
    karst_write_format(json, "],\"buffers\":[{\"byteLength\":%zu}", stored_offset);
    if (compress)
        karst_write_format(json,
                           ",{\"byteLength\":%zu,\"extensions\":{\"EXT_meshopt_compression\":"
                           "{\"fallback\":true}}}",
                           plain_offset);
    karst_write_format(json, "]}");
    return stored_offset;
}

static void finish(karst_mesh_writer *writer, karst_buffer *head) {
    karst_buffer json = {0};
    describe_scene(writer, &json);
    describe_accessors(writer, &json);
    size_t binary_size = describe_views(writer, &json);
    pad(&json, json.size, ' ');

    karst_write_bytes(head, "glTF", 4);
    karst_write_u32(head, GLB_VERSION);
    karst_write_u32(
        head, (uint32_t)(GLB_HEADER_BYTES + 2 * GLB_CHUNK_HEADER_BYTES + json.size + binary_size));
    karst_write_u32(head, (uint32_t)json.size);
    karst_write_bytes(head, "JSON", 4);
    karst_write_bytes(head, json.bytes, json.size);
    karst_write_u32(head, (uint32_t)binary_size);
    karst_write_bytes(head, "BIN\0", 4);
    karst_buffer_free(&json);
}

const karst_mesh_encoder karst_glb_encoder = {KARST_GLB_TYPE, add, finish};
