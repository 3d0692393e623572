/* Welds a chunk's mesh, simplifies it, and drops the vertices that are left over. */
#include "engine/collide/collider.h"

#include "engine/base/map.h"
#include "engine/mesh/simplify.h"
#include "engine/volume/without.h"

/* Creases and borders between materials mean nothing to physics, and would only keep triangles. */
static void weld(karst_mesh *mesh, const karst_ivec3 *positions) {
    karst_map first = KARST_MAP_OF(karst_ivec3);
    for (uint32_t i = mesh->vertex_count; i-- > 0;)
        karst_map_put(&first, &positions[i], &positions[i]);
    for (uint32_t *index = mesh->indices; index < mesh->indices + mesh->index_count; index++)
        *index =
            (uint32_t)((const karst_ivec3 *)karst_map_get(&first, &positions[*index]) - positions);
    karst_map_free(&first);
}

static karst_mesh without_unused(const karst_mesh *mesh, karst_arena *scratch) {
    uint32_t *numbers = KARST_ZEROED(scratch, uint32_t, mesh->vertex_count), count = 0; /* from 1 */
    for (uint32_t i = 0; i < mesh->index_count; i++) {
        if (!numbers[mesh->indices[i]])
            numbers[mesh->indices[i]] = ++count;
    }
    karst_mesh kept = karst_mesh_make(mesh->key, count, mesh->index_count);
    for (uint32_t i = 0; i < mesh->index_count; i++) {
        kept.indices[i] = numbers[mesh->indices[i]] - 1;
        kept.vertices[kept.indices[i]] = mesh->vertices[mesh->indices[i]];
    }
    return kept;
}

karst_mesh karst_collider_make(const karst_chunk *chunk, const karst_material_set *liquids,
                               double error, karst_engine *engine) {
    const karst_chunk *dry = karst_chunk_without(chunk, liquids, &engine->scratch);
    karst_mesh mesh = karst_mesh_chunk(dry, (karst_mesh_options){0}, engine);
    karst_chunk_release(dry);
    if (mesh.index_count == 0)
        return mesh;
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    karst_ivec3 *positions = KARST_ARRAY(&engine->scratch, karst_ivec3, mesh.vertex_count);
    for (uint32_t i = 0; i < mesh.vertex_count; i++) {
        const int16_t *at = mesh.vertices[i].position;
        positions[i] = karst_ivec3_of(at[0], at[1], at[2]);
    }
    weld(&mesh, positions);
    mesh.index_count =
        (uint32_t)karst_simplify(mesh.indices, mesh.index_count, positions, mesh.vertex_count,
                                 error / karst_mesh_scale(&mesh), engine);
    karst_mesh collider = without_unused(&mesh, &engine->scratch);
    karst_mesh_free(&mesh);
    karst_arena_rewind(&engine->scratch, mark);
    return collider;
}
