/* The sending end of one replica's horizon: what it holds and wants, and what to tell it next.
 *
 * The work comes in rounds. One either brings all that the replica holds up to a newer revision, or
 * gives one level its new region. The keeper of the log runs them, one at a time:
 *
 *     while ((round = karst_far_feed_begin(feed, head))) {
 *         while (!round->is_finished) {
 *             fill in round->group, as round.h says
 *             karst_far_round_step(round, &source, &memo, engine, err);
 *         }
 *         karst_far_round_free(round);
 *     }
 *
 * and sends what has gathered in `out` after each call. A step may run on another thread, and only
 * karst_far_feed_take() may be called meanwhile. */
#pragma once

#include "protocol/sync/far/round.h"

/* Zero, but for the first member, is a replica that has asked for nothing. */
typedef struct karst_far_feed {
    bool shares_dialect;
    karst_far_peer peer;

    karst_lod_region wanted[KARST_MAX_LOD + 1];
    uint64_t client_version;
    uint64_t requests, answered; /* counts of HORIZON messages */
    uint64_t asked_at;           /* the newest revision when the last one came */
    bool has_resumed, has_told_terms;
    bool level_is_next; /* a level has the next turn, though the log has moved on */
    int last_lod;
} karst_far_feed;

void karst_far_feed_free(karst_far_feed *feed);

/* Takes a HORIZON or a RESUME_HORIZON. `head` is the newest revision. */
bool karst_far_feed_take(karst_far_feed *feed, const karst_sync_message *message, uint64_t head,
                         karst_error *err);

/* Moves past the next revision, whose entry has these bounds, if that needs no round. */
bool karst_far_feed_pass(karst_far_feed *feed, karst_box bounds);

/* NULL if there is nothing to do. */
karst_far_round *karst_far_feed_begin(karst_far_feed *feed, uint64_t head);
