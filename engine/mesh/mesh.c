/* The life of a mesh, and the way from a chunk to each CPU mesher. */
#include "engine/mesh/mesh.h"

#include "engine/mesh/cubes.h"
#include "engine/mesh/dual.h"
#include "engine/mesh/layers.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

const char *const karst_mesh_method_names[KARST_MESH_METHODS + 1] = {"dc", "nets", "mc", NULL};
const char *const karst_layer_names[KARST_LAYERS + 1] = {"all", "solid", "clear", "liquid", NULL};

karst_mesh karst_mesh_make(karst_chunk_key key, uint32_t vertex_count, uint32_t index_count) {
    if (index_count == 0)
        return (karst_mesh){.key = key};
    return (karst_mesh){key, vertex_count, index_count,
                        karst_alloc(vertex_count * sizeof(karst_vertex)),
                        karst_alloc(index_count * sizeof(uint32_t))};
}

karst_mesh karst_mesh_copy(const karst_mesh *mesh) {
    karst_mesh copy = karst_mesh_make(mesh->key, mesh->vertex_count, mesh->index_count);
    if (mesh->index_count > 0) {
        memcpy(copy.vertices, mesh->vertices, mesh->vertex_count * sizeof(karst_vertex));
        memcpy(copy.indices, mesh->indices, mesh->index_count * sizeof(uint32_t));
    }
    return copy;
}

void karst_mesh_free(karst_mesh *mesh) {
    free(mesh->vertices);
    free(mesh->indices);
    *mesh = (karst_mesh){.key = mesh->key};
}

bool karst_mesh_equal(const karst_mesh *a, const karst_mesh *b) {
    if (a->vertex_count != b->vertex_count || a->index_count != b->index_count)
        return false;
    return a->index_count == 0 ||
           (memcmp(a->vertices, b->vertices, a->vertex_count * sizeof(karst_vertex)) == 0 &&
            memcmp(a->indices, b->indices, a->index_count * sizeof(uint32_t)) == 0);
}

static karst_mesh mesh_layer(const karst_chunk *chunk, karst_mesh_options options,
                             karst_engine *engine) {
    if (karst_chunk_is_uniform(chunk))
        return karst_mesh_make(chunk->key, 0, 0);
    karst_arena *scratch = &engine->scratch;
    karst_arena_mark mark = karst_arena_save(scratch);
    const karst_surface *surface = karst_surface_of(chunk, engine);
    const karst_dual_mesher *dual = KARST_KERNEL_FOR(engine->isa, karst_dual);
    karst_marks marks = {0};
    karst_mesh mesh = options.method == KARST_MESH_MC
                          ? karst_mesh_cubes(surface, scratch)
                          : dual->draft(surface, options.method == KARST_MESH_DC, &marks, scratch);
    bool fits = karst_mesh_finish(&mesh, marks, surface, options, engine);
    assert(fits);
    (void)fits;
    karst_arena_rewind(scratch, mark);
    return mesh;
}

karst_mesh karst_mesh_chunk(const karst_chunk *chunk, karst_mesh_options options,
                            karst_engine *engine) {
    karst_layer_chunks seen = karst_layers_split(chunk, &options, &engine->scratch);
    karst_mesh parts[KARST_KINDS] = {0};
    for (int kind = 0; kind < KARST_KINDS; kind++) {
        if (seen.of[kind])
            parts[kind] = mesh_layer(seen.of[kind], options, engine);
    }
    karst_layer_chunks_release(&seen);
    return karst_layers_join(chunk, parts, &options, &engine->scratch);
}
