/* Finding the surface of a block from bit rows, and walking the samples of a mask. */
#pragma once

#include "engine/math/functions.h"
#include "engine/shape/shape.h"

/* The solid samples of `part`, which lies in the block. */
karst_mask karst_surface_solid(const karst_block *block, const karst_lattice *part,
                               karst_engine *engine);

/* The edges that have one end in the mask and one out, in the order z, y, word, axis, x. */
karst_edge *karst_surface_edges(const karst_mask *inside, size_t *count, karst_engine *engine);

size_t karst_mask_population(const karst_mask *mask);

/* All set. */
karst_mask karst_mask_full(karst_ivec3 size, karst_arena *arena);

/* Sets the bits of a box that lies in the mask. */
void karst_mask_set_box(karst_mask *mask, karst_box box);

/* For `for (karst_walk walk = {mask}; karst_walk_next(&walk);)`, which visits the set bits with x
 * fastest. The body may clear the bit that it is at. */
typedef struct karst_walk {
    const karst_mask *mask;
    karst_engine *engine; /* optional: the walk has checkpoints, and ends if this stops */
    karst_ivec3 at;
    size_t next_word, turn;
    uint64_t bits;
} karst_walk;

static inline bool karst_walk_next(karst_walk *walk) {
    const karst_mask *mask = walk->mask;
    if (!walk->bits) {
        size_t word = walk->next_word, count = karst_mask_word_count(mask);
        while (word < count && !mask->words[word])
            word++;
        if (word == count || (walk->engine && !karst_engine_goes_on_at(walk->engine, walk->turn++)))
            return false;
        uint32_t row = (uint32_t)word / (uint32_t)mask->row_words;
        walk->at.x = 64 * (int32_t)((uint32_t)word - row * (uint32_t)mask->row_words);
        walk->at.y = (int32_t)(row % (uint32_t)mask->size.y);
        walk->at.z = (int32_t)(row / (uint32_t)mask->size.y);
        walk->bits = mask->words[word];
        walk->next_word = word + 1;
    }
    walk->at.x = (walk->at.x & ~63) + karst_take_bit(&walk->bits);
    return true;
}

static inline size_t karst_index_at(const karst_lattice *lattice, karst_ivec3 at) {
    return karst_lattice_index(lattice, at.x, at.y, at.z);
}

static inline karst_ivec3 karst_ivec3_add(karst_ivec3 a, karst_ivec3 b) {
    return karst_ivec3_of(a.x + b.x, a.y + b.y, a.z + b.z);
}

static inline karst_ivec3 karst_ivec3_step(karst_ivec3 at, int axis, int32_t count) {
    return karst_ivec3_of(at.x + (axis == 0) * count, at.y + (axis == 1) * count,
                          at.z + (axis == 2) * count);
}

/* A world box, counted from the start of a lattice of step 1. */
static inline karst_box karst_box_within(karst_box box, const karst_lattice *lattice) {
    karst_ivec3 back = karst_ivec3_of(-lattice->origin.x, -lattice->origin.y, -lattice->origin.z);
    return (karst_box){karst_ivec3_add(box.min, back), karst_ivec3_add(box.max, back)};
}

static inline karst_ivec3 karst_ivec3_truncate(karst_vec3 point) {
    return karst_ivec3_of(karst_to_int(point.x), karst_to_int(point.y), karst_to_int(point.z));
}

static inline bool karst_vec3_is_whole(karst_vec3 point) {
    return floor(point.x) == point.x && floor(point.y) == point.y && floor(point.z) == point.z;
}

/* Whether coordinates that count from 0 are within a size. */
static inline bool karst_size_holds(karst_ivec3 size, karst_ivec3 at) {
    return (uint32_t)at.x < (uint32_t)size.x && (uint32_t)at.y < (uint32_t)size.y &&
           (uint32_t)at.z < (uint32_t)size.z;
}

static inline karst_ivec3 karst_edge_start(karst_edge edge) {
    return karst_ivec3_of(edge.x, edge.y, edge.z);
}
