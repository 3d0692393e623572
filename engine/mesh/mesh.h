/* A chunk's triangle mesh, and the CPU mesher. gpu/gpu.h makes the same meshes, bit for bit. */
#pragma once

#include "engine/base/engine.h"
#include "engine/volume/chunk.h"

typedef enum karst_mesh_method {
    KARST_MESH_DC,   /* dual contouring: sharp edges, and normals split at creases */
    KARST_MESH_NETS, /* naive surface nets: the same faces, rounded */
    KARST_MESH_MC,   /* marching cubes: takes no seams */
    KARST_MESH_METHODS,
} karst_mesh_method;

/* "dc", "nets" and "mc", by method, and then NULL. */
extern const char *const karst_mesh_method_names[KARST_MESH_METHODS + 1];

/* Each kind of material has a surface of its own, which engine/mesh/layers.h describes. */
typedef enum karst_layer {
    KARST_LAYER_ALL, /* the other three in one mesh, in this order */
    KARST_LAYER_SOLID,
    KARST_LAYER_CLEAR,
    KARST_LAYER_LIQUID,
    KARST_LAYERS,
} karst_layer;

/* "all", "solid", "clear" and "liquid", by layer, and then NULL. */
extern const char *const karst_layer_names[KARST_LAYERS + 1];

/* Zero is the default. */
typedef struct karst_mesh_options {
    karst_mesh_method method;

    /* Repeat vertices where materials meet, so that all three of a triangle carry its material.
     * Otherwise a triangle's vertices may differ, for blending. The surface is the same. */
    bool face_materials;

    karst_layer layer;
    karst_kinds kinds; /* the definition's */
} karst_mesh_options;

enum {
    KARST_MESH_GRID = 512, /* position steps along one cell of the chunk's level */
    KARST_MESH_NORMAL_LENGTH = 127,
};

/* Has no padding. A position counts steps from the chunk's first owned sample, and stays within two
 * cells of the chunk's 32. Chunks that share a vertex give it exactly the same world position. */
typedef struct karst_vertex {
    int16_t position[3];
    uint16_t material;
    int8_t normal[4]; /* toward the air, KARST_MESH_NORMAL_LENGTH long to within 1%; then 0 */
} karst_vertex;

/* Every vertex is used. Those split at a crease or between materials share a position. Triangles
 * run counter-clockwise seen from the air, and weld by position into a 2-manifold. A mesh with none
 * has NULL arrays. */
typedef struct karst_mesh {
    karst_chunk_key key;
    uint32_t vertex_count;
    uint32_t index_count; /* three for each triangle */
    karst_vertex *vertices;
    uint32_t *indices;
} karst_mesh;

/* Meshes the faces that a chunk owns. Any thread, with its own engine. */
karst_mesh karst_mesh_chunk(const karst_chunk *chunk, karst_mesh_options options,
                            karst_engine *engine);

/* A mesh with arrays of these sizes, for the caller to fill. Each is a heap block of its own. */
karst_mesh karst_mesh_make(karst_chunk_key key, uint32_t vertex_count, uint32_t index_count);
karst_mesh karst_mesh_copy(const karst_mesh *mesh);
void karst_mesh_free(karst_mesh *mesh); /* leaves it empty */

/* Whether the vertices and indices are the same, in the same order. */
bool karst_mesh_equal(const karst_mesh *a, const karst_mesh *b);

/* The world position of local position 0. */
static inline karst_ivec3 karst_mesh_origin(const karst_mesh *mesh) {
    int32_t side = KARST_CHUNK_SIZE << mesh->key.lod;
    karst_ivec3 index = mesh->key.index;
    return karst_ivec3_of(index.x * side, index.y * side, index.z * side);
}

/* Voxels in one position step: a power of two, so a position times it is exact in a float. */
static inline float karst_mesh_scale(const karst_mesh *mesh) {
    return (float)(1 << mesh->key.lod) / KARST_MESH_GRID;
}

/* In world voxels, exactly. */
static inline karst_vec3 karst_mesh_position(const karst_mesh *mesh, uint32_t vertex) {
    const int16_t *steps = mesh->vertices[vertex].position;
    return karst_vec3_along(karst_vec3_from(karst_mesh_origin(mesh)),
                            karst_vec3_of(steps[0], steps[1], steps[2]), karst_mesh_scale(mesh));
}

/* Of length 1. */
static inline karst_vec3 karst_vertex_normal(const karst_vertex *vertex) {
    return karst_vec3_unit(karst_vec3_of(vertex->normal[0], vertex->normal[1], vertex->normal[2]));
}
