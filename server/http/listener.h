/* The address that the daemon listens on. */
#pragma once

#include "engine/base/error.h"

#include <stddef.h>
#include <sys/socket.h>

typedef struct karst_address {
    struct sockaddr_storage storage;
    socklen_t size;
} karst_address;

/* Takes HOST:PORT, [IPV6]:PORT, or a bare PORT on loopback. HOST is numeric or "localhost". */
bool karst_address_parse(const char *text, karst_address *address, karst_error *err);

bool karst_address_is_loopback(const karst_address *address);

/* Returns a listening, non-blocking socket and writes its URL; or returns -1. */
int karst_listen(const karst_address *address, char *url, size_t url_size, karst_error *err);
