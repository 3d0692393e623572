/* A grant: what a token allows. It is stored as the JSON that asked for it, with the times fixed:
 *
 *   {"name", "role", "worlds"?, "box"?, "max_cost"?, "rate"?, "created_ms", "expiry_ms"?}
 *
 * A grant with a member that this version does not know is refused, since that may be a limit. */

#include "server/access/token.h"
#include "server/base/clock.h"
#include "server/base/members.h"

enum {
    MAX_GRANT_WORLDS = 1024,
    MAX_LIFETIME_YEARS = 100,
};

static const char *const request_members[] = {"name", "role",     "worlds",     "box",
                                              "rate", "max_cost", "expires_in", NULL};
static const char *const stored_members[] = {"name",     "role",       "worlds",    "box", "rate",
                                             "max_cost", "created_ms", "expiry_ms", NULL};

static json_t *member(const json_t *object, const char *name) {
    json_t *value = json_object_get(object, name);
    return json_is_null(value) ? NULL : value;
}

static bool read_name(const json_t *grant, karst_token *token, karst_error *err) {
    const char *name = json_string_value(member(grant, "name"));
    if (!name || !name[0] || strchr(name, '/') ||
        !karst_is_plain_name(name, KARST_MAX_TOKEN_NAME_BYTES))
        return karst_fail_at(err, "/name",
                             "a token needs a name, which is its author in the log: 1 to %d bytes, "
                             "with no slash or control character",
                             KARST_MAX_TOKEN_NAME_BYTES);
    token->principal.name = karst_arena_copy(&token->arena, name, strlen(name));
    return true;
}

static bool read_role(const json_t *grant, karst_token *token, karst_error *err) {
    const char *name = json_string_value(member(grant, "role"));
    for (karst_role role = KARST_ROLE_READ; name && role <= KARST_ROLE_ADMIN; role++) {
        if (strcmp(name, karst_role_names[role]) == 0) {
            token->principal.role = role;
            return true;
        }
    }
    return karst_fail_at(err, "/role", "a token needs a role: \"read\", \"edit\" or \"admin\"");
}

static bool read_worlds(const json_t *grant, karst_token *token, karst_error *err) {
    const json_t *list = member(grant, "worlds");
    if (!list)
        return true;
    size_t count = json_array_size(list);
    if (count < 1 || count > MAX_GRANT_WORLDS)
        return karst_fail_at(err, "/worlds",
                             "expected a list of 1 to %d names; leave it out for every world",
                             MAX_GRANT_WORLDS);
    const char **names = KARST_ZEROED(&token->arena, const char *, count + 1);
    for (size_t i = 0; i < count; i++) {
        const char *name = json_string_value(json_array_get(list, i));
        if (!name || !name[0] || strchr(name, '*') || strlen(name) > KARST_MAX_WORLD_NAME) {
            karst_error_set(err, KARST_INVALID,
                            "expected a world's whole name; leave the list out for every world");
            return karst_fail_within(err, "/worlds/%zu", i);
        }
        names[i] = karst_arena_copy(&token->arena, name, strlen(name));
    }
    token->principal.worlds = names;
    return true;
}

static bool read_box(json_t *grant, karst_token *token, karst_error *err) {
    json_t *box = member(grant, "box");
    karst_extent claim;
    if (!box)
        return true;
    if (json_unpack(box, "{s[FFF!] s[FFF!] !}", "min", &claim.min.x, &claim.min.y, &claim.min.z,
                    "max", &claim.max.x, &claim.max.y, &claim.max.z) != 0 ||
        karst_extent_is_empty(claim))
        return karst_fail_at(
            err, "/box", "expected {\"min\": [x, y, z], \"max\": [x, y, z]}, with min the lower");
    token->principal.has_box = true;
    token->principal.box = karst_extent_inner_box(claim);
    return true;
}

/* Leaves `value` alone if the member is absent. */
static bool read_amount(const json_t *grant, const char *name, double max, double *value,
                        karst_error *err) {
    const json_t *given = member(grant, name);
    if (!given)
        return true;
    *value = json_number_value(given);
    if (*value > 0 && *value <= max)
        return true;
    karst_error_set(err, KARST_INVALID, "expected a number above 0 and up to %.0f", max);
    return karst_fail_within(err, "/%s", name);
}

static bool read_rights(json_t *grant, const char *const *members, karst_token *token,
                        karst_error *err) {
    return karst_json_check_members(grant, members, err) && read_name(grant, token, err) &&
           read_role(grant, token, err) && read_worlds(grant, token, err) &&
           read_box(grant, token, err) && read_amount(grant, "rate", 1e9, &token->rate, err) &&
           read_amount(grant, "max_cost", 1e15, &token->principal.max_cost, err);
}

json_t *karst_grant_from_request(json_t *body, const karst_token *issuer, karst_error *err) {
    karst_token trial = {0};
    double lifetime = 0;
    bool is_sound =
        read_rights(body, request_members, &trial, err) &&
        read_amount(body, "expires_in", MAX_LIFETIME_YEARS * 365.0 * 86400, &lifetime, err);
    karst_arena_free(&trial.arena);
    if (!is_sound)
        return NULL;

    int64_t now_ms = karst_clock_ms();
    int64_t expiry_ms = lifetime > 0 ? now_ms + (int64_t)ceil(lifetime * 1000) : 0;
    if (issuer->expiry_ms && (!expiry_ms || expiry_ms > issuer->expiry_ms))
        expiry_ms = issuer->expiry_ms;
    json_t *grant = json_object();
    for (const char *const *name = request_members; *name; name++)
        if (member(body, *name) && strcmp(*name, "expires_in") != 0)
            json_object_set_new(grant, *name, json_deep_copy(member(body, *name)));
    json_object_set_new(grant, "created_ms", json_integer(now_ms));
    if (expiry_ms)
        json_object_set_new(grant, "expiry_ms", json_integer(expiry_ms));
    return grant;
}

bool karst_grant_read(const char *text, karst_token *token) {
    karst_error err;
    json_t *grant = json_loads(text, 0, NULL);
    bool is_sound = read_rights(grant, stored_members, token, &err);
    token->expiry_ms = json_integer_value(member(grant, "expiry_ms"));
    json_decref(grant);
    return is_sound;
}

static void show_time(json_t *grant, const char *stored, const char *shown) {
    char text[KARST_TIME_TEXT_SIZE];
    int64_t time_ms = json_integer_value(member(grant, stored));
    if (time_ms)
        json_object_set_new(grant, shown, json_string(karst_clock_text(time_ms, text)));
    json_object_del(grant, stored);
}

json_t *karst_grant_describe(const karst_token_record *record) {
    json_t *shown = json_pack("{ss}", "id", record->id);
    json_object_update_new(shown, json_loads(record->grant, 0, NULL));
    show_time(shown, "created_ms", "created");
    show_time(shown, "expiry_ms", "expires");
    return shown;
}
