/* A map from ids to slots, under one lock that is not held while an asset is decoded. */
#include "server/world/shelf.h"

#include "engine/base/map.h"

#include <pthread.h>
#include <stdlib.h>

typedef struct slot {
    karst_hash id;
    const karst_asset *asset; /* NULL while it is decoded */
    bool was_taken;
    struct slot *next_idle;
} slot;

struct karst_shelf {
    pthread_mutex_t mutex;
    pthread_cond_t decoded;
    karst_map slots;
};

karst_shelf *karst_shelf_new(void) {
    karst_shelf *shelf = karst_alloc(sizeof *shelf);
    pthread_mutex_init(&shelf->mutex, NULL);
    pthread_cond_init(&shelf->decoded, NULL);
    shelf->slots = KARST_MAP_OF(karst_hash);
    return shelf;
}

void karst_shelf_free(karst_shelf *shelf) {
    if (!shelf)
        return;
    size_t cursor = 0;
    for (slot *at; (at = karst_map_next(&shelf->slots, &cursor, NULL));) {
        karst_asset_release(at->asset);
        free(at);
    }
    karst_map_free(&shelf->slots);
    pthread_cond_destroy(&shelf->decoded);
    pthread_mutex_destroy(&shelf->mutex);
    free(shelf);
}

/* Under the lock, without which nobody can add to a count of 1. */
static void drop_idle(karst_shelf *shelf, bool spare_taken) {
    slot *idle = NULL;
    size_t cursor = 0;
    for (slot *at; (at = karst_map_next(&shelf->slots, &cursor, NULL));) {
        if (at->asset && at->asset->refs == 1 && !(spare_taken && at->was_taken)) {
            at->next_idle = idle;
            idle = at;
        }
        at->was_taken = false;
    }
    for (slot *next; idle; idle = next) {
        next = idle->next_idle;
        karst_map_remove(&shelf->slots, &idle->id);
        karst_asset_release(idle->asset);
        free(idle);
    }
}

const karst_asset *karst_shelf_take(karst_shelf *shelf, karst_hash id) {
    const karst_asset *asset = NULL;
    pthread_mutex_lock(&shelf->mutex);
    slot *at;
    while ((at = karst_map_get(&shelf->slots, &id)) && !at->asset)
        pthread_cond_wait(&shelf->decoded, &shelf->mutex);
    if (at) {
        asset = karst_asset_retain(at->asset);
    } else {
        drop_idle(shelf, false); /* so that a tour of many assets does not pile them up */
        at = karst_alloc_zeroed(1, sizeof *at);
        at->id = id;
        karst_map_put(&shelf->slots, &id, at);
    }
    at->was_taken = true;
    pthread_mutex_unlock(&shelf->mutex);
    return asset;
}

void karst_shelf_put(karst_shelf *shelf, karst_hash id, const karst_asset *asset) {
    pthread_mutex_lock(&shelf->mutex);
    if (asset)
        ((slot *)karst_map_get(&shelf->slots, &id))->asset = karst_asset_retain(asset);
    else
        free(karst_map_remove(&shelf->slots, &id));
    pthread_cond_broadcast(&shelf->decoded);
    pthread_mutex_unlock(&shelf->mutex);
}

void karst_shelf_sweep(karst_shelf *shelf) {
    pthread_mutex_lock(&shelf->mutex);
    drop_idle(shelf, true);
    pthread_mutex_unlock(&shelf->mutex);
}
