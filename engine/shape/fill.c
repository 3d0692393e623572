/* Fills a solid, or another block, into a block. */
#include "engine/shape/clip.h"
#include "engine/shape/coat.h"
#include "engine/shape/merge.h"
#include "engine/volume/octet.h"

/* One fill, on the part of the block that it can change. */
typedef struct filling {
    karst_block *block;
    karst_lattice part;
    size_t part_start; /* the block's index of the part's first sample */
    karst_mask inside;
    const karst_paint *paint;
    const karst_block *operand; /* if set, it gives the paint's material for each sample */
    size_t operand_start;
} filling;

static size_t start_of(const karst_block *block, const karst_lattice *part) {
    karst_ivec3 at = karst_lattice_offset(&block->lattice, part);
    return karst_lattice_index(&block->lattice, at.x, at.y, at.z);
}

static size_t block_index(const filling *fill, int x, int y, int z) {
    return fill->part_start + karst_lattice_index(&fill->block->lattice, x, y, z);
}

static size_t operand_index(const filling *fill, int x, int y, int z) {
    return fill->operand_start + karst_lattice_index(&fill->operand->lattice, x, y, z);
}

/* The materials at an edge's covered and other end, and what the first is painted with. */
typedef struct edge_ends {
    size_t index;
    uint8_t inner, outer, paint;
} edge_ends;

static inline edge_ends read_ends(const filling *fill, karst_edge edge) {
    size_t index = block_index(fill, edge.x, edge.y, edge.z);
    uint8_t lower = fill->block->materials[index];
    uint8_t upper =
        fill->block->materials[index + karst_lattice_stride(&fill->block->lattice, edge.axis)];
    edge_ends ends = {index, edge.starts_inside ? lower : upper, edge.starts_inside ? upper : lower,
                      fill->paint->material};
    if (fill->operand) {
        size_t step =
            edge.starts_inside ? 0 : karst_lattice_stride(&fill->operand->lattice, edge.axis);
        ends.paint = fill->operand->materials[operand_index(fill, edge.x, edge.y, edge.z) + step];
    }
    return ends;
}

/* The edges in one word of a row that have exactly one end inside. */
static inline uint64_t border_edges(const karst_mask *inside, int axis, int word, int y, int z) {
    const uint64_t *row = karst_mask_row(inside, y, z);
    if (axis == 0) {
        uint64_t carried = word + 1 < inside->row_words ? row[word + 1] << 63 : 0;
        return (row[word] ^ (row[word] >> 1 | carried)) &
               karst_low_bits(inside->size.x - 1 - 64 * word);
    }
    if ((axis == 1 ? y : z) + 1 == inside->size.v[axis])
        return 0;
    return row[word] ^ karst_mask_row(inside, y + (axis == 1), z + (axis == 2))[word];
}

/* The edges with exactly one end inside, in one word of a row that has any. */
typedef struct border_word {
    uint64_t edges[3];
    uint16_t word, y, z;
} border_word;

/* Returns how many words it wrote, and counts their edges. */
static size_t find_border(const karst_mask *inside, border_word *words, size_t *edge_count) {
    size_t count = 0, edges = 0;
    for (int word = 0; word < inside->row_words; word++) {
        for (int z = 0; z < inside->size.z; z++) {
            for (int y = 0; y < inside->size.y; y++) {
                uint64_t along_x = border_edges(inside, 0, word, y, z);
                uint64_t along_y = border_edges(inside, 1, word, y, z);
                uint64_t along_z = border_edges(inside, 2, word, y, z);
                if (!(along_x | along_y | along_z))
                    continue;
                words[count++] = (border_word){
                    {along_x, along_y, along_z}, (uint16_t)word, (uint16_t)y, (uint16_t)z};
                edges += (size_t)(__builtin_popcountll(along_x) + __builtin_popcountll(along_y) +
                                  __builtin_popcountll(along_z));
            }
        }
    }
    *edge_count = edges;
    return count;
}

