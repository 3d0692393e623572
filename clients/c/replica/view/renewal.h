/* Renewals: chunks that changed together are made again as they were at one moment, and replace the
 * old ones in one step. Later changes to them wait for the next renewal, so a stream of edits
 * cannot keep one from ending. */
#pragma once

#include "clients/c/replica/view/sketch.h"

enum {
    KARST_MAX_RENEWALS = 4, /* at once, for one track */
};

/* Level 0 has one track and the coarse levels another, so a dig does not wait for the horizon. Set
 * the first three fields, and zero the rest. */
typedef struct karst_renewals {
    karst_view_tree *tree;
    karst_supply *supply;
    bool is_fine;
    bool is_unhurried; /* the latest edit was no dig, though it may have as few chunks */

    karst_sketch sketches[KARST_MAX_RENEWALS];
    size_t count;

    karst_keys changed; /* to be renewed together, once no renewal has any of them */
    bool is_blocked;    /* they have been tried, and nothing has happened since */
} karst_renewals;

void karst_renewals_free(karst_renewals *track);

/* Hears of chunks that changed together. Those that the view does not have are ignored. */
void karst_renewals_take_change(karst_renewals *track, const karst_chunk_key *keys, size_t count);

/* Whether karst_renewals_advance() would do anything. */
bool karst_renewals_can_advance(const karst_renewals *track);

/* Moves on the renewals of priorities up to `last`. True if one has ended, and then `step` is its
 * step, or NULL if no mesh differs. */
bool karst_renewals_advance(karst_renewals *track, karst_job_priority last,
                            karst_taken_step **step);

/* The chunks that have changed and are not drawn anew yet. */
size_t karst_renewals_due(const karst_renewals *track);
