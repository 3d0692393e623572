/* Paint on a coarse lattice. A sample there stands for a surface up to a step above it, so the
 * border of a paint, such as a snow line, would lie up to a step too high. */
#pragma once

#include "engine/shape/shape.h"

/* Whether filling with the paint changes materials alone, on a coarse block. */
static inline bool karst_paint_is_coat(const karst_paint *paint, const karst_block *block) {
    return block->lattice.step > 1 && karst_drained(paint->material, paint->liquids) != KARST_AIR &&
           paint->only && !karst_material_set_has(paint->only, KARST_AIR);
}

/* The shape to fill with such a paint. It holds a sample that has air or a liquid above it in
 * `block` if `shape` holds the surface there. Borders between materials lie halfway along their
 * edges. */
karst_shape *karst_shape_coat(karst_shape *shape, const karst_block *block,
                              const karst_material_set *liquids, karst_arena *arena);
