/* Refusing the unknown members of a JSON object. */
#include "server/base/members.h"

#include "engine/base/text.h"

#include <string.h>

static bool check_member(const char *key, const char *const *names, karst_error *err) {
    for (const char *const *name = names; *name; name++)
        if (strcmp(*name, key) == 0)
            return true;
    karst_nearest nearest = {.given = key};
    for (const char *const *name = names; *name; name++)
        karst_nearest_offer(&nearest, *name);
    karst_error_set(err, KARST_INVALID, "unknown field \"%.80s\"", key);
    karst_nearest_append(&nearest, err);
    karst_error_prefix_key(err, key);
    return false;
}

bool karst_json_check_members(json_t *object, const char *const *names, karst_error *err) {
    if (!json_is_object(object))
        return karst_fail(err, KARST_INVALID, "expected a JSON object");
    for (void *at = json_object_iter(object); at; at = json_object_iter_next(object, at))
        if (!check_member(json_object_iter_key(at), names, err))
            return false;
    return true;
}
