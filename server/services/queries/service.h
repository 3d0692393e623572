/* The state that the query routes share. */
#pragma once

#include "server/services/meshing/service.h"

typedef struct karst_queries {
    int64_t max_batch_rays, max_query_chunks, max_query_triangles, max_query_columns,
        max_generate_chunks;
    karst_counter chunks_read;
} karst_queries;

extern const karst_route karst_ray_routes[], karst_shape_routes[], karst_surface_routes[],
    karst_island_routes[], karst_generate_routes[];
