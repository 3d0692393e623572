/* Writing back a wide view. */
#include "engine/density/sculpt.h"

#include "engine/density/surface.h"

karst_sculpt karst_sculpt_begin(karst_density view, karst_engine *engine) {
    size_t count = karst_lattice_count(&view.lattice);
    return (karst_sculpt){view, karst_engine_duplicate(engine, view.values, count * sizeof(float)),
                          KARST_ZEROED(&engine->scratch, float, count)};
}

static karst_mask find_flips(const karst_sculpt *sculpt, karst_engine *engine) {
    const karst_lattice *lattice = &sculpt->view.lattice;
    karst_mask flips = karst_mask_make(lattice->size, &engine->scratch);
    size_t index = 0;
    for (int z = 0; z < lattice->size.z; z++)
        for (int y = 0; y < lattice->size.y && karst_engine_goes_on_at(engine, y); y++)
            for (int x = 0; x < lattice->size.x; x++, index++)
                if (karst_density_is_solid(sculpt->view.values[index]) !=
                    karst_density_is_solid(sculpt->before[index]))
                    karst_mask_set(&flips, x, y, z);
    return flips;
}

static karst_crossing carried(const karst_sculpt *sculpt, karst_edge edge, karst_crossing old,
                              double influence) {
    karst_density before = {sculpt->view.lattice, (float *)sculpt->before};
    karst_vec3 was, is;
    double from = karst_density_locate(&before, karst_edge_start(edge), edge.axis, &was);
    double to = karst_density_locate(&sculpt->view, karst_edge_start(edge), edge.axis, &is);
    double kept = 1 - KARST_MIN(influence, 1), start = karst_crossing_position(old);
    double position = to + kept * (start - from);
    if ((position - start) * (edge.starts_inside ? sculpt->trend : -sculpt->trend) < 0)
        position = start;
    karst_vec3 detail = karst_vec3_sub(karst_crossing_normal(old, edge.axis), karst_vec3_unit(was));
    return karst_crossing_make(edge.axis, position,
                               karst_vec3_along(karst_vec3_unit(is), detail, kept));
}

static void write_surface(const karst_sculpt *sculpt, karst_block *block, const karst_mask *solid,
                          const karst_mask *flips, karst_engine *engine) {
    const karst_lattice *lattice = &sculpt->view.lattice;
    karst_ivec3 offset = karst_lattice_offset(&block->lattice, lattice);
    size_t count;
    const karst_edge *edges = karst_surface_edges(solid, &count, engine);
    for (size_t i = 0; i < count && karst_engine_goes_on_at(engine, i); i++) {
        int axis = edges[i].axis;
        karst_ivec3 start = karst_edge_start(edges[i]), end = karst_ivec3_step(start, axis, 1);
        float lower = sculpt->influence[karst_index_at(lattice, start)];
        float upper = sculpt->influence[karst_index_at(lattice, end)];
        karst_crossing *crossing =
            &block
                 ->crossings[axis][karst_index_at(&block->lattice, karst_ivec3_add(start, offset))];
        if (karst_mask_get(flips, start.x, start.y, start.z) ||
            karst_mask_get(flips, end.x, end.y, end.z))
            *crossing = karst_density_crossing(&sculpt->view, start.x, start.y, start.z, axis);
        else if (lower > 0 && upper > 0)
            *crossing = carried(sculpt, edges[i], *crossing, KARST_MAX(lower, upper));
    }
}

/* Where two new solids meet there was no crossing to keep. */
static void write_seams(const karst_density *view, karst_block *block, const karst_mask *flips,
                        karst_engine *engine) {
    karst_ivec3 offset = karst_lattice_offset(&block->lattice, &view->lattice);
    for (karst_walk walk = {flips, engine}; karst_walk_next(&walk);) {
        size_t index = karst_index_at(&block->lattice, karst_ivec3_add(walk.at, offset));
        for (int axis = 0; axis < 3; axis++)
            if (block->materials[index] ==
                block->materials[index + karst_lattice_stride(&block->lattice, axis)])
                block->crossings[axis][index] = KARST_CROSSING_MIDDLE;
    }
}

void karst_sculpt_end(karst_sculpt *sculpt, karst_block *block, int32_t material,
                      karst_engine *engine) {
    karst_density *view = &sculpt->view;
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    karst_mask flips = find_flips(sculpt, engine);
    karst_mask solid = karst_surface_solid(block, &view->lattice, engine);
    for (size_t word = 0, count = karst_mask_word_count(&solid); word < count; word++)
        solid.words[word] ^= flips.words[word];
    karst_density_decide_materials(view, &flips, material, engine);
    write_seams(view, block, &flips, engine);
    write_surface(sculpt, block, &solid, &flips, engine);
    karst_ivec3 offset = karst_lattice_offset(&block->lattice, &view->lattice);
    for (karst_walk walk = {&flips, engine}; karst_walk_next(&walk);) {
        size_t index = karst_index_at(&view->lattice, walk.at);
        block->materials[karst_index_at(&block->lattice, karst_ivec3_add(walk.at, offset))] =
            karst_density_is_solid(view->values[index]) ? view->materials[index] : KARST_AIR;
    }
    karst_arena_rewind(&engine->scratch, mark);
}
