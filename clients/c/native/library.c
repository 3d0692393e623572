/* What a replica needs from the system and from a JSON parser. JavaScript supplies its own. */
#include "clients/c/native/system.h"
#include "clients/c/replica/api/replica.h"
#include "protocol/json/json.h"
#include "protocol/json/presets.h"
#include "protocol/version.h"

const char *karst_version(void) {
    return KARST_VERSION;
}

karst_replica *karst_replica_new(const char *author) {
    karst_hash id;
    karst_system_random(id.bytes, sizeof id.bytes);
    return karst_replica_make(author, id);
}

uint64_t karst_replica_edit(karst_replica *replica, const char *json, karst_problem *problem) {
    karst_error err;
    bool is_single;
    uint64_t number = 0;
    json_t *batch = karst_json_parse_batch(json, strlen(json), &is_single, &err);
    if (batch) {
        karst_arena arena = {0};
        const karst_value *value =
            karst_value_from_json(is_single ? json_array_get(batch, 0) : batch, &arena);
        number = karst_replica_submit(replica, value, karst_builtin_presets(), &err);
        karst_arena_free(&arena);
        json_decref(batch);
    }
    if (!number)
        karst_problem_from_error(problem, &err);
    return number;
}
