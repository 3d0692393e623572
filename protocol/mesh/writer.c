/* The part of writing a mesh that is the same for every format. */
#include "protocol/mesh/formats.h"
#include "protocol/mesh/glb.h"
#include "protocol/mesh/split.h"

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

static karst_mesh_writer writer_over(const karst_mesh_style *style, karst_buffer *sections) {
    return (karst_mesh_writer){
        .style = *style,
        .sections = sections,
        .index_size = sizeof(uint32_t),
        .steps = karst_box_of(INT32_MAX, INT32_MAX, INT32_MAX, INT32_MIN, INT32_MIN, INT32_MIN),
        .vertices = karst_welder_make(),
        .places = karst_welder_make(),
    };
}

karst_mesh_writer karst_mesh_writer_make(const karst_mesh_style *style) {
    size_t count = karst_glb_section_count(style); /* no other format has as many */
    karst_mesh_writer writer = writer_over(style, karst_alloc_zeroed(count, sizeof(karst_buffer)));
    writer.section_count = count;
    if (!style->texturing)
        return writer;
    writer.part_count = style->materials->count;
    writer.parts = karst_alloc(writer.part_count * sizeof *writer.parts);
    for (size_t id = 0; id < writer.part_count; id++) {
        writer.parts[id] = writer_over(style, writer.sections + id * KARST_GLB_PART_SECTIONS);
        writer.parts[id].tile = karst_texturing_tile(style->texturing, style->materials, id);
    }
    return writer;
}

void karst_mesh_writer_free(karst_mesh_writer *writer) {
    for (size_t i = 0; i < writer->section_count; i++)
        karst_buffer_free(&writer->sections[i]);
    for (size_t id = 0; id < writer->part_count; id++)
        karst_welder_free(&writer->parts[id].vertices);
    free(writer->sections);
    free(writer->parts);
    karst_welder_free(&writer->vertices);
    karst_welder_free(&writer->places);
}

static void add_triangles(karst_mesh_writer *writer, const karst_model *model,
                          karst_mesh_adder *add) {
    if (model->index_count == 0)
        return;
    if (writer->is_whole && model->vertex_count <= UINT16_MAX) /* that index restarts a strip */
        writer->index_size = sizeof(uint16_t);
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
    add(writer, &piece);
    writer->vertex_count += piece.fresh_count;
    writer->index_count += model->index_count;
    free(numbers);
    free(fresh);
}

static void add_to_parts(karst_mesh_writer *writer, const karst_model *model) {
    karst_model *split = karst_alloc_zeroed(writer->part_count, sizeof *split);
    karst_model_split(model, split);
    for (size_t id = 0; id < writer->part_count; id++) {
        writer->parts[id].is_whole = writer->is_whole;
        add_triangles(&writer->parts[id], &split[id], karst_glb_add_to_part);
        karst_model_free(&split[id]);
    }
    free(split);
    writer->index_count += model->index_count;
}

void karst_mesh_writer_add(karst_mesh_writer *writer, const karst_model *model) {
    if (writer->style.texturing)
        add_to_parts(writer, model);
    else
        add_triangles(writer, model, encoders[writer->style.format]->add);
    karst_glb_add_props(writer, &model->props);
}

void karst_mesh_writer_next_layer(karst_mesh_writer *writer) {
    karst_welder_next_layer(&writer->vertices);
    karst_welder_next_layer(&writer->places);
    for (size_t id = 0; id < writer->part_count; id++)
        karst_welder_next_layer(&writer->parts[id].vertices);
}

size_t karst_mesh_writer_buffered_bytes(const karst_mesh_writer *writer) {
    size_t size = 0;
    for (size_t i = 0; i < writer->section_count; i++)
        size += writer->sections[i].size;
    return size;
}

size_t karst_mesh_writer_welding_bytes(const karst_mesh_writer *writer) {
    size_t size =
        karst_welder_size_bytes(&writer->vertices) + karst_welder_size_bytes(&writer->places);
    for (size_t id = 0; id < writer->part_count; id++)
        size += karst_welder_size_bytes(&writer->parts[id].vertices);
    return size;
}

void karst_mesh_writer_copy_sections(const karst_mesh_writer *writer, karst_buffer *out) {
    for (size_t i = 0; i < writer->section_count; i++)
        karst_write_bytes(out, writer->sections[i].bytes, writer->sections[i].size);
}

void karst_mesh_writer_finish(karst_mesh_writer *writer, karst_buffer *head) {
    encoders[writer->style.format]->finish(writer, head);
}

void karst_mesh_write(const karst_mesh_style *style, const karst_model *model, karst_buffer *out) {
    karst_mesh_writer writer = karst_mesh_writer_make(style);
    writer.is_whole = true;
    karst_mesh_writer_add(&writer, model);
    karst_mesh_writer_finish(&writer, out);
    karst_mesh_writer_copy_sections(&writer, out);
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
