/* Finding the surface of a block from bit rows. */
#include "engine/density/surface.h"

karst_mask karst_surface_solid(const karst_block *block, const karst_lattice *part,
                               karst_engine *engine) {
    karst_material_set solid = karst_material_set_solid();
    return karst_block_select_yielding(block, part, &solid, engine);
}

size_t karst_mask_population(const karst_mask *mask) {
    size_t population = 0, count = karst_mask_word_count(mask);
    for (size_t word = 0; word < count; word++)
        population += (size_t)__builtin_popcountll(mask->words[word]);
    return population;
}

void karst_mask_set_box(karst_mask *mask, karst_box box) {
    for (int z = box.min.z; z <= box.max.z; z++)
        for (int y = box.min.y; y <= box.max.y; y++)
            karst_row_set_span(karst_mask_row(mask, y, z), box.min.x, box.max.x);
}

karst_mask karst_mask_full(karst_ivec3 size, karst_arena *arena) {
    karst_mask all = karst_mask_make(size, arena);
    karst_mask_set_box(&all, karst_box_of(0, 0, 0, size.x - 1, size.y - 1, size.z - 1));
    return all;
}

/* Counts the edges of one row, and lists them as well unless `out` is NULL. */
static inline size_t row_edges(const karst_mask *inside, int y, int z, karst_edge *out) {
    const uint64_t *row = karst_mask_row(inside, y, z);
    const uint64_t *above = y + 1 < inside->size.y ? karst_mask_row(inside, y + 1, z) : row;
    const uint64_t *behind = z + 1 < inside->size.z ? karst_mask_row(inside, y, z + 1) : row;
    size_t count = 0;
    for (int word = 0; word < inside->row_words; word++) {
        uint64_t here = row[word];
        uint64_t next = here >> 1 | (word + 1 < inside->row_words ? row[word + 1] << 63 : 0);
        uint64_t crossed[3] = {(here ^ next) & karst_low_bits(inside->size.x - 1 - 64 * word),
                               here ^ above[word], here ^ behind[word]};
        for (int axis = 0; axis < 3; axis++) {
            if (!out)
                count += (size_t)__builtin_popcountll(crossed[axis]);
            while (out && crossed[axis]) {
                int bit = karst_take_bit(&crossed[axis]);
                out[count++] = (karst_edge){(uint16_t)(64 * word + bit), (uint16_t)y, (uint16_t)z,
                                            (uint8_t)axis, here >> bit & 1};
            }
        }
    }
    return count;
}

karst_edge *karst_surface_edges(const karst_mask *inside, size_t *count, karst_engine *engine) {
    *count = 0;
    for (int z = 0; z < inside->size.z; z++)
        for (int y = 0; y < inside->size.y && karst_engine_goes_on_at(engine, y); y++)
            *count += row_edges(inside, y, z, NULL);
    karst_edge *edges = KARST_ARRAY(&engine->scratch, karst_edge, *count), *next = edges;
    for (int z = 0; z < inside->size.z; z++)
        for (int y = 0; y < inside->size.y && karst_engine_goes_on_at(engine, y); y++)
            next += row_edges(inside, y, z, next);
    *count = (size_t)(next - edges);
    return edges;
}
