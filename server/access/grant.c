/* A grant: what a token allows. It is stored as the JSON that asked for it, with the times fixed:
 *
 *   {"name", "role", "worlds"?, "box"?, "ops"?, "materials"?, "max_size"?, "max_cost"?, "rate"?,
 *    "created_ms", "expiry_ms"?}
 *
 * A grant with a member that this version does not know is refused, since that may be a limit. */

#include "engine/base/text.h"
#include "protocol/json/json.h"
#include "server/access/token.h"
#include "server/base/clock.h"
#include "server/base/members.h"

enum {
    MAX_LISTED_NAMES = 1024,
    MAX_LISTED_NAME_BYTES = 64,
    MAX_LIFETIME_YEARS = 100,
};

#define RIGHTS "name", "role", "worlds", "box", "ops", "materials", "max_size", "rate", "max_cost"

static const char *const request_members[] = {RIGHTS, "expires_in", NULL};
static const char *const stored_members[] = {RIGHTS, "created_ms", "expiry_ms", NULL};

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

/* A member that lists names. */
typedef struct name_list {
    const char *member, *noun;
    size_t max_bytes;
} name_list;

static const name_list world_list = {"worlds", "world", KARST_MAX_WORLD_NAME};
static const name_list op_list = {"ops", "operation", MAX_LISTED_NAME_BYTES};
static const name_list material_list = {"materials", "material", MAX_LISTED_NAME_BYTES};

/* Leaves `out` alone if the member is absent. */
static bool read_names(const json_t *grant, const name_list *kind, karst_arena *arena,
                       const char *const **out, karst_error *err) {
    const json_t *list = member(grant, kind->member);
    if (!list)
        return true;
    size_t count = json_array_size(list);
    if (count < 1 || count > MAX_LISTED_NAMES) {
        karst_error_set(err, KARST_INVALID,
                        "expected a list of 1 to %d names; leave it out for every %s",
                        MAX_LISTED_NAMES, kind->noun);
        return karst_fail_within(err, "/%s", kind->member);
    }
    const char **names = KARST_ZEROED(arena, const char *, count + 1);
    for (size_t i = 0; i < count; i++) {
        const char *name = json_string_value(json_array_get(list, i));
        if (!name || !name[0] || (kind == &world_list && strchr(name, '*')) ||
            strlen(name) > kind->max_bytes) {
            karst_error_set(err, KARST_INVALID,
                            "expected the whole name of one %s; leave the list out for every one",
                            kind->noun);
            return karst_fail_within(err, "/%s/%zu", kind->member, i);
        }
        names[i] = karst_arena_copy(arena, name, strlen(name));
    }
    *out = names;
    return true;
}

/* Only for a new grant: a stored one may name an operation of a newer daemon. */
static bool check_ops_exist(const char *const *names, karst_error *err) {
    for (size_t i = 0; names && names[i]; i++) {
        if (karst_op_type_named(names[i]))
            continue;
        karst_nearest nearest = {.given = names[i]};
        for (size_t type = 0; karst_op_type_at(type); type++)
            karst_nearest_offer(&nearest, karst_op_type_at(type)->name);
        karst_error_set(err, KARST_INVALID, "there is no operation \"%s\"", names[i]);
        karst_nearest_append(&nearest, err);
        return karst_fail_within(err, "/ops/%zu", i);
    }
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

static bool read_permit(const json_t *grant, karst_token *token, karst_error *err) {
    karst_permit *permit = &token->principal.permit;
    return read_names(grant, &op_list, &token->arena, &permit->ops, err) &&
           read_names(grant, &material_list, &token->arena, &permit->materials, err) &&
           read_amount(grant, "max_size", 1e9, &permit->max_size, err);
}

static bool read_rights(json_t *grant, const char *const *members, karst_token *token,
                        karst_error *err) {
    return karst_json_check_members(grant, members, err) && read_name(grant, token, err) &&
           read_role(grant, token, err) &&
           read_names(grant, &world_list, &token->arena, &token->principal.worlds, err) &&
           read_permit(grant, token, err) && read_box(grant, token, err) &&
           read_amount(grant, "rate", 1e9, &token->rate, err) &&
           read_amount(grant, "max_cost", 1e15, &token->principal.max_cost, err);
}

/* The `rate` to store for a token that asks for one, or for none with 0. Only the admin token,
 * which is not in the store, has no rate to pass on. */
static double rate_within(double asked, const karst_token *issuer) {
    if (!issuer->access)
        return asked;
    double usual = issuer->access->token_rate;
    double most = issuer->rate > 0 ? issuer->rate : usual;
    if (asked > 0)
        return most > 0 ? fmin(asked, most) : asked;
    return usual > 0 ? fmin(issuer->rate, usual) : issuer->rate;
}

json_t *karst_grant_from_request(json_t *body, const karst_token *issuer, karst_error *err) {
    karst_token trial = {0};
    double lifetime = 0;
    bool is_sound =
        read_rights(body, request_members, &trial, err) &&
        check_ops_exist(trial.principal.permit.ops, err) &&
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
    double rate = rate_within(trial.rate, issuer);
    if (rate != trial.rate)
        json_object_set_new(grant, "rate", karst_json_number(rate));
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
