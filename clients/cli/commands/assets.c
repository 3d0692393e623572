/* Commands that list and delete assets. */
#include "clients/cli/call.h"
#include "clients/cli/output.h"

static const char *id_of(const json_t *asset) {
    return json_string_value(json_object_get(asset, "id"));
}

/* Every page, as one array; NULL on an error. */
static json_t *fetch_assets(karst_cli *cli, bool only_unused, karst_error *err) {
    json_t *assets = json_array();
    for (const char *path = "/v1/assets"; path;) {
        json_t *page =
            karst_cli_call_json(cli, &(karst_call){.path = path}, KARST_SHAPE_ASSETS, err);
        if (!page) {
            json_decref(assets);
            return NULL;
        }
        const json_t *listed = json_object_get(page, "assets");
        for (size_t i = 0; i < json_array_size(listed); i++)
            if (!only_unused || json_is_false(json_object_get(json_array_get(listed, i), "used")))
                json_array_append(assets, json_array_get(listed, i));
        const char *next = json_string_value(json_object_get(page, "next"));
        path = next ? karst_cli_query(cli, "/v1/assets", "after", next) : NULL;
        json_decref(page);
    }
    return assets;
}

static const char *users_of(karst_cli *cli, const json_t *asset) {
    const json_t *worlds = json_object_get(asset, "worlds");
    const char *text = json_is_true(json_object_get(asset, "used")) ? "(loading)" : "(unused)";
    for (size_t i = 0; i < json_array_size(worlds); i++)
        text = karst_cli_format(cli, "%s%s%s", i ? text : "", i ? " " : "",
                                json_string_value(json_array_get(worlds, i)));
    return text;
}

static bool list(karst_cli *cli, karst_error *err) {
    json_t *assets = fetch_assets(cli, karst_cli_option(cli, "unused"), err);
    if (!assets)
        return false;
    json_t *reply = json_pack("{so}", "assets", assets);
    karst_cli_print(cli, reply, NULL);
    for (size_t i = 0; i < json_array_size(assets); i++) {
        const json_t *asset = json_array_get(assets, i);
        const char *kind = json_string_value(json_object_get(asset, "kind"));
        karst_cli_print(cli, NULL, "%s  %-9s  %10lld bytes  %s", id_of(asset), kind ? kind : "?",
                        (long long)json_integer_value(json_object_get(asset, "bytes")),
                        users_of(cli, asset));
    }
    json_decref(reply);
    return true;
}

/* Anyone can answer 204, so the daemon must then say that it has no such asset. */
static bool delete_one(karst_cli *cli, const char *id, bool *is_refused, karst_error *err) {
    const char *path = karst_cli_format(cli, "/v1/assets/%s", karst_cli_escape(cli, id));
    karst_call deletion = {"DELETE", path}, look = {.path = path};
    bool is_answered = karst_cli_call(cli, &deletion, err);
    *is_refused = deletion.is_refused;
    if (!is_answered)
        return false;
    if (karst_cli_call(cli, &look, err))
        return karst_fail(err, KARST_FAILED,
                          "asset %s is still there: it was uploaded again, or something at %s "
                          "answered in the daemon's place",
                          id, cli->url);
    if (!look.is_refused || err->status != KARST_NOT_FOUND) {
        karst_error_append(err, " (the asset may or may not be deleted)");
        return false;
    }
    json_t *result = json_pack("{ss}", "deleted", id);
    karst_cli_print(cli, result, "deleted %s", id);
    json_decref(result);
    return true;
}

/* One that has come into use since it was listed, or has gone, is passed over. */
static bool delete_unused(karst_cli *cli, karst_error *err) {
    json_t *assets = fetch_assets(cli, true, err);
    bool ok = assets;
    for (size_t i = 0; i < json_array_size(assets) && ok; i++) {
        bool is_refused;
        if (delete_one(cli, id_of(json_array_get(assets, i)), &is_refused, err))
            continue;
        ok = is_refused && (err->status == KARST_CONFLICT || err->status == KARST_NOT_FOUND);
        if (ok)
            karst_cli_warn(cli, "passed over %s: %s", id_of(json_array_get(assets, i)),
                           err->detail);
    }
    json_decref(assets);
    return ok;
}

static bool delete_assets(karst_cli *cli, karst_error *err) {
    bool ok = true;
    for (size_t i = 0; i < cli->argument_count && ok; i++)
        ok = delete_one(cli, cli->arguments[i], &(bool){false}, err);
    return ok;
}

const karst_command karst_commands_assets[] = {
    {"asset list",
     NULL,
     list,
     "List the assets, and the worlds that use them.",
     "Up to 20 worlds are named for each.",
     {{"unused", NULL, "Only those that no world uses."}}},
    {"asset delete", "ID...", delete_assets, "Delete assets that no world uses.",
     "A world uses an asset for as long as its generator or its log names it, even in an operation "
     "that was undone."},
    {"asset prune", NULL, delete_unused, "Delete every asset that no world uses.",
     "That includes any that was just uploaded for later use."},
    {0},
};
