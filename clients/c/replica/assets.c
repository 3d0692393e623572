/* The assets that a replica has fetched, by id. */
#include "clients/c/replica/replica.h"

#include "protocol/asset/codec.h"

#include <stdlib.h>

enum {
    KEPT_BYTES = 128 << 20, /* past this, those that no operation holds are dropped */
};

static const karst_asset *find_asset(void *user, karst_hash id, karst_error *err) {
    const karst_replica *replica = user;
    const karst_held_asset *held = karst_map_get(&replica->assets, &id);
    if (held && held->asset)
        return karst_asset_retain(held->asset);
    karst_error_set(err, KARST_NOT_FOUND, "the replica has not fetched this asset");
    return NULL;
}

karst_op_context karst_replica_context(karst_replica *replica) {
    const karst_definition *definition = replica->definition;
    return (karst_op_context){.seed = definition ? definition->seed : 0,
                              .materials = definition ? &definition->materials : NULL,
                              .find_asset = find_asset,
                              .user = replica};
}

bool karst_held_assets_has(const karst_replica *replica, const karst_op *op) {
    for (const karst_asset_ref *ref = op->assets; ref; ref = ref->next) {
        const karst_held_asset *held = karst_map_get(&replica->assets, &ref->id);
        if (!held || !held->asset)
            return false;
    }
    return true;
}

void karst_held_assets_request(karst_replica *replica, const karst_op *op) {
    for (const karst_asset_ref *ref = op->assets; ref; ref = ref->next) {
        karst_held_asset *held = karst_map_get(&replica->assets, &ref->id);
        if (!held) {
            held = karst_alloc_zeroed(1, sizeof *held);
            karst_map_put(&replica->assets, &ref->id, held);
        }
        if (held->asset || held->is_requested)
            continue;
        held->is_requested = true;
        karst_link_send(replica,
                        &(karst_sync_message){.type = KARST_SYNC_GET_ASSET, .id = ref->id});
    }
}

bool karst_held_assets_receive(karst_replica *replica, const karst_sync_message *message,
                               karst_error *err) {
    karst_held_asset *held = karst_map_get(&replica->assets, &message->id);
    if (!held || !held->is_requested || message->total > KARST_SYNC_MAX_ASSET_BYTES ||
        held->bytes.size + message->data.size > message->total)
        return karst_fail(err, KARST_UNREADABLE, "the daemon sent asset bytes that were not due");
    karst_write_bytes(&held->bytes, message->data.bytes, message->data.size);
    if (held->bytes.size < message->total)
        return true;
    held->asset = karst_asset_decode(held->bytes.bytes, held->bytes.size, message->id, err);
    held->is_requested = false;
    karst_buffer_free(&held->bytes);
    replica->is_stalled = false;
    return held->asset != NULL;
}

void karst_held_assets_trim(karst_replica *replica) {
    size_t cursor = 0, kept = 0;
    for (karst_held_asset *held; (held = karst_map_next(&replica->assets, &cursor, NULL));) {
        if (!held->asset || held->asset->refs > 1)
            continue;
        kept += held->asset->size_bytes;
        if (kept > KEPT_BYTES) {
            karst_asset_release(held->asset);
            held->asset = NULL;
        }
    }
}

void karst_held_assets_forget_requests(karst_replica *replica) {
    size_t cursor = 0;
    for (karst_held_asset *held; (held = karst_map_next(&replica->assets, &cursor, NULL));) {
        held->is_requested = false;
        karst_buffer_free(&held->bytes);
    }
}

void karst_held_assets_free(karst_replica *replica) {
    size_t cursor = 0;
    for (karst_held_asset *held; (held = karst_map_next(&replica->assets, &cursor, NULL));) {
        karst_asset_release(held->asset);
        karst_buffer_free(&held->bytes);
        free(held);
    }
    karst_map_free(&replica->assets);
}
