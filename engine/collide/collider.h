/* A chunk's mesh for a physics engine. */
#pragma once

#include "engine/mesh/mesh.h"

#define KARST_MAX_COLLIDER_ERROR 4.0

/* The `dc` surface of all but the liquids, with one vertex at each position, and simplified to
 * within `error` voxels as engine/mesh/simplify.h measures it. Its border stays as it is, so it
 * meets the next chunk's collider, whatever the error of that. Any thread, with its own engine. */
karst_mesh karst_collider_make(const karst_chunk *chunk, const karst_material_set *liquids,
                               double error, karst_engine *engine);
