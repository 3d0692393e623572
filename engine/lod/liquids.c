/* A scanned sample is liquid if it is at level 0, and its surface is the fine one. */
#include "engine/lod/liquids.h"

#include "engine/lod/sides.h"

static void write_sample(karst_block *wet, karst_ivec3 at, uint8_t material) {
    size_t index = karst_index_at(&wet->lattice, at), other;
    for (int i = 0; i < KARST_SIDES; i++) {
        if (karst_side_neighbour(&wet->lattice, at, karst_sides[i], &other))
            wet->crossings[karst_sides[i].axis][KARST_MIN(index, other)] = KARST_CROSSING_MIDDLE;
    }
    wet->materials[index] = material;
}

/* Of the faces on an edge from liquid to air, the one nearest the liquid counts: beyond it there
 * may be a dam too thin for the lattice, and other water. `written` has the edges that have one. */
static void write_face(karst_block *wet, karst_ivec3 low, const karst_scan_face *face,
                       const karst_material_set *liquids, karst_mask *written) {
    size_t index = karst_index_at(&wet->lattice, low);
    size_t upper = index + karst_lattice_stride(&wet->lattice, face->axis);
    if (!karst_material_set_has(liquids, wet->materials[face->is_rising ? index : upper]))
        return;
    karst_crossing *crossing = &wet->crossings[face->axis][index];
    double position = (face->offset + karst_crossing_position(face->crossing)) / wet->lattice.step;
    int32_t steps = karst_crossing_quantize(position);
    if (karst_mask_has(written, low) &&
        (steps < karst_crossing_steps(*crossing)) != face->is_rising)
        return;
    karst_mask_set(written, low.x, low.y, low.z);
    *crossing = karst_crossing_pack(steps, karst_crossing_u(face->crossing),
                                    karst_crossing_v(face->crossing));
}

void karst_patch_liquids(const karst_scan *scan, const karst_material_set *liquids,
                         karst_block *wet, karst_arena *scratch) {
    karst_ivec3 offset = karst_lattice_offset(&wet->lattice, &scan->lattice);
    for (karst_walk walk = {&scan->ends}; karst_walk_next(&walk);) {
        karst_ivec3 at = karst_ivec3_add(walk.at, offset);
        uint8_t fine = scan->materials[karst_index_at(&scan->lattice, walk.at)];
        if (karst_size_holds(wet->lattice.size, at) &&
            wet->materials[karst_index_at(&wet->lattice, at)] != fine)
            write_sample(wet, at, fine);
    }

    karst_arena_mark mark = karst_arena_save(scratch);
    karst_mask written[3];
    for (int axis = 0; axis < 3; axis++)
        written[axis] = karst_mask_make(wet->lattice.size, scratch);
    karst_ivec3 size = scan->lattice.size;
    for (size_t i = 0; i < scan->face_count; i++) {
        const karst_scan_face *face = &scan->faces[i];
        int edge = (int)face->edge;
        karst_ivec3 low = karst_ivec3_add(
            karst_ivec3_of(edge % size.x, edge / size.x % size.y, edge / size.x / size.y), offset);
        if (karst_size_holds(wet->lattice.size, low) &&
            karst_size_holds(wet->lattice.size, karst_ivec3_step(low, face->axis, 1)))
            write_face(wet, low, face, liquids, &written[face->axis]);
    }
    karst_arena_rewind(scratch, mark);
}
