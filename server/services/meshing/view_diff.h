/* Which meshes differ between the view that a client holds and the one that it wants, and then
 * between one revision of that view and another. The loop's thread. */
#pragma once

#include "server/services/meshing/view.h"

/* A view at a revision: all that there is to know of what a client holds. */
typedef struct karst_view_state {
    karst_view_options options;
    uint64_t rev;
} karst_view_state;

typedef struct karst_view_diff karst_view_diff;

/* What a round has found. */
typedef struct karst_view_changes {
    uint64_t rev;
    size_t count;
    karst_buffer members; /* the JSON members "changed" and "removed" */
} karst_view_changes;

/* `changes` is borrowed, and NULL after an error or once the request is cancelled. No further round
 * may start then. */
typedef void karst_view_diff_done(void *user, const karst_view_changes *changes,
                                  const karst_error *err);

/* For a request whose query starts with a karst_view_query. The request owns the diff, and the
 * diff takes over request->user: karst_view_diff_user() gives `user` back. `held` is NULL for a
 * client that holds nothing. */
karst_view_diff *karst_view_diff_new(karst_request *request, const karst_view_state *held,
                                     karst_view_diff_done *done, void *user);
void *karst_view_diff_user(const karst_request *request);

/* Starts a round, after which the client counts as holding the request's view at `rev`. That may
 * be an earlier revision too. One round at a time, and done() never comes before this returns. */
void karst_view_diff_run(karst_view_diff *diff, uint64_t rev);

/* During a round, once the request is cancelled: has done() come soon, perhaps at once. */
void karst_view_diff_give_up(karst_view_diff *diff);
