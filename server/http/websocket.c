/* The opening handshake of RFC 6455, after which the socket is its handler's. */
#include "server/http/exchange.h"

#include <gnutls/crypto.h>
#include <netinet/tcp.h>
#include <sodium.h>
#include <stdio.h>

enum {
    KEY_TEXT_BYTES = 24,
    SHA1_BYTES = 20,
    ACCEPT_SIZE = sodium_base64_ENCODED_LEN(SHA1_BYTES, sodium_base64_VARIANT_ORIGINAL),
};

/* Whether a header's comma-separated value has `word`, in any case. */
static bool lists(const char *value, const char *word) {
    while (value && *value) {
        value += strspn(value, ", \t");
        size_t size = strcspn(value, ", \t");
        if (size == strlen(word) && strncasecmp(value, word, size) == 0)
            return true;
        value += size;
    }
    return false;
}

static bool write_accept(const char *key, char accept[ACCEPT_SIZE]) {
    char salted[64];
    uint8_t digest[SHA1_BYTES];
    int size = snprintf(salted, sizeof salted, "%s258EAFA5-E914-47DA-95CA-C5AB0DC85B11", key);
    if (gnutls_hash_fast(GNUTLS_DIG_SHA1, salted, (size_t)size, digest) != 0)
        return false;
    sodium_bin2base64(accept, ACCEPT_SIZE, digest, sizeof digest, sodium_base64_VARIANT_ORIGINAL);
    return true;
}

static void hand_over(void *user, struct MHD_Connection *connection, void *context,
                      const char *early, size_t early_size, MHD_socket socket,
                      struct MHD_UpgradeResponseHandle *upgrade) {
    (void)connection, (void)context;
    karst_exchange *exchange = user;
    exchange->upgrade = upgrade;
    exchange->stage = KARST_STAGE_SOCKET;
    exchange->http->streams++;
    if (exchange->cancellation) {
        karst_request_end(&exchange->request);
        return;
    }
    /* The upgrade cleared it, which would hold each small message back for an acknowledgement. */
    setsockopt(socket, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    exchange->on_socket(&exchange->request, socket, (const uint8_t *)early, early_size);
}

static bool check_handshake(karst_request *request, const char *subprotocol, karst_error *err) {
    const char *key = karst_request_header(request, "Sec-WebSocket-Key");
    const char *offered = karst_request_header(request, "Sec-WebSocket-Protocol");
    char accept[ACCEPT_SIZE];
    if (strcmp(karst_exchange_of(request)->method, "GET") != 0 ||
        !lists(karst_request_header(request, "Upgrade"), "websocket") ||
        !lists(karst_request_header(request, "Connection"), "upgrade"))
        return karst_fail(err, KARST_UNREADABLE,
                          "this route is a WebSocket; connect with a WebSocket client, and have "
                          "any proxy pass the Upgrade and Connection headers on");
    if (!key || strlen(key) != KEY_TEXT_BYTES)
        return karst_fail(err, KARST_UNREADABLE, "Sec-WebSocket-Key must be 16 bytes in base64");
    if (offered && subprotocol && !lists(offered, subprotocol))
        return karst_fail(err, KARST_UNREADABLE, "the only subprotocol here is \"%s\"",
                          subprotocol);
    if (!write_accept(key, accept))
        return karst_fail(err, KARST_FAILED, "GnuTLS refuses SHA-1, which the handshake needs");
    karst_reply_header(request, "Upgrade", "websocket");
    karst_reply_header(request, "Sec-WebSocket-Accept", accept);
    if (offered && subprotocol)
        karst_reply_header(request, "Sec-WebSocket-Protocol", subprotocol);
    return true;
}

void karst_reply_websocket(karst_request *request, const char *subprotocol,
                           karst_socket_handler *on_socket) {
    karst_exchange *exchange = karst_exchange_of(request);
    karst_error err;
    bool is_sound = check_handshake(request, subprotocol, &err);
    if (is_sound && !lists(karst_request_header(request, "Sec-WebSocket-Version"), "13"))
        is_sound = karst_fail(&err, KARST_UNREADABLE, "Sec-WebSocket-Version must be 13");
    if (!is_sound) {
        karst_exchange_refuse(exchange, karst_status_to_http(err.status), &err,
                              "Sec-WebSocket-Version", "13");
        return;
    }
    exchange->on_socket = on_socket;
    karst_exchange_respond(exchange, MHD_HTTP_SWITCHING_PROTOCOLS, NULL,
                           MHD_create_response_for_upgrade(hand_over, exchange));
    karst_exchange_disown(exchange);
}
