/* Drains a block, refills it, and pours liquid into what was dug out in between. */
#include "engine/shape/liquid.h"

#include "engine/shape/spread.h"
#include "engine/volume/octet.h"

#include <stdlib.h>

bool karst_block_is_wet(const karst_block *block, const karst_material_set *liquids,
                        karst_engine *engine) {
    if (!liquids)
        return false;
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    karst_mask found = karst_block_select_yielding(block, &block->lattice, liquids, engine);
    bool is_wet = !karst_mask_is_clear(&found);
    karst_arena_rewind(&engine->scratch, mark);
    return is_wet;
}

karst_block karst_block_drain(karst_block *block, const karst_material_set *liquids,
                              karst_engine *engine) {
    karst_block wet = karst_block_extract_yielding(block, block->lattice, engine);
    size_t count = karst_lattice_count(&block->lattice);
    for (size_t start = 0; start < count && karst_engine_goes_on(engine);
         start += KARST_CHECKPOINT_ITEMS) {
        for (size_t i = start; i < KARST_MIN(start + KARST_CHECKPOINT_ITEMS, count); i++)
            block->materials[i] = karst_drained(block->materials[i], liquids);
    }
    return wet;
}

/* An edge that has air at both ends gets back the crossing that it had. */
static void refill_crossings(karst_block *block, const karst_block *wet, size_t row, int axis) {
    size_t stride = karst_lattice_stride(&block->lattice, axis);
    int count = block->lattice.size.x - (axis == 0);
    for (int start = 0; start < count; start += 64) {
        const uint8_t *lower = wet->materials + row + start;
        uint64_t edges = karst_bytes_differ(lower, lower + stride, KARST_MIN(count - start, 64));
        while (edges) {
            size_t index = row + (size_t)(start + karst_take_bit(&edges));
            if (block->materials[index] == KARST_AIR &&
                block->materials[index + stride] == KARST_AIR)
                block->crossings[axis][index] = wet->crossings[axis][index];
        }
    }
}

/* Edges leave upward, so once a row's are done nothing more needs to know where it had air. */
void karst_block_refill(karst_block *block, const karst_block *wet,
                        const karst_material_set *liquids, karst_engine *engine) {
    karst_ivec3 size = block->lattice.size;
    for (int z = 0; z < size.z; z++) {
        for (int y = 0; y < size.y && karst_engine_goes_on_at(engine, y); y++) {
            size_t row = karst_lattice_index(&block->lattice, 0, y, z);
            refill_crossings(block, wet, row, 0);
            if (y + 1 < size.y)
                refill_crossings(block, wet, row, 1);
            if (z + 1 < size.z)
                refill_crossings(block, wet, row, 2);
            for (size_t i = row; i < row + (size_t)size.x; i++) {
                if (block->materials[i] == KARST_AIR &&
                    karst_drained(wet->materials[i], liquids) == KARST_AIR)
                    block->materials[i] = wet->materials[i];
            }
        }
    }
}

/* ---- Pouring ---- */

typedef struct pouring {
    karst_block *block;
    const karst_block *wet;
    const karst_material_set *liquids;
    uint8_t material;
    int top;                /* the block's highest row that is under the surface */
    karst_crossing surface; /* on the edges up from there */
} pouring;

static bool is_open(const pouring *pour, size_t index) {
    return karst_drained(pour->block->materials[index], pour->liquids) == KARST_AIR;
}

static bool is_dug_out(const pouring *pour, size_t index) {
    return pour->block->materials[index] == KARST_AIR &&
           karst_drained(pour->wet->materials[index], pour->liquids) != KARST_AIR;
}

static void fill_sample(const pouring *pour, karst_ivec3 at) {
    karst_block *block = pour->block;
    size_t index = karst_lattice_index(&block->lattice, at.x, at.y, at.z);
    block->materials[index] = pour->material;
    for (int axis = 0; axis < 3; axis++) {
        size_t stride = karst_lattice_stride(&block->lattice, axis);
        if (at.v[axis] > 0 && is_open(pour, index - stride))
            block->crossings[axis][index - stride] = KARST_CROSSING_MIDDLE;
        if (at.v[axis] + 1 < block->lattice.size.v[axis] && is_open(pour, index + stride))
            block->crossings[axis][index] =
                axis == 1 && at.y == pour->top ? pour->surface : KARST_CROSSING_MIDDLE;
    }
}

/* Where a roof has been dug off a liquid, that ends at its level and no longer at the roof. */
static void level_off(const pouring *pour, int x, int z) {
    const karst_lattice *lattice = &pour->block->lattice;
    if (pour->top < 0 || pour->top + 1 >= lattice->size.y)
        return;
    size_t index = karst_lattice_index(lattice, x, pour->top, z);
    if (is_open(pour, index) && is_dug_out(pour, index + karst_lattice_stride(lattice, 1)))
        pour->block->crossings[1][index] = pour->surface;
}

