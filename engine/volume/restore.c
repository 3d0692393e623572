/* Takes back what an operation did to samples that it had to spare. */
#include "engine/volume/block.h"

/* One edge, before and after the operation. */
typedef struct edge_history {
    uint8_t before[2], after[2];
    bool spared[2];
    const karst_crossing *old;
    karst_crossing *current;
    const karst_material_set *liquids;
} edge_history;

static bool is_open(const edge_history *edge, uint8_t material) {
    return karst_drained(material, edge->liquids) == KARST_AIR;
}

/* The new crossing stands if it is still a surface of the spared end, and takes nothing from it. */
static bool keeps_new_crossing(const edge_history *edge) {
    if (edge->spared[0] && edge->spared[1])
        return false;
    int end = edge->spared[1];
    if (edge->after[0] == edge->after[1] ||
        (edge->after[end] == KARST_AIR) != (edge->before[end] == KARST_AIR) ||
        is_open(edge, edge->after[end]) != is_open(edge, edge->before[end]))
        return false;
    int32_t moved_up = karst_crossing_steps(*edge->current) - karst_crossing_steps(*edge->old);
    return end == 0 ? moved_up > 0 : moved_up < 0;
}

static void restore_edge(const edge_history *edge) {
    uint8_t lower = edge->spared[0] ? edge->before[0] : edge->after[0];
    uint8_t upper = edge->spared[1] ? edge->before[1] : edge->after[1];
    if (lower == upper)
        return;
    if (edge->before[0] != edge->before[1]) {
        if (!keeps_new_crossing(edge))
            *edge->current = *edge->old;
    } else if (edge->after[0] == edge->after[1]) {
        *edge->current = KARST_CROSSING_MIDDLE;
    }
}

/* Edges leave upward, so when a sample's turn ends nothing more needs its new material. */
static void restore_sample(karst_block *block, size_t index, const karst_block *before,
                           karst_ivec3 at, const karst_mask *spared,
                           const karst_material_set *liquids) {
    size_t old_index = karst_lattice_index(&before->lattice, at.x, at.y, at.z);
    bool is_spared = karst_mask_get(spared, at.x, at.y, at.z);
    for (int axis = 0; axis < 3; axis++) {
        karst_ivec3 next = at;
        if (++next.v[axis] == spared->size.v[axis])
            continue;
        bool next_is_spared = karst_mask_get(spared, next.x, next.y, next.z);
        if (!is_spared && !next_is_spared)
            continue;
        restore_edge(&(edge_history){
            .before = {before->materials[old_index],
                       karst_block_material(before, next.x, next.y, next.z)},
            .after = {block->materials[index],
                      block->materials[index + karst_lattice_stride(&block->lattice, axis)]},
            .spared = {is_spared, next_is_spared},
            .old = &before->crossings[axis][old_index],
            .current = &block->crossings[axis][index],
            .liquids = liquids,
        });
    }
    if (is_spared)
        block->materials[index] = before->materials[old_index];
}

void karst_block_restore(karst_block *block, const karst_block *before, const karst_mask *spared,
                         const karst_material_set *liquids, karst_engine *engine) {
    karst_ivec3 start = karst_lattice_offset(&block->lattice, &before->lattice);
    for (int z = 0; z < spared->size.z; z++) {
        for (int y = 0; y < spared->size.y && karst_engine_goes_on(engine); y++) {
            size_t row = karst_lattice_index(&block->lattice, start.x, start.y + y, start.z + z);
            for (int x = 0; x < spared->size.x; x++)
                restore_sample(block, row + (size_t)x, before, karst_ivec3_of(x, y, z), spared,
                               liquids);
        }
    }
}
