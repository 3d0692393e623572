/* The routes by which the daemon tells of itself: health, metrics, versions, presets and the API.
 */
#include "server/http/service.h"
#include "protocol/chunk/codec.h"
#include "protocol/json/json.h"
#include "protocol/json/presets.h"
#include "protocol/ops/binary.h"
#include "protocol/version.h"
#include "server/base/process_metrics.h"
#include "server/http/server.h"
#include "server/services/status/openapi.h"

#define METRICS_TYPE "text/plain; version=0.0.4; charset=utf-8"

/* Documents that never change, written once. */
typedef struct status_service {
    karst_buffer openapi, presets;
} status_service;

static void reply_lasting(karst_request *request, const char *type, const void *bytes,
                          size_t size) {
    karst_reply(request, 200, type, (karst_body){bytes, size});
}

static void reply_well(karst_request *request) {
    static const char text[] = "{\"status\":\"ok\"}\n";
    reply_lasting(request, "application/json", text, sizeof text - 1);
}

static void get_readiness(karst_request *request) {
    for (const karst_part *part = request->daemon->parts; part->service; part++) {
        karst_error err;
        if (part->service->is_ready && !part->service->is_ready(part->state, &err)) {
            karst_reply_fail(request, KARST_BUSY, "not ready: %s", err.detail);
            return;
        }
    }
    reply_well(request);
}

static void write_figure(void *out, const karst_figure *figure) {
    karst_write_format(out, "# HELP karst_%s %s\n# TYPE karst_%s %s\nkarst_%s %.15g\n",
                       figure->name, figure->help, figure->name,
                       figure->is_counter ? "counter" : "gauge", figure->name, figure->value);
}

static void get_metrics(karst_request *request) {
    karst_daemon *daemon = request->daemon;
    if (request->principal->worlds) {
        karst_reply_fail(request, KARST_FORBIDDEN,
                         "metrics cover every world; use a token with no list of worlds");
        return;
    }
    karst_buffer text = {0};
    for (const karst_part *part = daemon->parts; part->service; part++) {
        if (part->service->sample)
            part->service->sample(part->state);
        karst_metrics_write(part->service->metrics, part->state, &text);
    }
    karst_http_write_metrics(daemon->http, &text);
    karst_worlds_figures(daemon->worlds, write_figure, &text);
    karst_process_metrics_write(&text);
    karst_reply(request, 200, METRICS_TYPE, karst_body_take(&text));
}

static void get_about(karst_request *request) {
    karst_daemon *daemon = request->daemon;
    json_t *about = json_pack("{ss ss s{si si si}}", "name", "karst", "version", KARST_VERSION,
                              "versions", "api", 1, "operations", KARST_OP_FORMAT_VERSION, "chunks",
                              KARST_CHUNK_FORMAT_VERSION);
    for (const karst_part *part = daemon->parts; part->service; part++)
        if (part->service->describe)
            part->service->describe(part->state, about);
    json_t *limits = json_object();
    for (karst_setting_cursor at = {0}; karst_setting_next(daemon, &at);)
        if (at.ref.setting->is_limit)
            json_object_set_new(limits, at.ref.setting->name, karst_setting_ref_to_json(&at.ref));
    json_object_set_new(about, "limits", limits);
    karst_reply_json(request, 200, about);
}

static void get_openapi(karst_request *request) {
    const karst_buffer *text = &((status_service *)request->service)->openapi;
    reply_lasting(request, "application/json", text->bytes, text->size);
}

static void get_presets(karst_request *request) {
    const karst_buffer *text = &((status_service *)request->service)->presets;
    reply_lasting(request, "application/json", text->bytes, text->size);
}

static const karst_route routes[] = {
    {"GET", "/healthz", reply_well, "getHealth", "Check that the daemon is alive",
     .role = KARST_ROLE_PUBLIC, .replies = {{200, .schema = "Health", .help = "It is."}}},
    {"GET", "/readyz", get_readiness, "getReadiness", "Check that the daemon can serve",
     "503, with the reason, while the store refuses writes, no mesher works, or it is stopping.",
     .role = KARST_ROLE_PUBLIC, .replies = {{200, .schema = "Health", .help = "It can."}}},
    {"GET", "/metrics", get_metrics, "getMetrics", "Get the metrics", .role = KARST_ROLE_READ,
     .refresh = KARST_REFRESH_NONE, .replies = {{200, "text/plain", .help = "Prometheus text."}}},
    {"GET", "/v1", get_about, "getAbout", "Get the versions, the mesher and the limits",
     .role = KARST_ROLE_READ, .replies = {{200, .schema = "About", .help = "The daemon."}}},
    {"GET", "/v1/openapi.json", get_openapi, "getOpenApi", "Get this description",
     .role = KARST_ROLE_READ, .replies = {{200, .schema = "OpenApi", .help = "OpenAPI 3.1."}}},
    {"GET", "/v1/presets", get_presets, "getPresets", "Get the presets", .role = KARST_ROLE_READ,
     .replies = {{200, .schema = "Presets", .help = "By kind, and then by name."}}},
    {0},
};

static void write_document(json_t *document, karst_buffer *out) {
    karst_json_write(document, out);
    karst_write_u8(out, '\n');
    json_decref(document);
}

static bool start_status(karst_daemon *daemon, void *state, karst_error *err) {
    status_service *status = state;
    json_t *openapi = karst_openapi_build(daemon, err);
    if (!openapi)
        return false;
    write_document(openapi, &status->openapi);
    write_document(karst_presets_to_json(), &status->presets);
    return true;
}

static void stop_status(karst_daemon *daemon, void *state) {
    (void)daemon;
    status_service *status = state;
    karst_buffer_free(&status->openapi);
    karst_buffer_free(&status->presets);
}

const karst_service karst_service_status = {
    .name = "Status",
    .summary = "Health, metrics, and what this daemon offers.",
    .state_size = sizeof(status_service),
    .routes = {routes},
    .start = start_status,
    .stop = stop_status,
};
