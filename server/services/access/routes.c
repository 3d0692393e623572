/* The routes that make, list and revoke tokens, and issue tickets. */
#include "engine/base/text.h"
#include "protocol/json/json.h"
#include "server/access/token.h"
#include "server/base/log.h"
#include "server/http/server.h"
#include "server/services/access/service.h"

#include <sodium.h>
#include <stdlib.h>

#define SECRET_PREFIX "karst_" /* so that a scanner for leaked secrets can know one */

enum {
    ID_BYTES = 8,
    SECRET_BYTES = 24,
};

typedef struct minting {
    char secret[sizeof SECRET_PREFIX + 2 * SECRET_BYTES];
    karst_token_record record;
} minting;

/* Otherwise an admin of one world could make itself a token for all. */
static bool may_manage_tokens(karst_request *request) {
    const karst_principal *principal = request->principal;
    if (!principal->worlds && !karst_principal_is_limited(principal))
        return true;
    karst_reply_fail(request, KARST_FORBIDDEN,
                     "only an admin token with no worlds, " KARST_EDIT_LIMITS " may manage tokens");
    return false;
}

static void write_random_hex(size_t size, char *out) {
    uint8_t bytes[SECRET_BYTES];
    randombytes_buf(bytes, size);
    karst_hex_write(bytes, size, out);
}

static void reply_with_secret(karst_request *request, json_t *reply) {
    karst_reply_header(request, "Cache-Control", "no-store");
    karst_reply_json(request, 201, reply);
}

static void token_stored(void *user, const karst_error *err) {
    karst_request *request = user;
    const minting *new = request->user;
    if (err) {
        karst_reply_error(request, err);
        return;
    }
    karst_log_fields(KARST_LOG_INFO, "token_created",
                     (const char *[]){"id", new->record.id, "by", request->principal->name, NULL});
    json_t *reply = karst_grant_describe(&new->record);
    json_object_set_new(reply, "token", json_string(new->secret));
    reply_with_secret(request, reply);
}

static bool check_room_for_token(const karst_access *access, karst_error *err) {
    if (!access->admin_token)
        return karst_fail(err, KARST_CONFLICT,
                          "this daemon checks no tokens; start it with --admin-token first");
    return karst_tokens_count(access->worlds) < (size_t)access->max_tokens ||
           karst_fail(err, KARST_INVALID, "max_tokens is %lld; revoke some, or raise it",
                      (long long)access->max_tokens);
}

static void create_token(karst_request *request) {
    if (!may_manage_tokens(request))
        return;
    karst_error err;
    json_t *grant = NULL;
    if (check_room_for_token(request->service, &err))
        grant = karst_grant_from_request(request->json, karst_token_of(request->principal), &err);
    if (!grant) {
        karst_reply_error(request, &err);
        return;
    }
    char *text = json_dumps(grant, JSON_COMPACT);
    json_decref(grant);
    karst_request_own(request, free, text);

    minting *new = request->user = KARST_ARRAY(&request->arena, minting, 1);
    *new = (minting){SECRET_PREFIX, {.grant = text}};
    write_random_hex(ID_BYTES, new->record.id);
    write_random_hex(SECRET_BYTES, new->secret + strlen(SECRET_PREFIX));
    karst_digest digest = karst_digest_of(new->secret);
    memcpy(new->record.digest, digest.bytes, sizeof digest.bytes);
    karst_tokens_put(request->daemon->worlds, &new->record, token_stored, request);
}

typedef struct listing {
    karst_token_record *records;
    size_t count;
    karst_buffer text;
} listing;

static int compare_ids(const void *a, const void *b) {
    return strcmp(((const karst_token_record *)a)->id, ((const karst_token_record *)b)->id);
}

static void write_listing(karst_request *request) {
    listing *all = request->user;
    qsort(all->records, all->count, sizeof *all->records, compare_ids);
    karst_write_format(&all->text, "{\"tokens\":[");
    for (size_t i = 0; i < all->count; i++) {
        json_t *shown = karst_grant_describe(&all->records[i]);
        karst_write_format(&all->text, "%s", i ? "," : "");
        karst_json_write(shown, &all->text);
        json_decref(shown);
    }
    karst_write_format(&all->text, "]}\n");
}

static void send_listing(karst_request *request) {
    listing *all = request->user;
    karst_reply(request, 200, "application/json", karst_body_take(&all->text));
}

static void list_tokens(karst_request *request) {
    if (!may_manage_tokens(request))
        return;
    karst_worlds *worlds = request->daemon->worlds;
    karst_arena *arena = &request->arena;
    listing *all = request->user = KARST_ZEROED(arena, listing, 1);
    all->records = KARST_ARRAY(arena, karst_token_record, karst_tokens_count(worlds));
    size_t cursor = 0;
    for (const karst_token_record *record; (record = karst_tokens_next(worlds, &cursor));) {
        karst_token_record *copy = &all->records[all->count++];
        *copy = *record;
        copy->grant = karst_arena_copy(arena, record->grant, strlen(record->grant));
    }
    karst_request_offload(request, write_listing, send_listing);
}

static void token_removed(void *user, const karst_error *err) {
    karst_request *request = user;
    karst_daemon *daemon = request->daemon;
    if (err) {
        karst_reply_error(request, err);
        return;
    }
    karst_log_fields(KARST_LOG_INFO, "token_revoked",
                     (const char *[]){"id", request->id, "by", request->principal->name, NULL});
    karst_http_sweep(daemon->http);
    karst_reply_empty(request, 204);
}

static void revoke_token(karst_request *request) {
    if (may_manage_tokens(request))
        karst_tokens_remove(request->daemon->worlds, request->id, token_removed, request);
}

static void create_ticket(karst_request *request) {
    const karst_access *access = request->service;
    const char *ticket =
        karst_ticket_issue(access, karst_token_of(request->principal), &request->arena);
    reply_with_secret(
        request, json_pack("{ss sf}", "ticket", ticket, "expires_in", access->ticket_lifetime));
}

const karst_route karst_token_routes[] = {
    {"POST", "/v1/tokens", create_token, "createToken", "Make a token",
     "The secret is in this reply and nowhere else: only its hash is stored.",
     .role = KARST_ROLE_ADMIN, .body_limit = karst_json_body_limit, .parse_json = true,
     .takes = {{.schema = "TokenRequest"}},
     .replies = {{201, .schema = "NewToken", .help = "The token and its secret."}}},
    {"GET", "/v1/tokens", list_tokens, "listTokens", "List the tokens", .role = KARST_ROLE_ADMIN,
     .replies = {{200, .schema = "TokenList", .help = "Every token, without its secret."}}},
    {"DELETE", "/v1/tokens/{id}", revoke_token, "revokeToken", "Revoke a token",
     "Its open streams and sockets are ended, and its tickets stop working.",
     .role = KARST_ROLE_ADMIN, .replies = {{204, .help = "It is revoked."}}},
    {"POST", "/v1/tickets", create_ticket, "createTicket", "Get a ticket for a stream",
     "A browser cannot put a header on an EventSource or a WebSocket. It passes this short-lived "
     "ticket as `ticket=`, and the stream then has the rights of the token that asked.",
     .role = KARST_ROLE_READ, .body_limit = karst_json_body_limit,
     .replies = {{201, .schema = "Ticket", .help = "The ticket."}}},
    {0},
};
