/* A request, and the ways to answer it.
 *
 * Everything here is for the loop's thread. A handler owns its request until it ends it, once, by
 * a karst_reply function or karst_request_end(). It may do that before it returns or at any later
 * time. Until then the request stays valid, even if its client has gone: a reply to nobody is
 * thrown away. So code that simply always replies needs no cancellation handling. */
#pragma once

#include "engine/base/bytes.h"
#include "engine/volume/chunk.h"
#include "protocol/status.h"
#include "server/access/guard.h"
#include "server/world/registry/worlds.h"

#include <jansson.h>

typedef struct karst_daemon karst_daemon;
typedef struct karst_route karst_route;

/* Handlers read these fields, and write only `user` and `arena`. */
typedef struct karst_request {
    karst_daemon *daemon;
    const karst_route *route;
    void *service; /* the state of the service that declared the route */
    void *user;
    karst_arena arena; /* freed with the request, so no reply's body may lie in it */

    const karst_principal *principal;
    uint64_t client;      /* stands for the token, or else the address: see karst_owner */
    karst_engine *engine; /* only during the work of karst_request_offload() */
    karst_bill bill;      /* of its operations, if it edits */
    const void *query; /* the route's struct of parameters, checked and with defaults filled in */

    const char *name;  /* {name} in the path */
    karst_ivec3 chunk; /* {x}, {y} and {z} */
    const char *id;    /* any other {segment} */

    /* For a route with a world. `rev` is `at` if that was given, else the head on arrival. */
    karst_world *world;
    uint64_t rev;

    const uint8_t *body; /* followed by a zero */
    size_t body_size;
    json_t *json;   /* the body, if the route has `parse_json`; an empty body reads as {} */
    bool is_single; /* with `is_batch`: the body was one bare value */
} karst_request;

/* NULL if it is absent. The lines of a header that is a list, such as Accept, come joined. The text
 * lasts as long as the request. */
const char *karst_request_header(karst_request *request, const char *name);

/* Whether a query parameter was given, rather than defaulted. */
bool karst_request_has(const karst_request *request, const char *parameter);

/* Whether If-None-Match lists `etag`, which includes its quotes. */
bool karst_request_matches(karst_request *request, const char *etag);

typedef void karst_handler(karst_request *request);

/* Runs `work` on a worker and then `done` on the loop. `work` may read the request's fields and use
 * its arena and its engine, and must call nothing in this header. Both always run; the request must
 * not be ended before `done`. If the request is cancelled or its world deleted, the engine stops;
 * then keep nothing that it made. Any reply is replaced by the reason. */
void karst_request_offload(karst_request *request, karst_handler *work, karst_handler *done);

/* Cancellation: the client has gone, its token has ended, or the daemon is stopping. `handler`, if
 * not NULL, is called at most once, and never from inside a call to this header. It does not end
 * the request: the owner does, there or when its work has wound down. Whatever can wait for ever
 * (a long poll, a stream, a socket) must set one. */
void karst_request_on_cancel(karst_request *request, karst_handler *handler);
bool karst_request_is_cancelled(const karst_request *request);

/* Says that the reply is likely within milliseconds, which makes the wait for it cheaper. If the
 * client leaves meanwhile its headers go with it, so read them first. */
void karst_request_expect_reply(karst_request *request);

/* Calls `cleanup(thing)` when the request is freed, however it ends. Last added runs first. */
void karst_request_own(karst_request *request, void (*cleanup)(void *thing), void *thing);

/* Claims memory from the client's share and the daemon's budget until the request is freed. Call it
 * before making anything large, so that many such requests at once are refused rather than all
 * attempted. */
bool karst_request_reserve(karst_request *request, size_t bytes, karst_error *err);

/* Gives some of that back before the request ends. */
void karst_request_unreserve(karst_request *request, size_t bytes);

/* Frees the body early and gives its memory back. The request then has an empty one. */
void karst_request_drop_body(karst_request *request);

/* Ends a stream after what is queued, closes a socket, or gives up a request with no answer. */
void karst_request_end(karst_request *request);

/* Bytes that are sent without a copy. `release(owner)`, if not NULL, is called on the loop's thread
 * when they are no longer needed, which may be at once. */
typedef struct karst_body {
    const void *bytes;
    size_t size;
    void (*release)(void *owner);
    void *owner;
} karst_body;

/* Takes the buffer's memory and leaves it empty. Any thread. */
karst_body karst_body_take(karst_buffer *buffer);

/* Adds a header to the coming reply, copying both texts. An error reply drops these. Karst-World
 * and Karst-Rev are added for every route with a world. */
void karst_reply_header(karst_request *request, const char *name, const char *value);

/* Makes `world` the request's, at its newest revision, for a route that has just created it. */
void karst_request_set_world(karst_request *request, karst_world *world);

/* Sets the Karst-Rev of the coming reply, where that is not request->rev. */
void karst_reply_rev(karst_request *request, uint64_t rev);

/* Each of these ends the request. HEAD is taken care of. */
void karst_reply(karst_request *request, int status, const char *content_type, karst_body body);
void karst_reply_empty(karst_request *request, int status);
void karst_reply_json(karst_request *request, int status, json_t *json); /* takes the reference */
void karst_reply_error(karst_request *request, const karst_error *err);
KARST_PRINTF(3)
void karst_reply_fail(karst_request *request, karst_status status, const char *format, ...);

/* An RFC 9457 problem document, as a new reference. Any thread. */
json_t *karst_problem_json(const karst_error *err);

/* Starts a 200 reply of unknown length. Write until karst_stream_is_full(), and go on when
 * `on_room` is called, which is never from inside a call to this header. A reader that takes
 * nothing for the idle time while bytes wait is cancelled. */
void karst_stream_open(karst_request *request, const char *content_type, karst_handler *on_room);
void karst_stream_write(karst_request *request, karst_body body); /* never refuses */
bool karst_stream_is_full(const karst_request *request);          /* also true once cancelled */

/* Ends a stream so that the client sees it as cut short. */
void karst_stream_abort(karst_request *request);

/* `socket` is non-blocking, with TCP_NODELAY. `early` holds bytes already read from it, and lasts
 * for the call. To close it, stop polling it and call karst_request_end(); never close(). */
typedef void karst_socket_handler(karst_request *request, int socket, const uint8_t *early,
                                  size_t early_size);

/* Checks and answers a WebSocket handshake, then calls `on_socket`, at which point the caller owns
 * the request again, and should set a cancel handler. If the handshake is refused or the client
 * goes first, the request ends with no call. `subprotocol` may be NULL; it is confirmed if the
 * client offers it, and a client that offers only others is refused. */
void karst_reply_websocket(karst_request *request, const char *subprotocol,
                           karst_socket_handler *on_socket);
