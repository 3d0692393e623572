/* Mesh files: GLB, OBJ, PLY, STL and Karst's own packed format, which docs/games/meshes.md lays
 * out.
 *
 * A file is a head followed by sections, such as all positions and then all indices. A writer takes
 * a region a chunk at a time and adds to every section. The caller may empty the sections whenever
 * it likes, to disk for instance, and gets the head last, when the counts are known. Any thread. */
#pragma once

#include "engine/base/bytes.h"
#include "protocol/mesh/texturing.h"
#include "protocol/mesh/weld.h"

typedef enum karst_mesh_format {
    KARST_FORMAT_GLB,
    KARST_FORMAT_OBJ,
    KARST_FORMAT_PLY,
    KARST_FORMAT_STL,
    KARST_FORMAT_PACKED,
    KARST_FORMATS,
} karst_mesh_format;

/* By format, and then NULL. */
extern const char *const karst_mesh_format_names[KARST_FORMATS + 1];

#define KARST_GLB_TYPE "model/gltf-binary"
#define KARST_OBJ_TYPE "model/obj"
#define KARST_PLY_TYPE "application/x-ply"
#define KARST_STL_TYPE "model/stl"
#define KARST_PACKED_TYPE "application/vnd.karst.mesh"

const char *karst_mesh_media_type(karst_mesh_format format);

enum {
    KARST_MAX_REGION_SIDE = 1024, /* in chunks: so far a float holds every position exactly */
};

typedef struct karst_mesh_style {
    karst_mesh_format format;
    bool compress;       /* a GLB with EXT_meshopt_compression; not for a writer that is emptied */
    bool face_materials; /* as the mesh was made */
    double voxel_size;
    const karst_materials *materials; /* has every one that is used */

    /* For a GLB. */
    const karst_texturing *texturing; /* not NULL: it is split into a part for each material */
    karst_prop_kinds props;           /* those that the models' props refer to */

    /* The indices of the chunks that the file covers. Models count from the first. */
    karst_box chunks;
    int32_t lod;
} karst_mesh_style;

typedef struct karst_mesh_writer karst_mesh_writer;
struct karst_mesh_writer {
    karst_mesh_style style;
    karst_buffer *sections;
    size_t section_count;
    size_t vertex_count, index_count, prop_count; /* so far */

    /* The rest is for the formats. */
    bool is_whole;     /* one model is all there will be, so nothing is left to weld */
    size_t index_size; /* 2 or 4 bytes */
    size_t layer_index_counts[KARST_KINDS];
    size_t prop_counts[KARST_MAX_PROP_KINDS];
    karst_box steps; /* around every position */
    karst_welder vertices, places;

    /* In a split file each material has a writer of its own, which borrows some of the sections. */
    karst_mesh_writer *parts; /* by material, or NULL */
    size_t part_count;
    karst_texture_tile tile; /* of a part */
};

karst_mesh_writer karst_mesh_writer_make(const karst_mesh_style *style);
void karst_mesh_writer_free(karst_mesh_writer *writer);

/* Adds one chunk's model, welded to those before it. */
void karst_mesh_writer_add(karst_mesh_writer *writer, const karst_model *model);

/* See karst_welder_next_layer(). */
void karst_mesh_writer_next_layer(karst_mesh_writer *writer);

/* The bytes in the sections; and the memory that it holds besides. */
size_t karst_mesh_writer_buffered_bytes(const karst_mesh_writer *writer);
size_t karst_mesh_writer_welding_bytes(const karst_mesh_writer *writer);

/* Appends what the sections hold. */
void karst_mesh_writer_copy_sections(const karst_mesh_writer *writer, karst_buffer *out);

/* Appends the head, once, after a triangle or a prop. It may add to the sections as well. */
void karst_mesh_writer_finish(karst_mesh_writer *writer, karst_buffer *head);

/* Appends the whole file of one model, which is not empty. */
void karst_mesh_write(const karst_mesh_style *style, const karst_model *model, karst_buffer *out);
