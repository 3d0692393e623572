/* The worlds service: the settings of the store and the workers, and opening and closing them. */
#include "server/http/service.h"
#include "server/base/log.h"
#include "server/services/worlds/service.h"

_Static_assert(sizeof(size_t) == sizeof(int64_t), "memory_bytes is read as a size setting");

typedef struct worlds_service {
    karst_worlds_options options;
    karst_worlds *worlds;
} worlds_service;

static void log_warning(void *user, const char *message) {
    (void)user;
    karst_log_message(KARST_LOG_WARNING, "store_warning", "%s", message);
}

static void set_defaults(void *state) {
    worlds_service *service = state;
    service->options = karst_worlds_options_default();
    service->options.warn = log_warning;
}

static bool check_ceiling(const char *name, double value, double ceiling, karst_error *err) {
    return (value >= 1 && value <= ceiling) ||
           karst_fail(err, KARST_INVALID, "%s must be from 1 to %.0f", name, ceiling);
}

static bool check_worlds(karst_daemon *daemon, void *state, karst_error *err) {
    (void)daemon;
    const karst_worlds_options *options = &((worlds_service *)state)->options;
    karst_op_limits ceiling = karst_op_limits_ceiling();
    if (!options->data)
        return karst_fail(err, KARST_INVALID, "data must name a folder");
#define WITHIN(name) check_ceiling(#name, options->op_limits.name, ceiling.name, err)
    return WITHIN(max_chunk_cost) && WITHIN(max_region_cost) && WITHIN(max_region_samples) &&
           WITHIN(max_op_depth) && WITHIN(max_op_nodes) && WITHIN(max_expression_bytes);
#undef WITHIN
}

static bool start_worlds(karst_daemon *daemon, void *state, karst_error *err) {
    worlds_service *service = state;
    daemon->worlds = service->worlds = karst_worlds_open(daemon->loop, &service->options, err);
    return service->worlds != NULL;
}

static void forget_worlds(void *daemon) {
    ((karst_daemon *)daemon)->worlds = NULL;
}

static void stop_worlds(karst_daemon *daemon, void *state) {
    karst_worlds_close(((worlds_service *)state)->worlds, forget_worlds, daemon);
}

static bool is_ready(void *state, karst_error *err) {
    return karst_worlds_ready(((worlds_service *)state)->worlds, err);
}

static void describe(void *state, json_t *about) {
    karst_pool *pool = karst_worlds_pool(((worlds_service *)state)->worlds);
    json_object_set_new(about, "threads", json_integer(karst_pool_places(pool)));
}

#define AT(field) offsetof(worlds_service, options.field)

static const karst_setting settings[] = {
    {"data", KARST_SETTING_TEXT, AT(data), "karst-data",
     .help = "The folder that holds the worlds, made if it is missing."},
    {"store", KARST_SETTING_TEXT, AT(store), .is_secret = true,
     .help = "A postgres:// URL, of a database to share with other daemons in place of the data "
             "folder."},
    {"store_timeout", KARST_SETTING_SECONDS, AT(store_timeout), .min = 0.1, .max = 3600,
     .help = "How long that database may keep requests waiting, before they get 503 and the daemon "
             "is not ready."},
    {"threads", KARST_SETTING_INT32, AT(threads), .max = 1024,
     .help = "Threads that build chunks; 0 for one a core."},
    {"memory", KARST_SETTING_BYTES, AT(memory_bytes), .min = 1 << 20, .max = 0x1p46,
     .help = "Memory for chunks, meshes, assets and requests together. A cached thing that does "
             "not fit is made again."},
    {"max_worlds", KARST_SETTING_INT32, AT(max_worlds), .is_limit = true,
     .help = "Worlds, forks included."},
    {"max_assets", KARST_SETTING_INT32, AT(max_assets), .is_limit = true,
     .help = "Stored assets, past which no new one is uploaded."},
    {"max_stored_asset_bytes", KARST_SETTING_BYTES, AT(max_stored_asset_bytes), .min = 1,
     .max = 0x1p50, .is_limit = true, .help = "The size of all stored assets together."},
    {"max_snapshot_bytes", KARST_SETTING_BYTES, AT(max_snapshot_bytes), .max = 0x1p50,
     .is_limit = true,
     .help = "The size of all stored snapshots together. Past it the least useful are dropped, and "
             "made again when wanted."},
    {"idempotency_key_lifetime", KARST_SETTING_SECONDS, AT(idempotency_key_lifetime), .max = 1e10,
     .help = "How long an edit's Idempotency-Key is remembered, at least; 0 for as long as its "
             "world."},
    {"max_batch_ops", KARST_SETTING_INT32, AT(max_batch_ops), .min = 1, .max = INT32_MAX,
     .is_limit = true, .help = "Operations in one request."},
    {"max_batch_time", KARST_SETTING_SECONDS, AT(max_batch_time), .is_limit = true,
     .help = "The processor time to check and prepare the operations of one request, and as much "
             "again to plan its reverts."},
    {"max_op_depth", KARST_SETTING_INT32, AT(op_limits.max_op_depth), .is_limit = true,
     .help = "How deeply the nodes of one operation nest."},
    {"max_op_nodes", KARST_SETTING_INT32, AT(op_limits.max_op_nodes), .is_limit = true,
     .help = "Nodes in one operation."},
    {"max_expression_bytes", KARST_SETTING_INT32, AT(op_limits.max_expression_bytes),
     .is_limit = true, .help = "The length of one expression."},
    {"max_chunk_cost", KARST_SETTING_NUMBER, AT(op_limits.max_chunk_cost), .is_limit = true,
     .help = "The estimated work, in nanoseconds, of one operation or generator in one chunk."},
    {"max_region_cost", KARST_SETTING_NUMBER, AT(op_limits.max_region_cost), .is_limit = true,
     .help = "The estimated work, in nanoseconds, of a whole regional operation."},
    {"max_region_samples", KARST_SETTING_NUMBER, AT(op_limits.max_region_samples), .is_limit = true,
     .help = "The samples that a regional operation reads."},
    {"max_report_chunks", KARST_SETTING_INT32, AT(max_report_chunks), .is_limit = true,
     .help = "The chunks that a request with report=true touches."},
    {"max_revert_ops", KARST_SETTING_INT32, AT(max_revert_ops), .is_limit = true,
     .help = "Operations that one revert undoes, restores or runs again."},
    {"max_revert_cost", KARST_SETTING_NUMBER, AT(max_revert_cost), .is_limit = true,
     .help = "The estimated work, in nanoseconds, of the regional operations that it runs again."},
    {"max_queued_appends", KARST_SETTING_INT32, AT(max_queued_appends), .min = 1, .max = INT32_MAX,
     .is_limit = true, .help = "Edits waiting to be logged."},
    {"max_queued_reads", KARST_SETTING_INT32, AT(max_queued_reads), .min = 1, .max = INT32_MAX,
     .is_limit = true, .help = "Reads waiting for chunks or for the log."},
    {0},
};

const karst_service karst_service_worlds = {
    .name = "Worlds",
    .summary = "Making worlds, editing them, and reading their samples.",
    .state_size = sizeof(worlds_service),
    .settings = settings,
    .routes = {karst_world_routes, karst_edit_routes, karst_chunk_routes, karst_voxel_routes},
    .set_defaults = set_defaults,
    .check = check_worlds,
    .start = start_worlds,
    .stop = stop_worlds,
    .is_ready = is_ready,
    .describe = describe,
};
