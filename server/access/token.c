/* Tokens in memory: finding them by their secrets' digests, their rates, and their expiry. */
#include "server/access/token.h"

#include "server/base/clock.h"
#include "server/base/log.h"

#include <sodium.h>
#include <stdlib.h>

enum {
    /* For this long the holder is told that the token has expired, rather than that it is wrong. */
    KEEP_EXPIRED_MS = 60 * 60 * 1000,
    MAX_REMOVALS = 1024, /* in one round of pruning */

    /* A token with no rate of its own may overdraw its bucket of operations by this much of
     * token_rate, and still edit. At the defaults that covers the largest batch. */
    CREDIT_SECONDS = 60,
};

static const karst_error revoked = {KARST_UNAUTHENTICATED, "the token has been revoked"};
static const karst_error expired = {KARST_UNAUTHENTICATED,
                                    "the token has expired; ask for a new one"};

karst_digest karst_digest_of(const char *secret) {
    karst_digest digest;
    crypto_generichash(digest.bytes, sizeof digest.bytes, (const uint8_t *)secret, strlen(secret),
                       NULL, 0);
    return digest;
}

const karst_principal *karst_principal_retain(const karst_principal *principal) {
    karst_refs_add(&principal->refs);
    return principal;
}

void karst_principal_release(const karst_principal *principal) {
    if (!principal || !karst_refs_drop(&principal->refs))
        return;
    karst_token *token = karst_token_of(principal);
    karst_arena_free(&token->arena);
    free(token);
}

const karst_error *karst_principal_ending(const karst_principal *principal) {
    const karst_token *token = karst_token_of(principal);
    if (!token || !token->access)
        return NULL;
    if (!karst_tokens_find(token->access->worlds, token->digest.bytes))
        return &revoked;
    return token->expiry_ms && karst_clock_ms() >= token->expiry_ms ? &expired : NULL;
}

static double rate_of(const karst_token *token) {
    return token->rate > 0 ? token->rate : token->access->token_rate;
}

/* False if the token has no rate. */
static bool refill(karst_token *token) {
    if (!token || !token->access || rate_of(token) == 0)
        return false;
    uint64_t now_ms = uv_now(token->access->loop);
    double earned = rate_of(token) * (double)(now_ms - token->refilled_ms) / 1000;
    token->spent = fmax(0, token->spent - earned);
    token->spent_ops = fmax(0, token->spent_ops - earned);
    token->refilled_ms = now_ms;
    return true;
}

/* Until a bucket has room for one more; 0 or less if it has. */
static double seconds_for(const karst_token *token, double spent) {
    double rate = rate_of(token);
    return (spent + 1 - fmax(1, rate * token->access->token_burst)) / rate;
}

static double seconds_for_ops(const karst_token *token) {
    return seconds_for(token, token->spent_ops) - (token->rate > 0 ? 0 : CREDIT_SECONDS);
}

static bool refuse(karst_token *token, const char *cause, karst_error *err) {
    token->access->rate_limited++;
    return karst_fail(err, KARST_RATE_LIMITED, "%s; %s is %g a second", cause,
                      token->rate > 0 ? "this token's rate" : "token_rate", rate_of(token));
}

double karst_principal_wait_seconds(const karst_principal *principal, bool is_edit) {
    karst_token *token = karst_token_of(principal);
    if (!refill(token))
        return 0;
    return fmax(0, fmax(seconds_for(token, token->spent), is_edit ? seconds_for_ops(token) : 0));
}

bool karst_principal_charge(const karst_principal *principal, karst_error *err) {
    karst_assert_on_loop();
    karst_token *token = karst_token_of(principal);
    if (!token || !token->access)
        return true;
    /* A socket may have edits in hand between a revocation and the sweep that closes it. */
    const karst_error *ended = karst_principal_ending(principal);
    if (ended) {
        *err = *ended;
        return false;
    }
    if (karst_principal_wait_seconds(principal, false) > 0)
        return refuse(token, "too many requests", err);
    token->spent++;
    return true;
}

bool karst_principal_may_edit(const karst_principal *principal, karst_error *err) {
    karst_token *token = karst_token_of(principal);
    return !refill(token) || seconds_for_ops(token) <= 0 ||
           refuse(token, "too many operations", err);
}

void karst_principal_count_ops(const karst_principal *principal, double count) {
    karst_token *token = karst_token_of(principal);
    if (refill(token))
        token->spent_ops = fmax(0, token->spent_ops + count);
}

static karst_token *read_token(karst_access *access, const karst_token_record *record) {
    karst_token *token = karst_alloc_zeroed(1, sizeof *token);
    token->principal.refs = 1;
    token->access = access;
    memcpy(token->digest.bytes, record->digest, sizeof token->digest.bytes);
    if (karst_grant_read(record->grant, token))
        return token;
    karst_log_message(KARST_LOG_WARNING, "token_unreadable",
                      "the token %s is damaged or from a newer Karst, and is refused", record->id);
    karst_principal_release(&token->principal);
    return NULL;
}

/* The table is searched by digest, so its timing says nothing about any secret. */
karst_token *karst_token_find(karst_access *access, const karst_digest *digest) {
    karst_assert_on_loop();
    if (sodium_memcmp(digest->bytes, access->owner.digest.bytes, sizeof digest->bytes) == 0)
        return &access->owner;
    const karst_token_record *record = karst_tokens_find(access->worlds, digest->bytes);
    if (!record || sodium_memcmp(digest->bytes, record->digest, sizeof digest->bytes) != 0)
        return NULL;
    karst_token *token = karst_map_get(&access->tokens, digest);
    if (!token && (token = read_token(access, record)))
        karst_map_put(&access->tokens, digest, token);
    return token;
}

static void ignore_outcome(void *user, const karst_error *err) {
    (void)user, (void)err; /* the next round tries again */
}

void karst_tokens_prune(karst_access *access) {
    karst_worlds *worlds = access->worlds;
    karst_map kept = KARST_MAP_OF(karst_digest);
    int64_t horizon_ms = karst_clock_ms() - KEEP_EXPIRED_MS;
    size_t cursor = 0, removals = 0;
    for (const karst_token_record *record; (record = karst_tokens_next(worlds, &cursor));) {
        karst_token *token = karst_map_remove(&access->tokens, record->digest);
        if (!token && !(token = read_token(access, record)))
            continue;
        karst_map_put(&kept, record->digest, token);
        if (token->expiry_ms && token->expiry_ms < horizon_ms && removals++ < MAX_REMOVALS)
            karst_tokens_remove(worlds, record->id, ignore_outcome, NULL);
    }
    karst_tokens_forget(access);
    access->tokens = kept;
}

void karst_tokens_forget(karst_access *access) {
    size_t cursor = 0;
    for (karst_token *token; (token = karst_map_next(&access->tokens, &cursor, NULL));)
        karst_principal_release(&token->principal);
    karst_map_free(&access->tokens);
}
