/* Making a local world, giving it assets, and sharing a poll among its links. */
#include "clients/c/local/link.h"

#include "clients/c/replica/base/problem.h"
#include "engine/base/text.h"
#include "protocol/asset/codec.h"
#include "protocol/ops/binary.h"

#include <stdlib.h>

enum {
    DEFAULT_CACHE_BYTES = 128 << 20,
    LEAST_CACHE_BYTES = 8 << 20,
    CACHE_SHARES = 8, /* one for operations, one for coarse chunks, and the rest for states */
    ACCEPTED_BYTES = 4 << 20,
};

karst_local_asset *karst_local_find_asset(karst_local_world *world, karst_hash id,
                                          karst_error *err) {
    karst_local_asset *asset = karst_map_get(&world->assets, &id);
    if (!asset) {
        char text[KARST_HASH_TEXT_SIZE];
        karst_hex_write(id.bytes, sizeof id.bytes, text);
        karst_error_set(err, KARST_NOT_FOUND, "there is no asset %s; add it to the world first",
                        text);
    }
    return asset;
}

static const karst_asset *decode_asset(const void *bytes, size_t size, karst_hash id,
                                       karst_error *err) {
    const karst_asset *decoded = karst_asset_decode(bytes, size, id, err);
    if (!decoded)
        karst_error_set(err, KARST_INVALID, "this is not an asset in its canonical form: %s",
                        err->detail);
    return decoded;
}

static const karst_asset *lend_asset(void *world, karst_hash id, karst_error *err) {
    karst_local_asset *asset = karst_local_find_asset(world, id, err);
    if (!asset)
        err->status = KARST_INVALID;
    if (asset && !asset->decoded)
        asset->decoded = decode_asset(asset->bytes.bytes, asset->bytes.size, id, err);
    return asset && asset->decoded ? karst_asset_retain(asset->decoded) : NULL;
}

void karst_local_keep_asset(karst_local_world *world, karst_hash id, const void *bytes,
                            size_t size) {
    if (karst_map_get(&world->assets, &id))
        return;
    karst_local_asset *asset = karst_alloc_zeroed(1, sizeof *asset);
    karst_write_bytes(&asset->bytes, bytes, size);
    karst_map_put(&world->assets, &id, asset);
    karst_write_bytes(&world->asset_ids, &id, sizeof id);
}

bool karst_local_world_add_asset(karst_local_world *world, const void *bytes, size_t size,
                                 char id[33], karst_problem *problem) {
    karst_error err;
    karst_hash hash = karst_local_asset_id(bytes, size);
    if (!karst_map_get(&world->assets, &hash)) {
        const karst_asset *decoded = decode_asset(bytes, size, hash, &err);
        if (!decoded) {
            karst_problem_from_error(problem, &err);
            return false;
        }
        karst_local_keep_asset(world, hash, bytes, size);
        karst_local_find_asset(world, hash, &err)->decoded = decoded;
    }
    if (id)
        karst_hex_write(hash.bytes, sizeof hash.bytes, id);
    return true;
}

static size_t size_of_rev(const void *rev) {
    (void)rev;
    return 4 * sizeof(uint64_t); /* with what malloc adds */
}

static void release_rev(const void *rev) {
    free((void *)rev);
}

karst_local_world *karst_local_world_make(karst_hash id) {
    karst_local_world *world = karst_alloc(sizeof *world);
    *world = (karst_local_world){
        id,
        karst_engine_make(),
        .authors = KARST_MAP_OF(karst_hash),
        .assets = KARST_MAP_OF(karst_hash),
        .coarse = karst_recent_chunks(sizeof(karst_coarse_name), 0),
        .accepted = KARST_RECENT_OF(karst_edit_name, ACCEPTED_BYTES, size_of_rev, release_rev)};
    karst_indexed_log_init(
        &world->log, (karst_memory_log){NULL, {.find_asset = lend_asset, world}, karst_op_decode},
        0);
    world->states = karst_states_make(&world->log, &world->engine, 0);
    karst_snapshots_init(&world->snapshots, &world->states);
    karst_local_world_set_cache(world, DEFAULT_CACHE_BYTES);
    return world;
}

bool karst_local_world_define(karst_local_world *world, karst_definition *definition,
                              const karst_op_limits *limits, karst_error *err) {
    karst_op_context context = world->log.log.context;
    context.limits = limits;
    world->log.log.definition = definition;
    if (!definition || !karst_definition_prepare(definition, &context, &world->engine, err))
        return false;
    karst_definition_encode(definition, &world->first_definition);
    return true;
}

void karst_local_world_free(karst_local_world *world) {
    if (!world)
        return;
    while (world->link_count > 0)
        karst_local_link_close(world->links[0]);
    karst_snapshots_free(&world->snapshots);
    karst_states_free(&world->states);
    karst_recent_free(&world->coarse);
    karst_recent_free(&world->accepted);
    karst_indexed_log_free(&world->log);
    size_t cursor = 0;
    for (karst_local_asset *asset; (asset = karst_map_next(&world->assets, &cursor, NULL));) {
        karst_asset_release(asset->decoded);
        karst_buffer_free(&asset->bytes);
        free(asset);
    }
    cursor = 0;
    for (char *author; (author = karst_map_next(&world->authors, &cursor, NULL));)
        free(author);
    karst_map_free(&world->assets);
    karst_map_free(&world->authors);
    karst_buffer_free(&world->asset_ids);
    karst_buffer_free(&world->first_definition);
    karst_buffer_free(&world->save_bytes);
    karst_engine_free(&world->engine);
    free(world->entries);
    free(world->links);
    free(world);
}

void karst_local_world_set_time(karst_local_world *world, int64_t time_ms) {
    world->time_ms = KARST_CLAMP(time_ms, 0, KARST_DUMP_LAST_TIME_MS);
}

void karst_local_world_set_cache(karst_local_world *world, size_t bytes) {
    size_t share = KARST_MAX(bytes, (size_t)LEAST_CACHE_BYTES) / CACHE_SHARES;
    karst_recent_free(&world->log.ops);
    karst_recent_free(&world->coarse);
    world->log.ops.limit_bytes = world->coarse.limit_bytes = share;
    karst_states_set_cache(&world->states, (CACHE_SHARES - 2) * share);
}

/* One piece of work, for the next link that has any. */
static bool serve_a_link(karst_local_world *world) {
    for (size_t tried = 0; tried < world->link_count; tried++)
        if (karst_local_link_step(world->links[world->next_link++ % world->link_count]))
            return true;
    return false;
}

bool karst_local_world_poll(karst_local_world *world, uint32_t budget) {
    karst_buffer_free(&world->save_bytes);
    double end_ns = world->states.work_ns + (double)budget * KARST_CHUNK_WORK_NS;
    bool has_more = true;
    while (has_more && (budget == 0 || world->states.work_ns < end_ns)) {
        world->is_serving = serve_a_link(world);
        has_more = world->is_serving || karst_snapshots_step(&world->snapshots);
    }
    return has_more;
}

const karst_local_state *karst_local_world_state(karst_local_world *world) {
    world->state.rev = karst_local_rev(world);
    world->state.saved_rev = world->saved_rev;
    world->state.chunks_generated = world->states.generated;
    world->state.snapshot_bytes = world->snapshots.encoded_bytes;
    return &world->state;
}
