/* The lists of a glTF document, its views with EXT_meshopt_compression, and the GLB container. */
#include "protocol/mesh/gltf.h"

#include <jansson.h>
#include <meshoptimizer.h>
#include <pthread.h>
#include <stdlib.h>

enum {
    GLB_VERSION = 2,
    GLB_HEADER_BYTES = 12,
    GLB_CHUNK_HEADER_BYTES = 8,
};

#define COMPRESSION_EXTENSIONS "\"EXT_meshopt_compression\",\"KHR_mesh_quantization\""

static size_t aligned(size_t size) {
    return (size + 3) / 4 * 4;
}

static void pad(karst_buffer *buffer, size_t size, uint8_t filler) {
    for (size_t i = size; i < aligned(size); i++)
        karst_write_u8(buffer, filler);
}

karst_buffer *karst_gltf_add(karst_gltf *gltf, karst_gltf_list list) {
    if (gltf->counts[list]++ > 0)
        karst_write_u8(&gltf->lists[list], ',');
    return &gltf->lists[list];
}

karst_buffer *karst_gltf_add_named(karst_gltf *gltf, karst_gltf_list list, const char *name) {
    karst_buffer *json = karst_gltf_add(gltf, list);
    json_t *text = json_string(name);
    size_t size = json_dumpb(text, NULL, 0, JSON_ENCODE_ANY);
    karst_write_format(json, "{\"name\":");
    json_dumpb(text, (char *)karst_buffer_extend(json, size), size, JSON_ENCODE_ANY);
    json_decref(text);
    return json;
}

/* The extension wants these versions of the codecs, and the library keeps them in globals. */
static void choose_codecs(void) {
    meshopt_encodeIndexVersion(1);
    meshopt_encodeVertexVersion(0);
}

static size_t compress_indices(const karst_buffer *plain, karst_gltf_view layout,
                               karst_buffer *packed) {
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

static void compress_section(karst_buffer *plain, karst_gltf_view layout) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, choose_codecs);
    karst_buffer packed = {0};
    if (layout.target == KARST_GLTF_INDICES) {
        packed.size = compress_indices(plain, layout, &packed);
    } else {
        size_t room = meshopt_encodeVertexBufferBound(layout.count, layout.stride);
        packed.size = meshopt_encodeVertexBuffer(karst_buffer_extend(&packed, room), room,
                                                 plain->bytes, layout.count, layout.stride);
    }
    karst_buffer_free(plain);
    *plain = packed;
}

static int end_view(karst_gltf *gltf, karst_buffer *section, size_t stored) {
    karst_write_u8(&gltf->lists[KARST_GLTF_VIEWS], '}');
    pad(section, stored, 0);
    gltf->stored_size += aligned(stored);
    return karst_gltf_last(gltf, KARST_GLTF_VIEWS);
}

static karst_buffer *start_view(karst_gltf *gltf, bool is_compressed, size_t size) {
    karst_buffer *json = karst_gltf_add(gltf, KARST_GLTF_VIEWS);
    karst_write_format(json, "{\"buffer\":%d,\"byteOffset\":%zu,\"byteLength\":%zu", is_compressed,
                       is_compressed ? gltf->decoded_size : gltf->stored_size, size);
    return json;
}

/* Compressed views lie in a second buffer that has no bytes: decoding fills it from the first. */
int karst_gltf_add_view(karst_gltf *gltf, karst_buffer *section, karst_gltf_view view) {
    size_t size = view.count * view.stride;
    karst_buffer *json = start_view(gltf, gltf->compress, size);
    if (view.target)
        karst_write_format(json, ",\"target\":%d", view.target);
    if (view.is_interleaved || (gltf->compress && view.target == KARST_GLTF_VERTICES))
        karst_write_format(json, ",\"byteStride\":%zu", view.stride);
    if (!gltf->compress)
        return end_view(gltf, section, size);
    compress_section(section, view);
    karst_write_format(json,
                       ",\"extensions\":{\"EXT_meshopt_compression\":{\"buffer\":0,"
                       "\"byteOffset\":%zu,\"byteLength\":%zu,\"byteStride\":%zu,"
                       "\"count\":%zu,\"mode\":\"%s\"}}",
                       gltf->stored_size, section->size, view.stride, view.count,
                       view.target == KARST_GLTF_INDICES ? "TRIANGLES" : "ATTRIBUTES");
    gltf->decoded_size += aligned(size);
    return end_view(gltf, section, section->size);
}

