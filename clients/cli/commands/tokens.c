/* Commands that make, list and revoke tokens. */
#include "clients/cli/call.h"
#include "clients/cli/output.h"
#include "protocol/json/json.h"

#include <stdlib.h>
#include <string.h>

static bool set_amount(karst_cli *cli, json_t *grant, const char *option, const char *member,
                       karst_error *err) {
    int64_t value = 0;
    if (!karst_cli_integer(cli, option, 1, INT64_MAX, &value, err))
        return false;
    if (value)
        json_object_set_new(grant, member, json_integer(value));
    return true;
}

static bool set_lifetime(karst_cli *cli, json_t *grant, karst_error *err) {
    static const char units[] = "smhd";
    static const double seconds[] = {1, 60, 3600, 86400};
    const char *text = karst_cli_option(cli, "expires-in");
    if (!text)
        return true;
    char *end;
    double amount = strtod(text, &end);
    const char *unit = *end ? strchr(units, *end) : units;
    if (!(amount > 0) || !isfinite(amount * seconds[3]) || !unit || (*end && end[1]))
        return karst_cli_misuse(cli, err, "--expires-in takes a time such as 90s, 15m, 12h or 30d");
    json_object_set_new(grant, "expires_in", karst_json_number(amount * seconds[unit - units]));
    return true;
}

static void set_names(karst_cli *cli, json_t *grant, const char *option) {
    const char *text = karst_cli_option(cli, option);
    if (!text)
        return;
    json_t *names = json_array();
    for (char *rest = karst_arena_copy(&cli->arena, text, strlen(text)); rest;)
        json_array_append_new(names, json_string_nocheck(strsep(&rest, ",")));
    json_object_set_new(grant, option, names);
}

static bool set_scope(karst_cli *cli, json_t *grant, karst_error *err) {
    karst_box box = karst_box_none();
    if (!karst_cli_box(cli, "box", &box, err))
        return false;
    if (karst_cli_option(cli, "box"))
        json_object_set_new(grant, "box", karst_json_extent(karst_extent_from(box)));
    set_names(cli, grant, "worlds");
    set_names(cli, grant, "ops");
    set_names(cli, grant, "materials");
    return set_amount(cli, grant, "max-size", "max_size", err);
}

static const char *text_of(const json_t *token, const char *member, const char *fallback) {
    const char *text = json_string_value(json_object_get(token, member));
    return text ? text : fallback;
}

static bool create(karst_cli *cli, karst_error *err) {
    json_t *grant = json_pack("{so so}", "name", json_string_nocheck(cli->arguments[0]), "role",
                              json_string_nocheck(karst_cli_option(cli, "role")));
    json_t *token = NULL;
    if (set_scope(cli, grant, err) && set_lifetime(cli, grant, err) &&
        set_amount(cli, grant, "max-cost", "max_cost", err) &&
        set_amount(cli, grant, "rate", "rate", err))
        token = karst_cli_call_json(cli, &(karst_call){"POST", "/v1/tokens", .json = grant},
                                    KARST_SHAPE_NEW_TOKEN, err);
    if (token)
        karst_cli_print(cli, token, "%s", text_of(token, "token", ""));
    json_decref(token);
    json_decref(grant);
    return token != NULL;
}

static bool list(karst_cli *cli, karst_error *err) {
    json_t *reply =
        karst_cli_call_json(cli, &(karst_call){.path = "/v1/tokens"}, KARST_SHAPE_TOKENS, err);
    if (!reply)
        return false;
    const json_t *tokens = json_object_get(reply, "tokens");
    karst_cli_print(cli, reply, NULL);
    for (size_t i = 0; i < json_array_size(tokens); i++) {
        const json_t *token = json_array_get(tokens, i);
        karst_cli_print(cli, NULL, "%s  %-5s  expires %-24s  %s", text_of(token, "id", ""),
                        text_of(token, "role", ""), text_of(token, "expires", "never"),
                        text_of(token, "name", ""));
    }
    json_decref(reply);
    return true;
}

/* Anyone can answer 204, so the daemon's list has the last word. A token that has revoked itself
 * can no longer read that, and is told so by the daemon. */
static bool confirm_revoked(karst_cli *cli, const char *id, karst_error *err) {
    karst_call call = {.path = "/v1/tokens"};
    json_t *reply = karst_cli_call_json(cli, &call, KARST_SHAPE_TOKENS, err);
    if (!reply && call.is_refused && err->status == KARST_UNAUTHENTICATED)
        return true;
    if (!reply) {
        karst_error_append(err, " (the token may or may not be revoked)");
        return false;
    }
    const json_t *tokens = json_object_get(reply, "tokens");
    bool is_listed = false;
    for (size_t i = 0; i < json_array_size(tokens); i++)
        is_listed |= strcmp(text_of(json_array_get(tokens, i), "id", ""), id) == 0;
    json_decref(reply);
    return !is_listed || karst_fail(err, KARST_FAILED,
                                    "the token still works: something at %s answered in the "
                                    "daemon's place",
                                    cli->url);
}

/* The first list shows that our own token works, so that a refusal afterwards means what it seems.
 */
static bool revoke_token(karst_cli *cli, karst_error *err) {
    const char *id = cli->arguments[0];
    const char *path = karst_cli_format(cli, "/v1/tokens/%s", karst_cli_escape(cli, id));
    json_t *before =
        karst_cli_call_json(cli, &(karst_call){.path = "/v1/tokens"}, KARST_SHAPE_TOKENS, err);
    if (!before)
        return false;
    json_decref(before);
    if (!karst_cli_call(cli, &(karst_call){"DELETE", path}, err) || !confirm_revoked(cli, id, err))
        return false;
    json_t *result = json_pack("{ss}", "revoked", id);
    karst_cli_print(cli, result, "revoked %s", id);
    json_decref(result);
    return true;
}

const karst_command karst_commands_tokens[] = {
    {"token create",
     "NAME",
     create,
     "Make a token, and print its secret.",
     "NAME is its author in the log. The secret is shown only this once.\n\n"
     "  karst token create ada --role edit --worlds island --expires-in 30d",
     {{"role", "ROLE", "read, edit or admin.", .required = true},
      {"worlds", "NAMES", "The only worlds that it is for, separated by commas."},
      {"box", "BOX", "The only place that it may change, as x0,y0,z0,x1,y1,z1."},
      {"ops", "NAMES", "The only operations that it may use, separated by commas."},
      {"materials", "NAMES", "The only materials that it may lay down; air to dig."},
      {"max-size", "N", "The longest side of an operation's bounds, in voxels."},
      {"expires-in", "TIME", "Such as 90s, 15m, 12h or 30d; else never."},
      {"max-cost", "N", "The cost of one request's operations, in estimated nanoseconds."},
      {"rate", "N", "Requests, and operations, a second, in place of token_rate."}}},
    {"token list", NULL, list, "List the tokens and their ids."},
    {"token revoke", "ID", revoke_token, "Revoke a token, and end its streams."},
    {0},
};
