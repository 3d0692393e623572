/* What a local world needs from the system and from a JSON parser. JavaScript supplies its own. */
#include "clients/c/local/world.h"
#include "clients/c/native/system.h"
#include "clients/c/replica/base/problem.h"
#include "protocol/json/json.h"

static karst_local_world *make_world(void) {
    karst_hash id;
    karst_system_random(id.bytes, sizeof id.bytes);
    return karst_local_world_make(id);
}

static karst_local_world *give_up(karst_local_world *world, const karst_error *err,
                                  karst_problem *problem) {
    if (err)
        karst_problem_from_error(problem, err);
    karst_local_world_free(world);
    return NULL;
}

karst_local_world *karst_local_world_new(const char *json, size_t asset_count,
                                         const void *const *assets, const size_t *asset_sizes,
                                         karst_problem *problem) {
    karst_local_world *world = make_world();
    for (size_t i = 0; i < asset_count; i++)
        if (!karst_local_world_add_asset(world, assets[i], asset_sizes[i], NULL, problem))
            return give_up(world, NULL, problem);
    karst_error err;
    karst_op_limits limits = karst_op_limits_default();
    json_t *parsed = karst_json_parse(json, strlen(json), &err);
    karst_definition *definition = parsed ? karst_definition_from_json(parsed, &err) : NULL;
    json_decref(parsed);
    return karst_local_world_define(world, definition, &limits, &err)
               ? world
               : give_up(world, &err, problem);
}

karst_local_world *karst_local_world_load(const void *bytes, size_t size, karst_problem *problem) {
    karst_local_world *world = make_world();
    karst_error err;
    return karst_local_world_read(world, bytes, size, &err) ? world : give_up(world, &err, problem);
}
