/* Taking the density view of a block: ones and zeros first, then only the surface. */
#include "engine/density/density.h"
#include "engine/density/surface.h"

#include <string.h>

enum {
    LOOKAHEAD = 16 /* edges; their crossings are scattered through memory */
};

typedef float four_floats __attribute__((vector_size(16)));
typedef int32_t four_ints __attribute__((vector_size(16)));

/* Exact: a distance is a whole number of 4096ths. */
static float nearer(float density, int32_t steps) {
    float distance = (float)steps / KARST_CROSSING_STEPS;
    return karst_density_is_solid(density) ? KARST_MIN(density, KARST_SOLID_DENSITY + distance)
                                           : KARST_MAX(density, KARST_SOLID_DENSITY - distance);
}

float karst_density_at(const karst_block *block, int x, int y, int z) {
    const karst_lattice *lattice = &block->lattice;
    karst_ivec3 at = karst_ivec3_of(x, y, z);
    size_t index = karst_index_at(lattice, at);
    bool solid = block->materials[index] != KARST_AIR;
    float density = solid ? 1 : 0;
    for (int axis = 0; axis < 3; axis++) {
        size_t stride = karst_lattice_stride(lattice, axis);
        const karst_crossing *crossings = block->crossings[axis];
        if (at.v[axis] + 1 < lattice->size.v[axis] &&
            (block->materials[index + stride] != KARST_AIR) != solid)
            density = nearer(density, karst_crossing_steps(crossings[index]));
        if (at.v[axis] > 0 && (block->materials[index - stride] != KARST_AIR) != solid)
            density = nearer(density, KARST_CROSSING_STEPS -
                                          karst_crossing_steps(crossings[index - stride]));
    }
    return density;
}

static void fill_row(const uint8_t *materials, int count, float *values) {
    int x = 0;
    for (; x + 4 <= count; x += 4) {
        int32_t bytes;
        memcpy(&bytes, materials + x, sizeof bytes);
        const four_ints lanes = {0xff, 0xff00, 0xff0000, (int32_t)0xff000000};
        four_ints ones = ((lanes & bytes) != 0) & (four_ints)(four_floats){1, 1, 1, 1};
        memcpy(values + x, &ones, sizeof ones);
    }
    for (; x < count; x++)
        values[x] = materials[x] != KARST_AIR;
}

static inline void bring_nearer(const karst_lattice *part, float *values, int x, int y, int z,
                                int32_t steps) {
    if (!karst_size_holds(part->size, karst_ivec3_of(x, y, z)))
        return;
    float *value = &values[karst_lattice_index(part, x, y, z)];
    *value = nearer(*value, steps);
}

static void fill_slice(const karst_block *block, const karst_lattice *part, int z, float *values,
                       karst_engine *engine) {
    karst_ivec3 start = karst_lattice_offset(&block->lattice, part);
    for (int y = 0; y < part->size.y && karst_engine_goes_on_at(engine, y); y++)
        fill_row(block->materials +
                     karst_lattice_index(&block->lattice, start.x, start.y + y, start.z + z),
                 part->size.x, values + karst_lattice_index(part, 0, y, z));
}

static inline const karst_crossing *crossing_of(const karst_block *block, karst_ivec3 offset,
                                                const karst_edge *edge) {
    karst_ivec3 at = karst_ivec3_add(karst_edge_start(*edge), offset);
    return &block->crossings[edge->axis][karst_index_at(&block->lattice, at)];
}

void karst_density_read(const karst_block *block, const karst_lattice *part, float *values,
                        karst_engine *engine) {
    if (karst_lattice_count(part) == 0)
        return;
    const karst_lattice *whole = &block->lattice;
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    karst_lattice around = karst_lattice_clip(whole, karst_lattice_box(part), 1);
    karst_ivec3 to_block = karst_lattice_offset(whole, &around);
    karst_ivec3 to_part = karst_lattice_offset(part, &around);
    karst_mask solid = karst_surface_solid(block, &around, engine);
    size_t count;
    const karst_edge *edge = karst_surface_edges(&solid, &count, engine), *end = edge + count;

    /* The edges trail the filling by a slice, and so find their values in the cache. */
    for (int filled = 0; filled < part->size.z; filled++) {
        fill_slice(block, part, filled, values, engine);
        for (; edge < end && (edge->z + to_part.z < filled || filled + 1 == part->size.z) &&
               karst_engine_goes_on_at(engine, end - edge);
             edge++) {
            int axis = edge->axis;
            if (end - edge > LOOKAHEAD)
                __builtin_prefetch(crossing_of(block, to_block, edge + LOOKAHEAD));
            int32_t steps = karst_crossing_steps(*crossing_of(block, to_block, edge));
            int x = edge->x + to_part.x, y = edge->y + to_part.y, z = edge->z + to_part.z;
            bring_nearer(part, values, x, y, z, steps);
            bring_nearer(part, values, x + (axis == 0), y + (axis == 1), z + (axis == 2),
                         KARST_CROSSING_STEPS - steps);
        }
    }
    karst_arena_rewind(&engine->scratch, mark);
}

karst_density karst_density_make(const karst_block *block, const karst_lattice *part,
                                 karst_engine *engine) {
    size_t count = karst_lattice_count(part);
    karst_density view = {*part, KARST_ARRAY(&engine->scratch, float, count),
                          KARST_ARRAY(&engine->scratch, uint8_t, count)};
    karst_ivec3 start = karst_lattice_offset(&block->lattice, part);
    for (int z = 0; z < part->size.z; z++)
        for (int y = 0; y < part->size.y && karst_engine_goes_on_at(engine, y); y++)
            memcpy(view.materials + karst_lattice_index(part, 0, y, z),
                   block->materials +
                       karst_lattice_index(&block->lattice, start.x, start.y + y, start.z + z),
                   (size_t)part->size.x);
    return view;
}

karst_density karst_density_take(const karst_block *block, const karst_lattice *part,
                                 karst_engine *engine) {
    karst_density view = karst_density_make(block, part, engine);
    karst_density_read(block, part, view.values, engine);
    return view;
}
