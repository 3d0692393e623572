/* The welder's two maps, from a vertex to its number plus one. */
#include "protocol/mesh/weld.h"

karst_welder karst_welder_make(void) {
    return (karst_welder){0, KARST_MAP_OF(karst_model_vertex), KARST_MAP_OF(karst_model_vertex)};
}

void karst_welder_free(karst_welder *welder) {
    karst_map_free(&welder->layer);
    karst_map_free(&welder->layer_before);
}

/* Chunks share the last layer of cells before each border, and the border's own plane. */
static bool is_on_border(const karst_model_vertex *vertex) {
    for (int axis = 0; axis < 3; axis++) {
        int32_t steps = vertex->position[axis] + KARST_MESH_GRID;
        if ((steps & (KARST_CHUNK_SIZE * KARST_MESH_GRID - 1)) <= KARST_MESH_GRID)
            return true;
    }
    return false;
}

uint32_t karst_welder_number(karst_welder *welder, const karst_model_vertex *vertex) {
    if (!is_on_border(vertex))
        return welder->count++;
    void *known = karst_map_get(&welder->layer, vertex);
    if (!known)
        known = karst_map_get(&welder->layer_before, vertex);
    if (known)
        return (uint32_t)((uintptr_t)known - 1);
    karst_map_put(&welder->layer, vertex, (void *)((uintptr_t)welder->count + 1));
    return welder->count++;
}

void karst_welder_next_layer(karst_welder *welder) {
    karst_map_free(&welder->layer_before);
    welder->layer_before = welder->layer;
    welder->layer = KARST_MAP_OF(karst_model_vertex);
}

size_t karst_welder_size_bytes(const karst_welder *welder) {
    return (welder->layer.capacity + welder->layer_before.capacity) *
           (sizeof(karst_model_vertex) + sizeof(void *));
}
