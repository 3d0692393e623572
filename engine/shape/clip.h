/* A solid cut flat at its clips, or by another solid. */
#pragma once

#include "engine/shape/shape.h"

/* The part of `lattice` on which filling the extent, under the clips, can change anything. */
karst_lattice karst_clips_window(const karst_clip *clips, karst_extent extent,
                                 const karst_lattice *lattice);

/* `shape` itself if no clip cuts into the lattice, else a shape from the engine's scratch. */
karst_shape *karst_clips_cut(const karst_clip *clips, karst_shape *shape,
                             const karst_lattice *lattice, karst_engine *engine);

/* One solid with another taken out of it. */
karst_shape *karst_shape_less(karst_shape *shape, karst_shape *removed, karst_arena *arena);
