/* The meshing service: its settings and metrics, and the choice of a device at start-up. */
#include "server/services/meshing/service.h"

#include "server/base/log.h"
#include "server/services/meshing/files.h"
#include "server/services/meshing/textures.h"

#include "engine/lod/view.h"

enum {
    MESHER_AUTO,
    MESHER_VULKAN,
    MESHER_CPU,
};

static const char *const mesher_choices[] = {"auto", "vulkan", "cpu", NULL};

static const karst_setting settings[] = {
    {"mesher", KARST_SETTING_CHOICE, offsetof(karst_meshing, mesher_choice), "auto",
     .choices = mesher_choices,
     .help = "Where meshes are made. auto takes the best Vulkan device, a software one included, "
             "and the CPU where none works; vulkan refuses to start without one."},
    {"mesher_device", KARST_SETTING_TEXT, offsetof(karst_meshing, mesher_device),
     .help = "Consider only Vulkan devices whose name contains this."},
    {"mesher_timeout", KARST_SETTING_SECONDS, offsetof(karst_meshing, mesher_timeout), "60s",
     .min = 0.1, .max = 3600,
     .help =
         "How long a Vulkan driver may take to load, to compile its shaders or to mesh a batch. "
         "After that it counts as broken."},
    {"vulkan_validation", KARST_SETTING_BOOLEAN, offsetof(karst_meshing, vulkan_validation),
     .help = "Load Vulkan's validation layer, with synchronization checks, and log what it finds. "
             "For reporting a fault with a driver; it is slow."},
    {"max_batch_meshes", KARST_SETTING_INTEGER, offsetof(karst_meshing, max_batch_meshes), "16384",
     .min = 1, .max = 1 << 20, .is_limit = true, .help = "Chunks in one POST to meshes."},
    {"max_view_chunks", KARST_SETTING_INTEGER, offsetof(karst_meshing, max_view_chunks), "65536",
     .min = 1, .max = KARST_VIEW_MAX_CHUNKS, .is_limit = true,
     .help = "Chunks that one view may consider, empty ones included."},
    {"max_export_chunks", KARST_SETTING_INTEGER, offsetof(karst_meshing, max_export_chunks),
     "262144", .min = 1, .max = 1 << 30, .is_limit = true,
     .help = "Chunks in one region mesh, empty ones included."},
    {"max_export_bytes", KARST_SETTING_BYTES, offsetof(karst_meshing, max_export_bytes), "2G",
     .min = 1, .max = 4e9, .is_limit = true,
     .help = "Disk space for large region meshes while they are made and sent, all together."},
    {"max_whole_mesh_vertices", KARST_SETTING_INTEGER,
     offsetof(karst_meshing, max_whole_mesh_vertices), "1048576", .min = 1, .max = 1 << 24,
     .is_limit = true,
     .help = "Vertices in a region mesh with smooth or compress, which is held in memory whole."},
    {0},
};

static const karst_metric metrics[] = {
    {"karst_meshed_chunks_total", KARST_METRIC_COUNTER, offsetof(karst_meshing, counts.gpu_chunks),
     "Chunks meshed.", "mesher=\"vulkan\""},
    {"karst_meshed_chunks_total", KARST_METRIC_COUNTER, offsetof(karst_meshing, counts.cpu_chunks),
     "Chunks meshed.", "mesher=\"cpu\""},
    {"karst_gpu_batches_total", KARST_METRIC_COUNTER, offsetof(karst_meshing, counts.gpu_batches),
     "Batches sent to the Vulkan device."},
    {"karst_gpu_lost_total", KARST_METRIC_COUNTER, offsetof(karst_meshing, counts.devices_lost),
     "1 once the Vulkan device has been lost."},
    {"karst_gpu_queued_chunks", KARST_METRIC_GAUGE, offsetof(karst_meshing, counts.queued),
     "Chunks waiting for the Vulkan device."},
    {"karst_mesh_cache_hits_total", KARST_METRIC_COUNTER, offsetof(karst_meshing, cache_hits),
     "Chunk meshes served from the cache."},
    {"karst_mesh_cache_misses_total", KARST_METRIC_COUNTER, offsetof(karst_meshing, cache_misses),
     "Chunk meshes that had to be made."},
    {"karst_mesh_jobs_shared_total", KARST_METRIC_COUNTER, offsetof(karst_meshing, shared_jobs),
     "Chunk meshes that were already being made for someone else."},
    {"karst_mesh_cache_bytes", KARST_METRIC_GAUGE, offsetof(karst_meshing, cache_bytes),
     "Size of the mesh cache."},
    {"karst_export_disk_bytes", KARST_METRIC_GAUGE, offsetof(karst_meshing, spooled_bytes),
     "Disk space held by region meshes."},
    {"karst_view_subscribers", KARST_METRIC_GAUGE, offsetof(karst_meshing, view_subscribers),
     "Streams and requests that follow a view's meshes."},
    {"karst_mesh_job_seconds", KARST_METRIC_HISTOGRAM, offsetof(karst_meshing, job_time),
     "From a chunk to its finished mesh file, queues included."},
    {0},
};

