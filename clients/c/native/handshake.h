/* The client's side of the WebSocket handshake, as text. */
#pragma once

#include "clients/c/include/karst.h"
#include "engine/base/bytes.h"

#include <curl/curl.h>

/* Appends the request for a world's sync route. `token` may be NULL. */
void karst_handshake_write(CURLU *daemon, const char *world, const char *token, karst_buffer *out);

typedef enum karst_handshake {
    KARST_HANDSHAKE_PARTIAL,
    KARST_HANDSHAKE_ACCEPTED, /* frames start `head_size` bytes in */
    KARST_HANDSHAKE_REFUSED,  /* for `problem` */
} karst_handshake;

/* Judges the reply so far. `is_whole` says that no more will come. */
karst_handshake karst_handshake_read(const karst_buffer *reply, bool is_whole, size_t *head_size,
                                     karst_problem *problem);
