/* Asking the daemon for assets, putting their pieces together, and bounding their memory. */
#include "clients/c/replica/log/assets.h"

#include "protocol/asset/codec.h"

#include <stdlib.h>

enum {
    KEPT_BYTES = 128 << 20, /* past this, those that no operation holds are dropped */
    DECODED_BYTES_PER_US = 40,
};

typedef struct fetched_asset {
    const karst_asset *asset;             /* NULL until it is whole */
    karst_buffer bytes;                   /* the pieces so far */
    uint64_t size;                        /* 0 until it is known */
    bool is_requested, is_size_requested; /* on this connection */
    bool is_decoding;
} fetched_asset;

karst_fetched_assets karst_fetched_assets_make(void) {
    return (karst_fetched_assets){KARST_MAP_OF(karst_hash)};
}

const karst_asset *karst_fetched_assets_find(void *user, karst_hash id, karst_error *err) {
    const karst_fetched_assets *assets = user;
    const fetched_asset *entry = karst_map_get(&assets->by_id, &id);
    if (entry && entry->asset)
        return karst_asset_retain(entry->asset);
    karst_error_set(err, KARST_NOT_FOUND, "the replica has not fetched this asset");
    return NULL;
}

bool karst_fetched_assets_suffice(const karst_fetched_assets *assets, const karst_op *op) {
    for (const karst_asset_ref *ref = op->assets; ref; ref = ref->next) {
        const fetched_asset *entry = karst_map_get(&assets->by_id, &ref->id);
        if (!entry || !entry->asset)
            return false;
    }
    return true;
}

static fetched_asset *entry_of(karst_fetched_assets *assets, karst_hash id) {
    fetched_asset *entry = karst_map_get(&assets->by_id, &id);
    if (!entry) {
        entry = karst_alloc_zeroed(1, sizeof *entry);
        karst_map_put(&assets->by_id, &id, entry);
    }
    return entry;
}

bool karst_fetched_assets_weigh(karst_fetched_assets *assets, const karst_op *op, karst_link *link,
                                uint64_t *bytes) {
    bool knows_all = true;
    for (const karst_asset_ref *ref = op->assets; ref; ref = ref->next) {
        fetched_asset *entry = entry_of(assets, ref->id);
        *bytes += entry->asset ? 0 : entry->size;
        knows_all &= entry->size > 0;
        if (entry->size || entry->is_requested || entry->is_size_requested)
            continue;
        entry->is_size_requested = true;
        karst_link_send(link,
                        &(karst_sync_message){.type = KARST_SYNC_GET_ASSET_SIZE, .id = ref->id});
    }
    return knows_all;
}

void karst_fetched_assets_request(karst_fetched_assets *assets, const karst_op *op,
                                  karst_link *link) {
    for (const karst_asset_ref *ref = op->assets; ref; ref = ref->next) {
        fetched_asset *entry = entry_of(assets, ref->id);
        if (entry->asset || entry->is_requested || entry->is_decoding)
            continue;
        entry->is_requested = true;
        karst_link_send(link, &(karst_sync_message){.type = KARST_SYNC_GET_ASSET, .id = ref->id});
    }
}

typedef struct decoding_job {
    karst_job job;
    fetched_asset *entry;
    karst_link *link;
    bool *is_waiting;
    karst_hash id;
    karst_buffer bytes;
    const karst_asset *asset;
    karst_error err;
} decoding_job;

static void run_decoding(karst_job *job, karst_engine *engine) {
    (void)engine;
    decoding_job *own = (decoding_job *)job;
    own->asset = karst_asset_decode(own->bytes.bytes, own->bytes.size, own->id, &own->err);
    karst_buffer_free(&own->bytes);
}

static void finish_decoding(karst_job *job) {
    decoding_job *own = (decoding_job *)job;
    own->entry->is_decoding = false;
    if (!own->asset) {
        karst_link_fail(own->link, &own->err);
        return;
    }
    own->entry->asset = karst_asset_retain(own->asset);
    *own->is_waiting = false;
}

static void free_decoding(karst_job *job) {
    decoding_job *own = (decoding_job *)job;
    karst_asset_release(own->asset);
    karst_buffer_free(&own->bytes);
    free(own);
}

bool karst_fetched_assets_receive(karst_fetched_assets *assets, const karst_sync_message *message,
                                  karst_jobs *jobs, karst_link *link, bool *is_waiting,
                                  karst_error *err) {
    static const karst_job_type type = {run_decoding, finish_decoding, free_decoding};
    fetched_asset *entry = karst_map_get(&assets->by_id, &message->id);
    bool is_due = entry && (message->data.size ? entry->is_requested : entry->is_size_requested);
    if (!is_due || message->total > KARST_SYNC_MAX_ASSET_BYTES ||
        entry->bytes.size + message->data.size > message->total)
        return karst_fail(err, KARST_UNREADABLE, "the daemon sent asset bytes that were not due");
    *is_waiting &= entry->size > 0;
    entry->size = message->total;
    if (!message->data.size)
        return true;
    karst_write_bytes(&entry->bytes, message->data.bytes, message->data.size);
    if (entry->bytes.size < message->total)
        return true;
    decoding_job *own = karst_alloc(sizeof *own);
    uint32_t cost_us = (uint32_t)(1 + entry->bytes.size / DECODED_BYTES_PER_US);
    *own = (decoding_job){{&type, KARST_JOB_EDIT, .cost_us = cost_us},
                          entry,
                          link,
                          is_waiting,
                          message->id,
                          entry->bytes};
    *entry = (fetched_asset){.size = message->total, .is_decoding = true};
    karst_jobs_start(jobs, &own->job);
    return true;
}

void karst_fetched_assets_trim(karst_fetched_assets *assets) {
    size_t cursor = 0, kept = 0;
    for (fetched_asset *entry; (entry = karst_map_next(&assets->by_id, &cursor, NULL));) {
        if (!entry->asset || entry->asset->refs > 1)
            continue;
        kept += entry->asset->size_bytes;
        if (kept > KEPT_BYTES) {
            karst_asset_release(entry->asset);
            entry->asset = NULL;
        }
    }
}

void karst_fetched_assets_forget_requests(karst_fetched_assets *assets) {
    size_t cursor = 0;
    for (fetched_asset *entry; (entry = karst_map_next(&assets->by_id, &cursor, NULL));) {
        entry->is_requested = entry->is_size_requested = false;
        karst_buffer_free(&entry->bytes);
    }
}

void karst_fetched_assets_free(karst_fetched_assets *assets) {
    size_t cursor = 0;
    for (fetched_asset *entry; (entry = karst_map_next(&assets->by_id, &cursor, NULL));) {
        karst_asset_release(entry->asset);
        karst_buffer_free(&entry->bytes);
        free(entry);
    }
    karst_map_free(&assets->by_id);
}
