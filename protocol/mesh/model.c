/* Models: joining them, simplifying them, and ordering them with meshoptimizer. */
#include "protocol/mesh/model.h"

#include "engine/mesh/simplify.h"

#include <meshoptimizer.h>
#include <stdlib.h>

enum {
    VERTEX_CACHE_SIZE = 16,
};

void karst_model_free(karst_model *model) {
    free(model->vertices);
    free(model->indices);
    free(model->props.items);
    *model = (karst_model){0};
}

void karst_model_make_room(karst_model *model, size_t vertices, size_t indices) {
    model->vertices = karst_grow(model->vertices, &model->vertex_capacity,
                                 model->vertex_count + vertices, sizeof *model->vertices);
    model->indices = karst_grow(model->indices, &model->index_capacity,
                                model->index_count + indices, sizeof *model->indices);
}

karst_model karst_model_from_mesh(const karst_mesh *mesh, karst_ivec3 origin) {
    karst_model model = {0};
    if (mesh->index_count == 0)
        return model;
    karst_model_make_room(&model, mesh->vertex_count, mesh->index_count);
    model.vertex_count = mesh->vertex_count;
    model.index_count = mesh->index_count;
    for (int axis = 0; axis < 3; axis++) {
        int32_t chunks = mesh->key.index.v[axis] - origin.v[axis];
        for (uint32_t i = 0; i < mesh->vertex_count; i++) {
            model.vertices[i].position[axis] =
                mesh->vertices[i].position[axis] + chunks * KARST_CHUNK_SIZE * KARST_MESH_GRID;
            model.vertices[i].normal[axis] = mesh->vertices[i].normal[axis];
            model.vertices[i].material = (uint8_t)mesh->vertices[i].material;
        }
    }
    memcpy(model.indices, mesh->indices, model.index_count * sizeof *model.indices);
    return model;
}

void karst_model_append(karst_model *model, const karst_model *other) {
    karst_model_make_room(model, other->vertex_count, other->index_count);
    for (size_t i = 0; i < other->index_count; i++)
        model->indices[model->index_count++] = (uint32_t)model->vertex_count + other->indices[i];
    for (size_t i = 0; i < other->vertex_count; i++)
        model->vertices[model->vertex_count++] = other->vertices[i];
    karst_placed_props *props = &model->props;
    props->items = karst_grow(props->items, &props->capacity, props->count + other->props.count,
                              sizeof *props->items);
    for (size_t i = 0; i < other->props.count; i++)
        props->items[props->count++] = other->props.items[i];
}

void karst_model_weld(karst_model *model) {
    if (model->index_count == 0)
        return;
    uint32_t *remap = karst_alloc(model->vertex_count * sizeof *remap);
    size_t count =
        meshopt_generateVertexRemap(remap, model->indices, model->index_count, model->vertices,
                                    model->vertex_count, sizeof *model->vertices);
    meshopt_remapIndexBuffer(model->indices, model->indices, model->index_count, remap);
    meshopt_remapVertexBuffer(model->vertices, model->vertices, model->vertex_count,
                              sizeof *model->vertices, remap);
    model->vertex_count = count;
    free(remap);
}

size_t karst_model_places(const karst_model *model, bool by_material, uint32_t *places) {
    if (model->vertex_count == 0)
        return 0;
    const karst_model_vertex *first = model->vertices;
    const struct meshopt_Stream streams[] = {
        {first->position, sizeof first->position, sizeof *first},
        {&first->material, sizeof first->material, sizeof *first},
    };
    /* Without indices the library takes the vertices as a list of triangles, and insists on whole
     * ones; so give it the indices that count them, with the last repeated. */
    size_t listed = (model->vertex_count + 2) / 3 * 3;
    uint32_t *list = karst_alloc(listed * sizeof *list);
    for (size_t i = 0; i < listed; i++)
        list[i] = (uint32_t)KARST_MIN(i, model->vertex_count - 1);
    size_t count = meshopt_generateVertexRemapMulti(places, list, listed, model->vertex_count,
                                                    streams, by_material ? 2 : 1);
    free(list);
    return count;
}

static void order_vertices(karst_model *model) {
    model->vertex_count =
        meshopt_optimizeVertexFetch(model->vertices, model->indices, model->index_count,
                                    model->vertices, model->vertex_count, sizeof *model->vertices);
}

void karst_model_optimize(karst_model *model, bool thorough) {
    if (model->index_count == 0)
        return;
    if (thorough)
        meshopt_optimizeVertexCache(model->indices, model->indices, model->index_count,
                                    model->vertex_count);
    else
        meshopt_optimizeVertexCacheFifo(model->indices, model->indices, model->index_count,
                                        model->vertex_count, VERTEX_CACHE_SIZE);
    order_vertices(model);
}

void karst_model_simplify(karst_model *model, double error_steps, karst_engine *engine) {
    if (model->index_count == 0)
        return;
    karst_ivec3 *positions = karst_alloc(model->vertex_count * sizeof *positions);
    for (size_t i = 0; i < model->vertex_count; i++)
        memcpy(positions[i].v, model->vertices[i].position, sizeof positions[i].v);
    model->index_count = karst_simplify(model->indices, model->index_count, positions,
                                        model->vertex_count, error_steps, engine);
    free(positions);
    order_vertices(model);
}
