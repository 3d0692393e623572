/* Writes a voxel asset into a block: added to what is there, or in place of it. */
#include "engine/asset/voxels_probe.h"
#include "engine/shape/clip.h"

/* Both ends of an edge, as the asset has them and as the block had and will have them. */
typedef struct edge_state {
    int16_t wanted[2];
    uint8_t before[2], after[2];
} edge_state;

typedef struct stamp {
    karst_voxel_probe probe;
    karst_lattice part;
    int16_t *wanted;   /* by sample of `part`: what karst_probe_material() gives */
    karst_block after; /* on `part` */
} stamp;

static void read_samples(stamp *work, karst_engine *engine) {
    const karst_lattice *part = &work->part;
    int16_t *next = work->wanted;
    for (int z = 0; z < part->size.z; z++)
        for (int y = 0; y < part->size.y && karst_engine_goes_on(engine); y++)
            for (int x = 0; x < part->size.x; x++)
                *next++ =
                    (int16_t)karst_probe_material(&work->probe, karst_lattice_point(part, x, y, z));
}

static bool same_solidity(int a, int b) {
    return (a == KARST_AIR) == (b == KARST_AIR);
}

/* An old crossing stays unless an end changed between air and solid, or densities place it anew. */
static bool keeps_crossing(const stamp *work, const edge_state *edge) {
    if (edge->before[0] == edge->before[1] || !same_solidity(edge->before[0], edge->after[0]) ||
        !same_solidity(edge->before[1], edge->after[1]))
        return false;
    bool placed_anew = work->probe.cursor.voxels->content == KARST_VOXELS_DENSITIES &&
                       !same_solidity(edge->after[0], edge->after[1]);
    for (int end = 0; end < 2; end++)
        placed_anew &= edge->wanted[end] != KARST_BEYOND_VOXELS &&
                       same_solidity(edge->wanted[end], edge->after[end]);
    return !placed_anew;
}

static void write_crossing(stamp *work, const uint8_t *before, karst_ivec3 at, int axis) {
    const karst_lattice *part = &work->part;
    size_t lower = karst_lattice_index(part, at.x, at.y, at.z);
    size_t upper = lower + karst_lattice_stride(part, axis);
    const uint8_t *after = work->after.materials;
    if (at.v[axis] + 1 == part->size.v[axis] || after[lower] == after[upper])
        return;
    edge_state edge = {{work->wanted[lower], work->wanted[upper]},
                       {before[lower], before[upper]},
                       {after[lower], after[upper]}};
    if (keeps_crossing(work, &edge))
        return;
    karst_ivec3 sample = karst_lattice_point(part, at.x, at.y, at.z);
    work->after.crossings[axis][lower] =
        edge.wanted[0] == edge.wanted[1]
            ? KARST_CROSSING_MIDDLE
            : karst_probe_crossing(&work->probe, sample, axis, part->step);
}

/* Gives `after` the wanted materials, and crossings to match. */
static void write_samples(stamp *work, karst_engine *engine) {
    const karst_lattice *part = &work->part;
    size_t count = karst_lattice_count(part);
    uint8_t *after = work->after.materials;
    const uint8_t *before = karst_engine_duplicate(engine, after, count);
    bool keeps_solids = work->probe.cursor.voxels->content == KARST_VOXELS_DENSITIES;
    for (size_t i = 0; i < count && karst_engine_goes_on_at(engine, i); i++)
        if (work->wanted[i] != KARST_BEYOND_VOXELS &&
            !(keeps_solids && same_solidity(work->wanted[i], before[i])))
            after[i] = (uint8_t)work->wanted[i];

    for (int z = 0; z < part->size.z; z++)
        for (int y = 0; y < part->size.y && karst_engine_goes_on(engine); y++)
            for (int x = 0; x < part->size.x; x++)
                for (int axis = 0; axis < 3; axis++)
                    write_crossing(work, before, karst_ivec3_of(x, y, z), axis);
}

static void restore_spared(stamp *work, const karst_block *block, const karst_paint *paint,
                           karst_engine *engine) {
    const karst_lattice *part = &work->part;
    karst_block before = karst_block_extract_yielding(block, *part, engine);
    karst_mask clipped = karst_clips_classify(paint->clips, part, engine);
    karst_mask spared = karst_mask_make(part->size, &engine->scratch);
    for (int z = 0; z < part->size.z; z++)
        for (int y = 0; y < part->size.y && karst_engine_goes_on(engine); y++)
            for (int x = 0; x < part->size.x; x++) {
                uint8_t material = karst_block_material(&before, x, y, z);
                if (!karst_mask_get(&clipped, x, y, z) ||
                    (paint->only && !karst_material_set_has(paint->only, material)))
                    karst_mask_set(&spared, x, y, z);
            }
    karst_block_restore(&work->after, &before, &spared, NULL, engine);
}

void karst_fill_voxels(karst_block *block, const karst_voxels *voxels,
                       const karst_voxel_style *style, const karst_transform *transform,
                       const karst_paint *paint, karst_engine *engine) {
    karst_extent extent = karst_transform_extent(transform, karst_voxels_extent(voxels));
    stamp work = {
        .probe = {{.voxels = voxels}, style->materials, transform},
        .part = karst_clips_window(paint->clips, extent, &block->lattice),
    };
    if (work.part.size.x == 0)
        return;
    karst_arena *arena = &engine->scratch;
    karst_arena_mark mark = karst_arena_save(arena);
    work.wanted = KARST_ARRAY(arena, int16_t, karst_lattice_count(&work.part));
    read_samples(&work, engine);
    if (style->replaces) {
        work.after = karst_block_extract_yielding(block, work.part, engine);
        write_samples(&work, engine);
        if (paint->only || paint->clips)
            restore_spared(&work, block, paint, engine);
        karst_block_copy_yielding(block, &work.after, engine);
    } else {
        work.after = karst_block_make(work.part, arena);
        write_samples(&work, engine);
        karst_combine(block, &work.after,
                      paint->material == KARST_AIR ? KARST_SUBTRACT : KARST_UNITE, paint, engine);
    }
    karst_arena_rewind(arena, mark);
}