static void log_validation(void *context, const char *message) {
    (void)context;
    karst_log_message(KARST_LOG_WARNING, "vulkan_validation", "%s", message);
}

static bool open_device(const karst_meshing *meshing, karst_gpu **gpu, karst_error *err) {
    karst_gpu_options options = {
        .device = meshing->mesher_device,
        .timeout_ms = (uint32_t)(meshing->mesher_timeout * 1000),
        .on_validation = meshing->vulkan_validation ? log_validation : NULL,
    };
    *gpu = karst_gpu_open(&options, err);
    if (*gpu) {
        karst_log_message(KARST_LOG_INFO, "mesher_ready", "meshing through Vulkan on %s%s",
                          karst_gpu_name(*gpu),
                          karst_gpu_is_software(*gpu) ? ", a software device" : "");
        return true;
    }
    if (meshing->mesher_choice == MESHER_VULKAN) {
        karst_error_append(err, "; with --mesher auto or cpu the daemon meshes without one");
        return false;
    }
    karst_log_message(err->status == KARST_NOT_FOUND ? KARST_LOG_WARNING : KARST_LOG_ERROR,
                      "mesher_fallback", "meshing on the CPU: %s", err->detail);
    return true;
}

static bool start(karst_daemon *daemon, void *state, karst_error *err) {
    karst_meshing *meshing = state;
    karst_gpu *gpu = NULL;
    if (meshing->mesher_choice != MESHER_CPU && !open_device(meshing, &gpu, err))
        return false;
    meshing->mesher = karst_mesher_open(karst_worlds_pool(daemon->worlds), gpu, &meshing->counts);
    karst_mesh_files_open(meshing, karst_worlds_budget(daemon->worlds));
    meshing->textures = karst_texture_cache_new(karst_worlds_budget(daemon->worlds));
    return true;
}

static void stop(karst_daemon *daemon, void *state) {
    (void)daemon;
    karst_meshing *meshing = state;
    karst_mesher_close(meshing->mesher);
    karst_mesh_files_close(meshing);
    karst_cache_free(meshing->textures);
}

static void describe(void *state, json_t *about) {
    const karst_meshing *meshing = state;
    const karst_gpu *gpu = karst_mesher_gpu(meshing->mesher);
    json_object_set_new(about, "mesher",
                        json_pack("{s:s, s:s, s:b}", "kind", karst_mesher_name(gpu), "device",
                                  gpu ? karst_gpu_name(gpu) : "CPU", "software",
                                  !gpu || karst_gpu_is_software(gpu)));
}

static void sample(void *state) {
    karst_meshing *meshing = state;
    meshing->cache_bytes = (int64_t)karst_cache_read(meshing->files).size_bytes;
}

const karst_service karst_service_meshing = {
    .name = "meshes",
    .summary = "Meshes of chunks and regions, and the chunks to draw from an eye point.",
    .state_size = sizeof(karst_meshing),
    .settings = settings,
    .metrics = metrics,
    .routes = {karst_chunk_mesh_routes, karst_region_mesh_routes, karst_mesh_batch_routes,
               karst_view_routes, karst_view_changes_routes},
    .start = start,
    .stop = stop,
    .describe = describe,
    .sample = sample,
};
