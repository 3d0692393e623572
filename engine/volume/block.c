/* Making, copying and comparing blocks. */
#include "engine/volume/block.h"

#include "engine/volume/octet.h"

#include <assert.h>

karst_block karst_block_make(karst_lattice lattice, karst_arena *arena) {
    assert(KARST_MAX(lattice.size.x, KARST_MAX(lattice.size.y, lattice.size.z)) <=
           KARST_BLOCK_MAX_SIDE);
    size_t count = karst_lattice_count(&lattice);
    karst_block block = {lattice, karst_arena_zeroed(arena, count + KARST_BLOCK_SLACK)};
    for (int axis = 0; axis < 3; axis++)
        block.crossings[axis] = KARST_ARRAY(arena, karst_crossing, count);
    return block;
}

static void copy_crossings(karst_block *to, size_t to_index, const karst_block *from,
                           size_t from_index, int axis, int count) {
    const uint8_t *lower = from->materials + from_index;
    const uint8_t *upper = lower + karst_lattice_stride(&from->lattice, axis);
    for (int start = 0; start < count; start += 64) {
        uint64_t edges =
            karst_bytes_differ(lower + start, upper + start, KARST_MIN(count - start, 64));
        while (edges) {
            int x = start + karst_take_bit(&edges);
            to->crossings[axis][to_index + x] = from->crossings[axis][from_index + x];
        }
    }
}

void karst_block_copy_yielding(karst_block *to, const karst_block *from, karst_engine *engine) {
    karst_lattice shared = karst_lattice_clip(&to->lattice, karst_lattice_box(&from->lattice), 0);
    karst_ivec3 in_to = karst_lattice_offset(&to->lattice, &shared);
    karst_ivec3 in_from = karst_lattice_offset(&from->lattice, &shared);
    for (int z = 0; z < shared.size.z; z++) {
        for (int y = 0; y < shared.size.y && karst_engine_goes_on_at(engine, y); y++) {
            size_t i = karst_lattice_index(&to->lattice, in_to.x, in_to.y + y, in_to.z + z);
            size_t j = karst_lattice_index(&from->lattice, in_from.x, in_from.y + y, in_from.z + z);
            memcpy(to->materials + i, from->materials + j, (size_t)shared.size.x);
            copy_crossings(to, i, from, j, 0, shared.size.x - 1);
            if (y + 1 < shared.size.y)
                copy_crossings(to, i, from, j, 1, shared.size.x);
            if (z + 1 < shared.size.z)
                copy_crossings(to, i, from, j, 2, shared.size.x);
        }
    }
}

void karst_block_copy(karst_block *to, const karst_block *from) {
    karst_block_copy_yielding(to, from, &(karst_engine){0});
}

karst_block karst_block_extract_yielding(const karst_block *from, karst_lattice lattice,
                                         karst_engine *engine) {
    karst_block block = karst_block_make(lattice, &engine->scratch);
    karst_block_copy_yielding(&block, from, engine);
    return block;
}

karst_block karst_block_extract(const karst_block *from, karst_lattice lattice,
                                karst_arena *arena) {
    karst_block block = karst_block_make(lattice, arena);
    karst_block_copy(&block, from);
    return block;
}

/* Rows are mostly long runs of one material, so the set is asked once for each run. */
static void select_row(const uint8_t *materials, int count, const karst_material_set *set,
                       uint64_t *row) {
    for (int start = 0; start < count; start += 64) {
        int width = KARST_MIN(count - start, 64);
        uint64_t run_ends = karst_bytes_differ(materials + start, materials + start + 1, width) |
                            (uint64_t)1 << (width - 1);
        for (int first = 0; run_ends;) {
            int last = karst_take_bit(&run_ends);
            if (karst_material_set_has(set, materials[start + first]))
                row[start / 64] |= karst_low_bits(last + 1) & ~karst_low_bits(first);
            first = last + 1;
        }
    }
}

static karst_mask select_rows(const karst_block *block, const karst_lattice *part,
                              const karst_material_set *set, karst_arena *arena,
                              karst_engine *engine) {
    karst_mask mask = karst_mask_make(part->size, arena);
    karst_ivec3 at = karst_lattice_offset(&block->lattice, part);
    for (int z = 0; z < part->size.z; z++) {
        for (int y = 0; y < part->size.y && karst_engine_goes_on_at(engine, y); y++) {
            size_t index = karst_lattice_index(&block->lattice, at.x, at.y + y, at.z + z);
            select_row(block->materials + index, part->size.x, set, karst_mask_row(&mask, y, z));
        }
    }
    return mask;
}

karst_mask karst_block_select(const karst_block *block, const karst_lattice *part,
                              const karst_material_set *set, karst_arena *arena) {
    return select_rows(block, part, set, arena, &(karst_engine){0});
}

karst_mask karst_block_select_yielding(const karst_block *block, const karst_lattice *part,
                                       const karst_material_set *set, karst_engine *engine) {
    return select_rows(block, part, set, &engine->scratch, engine);
}

bool karst_block_equal(const karst_block *a, const karst_block *b) {
    const karst_lattice *lattice = &a->lattice;
    size_t count = karst_lattice_count(lattice);
    if (memcmp(a->materials, b->materials, count) != 0)
        return false;
    for (int axis = 0; axis < 3; axis++) {
        size_t stride = karst_lattice_stride(lattice, axis);
        size_t side = (size_t)lattice->size.v[axis];
        for (size_t i = 0; i + stride < count; i++) {
            bool crossed =
                a->materials[i] != a->materials[i + stride] && i / stride % side + 1 < side;
            if (crossed && a->crossings[axis][i] != b->crossings[axis][i])
                return false;
        }
    }
    return true;
}

void karst_block_repaint(karst_block *block, karst_ivec3 sample, uint8_t material) {
    size_t index = karst_lattice_index(&block->lattice, sample.x, sample.y, sample.z);
    uint8_t old = block->materials[index];
    for (int axis = 0; axis < 3 && material != old; axis++) {
        size_t stride = karst_lattice_stride(&block->lattice, axis);
        if (sample.v[axis] > 0 && block->materials[index - stride] == old)
            block->crossings[axis][index - stride] = KARST_CROSSING_MIDDLE;
        if (sample.v[axis] + 1 < block->lattice.size.v[axis] &&
            block->materials[index + stride] == old)
            block->crossings[axis][index] = KARST_CROSSING_MIDDLE;
    }
    block->materials[index] = material;
}
