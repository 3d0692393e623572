/* Who is asking, and the one check of what they may do. */
#pragma once

#include "engine/base/error.h"
#include "server/world/log/log.h"

enum {
    KARST_MAX_AUTHOR_BYTES = 128,
    KARST_MAX_PLAYER_BYTES = 64,
    KARST_MAX_TOKEN_NAME_BYTES = KARST_MAX_AUTHOR_BYTES - KARST_MAX_PLAYER_BYTES - 1,
    KARST_AUTHOR_SIZE = KARST_MAX_AUTHOR_BYTES + 1,
};

/* Each may do all that those before it may. */
typedef enum karst_role {
    KARST_ROLE_PUBLIC = 1, /* needs no token */
    KARST_ROLE_READ,
    KARST_ROLE_EDIT,
    KARST_ROLE_ADMIN,
} karst_role;

/* The holder of a token, or anyone at all where the daemon has none. Immutable and shared. */
typedef struct karst_principal {
    karst_refs refs;
    const char *name; /* the token's; empty without one */
    karst_role role;
    const char *const *worlds; /* ends with NULL; NULL for every world */
    bool has_box;
    karst_box box;       /* the only place where it may change anything */
    double max_cost;     /* of one request, in the units of karst_op.cost; 0 for no cap */
    karst_permit permit; /* for each karst_append of its own */
} karst_principal;

/* Whether it is held to a box, a cost or a permit, and so may do nothing that reaches past those,
 * such as making a world. KARST_EDIT_LIMITS names them for errors. */
static inline bool karst_principal_is_limited(const karst_principal *principal) {
    return principal->has_box || principal->max_cost > 0 ||
           karst_permit_is_limited(&principal->permit);
}

#define KARST_EDIT_LIMITS "box, max_cost, ops, materials or max_size"

const karst_principal *karst_principal_retain(const karst_principal *principal);
void karst_principal_release(const karst_principal *principal); /* takes NULL */

/* Something that a principal wants to do. Whatever is left at zero is not checked. */
typedef struct karst_access_request {
    karst_role role;
    const char *world;
    const karst_box *writes; /* an operation's bounds; all that a revert reaches */
    bool changes_definition; /* add_materials, which no box can hold */
    double cost;
} karst_access_request;

/* Fails with KARST_FORBIDDEN. A NULL principal is the daemon itself. Any thread. */
bool karst_guard(const karst_principal *principal, const karst_access_request *action,
                 karst_error *err);

/* What the operations of one append come to so far. Zero it when the first is read. */
typedef struct karst_bill {
    double cost;
    size_t extra_targets; /* that its reverts name, beyond one each */
} karst_bill;

/* The same for one operation of an append, which it adds to the bill: all that an authorize() hook
 * has to call. */
bool karst_guard_claim(const karst_principal *principal, const karst_claim *claim, karst_bill *bill,
                       karst_error *err);

/* Writes the author for the log: the token's name, the player's, or "token/player", so that nobody
 * can pass for the holder of another token. `player` may be NULL. Any thread. */
bool karst_principal_author(const karst_principal *principal, const char *player,
                            char author[KARST_AUTHOR_SIZE], karst_error *err);

/* Counts one request against the token's rate, or fails with KARST_RATE_LIMITED. HTTP requests are
 * counted already; call it for each edit that arrives on a socket. The loop's thread. */
bool karst_principal_charge(const karst_principal *principal, karst_error *err);

/* Operations are counted against the same rate in a bucket of their own, which may be overdrawn: so
 * a batch of any size can be sent, and only the token's next edits wait for it. The first function
 * fails with KARST_RATE_LIMITED while it is overdrawn. A negative count refunds operations. The
 * loop's thread. */
bool karst_principal_may_edit(const karst_principal *principal, karst_error *err);
void karst_principal_count_ops(const karst_principal *principal, double count);

/* How long until the token's rate allows a request, or an edit; 0 if it does now. Takes NULL. */
double karst_principal_wait_seconds(const karst_principal *principal, bool is_edit);
