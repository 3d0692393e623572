/* Takes a replica's requests, agrees the terms, and picks the next round. */
#include "protocol/sync/far/feed.h"

#include "engine/lod/coarse.h"

void karst_far_feed_free(karst_far_feed *feed) {
    karst_far_peer_clear(&feed->peer);
    karst_sync_queue_free(&feed->peer.out);
}

static bool resume(karst_far_feed *feed, const karst_far_message *message, uint64_t head,
                   karst_error *err) {
    if (feed->requests || feed->has_resumed)
        return karst_fail(err, KARST_UNREADABLE, "RESUME_HORIZON comes once, before any HORIZON");
    if (message->step > head)
        return karst_fail(err, KARST_BUSY, "this daemon has not reached revision %llu yet",
                          (unsigned long long)message->step);
    karst_far_peer *peer = &feed->peer;
    feed->has_resumed = true;
    peer->terms = message->terms;
    peer->cursor = peer->told = message->step;
    peer->lacks_records = true;
    memcpy(peer->held, message->regions, sizeof peer->held);
    memcpy(feed->wanted, message->regions, sizeof feed->wanted);
    return true;
}

bool karst_far_feed_take(karst_far_feed *feed, const karst_sync_message *message, uint64_t head,
                         karst_error *err) {
    karst_far_message request;
    if (!karst_far_decode(message, &request, NULL, err))
        return false;
    if (request.type == KARST_SYNC_RESUME_HORIZON)
        return resume(feed, &request, head, err);
    for (int lod = 1; lod <= KARST_MAX_LOD; lod++)
        if (request.levels >> lod & 1)
            feed->wanted[lod] = request.regions[lod];
    feed->client_version = request.terms.version;
    feed->requests++;
    feed->asked_at = head;
    return true;
}

static bool reaches(const karst_lod_region *region, karst_box indices) {
    for (size_t i = 0; i < region->count; i++) {
        karst_box shared = karst_box_intersect(indices, region->shells[i].box);
        if (!karst_box_contains(region->shells[i].hole, shared))
            return true;
    }
    return false;
}

bool karst_far_feed_pass(karst_far_feed *feed, karst_box bounds) {
    for (int lod = 1; lod <= KARST_MAX_LOD; lod++)
        if (reaches(&feed->peer.held[lod], karst_coarse_reached(bounds, lod)))
            return false;
    feed->peer.cursor++;
    return true;
}

static void agree_terms(karst_far_feed *feed) {
    karst_far_peer *peer = &feed->peer;
    karst_far_terms terms = {KARST_COARSE_VERSION, feed->client_version != KARST_COARSE_VERSION};
    bool are_new = !karst_far_terms_equal(terms, peer->terms);
    if (are_new)
        karst_far_peer_clear(peer);
    if (are_new || !feed->has_told_terms)
        karst_far_encode(&(karst_far_message){KARST_SYNC_HORIZON_TERMS, terms}, &peer->out);
    feed->has_told_terms = true;
    peer->terms = terms;
    peer->runs_ops = feed->shares_dialect && !terms.is_whole;
}

/* Levels take turns, so that one which keeps moving starves no other. The finest goes first, as it
 * is the quickest and the generator stands in for the others. With no generator, the coarsest. */
static int next_level(const karst_far_feed *feed) {
    bool descends = feed->peer.terms.is_whole;
    for (int turn = 0, lod = feed->last_lod; turn < KARST_MAX_LOD; turn++) {
        lod = descends ? (lod > 1 ? lod - 1 : KARST_MAX_LOD) : lod % KARST_MAX_LOD + 1;
        if (!karst_lod_region_is_same(&feed->wanted[lod], &feed->peer.held[lod]))
            return lod;
    }
    return 0;
}

static bool holds_nothing(const karst_far_peer *peer) {
    for (int lod = 1; lod <= KARST_MAX_LOD; lod++)
        if (peer->held[lod].count)
            return false;
    return true;
}

static void answer(karst_far_feed *feed) {
    karst_far_peer_tell(&feed->peer,
                        &(karst_far_message){KARST_SYNC_HORIZON_DONE, .requests = feed->requests});
    feed->answered = feed->requests;
    feed->last_lod = 0;
}

karst_far_round *karst_far_feed_begin(karst_far_feed *feed, uint64_t head) {
    karst_far_peer *peer = &feed->peer;
    if (!feed->requests)
        return NULL;
    agree_terms(feed);
    if (holds_nothing(peer))
        peer->cursor = KARST_MAX(peer->cursor, head);
    int lod = next_level(feed);
    if (!lod && feed->answered < feed->requests && peer->cursor >= feed->asked_at)
        answer(feed);
    if (peer->cursor < head && !(lod && feed->level_is_next)) {
        feed->level_is_next = true;
        return karst_far_round_of_edits(peer, head);
    }
    if (!lod)
        return NULL;
    feed->level_is_next = false;
    feed->last_lod = lod;
    return karst_far_round_of_level(peer, lod, &feed->wanted[lod]);
}
