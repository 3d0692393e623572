/* The route tables of the worlds service. */
#pragma once

#include "server/http/service.h"

extern const karst_route karst_world_routes[];
extern const karst_route karst_edit_routes[];
extern const karst_route karst_chunk_routes[];
extern const karst_route karst_voxel_routes[];
