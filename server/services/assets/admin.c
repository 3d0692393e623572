/* The operators' routes for assets: listing them, and deleting one that no world uses. */
#include "engine/base/text.h"
#include "server/base/log.h"
#include "server/http/service.h"
#include "server/services/assets/service.h"
#include "server/world/assets/assets.h"

typedef struct list_query {
    const char *after;
    int64_t limit;
} list_query;

static json_t *id_to_json(karst_hash id) {
    char text[KARST_HASH_TEXT_SIZE];
    karst_hex_write(id.bytes, sizeof id.bytes, text);
    return json_string(text);
}

static json_t *asset_to_json(const karst_listed_asset *asset) {
    json_t *users = json_array();
    for (size_t i = 0; i < asset->user_count; i++)
        json_array_append_new(users, json_string(asset->users[i]));
    return json_pack("{so ss* sI sb so}", "id", id_to_json(asset->stored.id), "kind",
                     asset->stored.kind, "bytes", (json_int_t)asset->stored.size, "used",
                     asset->is_used, "worlds", users);
}

static void send_page(void *user, const karst_error *err) {
    karst_request *request = user;
    const karst_asset_page *page = request->user;
    if (err) {
        karst_reply_error(request, err);
        return;
    }
    json_t *assets = json_array();
    for (size_t i = 0; i < page->count; i++)
        json_array_append_new(assets, asset_to_json(&page->assets[i]));
    json_t *next = page->has_more ? id_to_json(page->assets[page->count - 1].stored.id) : NULL;
    karst_reply_json(request, 200, json_pack("{so so*}", "assets", assets, "next", next));
}

static void list_assets(karst_request *request) {
    const list_query *query = request->query;
    if (!karst_request_is_unlimited(request, true))
        return;
    karst_hash *after = query->after ? KARST_ARRAY(&request->arena, karst_hash, 1) : NULL;
    if (after && !karst_hex_read(query->after, after->bytes, sizeof after->bytes)) {
        karst_reply_fail(request, KARST_INVALID, "after must be an asset's id, as `next` gives it");
        return;
    }
    karst_asset_page *page = request->user = KARST_ARRAY(&request->arena, karst_asset_page, 1);
    *page = (karst_asset_page){after, (size_t)query->limit, &request->arena};
    karst_assets_list(request->daemon->worlds, page, send_page, request);
}

static void asset_deleted(void *user, const karst_error *err) {
    karst_request *request = user;
    if (err) {
        karst_reply_error(request, err);
        return;
    }
    karst_log_message(KARST_LOG_INFO, "asset_deleted", "%s", request->id);
    karst_reply_empty(request, 204);
}

static void delete_asset(karst_request *request) {
    karst_hash id;
    if (karst_request_is_unlimited(request, true) && karst_asset_id_of(request, &id))
        karst_assets_delete(request->daemon->worlds, id, asset_deleted, request);
}

static const karst_parameter list_parameters[] = {
    {"after", KARST_PARAMETER_TEXT, offsetof(list_query, after),
     .help = "The `next` of the page before."},
    {"limit", KARST_PARAMETER_INTEGER, offsetof(list_query, limit), .min = 1, .max = 1000,
     .fallback = 1000, .help = "The most assets on a page."},
    {0},
};

const karst_route karst_asset_admin_routes[] = {
    {"GET", KARST_ASSETS_PATH, list_assets, "listAssets", "List the assets, and who uses them",
     .role = KARST_ROLE_ADMIN, .parameters = list_parameters, .query_size = sizeof(list_query),
     .replies = {{200, .schema = "AssetList", .help = "A page of them, by id."}}},
    {"DELETE", KARST_ASSETS_PATH "/{id}", delete_asset, "deleteAsset",
     "Delete an asset that no world uses",
     "409 while a world names it in its generator or its log, even in a reverted operation.",
     .role = KARST_ROLE_ADMIN, .replies = {{204, .help = "It is gone."}}},
    {0},
};
