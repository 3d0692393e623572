/* Lattices and masks. */
#include "engine/volume/lattice.h"

#include <assert.h>

karst_lattice karst_lattice_of(karst_box box, int32_t step) {
    int shift = __builtin_ctz((unsigned)step);
    karst_lattice lattice = {.step = step};
    for (int axis = 0; axis < 3; axis++) {
        int32_t first = (box.min.v[axis] + step - 1) >> shift;
        int32_t last = box.max.v[axis] >> shift;
        if (first > last)
            return (karst_lattice){.step = step};
        lattice.origin.v[axis] = first * step;
        lattice.size.v[axis] = last - first + 1;
    }
    return lattice;
}

karst_box karst_lattice_box(const karst_lattice *lattice) {
    karst_ivec3 size = lattice->size;
    return (karst_box){lattice->origin,
                       karst_lattice_point(lattice, size.x - 1, size.y - 1, size.z - 1)};
}

karst_lattice karst_lattice_clip(const karst_lattice *lattice, karst_box box, int32_t margin) {
    karst_box whole = karst_lattice_box(lattice);
    karst_lattice inside = karst_lattice_of(karst_box_intersect(whole, box), lattice->step);
    if (margin == 0 || inside.size.x == 0)
        return inside;
    karst_box padded = karst_box_pad(karst_lattice_box(&inside), margin * lattice->step);
    return karst_lattice_of(karst_box_intersect(whole, padded), lattice->step);
}

karst_ivec3 karst_lattice_offset(const karst_lattice *outer, const karst_lattice *inner) {
    assert(outer->step == inner->step);
    int shift = __builtin_ctz((unsigned)outer->step);
    return karst_ivec3_of((inner->origin.x - outer->origin.x) >> shift,
                          (inner->origin.y - outer->origin.y) >> shift,
                          (inner->origin.z - outer->origin.z) >> shift);
}

karst_mask karst_mask_make(karst_ivec3 size, karst_arena *arena) {
    karst_mask mask = {.size = size, .row_words = (size.x + 63) / 64};
    mask.words = KARST_ZEROED(arena, uint64_t, karst_mask_word_count(&mask));
    return mask;
}

bool karst_mask_is_clear(const karst_mask *mask) {
    for (size_t i = 0; i < karst_mask_word_count(mask); i++) {
        if (mask->words[i])
            return false;
    }
    return true;
}
