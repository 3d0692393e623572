/* Binary STL: bare triangles. */
#include "protocol/mesh/formats.h"

enum {
    TITLE_BYTES = 80,
    TRIANGLE_BYTES = 12 * sizeof(float) + sizeof(uint16_t),
};

static void add(karst_mesh_writer *writer, const karst_mesh_piece *piece) {
    const karst_model *model = piece->model;
    uint8_t *at = karst_buffer_extend(writer->sections, model->index_count / 3 * TRIANGLE_BYTES);
    for (size_t i = 0; i < model->index_count; i += 3) {
        karst_vec3 corners[3];
        for (size_t corner = 0; corner < 3; corner++)
            corners[corner] =
                karst_style_position(&writer->style, &model->vertices[model->indices[i + corner]]);
        karst_vec3 normal = karst_vec3_cross(karst_vec3_sub(corners[1], corners[0]),
                                             karst_vec3_sub(corners[2], corners[0]));
        at = karst_store_vec3(at, karst_vec3_unit(normal));
        for (int corner = 0; corner < 3; corner++)
            at = karst_store_vec3(at, corners[corner]);
        at = karst_store(at, 0, sizeof(uint16_t));
    }
}

static void finish(karst_mesh_writer *writer, karst_buffer *head) {
    static const char title[TITLE_BYTES] = "Karst terrain, y up";
    karst_write_bytes(head, title, sizeof title);
    karst_write_u32(head, (uint32_t)(writer->index_count / 3));
}

const karst_mesh_encoder karst_stl_encoder = {KARST_STL_TYPE, add, finish};
