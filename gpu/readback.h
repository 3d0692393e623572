/* The host's side of a finished batch: meshes out of the buffer. */
#pragma once

#include "gpu/upload.h"

/* Reads a mesh for each chunk. Fails, with none, unless the device has shown that it ran the whole
 * batch, and every count, index, position and material is in range. */
bool karst_read_back(const karst_manifest *manifest, const karst_slot *slots, karst_mesh *meshes,
                     karst_engine *engine, karst_error *err);