void karst_block_backfill(karst_block *block, const karst_block *wet,
                          const karst_material_set *liquids, uint8_t material, double level,
                          karst_engine *engine) {
    const karst_lattice *lattice = &block->lattice;
    double steps = level / lattice->step, whole = floor(steps);
    int32_t first_row = lattice->origin.y / lattice->step;
    double top = KARST_CLAMP(whole - first_row, -1, lattice->size.y);
    karst_crossing surface = karst_crossing_pack(karst_crossing_quantize(steps - whole), 0, 0);
    pouring pour = {block, wet, liquids, material, (int)top, surface};
    for (int z = 0; z < lattice->size.z; z++) {
        for (int y = 0;
             y <= KARST_MIN(pour.top, lattice->size.y - 1) && karst_engine_goes_on_at(engine, y);
             y++) {
            for (int x = 0; x < lattice->size.x; x++) {
                if (is_dug_out(&pour, karst_lattice_index(lattice, x, y, z)))
                    fill_sample(&pour, karst_ivec3_of(x, y, z));
            }
        }
        for (int x = 0; x < lattice->size.x; x++)
            level_off(&pour, x, z);
    }
}

/* ---- Seeping ---- */

/* Masks and spans count from `offset` in the block. */
typedef struct seepage {
    pouring pour;
    karst_ivec3 offset;
    karst_mask liquid, dug;
    karst_spans body;
} seepage;

static karst_ivec3 in_block(const seepage *seep, karst_span span, int x) {
    return karst_ivec3_of(seep->offset.x + x, seep->offset.y + span.y, seep->offset.z + span.z);
}

/* A body's surface is that of its highest samples, if one of those had air above it. */
static void find_surface(seepage *seep) {
    pouring *pour = &seep->pour;
    const karst_block *wet = pour->wet;
    const karst_span *spans = seep->body.items, *end = spans + seep->body.count;
    int top = 0;
    for (const karst_span *span = spans; span < end; span++)
        top = KARST_MAX(top, span->y);
    pour->top = seep->offset.y + top;
    pour->surface = KARST_CROSSING_MIDDLE;
    for (const karst_span *span = spans; span < end; span++) {
        for (int x = span->first; x <= span->last && span->y == top; x++) {
            karst_ivec3 at = in_block(seep, *span, x);
            size_t index = karst_lattice_index(&wet->lattice, at.x, at.y, at.z);
            pour->material = wet->materials[index];
            if (top + 1 < seep->liquid.size.y &&
                karst_block_material(wet, at.x, at.y + 1, at.z) == KARST_AIR) {
                pour->surface =
                    karst_crossing_pack(karst_crossing_steps(wet->crossings[1][index]), 0, 0);
                return;
            }
        }
    }
}

static void seep_from(seepage *seep, int x, int y, int z, karst_engine *engine) {
    seep->body.count = 0;
    karst_spans_add(&seep->body, (karst_span){(uint16_t)x, (uint16_t)x, (uint16_t)y, (uint16_t)z});
    karst_spread(&seep->body, &seep->liquid, INT32_MAX, engine);
    find_surface(seep);
    size_t old_count = seep->body.count;
    karst_spread(&seep->body, &seep->dug, seep->pour.top - seep->offset.y, engine);
    for (size_t i = 0; i < seep->body.count && karst_engine_goes_on_at(engine, i); i++) {
        karst_span span = seep->body.items[i];
        for (int along = span.first; along <= span.last; along++) {
            karst_ivec3 at = in_block(seep, span, along);
            if (i >= old_count)
                fill_sample(&seep->pour, at);
            else if (at.y == seep->pour.top)
                level_off(&seep->pour, at.x, at.z);
        }
    }
}

void karst_block_seep(karst_block *block, const karst_block *wet, const karst_material_set *liquids,
                      const karst_lattice *part, karst_engine *engine) {
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    karst_material_set air = {{1}}, ground = karst_material_set_solid();
    ground = karst_material_set_less(ground, liquids);
    seepage seep = {{block, wet, liquids},
                    karst_lattice_offset(&block->lattice, part),
                    karst_block_select_yielding(wet, part, liquids, engine),
                    karst_block_select_yielding(block, part, &air, engine)};
    karst_mask was_ground = karst_block_select_yielding(wet, part, &ground, engine);
    karst_mask is_liquid = karst_block_select_yielding(block, part, liquids, engine);
    for (size_t i = karst_mask_word_count(&seep.dug); i-- > 0;) {
        seep.dug.words[i] &= was_ground.words[i];
        seep.liquid.words[i] &= is_liquid.words[i];
    }
    for (int z = 0; z < part->size.z; z++) {
        for (int y = 0; y < part->size.y && karst_engine_goes_on_at(engine, y); y++) {
            const uint64_t *row = karst_mask_row(&seep.liquid, y, z);
            for (int word = 0; word < seep.liquid.row_words; word++) {
                while (row[word] && !engine->is_stopped)
                    seep_from(&seep, 64 * word + __builtin_ctzll(row[word]), y, z, engine);
            }
        }
    }
    free(seep.body.items);
    karst_arena_rewind(&engine->scratch, mark);
}
