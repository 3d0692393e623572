/* What each mesh format provides to writer.c, and what they share. */
#pragma once

#include "protocol/mesh/writer.h"

/* One model, as it goes into a file. */
typedef struct karst_mesh_piece {
    const karst_model *model;
    const uint32_t *numbers;         /* by vertex of the model: its number in the file */
    const karst_model_vertex *fresh; /* the vertices that the file lacks so far, in order */
    size_t fresh_count;
} karst_mesh_piece;

typedef void karst_mesh_adder(karst_mesh_writer *writer, const karst_mesh_piece *piece);

typedef struct karst_mesh_encoder {
    const char *media_type;
    karst_mesh_adder *add;
    void (*finish)(karst_mesh_writer *writer, karst_buffer *head);
} karst_mesh_encoder;

extern const karst_mesh_encoder karst_glb_encoder, karst_obj_encoder, karst_ply_encoder,
    karst_stl_encoder, karst_packed_encoder;

/* Appends the piece's triangles, in indices of the writer's size. */
void karst_mesh_write_indices(const karst_mesh_writer *writer, const karst_mesh_piece *piece,
                              karst_buffer *out);

static inline karst_ivec3 karst_style_origin(const karst_mesh_style *style) {
    return karst_mesh_origin(&(karst_mesh){.key = {style->chunks.min, style->lod}});
}

/* Voxels in one position step. */
static inline double karst_style_step(const karst_mesh_style *style) {
    return (double)(1 << style->lod) / KARST_MESH_GRID;
}

/* Exact in voxels and then scaled, so every file gives a shared vertex the same number. */
static inline karst_vec3 karst_style_position(const karst_mesh_style *style,
                                              const karst_model_vertex *vertex) {
    karst_vec3 voxels = karst_vec3_along(karst_vec3_from(karst_style_origin(style)),
                                         karst_model_steps(vertex), karst_style_step(style));
    return karst_vec3_scale(voxels, style->voxel_size);
}

/* Red, green or blue, by `part` from 0 to 2, in sRGB. */
static inline uint8_t karst_style_color(const karst_mesh_style *style, size_t material, int part) {
    return (uint8_t)(style->materials->items[material].color >> (16 - 8 * part));
}

/* For filling room that is already made: each stores little-endian and returns the next byte. */
static inline uint8_t *karst_store(uint8_t *at, uint64_t value, size_t size) {
    memcpy(at, &value, size);
    return at + size;
}

static inline uint8_t *karst_store_f32(uint8_t *at, double value) {
    float narrow = (float)value;
    return (uint8_t *)memcpy(at, &narrow, sizeof narrow) + sizeof narrow;
}

static inline uint8_t *karst_store_f64(uint8_t *at, double value) {
    return (uint8_t *)memcpy(at, &value, sizeof value) + sizeof value;
}

static inline uint8_t *karst_store_vec3(uint8_t *at, karst_vec3 vector) {
    return karst_store_f32(karst_store_f32(karst_store_f32(at, vector.x), vector.y), vector.z);
}
