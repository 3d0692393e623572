/* What the files that write a GLB share. Private to this folder.
 *
 * Its sections are the terrain's, then some for each kind of prop, and last one for pictures. */
#pragma once

#include "protocol/mesh/formats.h"
#include "protocol/mesh/gltf.h"

enum {
    KARST_GLB_LAYERED_SECTIONS = 7, /* the terrain's, unless it is split */
    KARST_GLB_PART_SECTIONS = 2,    /* else for each material */
    KARST_GLB_PROP_SECTIONS = 6,
};

static inline size_t karst_glb_terrain_sections(const karst_mesh_style *style) {
    return style->texturing ? style->materials->count * KARST_GLB_PART_SECTIONS
                            : KARST_GLB_LAYERED_SECTIONS;
}

static inline size_t karst_glb_section_count(const karst_mesh_style *style) {
    return karst_glb_terrain_sections(style) + style->props.count * KARST_GLB_PROP_SECTIONS + 1;
}

/* ---- glb.c ---- */

/* Positions count from the file's origin. Normals are bytes if it is compressed, else floats. */
uint8_t *karst_glb_store_position(uint8_t *at, const karst_mesh_style *style,
                                  const karst_model_vertex *vertex);
uint8_t *karst_glb_store_normal(uint8_t *at, const karst_mesh_style *style,
                                const karst_model_vertex *vertex);
size_t karst_glb_normal_size(const karst_mesh_style *style);

/* Each gives the accessor's number. */
int karst_glb_add_positions(karst_gltf *gltf, const karst_mesh_writer *writer, int view);
int karst_glb_add_normals(karst_gltf *gltf, const karst_mesh_writer *writer, int view,
                          size_t offset);
int karst_glb_add_indices(karst_gltf *gltf, const karst_mesh_writer *writer, karst_buffer *section,
                          size_t count);

/* Red, green or blue of a material's colour, from 0 to 1, in the linear light that glTF wants. */
double karst_glb_linear(const karst_mesh_style *style, size_t material, int part);

/* Starts a material, and leaves both it and its "pbrMetallicRoughness" open. */
karst_buffer *karst_glb_add_material(karst_gltf *gltf, const char *name, karst_kind kind,
                                     karst_vec3 color);

/* Starts a node at the file's origin that has the last mesh, and leaves it open. */
karst_buffer *karst_glb_add_node(karst_gltf *gltf, const karst_mesh_style *style, const char *name);

/* ---- glb_parts.c ---- */

/* Takes a piece from karst_model_split(). */
void karst_glb_add_to_part(karst_mesh_writer *part, const karst_mesh_piece *piece);

/* Adds the materials, and appends their primitives to `mesh`. */
void karst_glb_describe_parts(karst_mesh_writer *writer, karst_gltf *gltf, karst_buffer *mesh);
void karst_glb_describe_pictures(karst_mesh_writer *writer, karst_gltf *gltf);

/* ---- glb_props.c ---- */

void karst_glb_add_props(karst_mesh_writer *writer, const karst_placed_props *props);
void karst_glb_describe_props(karst_mesh_writer *writer, karst_gltf *gltf);
