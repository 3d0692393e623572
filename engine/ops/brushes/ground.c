/* Reading the top surface of a region as heights, and writing changed heights back. */
#include "engine/ops/brushes/ground.h"

#include "engine/density/sculpt.h"
#include "engine/density/surface.h"

/* Keeps heights clear of the samples that must not change. */
#define CLEARANCE 0.01f

/* A change of this many voxels wipes out the detail that heights do not hold. */
#define FULL_INFLUENCE_CHANGE 0.25f

/* Lets the edges of a column follow a neighbour that moved. */
#define LIGHT_INFLUENCE 1e-6f

/* A column that is solid at the top of the region stands just above it, and an empty one just
 * below. Neither is free. */
static karst_ground_column read_column(const karst_block *block, karst_box box, int x, int z) {
    int y = box.max.y;
    while (y >= box.min.y && karst_block_material(block, x, y, z) == KARST_AIR)
        y--;
    float level = (float)(y - box.min.y);
    if (y == box.max.y || y < box.min.y)
        return (karst_ground_column){level + 0.5f, level + 0.5f, level + 0.5f};
    karst_crossing top = block->crossings[1][karst_lattice_index(&block->lattice, x, y, z)];
    float height = level + (float)karst_crossing_position(top);
    while (y > box.min.y && karst_block_material(block, x, y - 1, z) != KARST_AIR)
        y--;
    float floor = (float)(y - box.min.y + (y > box.min.y)) + CLEARANCE;
    float ceiling = (float)(box.max.y - box.min.y) - CLEARANCE;
    return (karst_ground_column){height, KARST_MIN(floor, height), KARST_MAX(ceiling, height), 1};
}

/* Slowing the flow near the border would not do alone: given time, the full change would arrive and
 * end in a wall. The outermost columns never move, so that no edge that leaves the region has to.
 */
static void restrain(karst_ground_column *column, int32_t inward, double fade) {
    double share = inward >= fade ? inward > 0 : inward / fade;
    column->freedom *= (float)(share * share * (3 - 2 * share));
    if (inward > 0 && fade == 0)
        return;
    float leeway = inward > 0 ? (float)KARST_MIN((double)inward * inward / fade, KARST_ENDLESS) : 0;
    column->floor = KARST_MAX(column->floor, column->height - leeway);
    column->ceiling = KARST_MIN(column->ceiling, column->height + leeway);
}

karst_ground karst_ground_read(const karst_block *block, karst_box region, double fade,
                               karst_engine *engine) {
    karst_box box = karst_box_within(region, &block->lattice);
    karst_ground ground = {region, box.max.x - box.min.x + 1, box.max.z - box.min.z + 1};
    ground.columns = KARST_ARRAY(&engine->scratch, karst_ground_column,
                                 (size_t)ground.size_x * (size_t)ground.size_z);
    for (int32_t z = 0; z < ground.size_z; z++) {
        for (int32_t x = 0; x < ground.size_x && karst_engine_goes_on_at(engine, x); x++) {
            karst_ground_column *column = karst_ground_at(&ground, x, z);
            *column = read_column(block, box, box.min.x + x, box.min.z + z);
            column->start = column->height;
            int32_t across = KARST_MIN(x, ground.size_x - 1 - x),
                    along = KARST_MIN(z, ground.size_z - 1 - z);
            restrain(column, KARST_MIN(across, along), fade);
        }
    }
    return ground;
}

/* The lowest height, old or new, in and beside a column; infinite if none of those moved. */
static float lowest_around(const karst_ground *old, const karst_ground *new, int32_t x, int32_t z) {
    float lowest = INFINITY;
    bool moved = false;
    for (int32_t k = KARST_MAX(z - 1, 0); k <= KARST_MIN(z + 1, old->size_z - 1); k++) {
        for (int32_t i = KARST_MAX(x - 1, 0); i <= KARST_MIN(x + 1, old->size_x - 1); i++) {
            float was = karst_ground_at(old, i, k)->height, is = karst_ground_at(new, i, k)->height;
            lowest = KARST_MIN(lowest, KARST_MIN(was, is));
            moved = moved || was != is;
        }
    }
    return moved ? lowest : INFINITY;
}

/* Each sample's value is how far it lies below its column's top, wherever that has the right sign.
 * Elsewhere, in caves and beyond the region, it is plain solid or air. */
static void fill_view(karst_density *view, const karst_ground *ground, karst_engine *engine) {
    const karst_lattice *lattice = &view->lattice;
    karst_box box = karst_box_within(ground->region, lattice);
    size_t index = 0;
    for (int z = 0; z < lattice->size.z; z++) {
        for (int y = 0; y < lattice->size.y && karst_engine_goes_on(engine); y++) {
            for (int x = 0; x < lattice->size.x; x++, index++) {
                const karst_ground_column *column =
                    karst_ground_at(ground, KARST_CLAMP(x - box.min.x, 0, ground->size_x - 1),
                                    KARST_CLAMP(z - box.min.z, 0, ground->size_z - 1));
                float value = KARST_SOLID_DENSITY + (column->height - (float)(y - box.min.y));
                bool solid = view->materials[index] != KARST_AIR;
                view->values[index] = karst_density_is_solid(value) == solid ? value : (float)solid;
            }
        }
    }
}

static void move_column(karst_sculpt *sculpt, const karst_ground *old, const karst_ground *new,
                        int32_t x, int32_t z) {
    const karst_lattice *lattice = &sculpt->view.lattice;
    karst_box box = karst_box_within(old->region, lattice);
    float height = karst_ground_at(new, x, z)->height, floor = karst_ground_at(old, x, z)->floor;
    float change = height - karst_ground_at(old, x, z)->height;
    float lowest = lowest_around(old, new, x, z) - 1;
    for (int32_t y = KARST_MAX((int32_t)floor - 1, 0); y <= box.max.y - box.min.y; y++) {
        size_t index = karst_lattice_index(lattice, box.min.x + x, box.min.y + y, box.min.z + z);
        float value = KARST_SOLID_DENSITY + (height - (float)y);
        if (karst_density_is_solid(value) && sculpt->view.materials[index] == KARST_AIR &&
            (float)y <= floor)
            continue;
        sculpt->view.values[index] = value;
        if ((float)y >= lowest)
            sculpt->influence[index] = fabsf(change) / FULL_INFLUENCE_CHANGE + LIGHT_INFLUENCE;
    }
}

void karst_ground_write(const karst_ground *ground, karst_block *block, int32_t material,
                        karst_engine *engine) {
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    karst_ground old = karst_ground_read(block, ground->region, 0, engine);
    karst_lattice part = karst_lattice_clip(&block->lattice, ground->region, KARST_DENSITY_REACH);
    karst_density view = karst_density_make(block, &part, engine);
    fill_view(&view, &old, engine);
    karst_sculpt sculpt = karst_sculpt_begin(view, engine);
    for (int32_t z = 0; z < old.size_z; z++)
        for (int32_t x = 0; x < old.size_x && karst_engine_goes_on_at(engine, x); x++)
            if (karst_ground_at(&old, x, z)->freedom > 0)
                move_column(&sculpt, &old, ground, x, z);
    karst_sculpt_end(&sculpt, block, material, engine);
    karst_arena_rewind(&engine->scratch, mark);
}
