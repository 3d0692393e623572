/* The view layer: a horizon (horizon.h) whose level 0 is the shown chunks, predictions included,
 * and whose coarse levels come from the far layer's recipes. It has both of those follow the
 * viewers. */
#pragma once

#include "clients/c/replica/prediction/prediction.h"
#include "clients/c/replica/view/horizon.h"

typedef struct karst_view_layer {
    karst_prediction *prediction;
    karst_far *far;
    karst_horizon horizon;

    uint64_t far_serial; /* as the horizon last heard */
    uint64_t asked_rev;  /* of the log, when the far layer was last made to catch up */

    /* The horizon's share of a poll. */
    int turns;         /* pieces of work that the present one does even if its time is up */
    int64_t least_us;  /* unless less of its time than this is left */
    int64_t moving_us; /* spent on moving level 0 since it began */
    bool has_rested;   /* it has left them out */
    int rests;         /* polls in a row before it that did */

    /* Why the layers beneath would not take the horizon's regions, if they would not. */
    bool is_refused;
    karst_error refusal;
} karst_view_layer;

/* Borrows both layers. The struct must not move afterwards. */
void karst_view_init(karst_view_layer *view, karst_prediction *prediction, karst_far *far);
void karst_view_free(karst_view_layer *view);

/* As karst_replica_set_view(). */
bool karst_view_place(karst_view_layer *view, karst_viewer viewer, karst_error *err);

/* As karst_replica_catch_up_view(). */
void karst_view_catch_up(karst_view_layer *view);

/* For the poll: at its start, and whenever the layers beneath may have changed. */
void karst_view_begin_poll(karst_view_layer *view);
void karst_view_update(karst_view_layer *view);

/* Adds its chunks, those that are due, and whether it has work. */
void karst_view_add_progress(const karst_view_layer *view, karst_progress *progress);
