/* What the files of the HTTP server share, and handlers do not see. The loop's thread. */
#pragma once

#include "engine/base/map.h"
#include "server/access/access.h"
#include "server/base/thread.h"
#include "server/http/query.h"
#include "server/http/router.h"
#include "server/http/server.h"

#include <microhttpd.h>
#include <netinet/in.h>

enum {
    /* A body up to this size is parsed on the loop, and is never refused for want of memory. */
    KARST_SMALL_BODY_BYTES = 16 << 10,

    KARST_HOLD_MS = 5, /* see karst_exchange_wait() */
};

typedef struct karst_exchange karst_exchange;
typedef TAILQ_HEAD(karst_exchange_list, karst_exchange) karst_exchange_list;

/* One TCP connection, over all its requests. */
typedef struct karst_peer {
    int socket;
    struct in6_addr address;
    bool is_waiting; /* for its client to send a request, or the rest of one */
    bool is_evicted;
    bool is_surplus; /* accepted past max_connections, only to be told so */
    TAILQ_ENTRY(karst_peer) waiting_link;
} karst_peer;

/* One client's reads on one route. */
typedef struct karst_route_reads {
    int64_t running;
    karst_exchange_list waiting;
} karst_route_reads;

/* Whom the server is fair to: a token, or else an address. It lives while it has requests. */
typedef struct karst_client {
    struct karst_client_key {
        const karst_principal *principal;
        struct in6_addr address;
    } key;
    int64_t requests;
    int64_t held_bytes;
    karst_route_reads reads[]; /* by endpoint; each is set up when its first read starts */
} karst_client;

typedef struct karst_stream {
    karst_handler *on_room;
    karst_body *bodies; /* those from `first` up to `count` are waiting */
    size_t first, count, capacity;
    size_t first_sent; /* bytes of the first that have gone */
    size_t waiting_bytes;
    bool is_open, wants_room, is_aborted;
} karst_stream;

typedef struct karst_header {
    const char *name, *value;
    TAILQ_ENTRY(karst_header) link;
} karst_header;

/* An exchange only ever moves down this list, and skips the stages that do not apply to it. */
typedef enum karst_exchange_stage {
    KARST_STAGE_HEADERS,   /* they have yet to be checked */
    KARST_STAGE_REFRESHED, /* the same, after catching up with other daemons */
    KARST_STAGE_REFUSED,   /* answered with its body unread, so the connection must close */
    KARST_STAGE_BODY,      /* which is collected, or skipped if there is a reply already */
    KARST_STAGE_HANDLING,  /* a handler owns it */
    KARST_STAGE_ANSWERED,  /* libmicrohttpd sends what is left */
    KARST_STAGE_SOCKET,    /* a handler owns it again, as a WebSocket */
    KARST_STAGE_SOCKET_CLOSED,
} karst_exchange_stage;

/* What libmicrohttpd is doing with the connection: see karst_exchange_wait(). */
typedef enum karst_connection_flow {
    KARST_FLOW_RUNNING,
    KARST_FLOW_HELD,      /* asking for a reply whenever it runs */
    KARST_FLOW_SUSPENDED, /* nothing, until it is resumed */
} karst_connection_flow;

/* A request from its first header to its end. It is freed when both its handler and libmicrohttpd
 * have finished with it, in either order. */
struct karst_exchange {
    karst_request request; /* first, so that a pointer to one is a pointer to the other */
    karst_http *http;
    struct MHD_Connection *connection; /* NULL once libmicrohttpd has finished */
    karst_peer *peer;                  /* the same */
    karst_exchange_stage stage;
    karst_connection_flow flow;
    uint64_t hold_until_ms; /* 0 unless a reply is expected soon */
    TAILQ_ENTRY(karst_exchange) open_link;

    karst_endpoint *endpoint;
    karst_client *client;
    const char *method, *path;
    const char *cors_origin;
    karst_url_query query;
    uint64_t arrival_ns;

    karst_buffer body;
    size_t received_bytes;
    int64_t held_bytes;
    int64_t budget_bytes; /* the part of that which was reserved, and so came from the budget */

    TAILQ_HEAD(, karst_header) headers;
    char world_id[KARST_HASH_TEXT_SIZE];
    uint64_t reply_rev;
    int status;                    /* 0 until there is a reply */
    struct MHD_Response *response; /* until it is queued */
    karst_stream stream;
    karst_socket_handler *on_socket;
    struct MHD_UpgradeResponseHandle *upgrade;

    const karst_error *cancellation;
    karst_handler *on_cancel;
    bool is_due; /* for a call of on_cancel, on_turn or on_room */
    TAILQ_ENTRY(karst_exchange) due_link;

    karst_route_reads *reads; /* that it runs in or waits for */
    karst_handler *on_turn;   /* while it waits, and until its turn has been delivered */
    bool has_turn;
    TAILQ_ENTRY(karst_exchange) reads_link;

    karst_handler *work, *work_done;
    karst_task task;
    bool was_interrupted; /* so whatever that work made is unfinished */

    size_t tree_bytes;    /* that the body will take once it is parsed */
    karst_error *failure; /* of what the server waited for on its own behalf */
    TAILQ_HEAD(, karst_cleanup) cleanups;
};