/* Lists the border edges that will have a crossing. */
static karst_edge *list_edges(const filling *fill, size_t *count, karst_engine *engine) {
    border_word *words =
        KARST_ARRAY(&engine->scratch, border_word, karst_mask_word_count(&fill->inside));
    size_t word_count = find_border(&fill->inside, words, count), kept = 0;
    karst_edge *edges = KARST_ARRAY(&engine->scratch, karst_edge, *count);
    for (const border_word *at = words;
         at < words + word_count && karst_engine_goes_on_at(engine, at - words); at++) {
        uint64_t inside = karst_mask_row(&fill->inside, at->y, at->z)[at->word];
        for (uint8_t axis = 0; axis < 3; axis++) {
            for (uint64_t left = at->edges[axis]; left;) {
                int bit = karst_take_bit(&left);
                karst_edge edge = {(uint16_t)(64 * at->word + bit), at->y, at->z, axis,
                                   inside >> bit & 1};
                edge_ends ends = read_ends(fill, edge);
                edges[kept] = edge;
                kept += karst_painted(ends.inner, ends.paint, fill->paint->only) != ends.outer;
            }
        }
    }
    *count = kept;
    return edges;
}

static void merge_border(const filling *fill, karst_shape *shape, karst_engine *engine) {
    size_t count;
    karst_edge *edges = list_edges(fill, &count, engine);
    if (count == 0 || engine->is_stopped)
        return;
    karst_crossing *cuts = KARST_ARRAY(&engine->scratch, karst_crossing, count);
    shape->cross(shape, &fill->part, edges, count, cuts, engine);
    for (size_t i = 0; i < count && karst_engine_goes_on_at(engine, i); i++) {
        edge_ends ends = read_ends(fill, edges[i]);
        karst_crossing *crossing = &fill->block->crossings[edges[i].axis][ends.index];
        *crossing = ends.inner == ends.outer
                        ? cuts[i]
                        : karst_merge_crossings(*crossing, cuts[i], edges[i].starts_inside,
                                                ends.inner, ends.outer, ends.paint,
                                                fill->paint->only, fill->paint->liquids);
    }
}

/* Where both ends of an edge take the operand's materials, they take its crossing too. */
static void copy_inner_crossings(const filling *fill, const karst_mask *painted, int y, int z) {
    const karst_block *operand = fill->operand;
    size_t from = operand_index(fill, 0, y, z);
    for (int i = 0; i < 3 * painted->row_words; i++) {
        int axis = i % 3;
        int start = 64 * (i / 3);
        if (axis > 0 && (axis == 1 ? y : z) + 1 == painted->size.v[axis])
            continue;
        const uint8_t *lower = operand->materials + from + start;
        uint64_t edges =
            karst_mask_row(painted, y, z)[i / 3] & ~border_edges(painted, axis, i / 3, y, z);
        if (edges) {
            edges &=
                karst_bytes_differ(lower, lower + karst_lattice_stride(&operand->lattice, axis),
                                   KARST_MIN(painted->size.x - start - (axis == 0), 64));
        }
        while (edges) {
            int x = start + karst_take_bit(&edges);
            fill->block->crossings[axis][block_index(fill, x, y, z)] =
                operand->crossings[axis][from + x];
        }
    }
}

static void paint_row(const filling *fill, const karst_mask *painted, int y, int z) {
    uint8_t *materials = fill->block->materials + block_index(fill, 0, y, z);
    for (int word = 0; word < painted->row_words; word++) {
        for (uint64_t bits = karst_mask_row(painted, y, z)[word]; bits;) {
            uint64_t past_run = bits + (bits & -bits);
            int x = 64 * word + __builtin_ctzll(bits);
            size_t count = (size_t)__builtin_popcountll(bits & ~past_run);
            if (fill->operand)
                memcpy(materials + x, fill->operand->materials + operand_index(fill, x, y, z),
                       count);
            else
                memset(materials + x, fill->paint->material, count);
            bits &= past_run;
        }
    }
}

static void paint_samples(const filling *fill, karst_engine *engine) {
    karst_mask painted = fill->inside;
    if (fill->paint->only) {
        painted = karst_block_select_yielding(fill->block, &fill->part, fill->paint->only, engine);
        for (size_t i = karst_mask_word_count(&painted); i-- > 0;)
            painted.words[i] &= fill->inside.words[i];
    }
    for (int z = 0; z < painted.size.z; z++) {
        for (int y = 0; y < painted.size.y && karst_engine_goes_on_at(engine, y); y++) {
            if (fill->operand)
                copy_inner_crossings(fill, &painted, y, z);
            paint_row(fill, &painted, y, z);
        }
    }
}