int karst_gltf_add_bytes(karst_gltf *gltf, karst_buffer *section, size_t size) {
    start_view(gltf, false, size);
    return end_view(gltf, section, size);
}

int karst_gltf_add_accessor(karst_gltf *gltf, int view, size_t count,
                            karst_gltf_accessor accessor) {
    karst_buffer *json = karst_gltf_add(gltf, KARST_GLTF_ACCESSORS);
    karst_write_format(json,
                       "{\"bufferView\":%d,\"type\":\"%s\",\"componentType\":%d,\"count\":%zu",
                       view, accessor.type, accessor.component, count);
    if (accessor.normalized)
        karst_write_format(json, ",\"normalized\":true");
    if (accessor.offset > 0)
        karst_write_format(json, ",\"byteOffset\":%zu", accessor.offset);
    for (int end = 0; end < 2 && accessor.bounds; end++) {
        karst_vec3 corner = end ? accessor.bounds->max : accessor.bounds->min;
        karst_write_format(json, ",\"%s\":[%.17g,%.17g,%.17g]", end ? "max" : "min",
                           (float)corner.x, (float)corner.y, (float)corner.z);
    }
    karst_write_u8(json, '}');
    return karst_gltf_last(gltf, KARST_GLTF_ACCESSORS);
}

/* A reader that knows no instances can still show the terrain, so they are not required. */
static void write_extensions(const karst_gltf *gltf, karst_buffer *json) {
    if (gltf->compress)
        karst_write_format(json,
                           ",\"extensionsUsed\":[" COMPRESSION_EXTENSIONS
                           "%s],\"extensionsRequired\":[" COMPRESSION_EXTENSIONS "]",
                           gltf->has_instances ? ",\"EXT_mesh_gpu_instancing\"" : "");
    else if (gltf->has_instances)
        karst_write_format(json, ",\"extensionsUsed\":[\"EXT_mesh_gpu_instancing\"]");
}

static void write_document(karst_gltf *gltf, karst_buffer *json) {
    static const char *const names[KARST_GLTF_LISTS] = {
        "nodes", "materials", "textures", "images", "meshes", "accessors", "bufferViews"};
    karst_write_format(json, "{\"asset\":{\"version\":\"2.0\",\"generator\":\"Karst\"},"
                             "\"scene\":0,\"scenes\":[{\"nodes\":[0");
    for (int node = 1; node < gltf->counts[KARST_GLTF_NODES]; node++)
        karst_write_format(json, ",%d", node);
    karst_write_format(json, "]}]");
    for (int list = 0; list < KARST_GLTF_LISTS; list++) {
        if (list == KARST_GLTF_ACCESSORS)
            write_extensions(gltf, json);
        if (gltf->counts[list] > 0)
            karst_write_format(json, ",\"%s\":[%.*s]", names[list], (int)gltf->lists[list].size,
                               (const char *)gltf->lists[list].bytes);
        karst_buffer_free(&gltf->lists[list]);
    }
    karst_write_format(json, ",\"buffers\":[{\"byteLength\":%zu}", gltf->stored_size);
    if (gltf->compress)
        karst_write_format(json,
                           ",{\"byteLength\":%zu,\"extensions\":{\"EXT_meshopt_compression\":"
                           "{\"fallback\":true}}}",
                           gltf->decoded_size);
    karst_write_format(json, "]}");
}

void karst_gltf_finish(karst_gltf *gltf, karst_buffer *head) {
    karst_buffer json = {0};
    write_document(gltf, &json);
    size_t binary_size = gltf->stored_size;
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
