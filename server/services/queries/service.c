/* The query service: its limits and routes. */
#include "server/services/queries/service.h"

static const karst_setting settings[] = {
    {"max_batch_rays", KARST_SETTING_INTEGER, offsetof(karst_queries, max_batch_rays), "16384",
     .min = 1, .max = 1 << 20, .is_limit = true, .help = "Rays, shapes or points in one POST."},
    {"max_query_chunks", KARST_SETTING_INTEGER, offsetof(karst_queries, max_query_chunks), "262144",
     .min = 1, .max = 1 << 30, .is_limit = true,
     .help = "Chunks that one query may read. Space that is known to be air does not count."},
    {"max_query_triangles", KARST_SETTING_INTEGER, offsetof(karst_queries, max_query_triangles),
     "134217728", .min = 1, .max = 1 << 30, .is_limit = true,
     .help = "Triangles that the shapes of one query may test. Making one counts as 16 tests."},
    {"max_query_columns", KARST_SETTING_INTEGER, offsetof(karst_queries, max_query_columns),
     "4194304", .min = 1, .max = 1 << 26, .is_limit = true,
     .help = "Heights, or pixels of a map, in one reply."},
    {"max_generate_chunks", KARST_SETTING_INTEGER, offsetof(karst_queries, max_generate_chunks),
     "1048576", .min = 1, .max = 1 << 30, .is_limit = true,
     .help = "Chunks that one request may generate ahead of need."},
    {0},
};

static const karst_metric metrics[] = {
    {"karst_query_chunks_total", KARST_METRIC_COUNTER, offsetof(karst_queries, chunks_read),
     "Chunks read by rays, shapes, samples, heights, maps and islands."},
    {0},
};

const karst_service karst_service_queries = {
    .name = "queries",
    .summary = "Answers for game servers: rays, sweeps, samples, heights, maps and islands.",
    .state_size = sizeof(karst_queries),
    .settings = settings,
    .metrics = metrics,
    .routes = {karst_ray_routes, karst_shape_routes, karst_surface_routes, karst_island_routes,
               karst_generate_routes},
};
