/* The part of writing a mesh that is the same for every format. */
#include "protocol/mesh/formats.h"

#include <stdlib.h>

const char *const karst_mesh_format_names[KARST_FORMATS + 1] = {"glb", "obj", "ply", "stl",
                                                                "packed"};

static const karst_mesh_encoder *const encoders[KARST_FORMATS] = {
    &karst_glb_encoder, &karst_obj_encoder,    &karst_ply_encoder,
    &karst_stl_encoder, &karst_packed_encoder,
};

const char *karst_mesh_media_type(karst_mesh_format format) {
    return encoders[format]->media_type;
}

karst_mesh_writer karst_mesh_writer_make(const karst_mesh_style *style) {
    return (karst_mesh_writer){
        .style = *style,
        .index_size = sizeof(uint32_t),
        .steps = karst_box_of(INT32_MAX, INT32_MAX, INT32_MAX, INT32_MIN, INT32_MIN, INT32_MIN),
        .vertices = karst_welder_make(),
        .places = karst_welder_make(),
    };
}

void karst_mesh_writer_free(karst_mesh_writer *writer) {
    for (int i = 0; i < KARST_MESH_SECTIONS; i++)
        karst_buffer_free(&writer->sections[i]);
    karst_welder_free(&writer->vertices);
    karst_welder_free(&writer->places);
}

void karst_mesh_writer_add(karst_mesh_writer *writer, const karst_model *model) {
    if (model->index_count == 0)
        return;
    uint32_t *numbers = karst_alloc(model->vertex_count * sizeof *numbers);
    karst_model_vertex *fresh = karst_alloc(model->vertex_count * sizeof *fresh);
    karst_mesh_piece piece = {model, numbers, fresh, 0};
    karst_box steps = writer->steps;
    for (size_t i = 0; i < model->vertex_count; i++) {
        const karst_model_vertex *vertex = &model->vertices[i];
        numbers[i] =
            writer->is_whole ? (uint32_t)i : karst_welder_number(&writer->vertices, vertex);
        if (numbers[i] == writer->vertex_count + piece.fresh_count)
            fresh[piece.fresh_count++] = *vertex;
        for (int axis = 0; axis < 3; axis++) {
            steps.min.v[axis] = KARST_MIN(steps.min.v[axis], vertex->position[axis]);
            steps.max.v[axis] = KARST_MAX(steps.max.v[axis], vertex->position[axis]);
        }
    }
    writer->steps = steps;
    encoders[writer->style.format]->add(writer, &piece);
    writer->vertex_count += piece.fresh_count;
    writer->index_count += model->index_count;
    free(numbers);
    free(fresh);
}

void karst_mesh_writer_next_layer(karst_mesh_writer *writer) {
    karst_welder_next_layer(&writer->vertices);
    karst_welder_next_layer(&writer->places);
}

void karst_mesh_writer_finish(karst_mesh_writer *writer, karst_buffer *head) {
    encoders[writer->style.format]->finish(writer, head);
}

void karst_mesh_write(const karst_mesh_style *style, const karst_model *model, karst_buffer *out) {
    karst_mesh_writer writer = karst_mesh_writer_make(style);
    writer.is_whole = true;
    if (model->vertex_count <= UINT16_MAX) /* the highest index would restart a strip */
        writer.index_size = sizeof(uint16_t);
    karst_mesh_writer_add(&writer, model);
    karst_mesh_writer_finish(&writer, out);
    for (int i = 0; i < KARST_MESH_SECTIONS; i++)
        karst_write_bytes(out, writer.sections[i].bytes, writer.sections[i].size);
    karst_mesh_writer_free(&writer);
}

void karst_mesh_write_indices(const karst_mesh_writer *writer, const karst_mesh_piece *piece,
                              karst_buffer *out) {
    const uint32_t *indices = piece->model->indices;
    size_t count = piece->model->index_count;
    uint8_t *at = karst_buffer_extend(out, count * writer->index_size);
    if (writer->index_size == sizeof(uint16_t))
        for (size_t i = 0; i < count; i++)
            at = karst_store(at, piece->numbers[indices[i]], sizeof(uint16_t));
    else
        for (size_t i = 0; i < count; i++)
            at = karst_store(at, piece->numbers[indices[i]], sizeof(uint32_t));
}
