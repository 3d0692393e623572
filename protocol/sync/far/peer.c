/* The records of the chunks that a replica holds. */
#include "protocol/sync/far/peer.h"

#include <stdlib.h>

void karst_far_revs_add(karst_far_revs *revs, uint64_t rev) {
    revs->items = karst_realloc(revs->items, (revs->count + 1) * sizeof rev);
    revs->items[revs->count++] = rev;
}

static void keep_held(karst_far_peer *peer) {
    karst_map kept = KARST_MAP_OF(karst_chunk_key);
    karst_chunk_key key;
    size_t cursor = 0;
    for (karst_far_record *record; (record = karst_map_next(&peer->records, &cursor, &key));) {
        if (karst_lod_region_has(&peer->held[key.lod], key.index)) {
            karst_map_put(&kept, &key, record);
        } else {
            free(record->remembered.items);
            free(record);
        }
    }
    karst_map_free(&peer->records);
    peer->records = kept;
}

void karst_far_peer_clear(karst_far_peer *peer) {
    memset(peer->held, 0, sizeof peer->held);
    peer->lacks_records = false;
    keep_held(peer);
}

void karst_far_peer_move(karst_far_peer *peer, int lod, const karst_lod_region *region) {
    peer->held[lod] = *region;
    keep_held(peer);
}

karst_far_record *karst_far_peer_find(const karst_far_peer *peer, karst_chunk_key key) {
    return peer->records.count ? karst_map_get(&peer->records, &key) : NULL;
}

karst_far_record *karst_far_peer_record(karst_far_peer *peer, karst_chunk_key key) {
    karst_far_record *record = karst_far_peer_find(peer, key);
    if (!record) {
        record = karst_alloc_zeroed(1, sizeof *record);
        peer->records.key_size = sizeof key;
        karst_map_put(&peer->records, &key, record);
    }
    return record;
}

void karst_far_peer_tell(karst_far_peer *peer, karst_far_message *message) {
    message->step = peer->cursor - peer->told;
    peer->told = peer->cursor;
    karst_far_encode(message, &peer->out);
}

size_t karst_far_peer_size_bytes(const karst_far_peer *peer) {
    size_t record = sizeof(karst_far_record) + KARST_FAR_MAX_REMEMBERED * sizeof(uint64_t);
    size_t slot = sizeof(karst_chunk_key) + sizeof(void *);
    return peer->records.count * record + peer->records.capacity * slot + peer->out.buffer.capacity;
}
