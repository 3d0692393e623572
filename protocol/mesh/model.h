/* A model: a mesh on its way to a file. Unlike a chunk's mesh it may span many chunks. */
#pragma once

#include "engine/base/engine.h"
#include "engine/mesh/mesh.h"
#include "engine/props/props.h"

enum {
    KARST_MAX_SMOOTH_ROUNDS = 100,
};

/* Has no padding. The position counts steps of the model's level from its origin. */
typedef struct karst_model_vertex {
    int32_t position[3];
    int8_t normal[3];
    uint8_t material;
} karst_model_vertex;

/* Zero is an empty model. Every vertex is used. Any thread. */
typedef struct karst_model {
    karst_model_vertex *vertices;
    uint32_t *indices;
    size_t vertex_count, index_count;
    size_t vertex_capacity, index_capacity;
    karst_placed_props props; /* if the file is to have them */
} karst_model;

void karst_model_free(karst_model *model); /* leaves it empty */

/* For so many more of each. */
void karst_model_make_room(karst_model *model, size_t vertices, size_t indices);

static inline bool karst_model_is_empty(const karst_model *model) {
    return model->index_count == 0 && model->props.count == 0;
}

/* The origin is that of the chunk with index `origin`, at the mesh's own level. */
karst_model karst_model_from_mesh(const karst_mesh *mesh, karst_ivec3 origin);

/* Adds a model of the same origin and level, without welding. */
void karst_model_append(karst_model *model, const karst_model *other);

/* Merges equal vertices, drops unused ones, and numbers the rest in order of first use. */
void karst_model_weld(karst_model *model);

/* Numbers the distinct positions in order of first vertex, or with `by_material` the distinct pairs
 * of position and material. Writes each vertex's number to `places`, and returns how many. */
size_t karst_model_places(const karst_model *model, bool by_material, uint32_t *places);

/* Orders triangles for a GPU's vertex cache, and vertices by first use. `thorough` takes about
 * three times as long, and gives an order that compresses better. */
void karst_model_optimize(karst_model *model, bool thorough);

/* Collapses edges while the estimated error stays under `error_steps`. See
 * engine/mesh/simplify.h for what is kept. */
void karst_model_simplify(karst_model *model, double error_steps, karst_engine *engine);

/* Evens out bumps and voxel steps without shrinking the solid. Open edges stay in place, and so do
 * creases between faces at least two cells wide. No vertex moves as much as a cell. */
void karst_model_smooth(karst_model *model, int rounds, karst_engine *engine);

static inline karst_vec3 karst_model_steps(const karst_model_vertex *vertex) {
    return karst_vec3_of(vertex->position[0], vertex->position[1], vertex->position[2]);
}

/* Of length 1. */
static inline karst_vec3 karst_model_normal(const karst_model_vertex *vertex) {
    return karst_vec3_unit(karst_vec3_of(vertex->normal[0], vertex->normal[1], vertex->normal[2]));
}
