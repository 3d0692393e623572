/* The packed format: a header, a vertex buffer and an index buffer. docs/games/meshes.md has the
 * table. */
#include "protocol/mesh/formats.h"

enum {
    VERTICES,
    INDICES,
};

enum {
    PACKED_VERSION = 1,
};

/* One chunk's positions fit in 16 bits. */
static bool is_wide(const karst_mesh_style *style) {
    return karst_box_volume(style->chunks) > 1;
}

static size_t vertex_size(const karst_mesh_style *style) {
    return is_wide(style) ? 4 * sizeof(int32_t) + 4 : 4 * sizeof(int16_t) + 4;
}

static void add(karst_mesh_writer *writer, const karst_mesh_piece *piece) {
    size_t part_size = is_wide(&writer->style) ? sizeof(int32_t) : sizeof(int16_t);
    uint8_t *at = karst_buffer_extend(&writer->sections[VERTICES],
                                      piece->fresh_count * vertex_size(&writer->style));
    for (size_t i = 0; i < piece->fresh_count; i++) {
        const karst_model_vertex *vertex = &piece->fresh[i];
        for (int axis = 0; axis < 3; axis++)
            at = karst_store(at, (uint32_t)vertex->position[axis], part_size);
        at = karst_store(at, vertex->material, part_size);
        for (int axis = 0; axis < 3; axis++)
            *at++ = (uint8_t)vertex->normal[axis];
        *at++ = 0;
    }
    karst_mesh_write_indices(writer, piece, &writer->sections[INDICES]);
}

static void finish(karst_mesh_writer *writer, karst_buffer *head) {
    const karst_mesh_style *style = &writer->style;
    karst_write_bytes(head, "KMSH", 4);
    karst_write_u8(head, PACKED_VERSION);
    karst_write_u8(head, (uint8_t)style->lod);
    karst_write_u8(head, (uint8_t)vertex_size(style));
    karst_write_u8(head, (uint8_t)writer->index_size);
    karst_write_u32(head, (uint32_t)writer->vertex_count);
    karst_write_u32(head, (uint32_t)writer->index_count);
    for (int axis = 0; axis < 3; axis++)
        karst_write_u32(head, (uint32_t)karst_style_origin(style).v[axis]);
    karst_write_f32(head, (float)karst_style_step(style));
    karst_write_f64(head, style->voxel_size);
    if (writer->index_count * writer->index_size % 4)
        karst_write_u16(&writer->sections[INDICES], 0);
}

const karst_mesh_encoder karst_packed_encoder = {KARST_PACKED_TYPE, add, finish};
