/* Compares a shape's crossings with the surface's, on the upright edges that both cut. */
#include "engine/shape/coat.h"

typedef struct coat {
    karst_shape shape;
    karst_shape *inner;
    const karst_block *block;
    const karst_material_set *liquids;
} coat;

static size_t block_index(const karst_block *block, karst_ivec3 offset, karst_edge edge) {
    return karst_lattice_index(&block->lattice, offset.x + edge.x, offset.y + edge.y,
                               offset.z + edge.z);
}

/* The upright edges from solid to open space that have exactly one end inside. */
static size_t list_tops(const coat *self, karst_ivec3 offset, const karst_mask *inside,
                        karst_edge *edges) {
    const karst_block *block = self->block;
    size_t count = 0, up = karst_lattice_stride(&block->lattice, 1);
    for (int z = 0; z < inside->size.z; z++) {
        for (int y = 0; y + 1 < inside->size.y; y++) {
            const uint64_t *row = karst_mask_row(inside, y, z);
            for (int word = 0; word < inside->row_words; word++) {
                for (uint64_t cut = row[word] ^ row[word + inside->row_words]; cut;) {
                    int bit = karst_take_bit(&cut);
                    karst_edge edge = {(uint16_t)(64 * word + bit), (uint16_t)y, (uint16_t)z, 1,
                                       row[word] >> bit & 1};
                    const uint8_t *lower = block->materials + block_index(block, offset, edge);
                    if (karst_drained(lower[0], self->liquids) != KARST_AIR &&
                        karst_drained(lower[up], self->liquids) == KARST_AIR)
                        edges[count++] = edge;
                }
            }
        }
    }
    return count;
}

static void classify(karst_shape *shape, const karst_lattice *lattice, karst_mask *inside,
                     karst_engine *engine) {
    const coat *self = (const coat *)shape;
    self->inner->classify(self->inner, lattice, inside, engine);
    karst_ivec3 offset = karst_lattice_offset(&self->block->lattice, lattice);
    karst_edge *edges = KARST_ARRAY(&engine->scratch, karst_edge, karst_lattice_count(lattice) / 2);
    size_t count = list_tops(self, offset, inside, edges);
    if (count == 0 || engine->is_stopped)
        return;
    karst_crossing *cuts = KARST_ARRAY(&engine->scratch, karst_crossing, count);
    self->inner->cross(self->inner, lattice, edges, count, cuts, engine);
    for (size_t i = 0; i < count && !engine->is_stopped; i++) {
        karst_edge edge = edges[i];
        karst_crossing top = self->block->crossings[1][block_index(self->block, offset, edge)];
        if (karst_crossing_steps(cuts[i]) < karst_crossing_steps(top))
            karst_mask_row(inside, edge.y, edge.z)[edge.x / 64] ^= (uint64_t)1 << edge.x % 64;
    }
}

static void cross(karst_shape *shape, const karst_lattice *lattice, const karst_edge *edges,
                  size_t count, karst_crossing *out, karst_engine *engine) {
    (void)shape, (void)lattice, (void)edges, (void)engine;
    for (size_t i = 0; i < count; i++)
        out[i] = KARST_CROSSING_MIDDLE;
}

karst_shape *karst_shape_coat(karst_shape *shape, const karst_block *block,
                              const karst_material_set *liquids, karst_arena *arena) {
    coat *self = KARST_ARRAY(arena, coat, 1);
    *self = (coat){{shape->extent, classify, cross}, shape, block, liquids};
    return &self->shape;
}
