/* Deciding what samples that have turned solid are made of. */
#include "engine/density/density.h"
#include "engine/density/surface.h"

static const karst_ivec3 by_preference[] = {
    {.v = {0, -1, 0}}, {.v = {-1, 0, 0}}, {.v = {1, 0, 0}},
    {.v = {0, 0, -1}}, {.v = {0, 0, 1}},  {.v = {0, 1, 0}},
};

uint8_t karst_density_material_beside(const karst_density *view, int x, int y, int z) {
    uint8_t former = KARST_AIR;
    for (size_t side = 0; side < KARST_COUNT(by_preference); side++) {
        karst_ivec3 at = karst_ivec3_add(karst_ivec3_of(x, y, z), by_preference[side]);
        if (!karst_size_holds(view->lattice.size, at))
            continue;
        size_t index = karst_index_at(&view->lattice, at);
        uint8_t material = view->materials[index];
        if (material != KARST_AIR && karst_density_is_solid(view->values[index]))
            return material;
        if (former == KARST_AIR)
            former = material;
    }
    return former;
}

static bool is_undecided(const karst_density *view, size_t index) {
    return view->materials[index] == KARST_AIR && karst_density_is_solid(view->values[index]);
}

typedef struct choice {
    uint16_t x, y, z;
    uint8_t material;
} choice;

static choice choice_at(karst_ivec3 at, uint8_t material) {
    return (choice){(uint16_t)at.x, (uint16_t)at.y, (uint16_t)at.z, material};
}

/* Breadth first, so that each sample gets the material that is fewest steps away. */
static void spread(karst_density *view, const karst_mask *among, karst_engine *engine) {
    const karst_lattice *lattice = &view->lattice;
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    choice *queue = KARST_ARRAY(&engine->scratch, choice, karst_mask_population(among));
    size_t count = 0;
    for (karst_walk walk = {among, engine}; karst_walk_next(&walk);) {
        if (!is_undecided(view, karst_index_at(lattice, walk.at)))
            continue;
        uint8_t material = karst_density_material_beside(view, walk.at.x, walk.at.y, walk.at.z);
        if (material != KARST_AIR)
            queue[count++] = choice_at(walk.at, material);
    }
    for (const choice *first = queue;
         first < queue + count && karst_engine_goes_on_at(engine, first - queue); first++)
        view->materials[karst_lattice_index(lattice, first->x, first->y, first->z)] =
            first->material;
    for (const choice *from = queue;
         from < queue + count && karst_engine_goes_on_at(engine, from - queue); from++) {
        for (size_t side = 0; side < KARST_COUNT(by_preference); side++) {
            karst_ivec3 at =
                karst_ivec3_add(karst_ivec3_of(from->x, from->y, from->z), by_preference[side]);
            if (!karst_size_holds(lattice->size, at) || !karst_mask_get(among, at.x, at.y, at.z) ||
                !is_undecided(view, karst_index_at(lattice, at)))
                continue;
            view->materials[karst_index_at(lattice, at)] = from->material;
            queue[count++] = choice_at(at, from->material);
        }
    }
    karst_arena_rewind(&engine->scratch, mark);
}

void karst_density_decide_materials(karst_density *view, const karst_mask *among, int32_t material,
                                    karst_engine *engine) {
    if (material < KARST_FIRST_MATERIAL) {
        spread(view, among, engine);
        material = KARST_FIRST_MATERIAL;
    }
    for (karst_walk walk = {among, engine}; karst_walk_next(&walk);) {
        size_t index = karst_index_at(&view->lattice, walk.at);
        if (is_undecided(view, index))
            view->materials[index] = (uint8_t)material;
    }
}
