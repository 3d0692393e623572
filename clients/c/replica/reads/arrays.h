/* Between a game's terms for meshes and the engine's. Any thread. */
#pragma once

#include "clients/c/include/karst.h"
#include "engine/mesh/mesh.h"

/* Reads the `options` of karst_replica_mesh(). The caller adds the definition's kinds. */
bool karst_mesh_options_read(uint32_t flags, karst_mesh_options *options, karst_error *err);

/* Meshes as one, in arrays that any renderer or physics engine takes, with positions counted from
 * `origin`. It is one block from the heap, arrays and all. */
karst_chunk_mesh *karst_mesh_arrays(const karst_mesh *meshes, size_t count, karst_ivec3 origin);
