/* Binary PLY, with normals, sRGB colours and a material for each vertex. */
#include "protocol/mesh/formats.h"

enum {
    VERTICES,
    FACES,
};

enum {
    ATTRIBUTE_BYTES = 3 * sizeof(float) + 4,
    FACE_BYTES = 1 + 3 * sizeof(uint32_t),
};

/* Floats, which every reader takes, as long as they hold each step exactly. */
static bool needs_doubles(const karst_mesh_style *style) {
    int32_t exact = KARST_MAX_REGION_SIDE - 2;
    return !karst_box_contains(karst_box_of(-exact, -exact, -exact, exact, exact, exact),
                               style->chunks);
}

static void add(karst_mesh_writer *writer, const karst_mesh_piece *piece) {
    const karst_mesh_style *style = &writer->style;
    bool is_wide = needs_doubles(style);
    size_t vertex_bytes = 3 * (is_wide ? sizeof(double) : sizeof(float)) + ATTRIBUTE_BYTES;
    uint8_t *at =
        karst_buffer_extend(&writer->sections[VERTICES], piece->fresh_count * vertex_bytes);
    for (size_t i = 0; i < piece->fresh_count; i++) {
        const karst_model_vertex *vertex = &piece->fresh[i];
        karst_vec3 position = karst_style_position(style, vertex);
        for (int axis = 0; axis < 3; axis++)
            at = (is_wide ? karst_store_f64 : karst_store_f32)(at, position.v[axis]);
        at = karst_store_vec3(at, karst_model_normal(vertex));
        for (int part = 0; part < 3; part++)
            *at++ = karst_style_color(style, vertex->material, part);
        *at++ = vertex->material;
    }

    const karst_model *model = piece->model;
    at = karst_buffer_extend(&writer->sections[FACES], model->index_count / 3 * FACE_BYTES);
    for (size_t i = 0; i < model->index_count; i++) {
        if (i % 3 == 0)
            *at++ = 3;
        at = karst_store(at, piece->numbers[model->indices[i]], sizeof(uint32_t));
    }
}

static void finish(karst_mesh_writer *writer, karst_buffer *head) {
    const char *type = needs_doubles(&writer->style) ? "double" : "float";
    karst_write_format(head,
                       "ply\nformat binary_little_endian 1.0\ncomment Karst terrain, y up\n"
                       "element vertex %zu\nproperty %s x\nproperty %s y\nproperty %s z\n"
                       "property float nx\nproperty float ny\nproperty float nz\n"
                       "property uchar red\nproperty uchar green\nproperty uchar blue\n"
                       "property uchar material\n"
                       "element face %zu\nproperty list uchar uint vertex_indices\nend_header\n",
                       writer->vertex_count, type, type, type, writer->index_count / 3);
}

const karst_mesh_encoder karst_ply_encoder = {KARST_PLY_TYPE, add, finish};
