/* Decides which scanned samples are solid. Those that are solid at level 0 are. And where a wall
 * passes between two samples of air, one of them is filled to stand for it. So two neighbours stay
 * air only if air joins them at level 0, and no closed room is opened. */
#pragma once

#include "engine/lod/coarse.h"
#include "engine/lod/scan.h"
#include "engine/lod/sides.h"

typedef struct karst_outline {
    const karst_scan *scan;
    karst_mask solid;

    /* By axis, karst_scan_face.is_rising and edge: 1 + the place of the face nearest to the end
     * that it looks at, or 0. */
    uint32_t *faces[3][2];
} karst_outline;

/* How many edges away from a sample it looks, to tell the inside of a wall from the outside. */
int karst_shelter_reach(int32_t step);

/* `ground` has the samples that are solid without the scanned operations. The outline borrows the
 * scan, and lives in `arena`. */
karst_outline karst_outline_find(const karst_scan *scan, const karst_mask *ground,
                                 karst_arena *arena);

/* The last face on the way from a sample to its neighbour that looks at the neighbour, or NULL. */
static inline const karst_scan_face *karst_outline_face(const karst_outline *outline,
                                                        karst_ivec3 at, karst_side side) {
    const karst_lattice *lattice = &outline->scan->lattice;
    karst_ivec3 low = karst_side_edge(at, side);
    if (!karst_size_holds(lattice->size, low))
        return NULL;
    size_t edge = karst_lattice_index(lattice, low.x, low.y, low.z);
    uint32_t place = outline->faces[side.axis][side.direction > 0][edge];
    return place ? &outline->scan->faces[place - 1] : NULL;
}

/* From 0 at the coarse edge's lower end to 1 at its upper. */
static inline double karst_scan_face_position(const karst_scan_face *face, int32_t step) {
    return (face->offset + karst_crossing_position(face->crossing)) / step;
}

/* Toward the air. */
static inline karst_vec3 karst_scan_face_normal(const karst_scan_face *face) {
    return karst_vec3_scale(karst_crossing_normal(face->crossing, face->axis),
                            face->is_rising ? 1 : -1);
}

static inline bool karst_scan_face_is_square(const karst_scan_face *face) {
    return karst_crossing_w(face->crossing) == KARST_NORMAL_SUM;
}
