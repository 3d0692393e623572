/* Signed distance from Hermite data.
 *
 * A sample beside the surface takes the tangent plane of its nearest crossing. Each further layer
 * of samples takes the mean of the planes in the layer before, so a flat face stays exact. */
#include "engine/density/distance.h"

#include "engine/density/surface.h"

#include <string.h>

/* A smooth surface meets a sample's nearest edge more squarely than this. A crease may not, and
 * must not pass for a surface that runs through the sample. */
#define LEAST_SQUARENESS 0.5f

/* Gives the mean of opposed normals a length to divide by. */
#define TINY 1e-12f

/* A direction away from the surface in its first three parts, and a distance in the last. */
typedef float plane __attribute__((vector_size(16)));
enum {
    DISTANCE = 3
};

/* An open sample counts, from UNSEEN up, the planes that it has been offered. */
enum {
    UNSEEN = 0,
    CLOSED = 255,
};

typedef struct front {
    uint8_t *states;
    plane *planes;
    uint32_t *queue;
    size_t count;
} front;

static void close_border(uint8_t *states, const karst_lattice *lattice, karst_engine *engine) {
    karst_ivec3 size = lattice->size;
    for (int z = 0; z < size.z; z++) {
        for (int y = 0; y < size.y && karst_engine_goes_on_at(engine, y); y++) {
            uint8_t *row = states + karst_lattice_index(lattice, 0, y, z);
            if (y == 0 || z == 0 || y == size.y - 1 || z == size.z - 1)
                memset(row, CLOSED, (size_t)size.x);
            row[0] = row[size.x - 1] = CLOSED;
        }
    }
}

/* Until the seeds are settled, a plane's distance is that along the edge, which `values` scales. */
static void offer_seed(front *wave, float *values, size_t index, karst_vec3 away, int axis,
                       double along) {
    if (wave->states[index] == CLOSED ||
        (wave->states[index] != UNSEEN && wave->planes[index][DISTANCE] <= along))
        return;
    if (wave->states[index] == UNSEEN)
        wave->queue[wave->count++] = (uint32_t)index;
    wave->states[index] = 1;
    wave->planes[index] = (plane){(float)away.x, (float)away.y, (float)away.z, (float)along};
    values[index] = KARST_MAX((float)fabs(away.v[axis]), LEAST_SQUARENESS);
}

static void seed(front *wave, const karst_block *block, karst_density *view, karst_engine *engine) {
    const karst_lattice *part = &view->lattice;
    karst_ivec3 offset = karst_lattice_offset(&block->lattice, part);
    karst_mask solid = karst_surface_solid(block, part, engine);
    size_t count;
    const karst_edge *edges = karst_surface_edges(&solid, &count, engine);
    for (size_t i = 0; i < count && karst_engine_goes_on_at(engine, i); i++) {
        int axis = edges[i].axis;
        karst_ivec3 start = karst_edge_start(edges[i]);
        karst_crossing crossing =
            block->crossings[axis][karst_index_at(&block->lattice, karst_ivec3_add(start, offset))];
        karst_vec3 normal = karst_crossing_normal(crossing, axis);
        double position = karst_crossing_position(crossing);
        size_t index = karst_index_at(part, start);
        offer_seed(wave, view->values, index, karst_vec3_scale(normal, -1), axis, position);
        offer_seed(wave, view->values, index + karst_lattice_stride(part, axis), normal, axis,
                   1 - position);
    }
    for (size_t i = 0; i < wave->count && karst_engine_goes_on_at(engine, i); i++)
        wave->planes[wave->queue[i]][DISTANCE] *= view->values[wave->queue[i]];
}

static inline void offer(front *wave, uint32_t index, plane from, float step) {
    uint8_t state = wave->states[index];
    if (state == CLOSED)
        return;
    from += (plane){0, 0, 0, KARST_MAX(step, 0)};
    if (state == UNSEEN)
        wave->queue[wave->count++] = index;
    else
        from += wave->planes[index];
    wave->planes[index] = from;
    wave->states[index] = (uint8_t)(state + 1);
}

static void settle(front *wave, size_t first, karst_engine *engine) {
    for (size_t i = first; i < wave->count && karst_engine_goes_on_at(engine, i); i++) {
        uint32_t index = wave->queue[i];
        plane sum = wave->planes[index];
        if (wave->states[index] > 1) {
            float length = sqrtf(sum[0] * sum[0] + sum[1] * sum[1] + sum[2] * sum[2]) + TINY;
            wave->planes[index] = sum / (plane){length, length, length, wave->states[index]};
        }
        wave->states[index] = CLOSED;
    }
}

static void advance(front *wave, size_t first, const karst_lattice *lattice, karst_engine *engine) {
    uint32_t row = (uint32_t)karst_lattice_stride(lattice, 1);
    uint32_t slice = (uint32_t)karst_lattice_stride(lattice, 2);
    for (size_t i = first, end = wave->count; i < end && karst_engine_goes_on_at(engine, i); i++) {
        uint32_t index = wave->queue[i];
        plane from = wave->planes[index];
        offer(wave, index - 1, from, -from[0]);
        offer(wave, index + 1, from, from[0]);
        offer(wave, index - row, from, -from[1]);
        offer(wave, index + row, from, from[1]);
        offer(wave, index - slice, from, -from[2]);
        offer(wave, index + slice, from, from[2]);
    }
}

static float wide_density(uint8_t material, float distance) {
    return KARST_SOLID_DENSITY + (material == KARST_AIR ? -distance : distance);
}

karst_density karst_distance_take(const karst_block *block, const karst_lattice *part,
                                  int32_t layers, karst_engine *engine) {
    karst_density view = karst_density_make(block, part, engine);
    size_t count = karst_lattice_count(part);
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    front wave = {KARST_ZEROED(&engine->scratch, uint8_t, count),
                  KARST_ARRAY(&engine->scratch, plane, count),
                  KARST_ARRAY(&engine->scratch, uint32_t, count)};
    close_border(wave.states, part, engine);
    seed(&wave, block, &view, engine);
    settle(&wave, 0, engine);
    size_t first = 0;
    for (int32_t layer = 1; layer < layers && first < wave.count; layer++) {
        size_t next = wave.count;
        advance(&wave, first, part, engine);
        settle(&wave, next, engine);
        first = next;
    }
    const float far[2] = {wide_density(KARST_AIR, (float)layers),
                          wide_density(KARST_FIRST_MATERIAL, (float)layers)};
    for (size_t start = 0; start < count && karst_engine_goes_on(engine);
         start += KARST_CHECKPOINT_ITEMS)
        for (size_t index = start; index < KARST_MIN(start + KARST_CHECKPOINT_ITEMS, count);
             index++)
            view.values[index] = far[view.materials[index] != KARST_AIR];
    for (size_t i = 0; i < wave.count && karst_engine_goes_on_at(engine, i); i++) {
        uint32_t index = wave.queue[i];
        view.values[index] = wide_density(view.materials[index], wave.planes[index][DISTANCE]);
    }
    karst_arena_rewind(&engine->scratch, mark);
    return view;
}