/* The material of a block that has just one and is filled whole, as in most of a world; else -1. */
static int sole_material(const filling *fill) {
    const uint8_t *samples = fill->block->materials;
    size_t count = karst_lattice_count(&fill->part);
    bool whole = count == karst_lattice_count(&fill->block->lattice);
    return whole && memcmp(samples, samples + 1, count - 1) == 0 ? samples[0] : -1;
}

static bool is_full(const karst_mask *mask) {
    size_t count = 0, words = karst_mask_word_count(mask);
    for (size_t i = 0; i < words && mask->words[i]; i++)
        count += (size_t)__builtin_popcountll(mask->words[i]);
    return count == (size_t)mask->size.x * (size_t)mask->size.y * (size_t)mask->size.z;
}

static void run(filling *fill, karst_shape *shape, karst_engine *engine) {
    if (fill->part.size.x == 0 || !karst_engine_goes_on(engine))
        return;
    int sole = engine->prune ? sole_material(fill) : -1;
    if (sole >= 0 && fill->paint->only && !karst_material_set_has(fill->paint->only, (uint8_t)sole))
        return;
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    fill->part_start = start_of(fill->block, &fill->part);
    fill->operand_start = fill->operand ? start_of(fill->operand, &fill->part) : 0;
    fill->inside = karst_mask_make(fill->part.size, &engine->scratch);
    shape = karst_clips_cut(fill->paint->clips, shape, &fill->part, engine);
    if (karst_paint_is_coat(fill->paint, fill->block))
        shape = karst_shape_coat(shape, fill->block, fill->paint->liquids, &engine->scratch);
    shape->classify(shape, &fill->part, &fill->inside, engine);
    if (sole >= 0 && !fill->operand && is_full(&fill->inside)) {
        memset(fill->block->materials, fill->paint->material, karst_lattice_count(&fill->part));
    } else if (!karst_mask_is_clear(&fill->inside)) {
        merge_border(fill, shape, engine);
        paint_samples(fill, engine);
    }
    karst_arena_rewind(&engine->scratch, mark);
}

void karst_fill(karst_block *block, karst_shape *shape, const karst_paint *paint,
                karst_engine *engine) {
    /* A coat may take in the sample under the shape, whose edge downward then changes too. */
    karst_extent extent = shape->extent;
    if (karst_paint_is_coat(paint, block))
        extent.min.y -= block->lattice.step;
    karst_lattice part = karst_clips_window(paint->clips, extent, &block->lattice);
    run(&(filling){.block = block, .part = part, .paint = paint}, shape, engine);
}

/* The solid, or the air, of a block. */
typedef struct block_shape {
    karst_shape shape;
    const karst_block *block;
    karst_material_set inside;
} block_shape;

static void classify_block(karst_shape *shape, const karst_lattice *lattice, karst_mask *inside,
                           karst_engine *engine) {
    const block_shape *self = (block_shape *)shape;
    karst_mask found = karst_block_select_yielding(self->block, lattice, &self->inside, engine);
    memcpy(inside->words, found.words, karst_mask_word_count(&found) * sizeof *found.words);
}

static void cross_block(karst_shape *shape, const karst_lattice *lattice, const karst_edge *edges,
                        size_t count, karst_crossing *out, karst_engine *engine) {

    const karst_block *block = ((block_shape *)shape)->block;
    size_t start = start_of(block, lattice);
    for (size_t i = 0; i < count && karst_engine_goes_on_at(engine, i); i++) {
        size_t index =
            start + karst_lattice_index(&block->lattice, edges[i].x, edges[i].y, edges[i].z);
        out[i] = block->crossings[edges[i].axis][index];
    }
}

void karst_combine(karst_block *block, const karst_block *operand, karst_combination how,
                   const karst_paint *paint, karst_engine *engine) {
    block_shape solid = {{karst_extent_endless(), classify_block, cross_block}, operand};
    solid.inside = how == KARST_INTERSECT ? (karst_material_set){{1}} : karst_material_set_solid();
    karst_paint dig = {KARST_AIR, paint->only, paint->clips, .liquids = paint->liquids};
    filling fill = {.block = block,
                    .part = karst_clips_window(paint->clips, solid.shape.extent, &operand->lattice),
                    .paint = &dig,
                    .operand = how == KARST_UNITE ? operand : NULL};
    run(&fill, &solid.shape, engine);
}
