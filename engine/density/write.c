/* Writing a density view back to its block. */
#include "engine/density/density.h"
#include "engine/density/surface.h"

karst_vec3 karst_density_gradient(const karst_density *view, karst_ivec3 at) {
    const float *value = view->values + karst_index_at(&view->lattice, at);
    karst_vec3 gradient;
    for (int axis = 0; axis < 3; axis++) {
        ptrdiff_t stride = (ptrdiff_t)karst_lattice_stride(&view->lattice, axis);
        bool has_lower = at.v[axis] > 0, has_upper = at.v[axis] + 1 < view->lattice.size.v[axis];
        double rise = (double)value[has_upper ? stride : 0] - value[has_lower ? -stride : 0];
        gradient.v[axis] = has_lower && has_upper ? rise / 2 : rise;
    }
    return gradient;
}

double karst_density_locate(const karst_density *view, karst_ivec3 start, int axis,
                            karst_vec3 *normal) {
    karst_ivec3 end = karst_ivec3_step(start, axis, 1);
    double lower = view->values[karst_index_at(&view->lattice, start)];
    double upper = view->values[karst_index_at(&view->lattice, end)];
    double position = (KARST_SOLID_DENSITY - lower) / (upper - lower);
    karst_vec3 gradient =
        karst_vec3_along(karst_vec3_scale(karst_density_gradient(view, start), 1 - position),
                         karst_density_gradient(view, end), position);
    /* Across a sheet one sample thick the wide differences cancel, and the edge knows better. */
    if (gradient.v[axis] * (upper - lower) <= 0)
        gradient.v[axis] = upper - lower;
    *normal = karst_vec3_scale(gradient, upper > lower ? 1 : -1);
    return position;
}

karst_crossing karst_density_crossing(const karst_density *view, int x, int y, int z, int axis) {
    karst_vec3 normal;
    double position = karst_density_locate(view, karst_ivec3_of(x, y, z), axis, &normal);
    return karst_crossing_make(axis, position, normal);
}

typedef struct writer {
    karst_block *block;
    const karst_density *view;
    karst_ivec3 offset; /* of the view in the block */
    karst_mask moved;   /* density differs */
    karst_mask changed; /* density or material differs */
} writer;

static void find_changes(writer *to, const karst_mask *touched, karst_engine *engine) {
    const karst_density *view = to->view;
    for (karst_walk walk = {touched, engine}; karst_walk_next(&walk);) {
        size_t index = karst_index_at(&view->lattice, walk.at);
        karst_ivec3 at = karst_ivec3_add(walk.at, to->offset);
        bool moved = view->values[index] != karst_density_at(to->block, at.x, at.y, at.z);
        if (!karst_density_is_solid(view->values[index]))
            view->materials[index] = KARST_AIR;
        if (moved)
            karst_mask_set(&to->moved, walk.at.x, walk.at.y, walk.at.z);
        if (moved || view->materials[index] != karst_block_material(to->block, at.x, at.y, at.z))
            karst_mask_set(&to->changed, walk.at.x, walk.at.y, walk.at.z);
    }
}

/* Runs while the block still has its old materials. Between two solids an old crossing stays, so
 * that a buried surface keeps its shape. */
static void write_edge(writer *to, karst_ivec3 start, int axis) {
    const karst_density *view = to->view;
    karst_ivec3 end = karst_ivec3_step(start, axis, 1);
    uint8_t lower = view->materials[karst_index_at(&view->lattice, start)];
    uint8_t upper = view->materials[karst_index_at(&view->lattice, end)];
    if (lower == upper)
        return;
    karst_block *block = to->block;
    size_t index = karst_index_at(&block->lattice, karst_ivec3_add(start, to->offset));
    if (lower != KARST_AIR && upper != KARST_AIR) {
        size_t stride = karst_lattice_stride(&block->lattice, axis);
        if (block->materials[index] == block->materials[index + stride])
            block->crossings[axis][index] = KARST_CROSSING_MIDDLE;
    } else if (karst_mask_get(&to->moved, start.x, start.y, start.z) ||
               karst_mask_get(&to->moved, end.x, end.y, end.z)) {
        block->crossings[axis][index] =
            karst_density_crossing(view, start.x, start.y, start.z, axis);
    }
}

static void write_edges_around(writer *to, karst_ivec3 at) {
    for (int axis = 0; axis < 3; axis++) {
        karst_ivec3 before = karst_ivec3_step(at, axis, -1);
        if (at.v[axis] + 1 < to->view->lattice.size.v[axis])
            write_edge(to, at, axis);
        if (at.v[axis] > 0 && !karst_mask_get(&to->changed, before.x, before.y, before.z))
            write_edge(to, before, axis);
    }
}

void karst_density_write(karst_block *block, karst_density *view, const karst_mask *touched,
                         int32_t material, karst_engine *engine) {
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    karst_ivec3 size = view->lattice.size;
    karst_mask candidates = touched ? *touched : karst_mask_full(size, &engine->scratch);
    writer to = {block, view, karst_lattice_offset(&block->lattice, &view->lattice),
                 karst_mask_make(size, &engine->scratch), karst_mask_make(size, &engine->scratch)};
    karst_density_decide_materials(view, &candidates, material, engine);
    find_changes(&to, &candidates, engine);
    for (karst_walk walk = {&to.changed, engine}; karst_walk_next(&walk);)
        write_edges_around(&to, walk.at);
    for (karst_walk walk = {&to.changed, engine}; karst_walk_next(&walk);)
        block->materials[karst_index_at(&block->lattice, karst_ivec3_add(walk.at, to.offset))] =
            view->materials[karst_index_at(&view->lattice, walk.at)];
    karst_arena_rewind(&engine->scratch, mark);
}
