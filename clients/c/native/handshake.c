/* Asks for an upgrade, and reads the answer or the problem document in its place. */
#include "clients/c/native/handshake.h"

#include "clients/c/native/system.h"
#include "clients/c/replica/base/problem.h"

#include <jansson.h>
#include <stdlib.h>

enum {
    KEY_DIGITS = 21, /* and a last one whose low bits are zero: 16 bytes in base64 */
    MAX_REPLY_BYTES = 64 << 10,
    HTTP_SWITCHING = 101,
    HTTP_ERRORS = 400,
    HTTP_BAD_GATEWAY = 502,
};

static void write_key(karst_buffer *out) {
    static const char digits[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    uint8_t random[KEY_DIGITS];
    karst_system_random(random, sizeof random);
    karst_write_format(out, "Sec-WebSocket-Key: ");
    for (size_t i = 0; i < sizeof random; i++)
        karst_write_u8(out, (uint8_t)digits[random[i] % 64]);
    karst_write_format(out, "A==\r\n");
}

void karst_handshake_write(CURLU *daemon, const char *world, const char *token, karst_buffer *out) {
    char *host = NULL, *port = NULL, *path = NULL, *name = curl_easy_escape(NULL, world, 0);
    curl_url_get(daemon, CURLUPART_HOST, &host, 0);
    curl_url_get(daemon, CURLUPART_PORT, &port, 0);
    curl_url_get(daemon, CURLUPART_PATH, &path, 0);
    karst_write_format(out,
                       "GET %sv1/worlds/%s/sync HTTP/1.1\r\nHost: %s%s%s\r\nUpgrade: websocket\r\n"
                       "Connection: Upgrade\r\nSec-WebSocket-Version: 13\r\n"
                       "Sec-WebSocket-Protocol: " KARST_SYNC_SUBPROTOCOL "\r\n",
                       path, name, host, port ? ":" : "", port ? port : "");
    write_key(out);
    if (token && *token)
        karst_write_format(out, "Authorization: Bearer %s\r\n", token);
    karst_write_format(out, "\r\n");
    curl_free(host);
    curl_free(port);
    curl_free(path);
    curl_free(name);
}

static karst_handshake refuse(long status, const char *detail, karst_problem *problem) {
    bool is_error = status >= HTTP_ERRORS;
    karst_sync_problem refusal = {is_error ? (uint64_t)status : HTTP_BAD_GATEWAY,
                                  detail ? detail : "what answers there is not Karst's sync route"};
    karst_problem_from_sync(problem, &refusal);
    return KARST_HANDSHAKE_REFUSED;
}

/* The daemon's WELCOME proves more than Sec-WebSocket-Accept would, so that is not computed. */
karst_handshake karst_handshake_read(const karst_buffer *reply, bool is_whole, size_t *head_size,
                                     karst_problem *problem) {
    is_whole |= reply->size > MAX_REPLY_BYTES;
    const uint8_t *end = reply->size ? memmem(reply->bytes, reply->size, "\r\n\r\n", 4) : NULL;
    if (!end)
        return is_whole ? refuse(0, "the connection ended before the handshake did", problem)
                        : KARST_HANDSHAKE_PARTIAL;
    *head_size = (size_t)(end - reply->bytes) + 4;
    char *head = strndup((const char *)reply->bytes, *head_size);
    const char *space = strchr(head, ' '), *length = strcasestr(head, "\r\nContent-Length:");
    long status = space ? strtol(space, NULL, 10) : 0;
    size_t due = length ? strtoul(strchr(length, ':') + 1, NULL, 10) : 0;
    free(head);
    if (status == HTTP_SWITCHING)
        return KARST_HANDSHAKE_ACCEPTED;
    if (!is_whole && reply->size - *head_size < due)
        return KARST_HANDSHAKE_PARTIAL;
    json_t *document = json_loadb((const char *)end + 4, reply->size - *head_size, 0, NULL);
    refuse(status, json_string_value(json_object_get(document, "detail")), problem);
    json_decref(document);
    return KARST_HANDSHAKE_REFUSED;
}