struct karst_http {
    /* Settings. */
    const char *listen;
    karst_http_limits limits;

    karst_daemon *daemon;
    karst_access *access;
    karst_router router;
    char url[80];

    struct MHD_Daemon *library;
    uv_poll_t events;
    uv_idle_t again;
    uv_timer_t sweeper, hold_timer;
    bool wants_run;
    bool is_holding, has_moved; /* in this run: some request is held; some other one advanced */

    TAILQ_HEAD(, karst_peer) waiting_peers; /* longest silent first */
    TAILQ_HEAD(, karst_linger) lingering;
    int lingering_count;
    karst_exchange_list open, due;

    karst_map clients;

    void (*drained)(karst_daemon *daemon);

    /* Metrics. */
    karst_gauge connections, requests, streams, held_bytes, waiting_jobs, waiting_reads;
    karst_counter evictions, unrouted;
};

static inline karst_exchange *karst_exchange_of(const karst_request *request) {
    return (karst_exchange *)request;
}

/* Whether a handler has yet to end it. */
static inline bool karst_exchange_is_owned(const karst_exchange *exchange) {
    return exchange->stage == KARST_STAGE_HANDLING || exchange->stage == KARST_STAGE_SOCKET;
}

/* server.c */

/* Has libmicrohttpd run again soon. Nothing else wakes it after a resume or a close. */
void karst_http_wake(karst_http *http);

/* connection.c */

/* libmicrohttpd's notice that a connection has opened or closed. */
void karst_peer_notify(void *user, struct MHD_Connection *connection, void **context,
                       enum MHD_ConnectionNotificationCode code);

/* Marks whether the peer is the one to act. Saying so again records that it just did. */
void karst_peer_set_waiting(karst_http *http, karst_peer *peer, bool is_waiting);

/* Finds the clients that have left without libmicrohttpd's noticing. */
void karst_peers_check(karst_http *http);

/* Reads and drops what still arrives on a socket that is about to be closed, for a while, so that
 * a client that is still sending gets to read its refusal. */
void karst_linger_start(karst_http *http, int socket);
void karst_linger_expire(karst_http *http, uint64_t now_ms);

/* intake.c */

/* libmicrohttpd's access handler. */
enum MHD_Result karst_intake(void *http, struct MHD_Connection *connection, const char *url,
                             const char *method, const char *version, const char *upload,
                             size_t *upload_size, void **context);

/* dispatch.c */

/* Takes a request that has arrived whole to its handler, by way of its body and its world. */
void karst_dispatch(karst_exchange *exchange);

/* Lets go of the request's parsed body and its world. */
void karst_dispatch_release(karst_exchange *exchange);

/* exchange.c */

karst_exchange *karst_exchange_new(karst_http *http, struct MHD_Connection *connection);

/* libmicrohttpd's notice that it has finished with a request. */
void karst_exchange_completed(void *http, struct MHD_Connection *connection, void **context,
                              enum MHD_RequestTerminationCode code);

/* The handler has finished with it. It may be freed here. */
void karst_exchange_disown(karst_exchange *exchange);

/* For an exchange that has no reply yet. Suspending and resuming cost three system calls, a sixth
 * of the loop's work for an edit. So one whose reply is expected soon is at first only held:
 * libmicrohttpd asks again whenever it runs. */
void karst_exchange_wait(karst_exchange *exchange);

void karst_exchange_suspend(karst_exchange *exchange);
void karst_exchange_resume(karst_exchange *exchange);

/* `reason` is the answer if the handler gives none. It must outlive the exchange. */
void karst_exchange_cancel(karst_exchange *exchange, const karst_error *reason);
void karst_exchange_hang_up(karst_exchange *exchange);

/* Queues a call of the exchange's on_cancel, on_turn or on_room; and makes all such calls. */
void karst_exchange_make_due(karst_exchange *exchange);
void karst_exchanges_deliver(karst_http *http);

extern const karst_error karst_client_gone, karst_daemon_stopping;

/* reply.c */

/* Adds the headers to a response, and hands it to libmicrohttpd when that next asks. */
void karst_exchange_respond(karst_exchange *exchange, int status, const char *content_type,
                            struct MHD_Response *response);

/* A problem document with an HTTP status that no karst_status stands for, and one more header. */
void karst_exchange_refuse(karst_exchange *exchange, int status, const karst_error *err,
                           const char *header, const char *value);

/* stream.c */

void karst_stream_discard(karst_stream *stream);

/* clients.c */

/* Counts the request as one of its client's, unless that client has its share already. */
bool karst_client_admit(karst_exchange *exchange, karst_error *err);
void karst_client_leave(karst_exchange *exchange);

/* Calls `start` now, or when fewer of the client's reads on this route are running. This
 * bounds the memory and the jobs that one client has under way. A turn lasts until the reply
 * starts. */
void karst_client_take_turn(karst_exchange *exchange, karst_handler *start);
void karst_client_end_turn(karst_exchange *exchange);

/* Counts memory that is in use whether or not there is room for it. */
void karst_client_hold(karst_exchange *exchange, int64_t bytes);
