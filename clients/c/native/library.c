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
    karst_replica *replica = karst_replica_make(author, id);
    replica->prediction.guesses.now_ms = karst_system_now_ms;
    return replica;
}

static uint64_t submit_text(karst_replica *replica, const char *json, karst_edit_manner manner,
                            karst_problem *problem) {
    karst_error err;
    bool is_single;
    uint64_t number = 0;
    json_t *batch = karst_json_parse_batch(json, strlen(json), &is_single, &err);
    if (batch) {
        karst_arena arena = {0};
        const karst_value *value =
            karst_value_from_json(is_single ? json_array_get(batch, 0) : batch, &arena);
        number = karst_replica_submit_as(replica, value, karst_builtin_presets(), manner, &err);
        karst_arena_free(&arena);
        json_decref(batch);
    }
    if (!number)
        karst_problem_from_error(problem, &err);
    return number;
}

uint64_t karst_replica_edit(karst_replica *replica, const char *json, karst_problem *problem) {
    return submit_text(replica, json, (karst_edit_manner){0}, problem);
}

uint64_t karst_replica_edit_with_report(karst_replica *replica, const char *json,
                                        karst_problem *problem) {
    return submit_text(replica, json, (karst_edit_manner){.wants_report = true}, problem);
}

uint64_t karst_replica_predict(karst_replica *replica, const char *json, uint32_t lifetime_ms,
                               karst_problem *problem) {
    return submit_text(replica, json,
                       (karst_edit_manner){.is_unsent = true, .lifetime_ms = lifetime_ms}, problem);
}
