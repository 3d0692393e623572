/* What JavaScript needs beside karst.h: memory for arguments, and a way to build parsed JSON.
 *
 * Each replica or local world has an instance of the module to itself, and this state with it. */
#include "clients/c/replica/api/replica.h"

#include "clients/c/local/world.h"
#include "engine/base/text.h"
#include "protocol/version.h"

#define EXPORT(declaration) \
    KARST_API declaration;  \
    declaration

static karst_arena arguments;
static karst_arena_mark kept;
static const karst_value *presets;

const char *karst_version(void) {
    return KARST_VERSION;
}

/* Zeroed memory that lasts until karst_wasm_rewind(). */
EXPORT(void *karst_wasm_alloc(size_t size)) {
    return karst_arena_zeroed(&arguments, size);
}

EXPORT(void karst_wasm_rewind(void)) {
    karst_arena_rewind(&arguments, kept);
}

EXPORT(karst_value *karst_wasm_values(size_t count)) {
    return KARST_ZEROED(&arguments, karst_value, count);
}

/* `content` is the text, or `count` items. */
EXPORT(void karst_wasm_set(karst_value *values, size_t index, const char *key,
                           karst_value_kind kind, const void *content, size_t count)) {
    values[index] = kind == KARST_VALUE_TEXT
                        ? (karst_value){kind, .key = key, .text = content}
                        : (karst_value){kind, .key = key, .items = content, .count = count};
}

EXPORT(void karst_wasm_set_number(karst_value *values, size_t index, const char *key,
                                  karst_value_kind kind, double number, bool is_integer,
                                  int64_t integer)) {
    values[index] = (karst_value){kind, is_integer, key, number, .integer = integer};
}

/* `all_presets` is {kind: {name: fields}}. It is kept, with all else that has been allocated. */
EXPORT(karst_replica *karst_wasm_start(const char *author, const karst_hash *id,
                                       const karst_value *all_presets)) {
    presets = all_presets;
    kept = karst_arena_save(&arguments);
    return karst_replica_make(author, *id);
}

static const karst_value *find_preset(void *user, const char *kind, const char *name,
                                      karst_arena *arena, karst_error *err) {
    (void)user, (void)arena;
    const karst_value *of_kind = karst_value_member(presets, kind);
    const karst_value *found = of_kind ? karst_value_member(of_kind, name) : NULL;
    if (found)
        return found;
    karst_nearest nearest = {.given = name};
    for (size_t i = 0; of_kind && i < of_kind->count; i++)
        karst_nearest_offer(&nearest, of_kind->items[i].key);
    karst_error_set(err, KARST_INVALID, "there is no %s preset \"%.80s\"", kind, name);
    karst_nearest_append(&nearest, err);
    return NULL;
}

EXPORT(uint64_t karst_wasm_edit(karst_replica *replica, const karst_value *value, bool wants_report,
                                bool is_unsent, karst_problem *problem)) {
    karst_error err;
    uint64_t number = karst_replica_submit_as(replica, value, (karst_preset_source){find_preset},
                                              (karst_edit_manner){wants_report, is_unsent}, &err);
    if (!number)
        karst_problem_from_error(problem, &err);
    return number;
}

EXPORT(karst_local_world *karst_wasm_local(const karst_hash *id)) {
    return karst_local_world_make(*id);
}

EXPORT(bool karst_wasm_local_define(karst_local_world *world, const karst_value *value,
                                    const karst_value *all_presets, karst_problem *problem)) {
    karst_error err;
    karst_op_limits limits = karst_op_limits_default();
    presets = all_presets;
    karst_definition *definition =
        karst_definition_read(value, (karst_preset_source){find_preset}, &err);
    bool ok = karst_local_world_define(world, definition, &limits, &err);
    if (!ok)
        karst_problem_from_error(problem, &err);
    return ok;
}

EXPORT(bool karst_wasm_local_read(karst_local_world *world, const void *bytes, size_t size,
                                  karst_problem *problem)) {
    karst_error err;
    bool ok = karst_local_world_read(world, bytes, size, &err);
    if (!ok)
        karst_problem_from_error(problem, &err);
    return ok;
}

EXPORT(bool karst_wasm_local_is_serving(const karst_local_world *world)) {
    return world->is_serving;
}
