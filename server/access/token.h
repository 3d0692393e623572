/* What the files of access control share. The loop's thread. */
#pragma once

#include "engine/base/map.h"
#include "server/access/access.h"
#include "server/base/metrics.h"
#include "server/base/thread.h"
#include "server/world/registry/tokens.h"

#include <jansson.h>

enum {
    KARST_TICKET_KEY_BYTES = 32
};

typedef struct karst_digest {
    uint8_t bytes[KARST_TOKEN_DIGEST_BYTES];
} karst_digest;

/* Every principal is one of these. */
typedef struct karst_token {
    karst_principal principal; /* first, so that a pointer to one is a pointer to the other */
    karst_arena arena;
    karst_access *access; /* NULL unless the token is in the store */
    karst_digest digest;
    int64_t expiry_ms; /* since 1970; 0 for never */

    /* The one part that changes: buckets of requests and of operations, each refilled at `rate` a
     * second. */
    double rate, spent, spent_ops;
    uint64_t refilled_ms;
} karst_token;

struct karst_access {
    /* Settings. */
    const char *admin_token, *admin_token_file;
    bool allow_anonymous;
    const char *allowed_hosts, *cors_origins;
    double ticket_lifetime, token_rate, token_burst;
    int64_t max_tokens;

    uv_loop_t *loop;
    karst_worlds *worlds;
    karst_token nobody; /* on public routes */
    karst_token owner;  /* the admin token's holder; or anyone, where there is no such token */
    karst_map tokens;   /* by digest: those of the store that have been read so far */
    uint8_t ticket_key[KARST_TICKET_KEY_BYTES];
    uv_timer_t pruner;

    /* Metrics. */
    karst_gauge token_count;
    karst_counter refusals, rate_limited;
};

static inline karst_token *karst_token_of(const karst_principal *principal) {
    return (karst_token *)principal;
}

/* token.c */

karst_digest karst_digest_of(const char *secret);

/* Borrowed until control returns to the loop. NULL if there is none; it may have expired. */
karst_token *karst_token_find(karst_access *access, const karst_digest *digest);

/* Forgets revoked tokens, and removes from the store those that expired a while ago. */
void karst_tokens_prune(karst_access *access);
void karst_tokens_forget(karst_access *access);

/* grant.c */

/* Checks the body of POST /v1/tokens and gives the grant to store, or NULL. The new token ends no
 * later than the one that asked for it, and has no higher rate. That one has no other limit. */
json_t *karst_grant_from_request(json_t *body, const karst_token *issuer, karst_error *err);

/* Fills in a token from a stored grant. */
bool karst_grant_read(const char *text, karst_token *token);

/* What the API shows of a stored token, as a new reference. */
json_t *karst_grant_describe(const karst_token_record *record);

/* site.c */

bool karst_site_check_settings(const karst_access *access, karst_error *err);

/* ticket.c */

bool karst_ticket_derive_key(karst_access *access);

/* In the arena. */
const char *karst_ticket_issue(const karst_access *access, const karst_token *token,
                               karst_arena *arena);
bool karst_ticket_open(const karst_access *access, const char *ticket, karst_digest *digest,
                       karst_error *err);
