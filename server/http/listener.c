/* Reading the `listen` setting, and opening its socket. */
#include "server/http/listener.h"

#include "server/http/query.h"

#include <errno.h>
#include <netdb.h>
#include <netinet/in.h>
#include <stdio.h>
#include <unistd.h>

enum {
    HOST_SIZE = 64,
    PORT_SIZE = 8,
};

static bool split(const char *text, char host[HOST_SIZE], const char **port) {
    const char *colon = strrchr(text, ':');
    size_t size = colon ? (size_t)(colon - text) : 0;
    *port = colon ? colon + 1 : text;
    if (size >= 2 && text[0] == '[' && text[size - 1] == ']') {
        text++;
        size -= 2;
    }
    snprintf(host, HOST_SIZE, "%.*s", (int)size, text);
    if (!colon || strcmp(host, "localhost") == 0)
        snprintf(host, HOST_SIZE, "127.0.0.1");
    int64_t number;
    return karst_read_integer(*port, &number) && number >= 0 && number <= UINT16_MAX;
}

bool karst_address_parse(const char *text, karst_address *address, karst_error *err) {
    char host[HOST_SIZE];
    const char *port;
    struct addrinfo hints = {.ai_flags = AI_NUMERICHOST | AI_NUMERICSERV,
                             .ai_socktype = SOCK_STREAM};
    struct addrinfo *found;
    if (!text || !split(text, host, &port) || getaddrinfo(host, port, &hints, &found) != 0)
        return karst_fail(err, KARST_INVALID,
                          "listen must be an IP address and a port, such as 127.0.0.1:7340 or "
                          "[::]:7340, not \"%.80s\"",
                          text ? text : "");
    address->size = found->ai_addrlen;
    memcpy(&address->storage, found->ai_addr, found->ai_addrlen);
    freeaddrinfo(found);
    return true;
}

bool karst_address_is_loopback(const karst_address *address) {
    if (address->storage.ss_family == AF_INET6)
        return IN6_IS_ADDR_LOOPBACK(&((const struct sockaddr_in6 *)&address->storage)->sin6_addr);
    uint32_t host = ntohl(((const struct sockaddr_in *)&address->storage)->sin_addr.s_addr);
    return host >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET;
}

static void write_url(const karst_address *address, char *url, size_t url_size) {
    char host[HOST_SIZE] = "", port[PORT_SIZE] = "";
    getnameinfo((const struct sockaddr *)&address->storage, address->size, host, sizeof host, port,
                sizeof port, NI_NUMERICHOST | NI_NUMERICSERV);
    bool is_v6 = address->storage.ss_family == AF_INET6;
    snprintf(url, url_size, "http://%s%s%s:%s", is_v6 ? "[" : "", host, is_v6 ? "]" : "", port);
}

static const char *advice_for(int code) {
    if (code == EADDRINUSE)
        return "stop the program that has the port, or choose another with --listen";
    if (code == EACCES)
        return "choose a port from 1024 up with --listen, and put a proxy on the low one";
    return "give --listen an address that this machine has";
}

int karst_listen(const karst_address *address, char *url, size_t url_size, karst_error *err) {
    karst_address bound = *address;
    struct sockaddr *name = (struct sockaddr *)&bound.storage;
    int listener =
        socket(address->storage.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    bool is_open = listener >= 0 &&
                   setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) == 0 &&
                   bind(listener, name, bound.size) == 0 && listen(listener, SOMAXCONN) == 0 &&
                   getsockname(listener, name, &bound.size) == 0;
    int code = errno;
    write_url(&bound, url, url_size);
    if (is_open)
        return listener;
    if (listener >= 0)
        close(listener);
    karst_error_set(err, KARST_FAILED, "cannot listen on %s: %s; %s", url, strerror(code),
                    advice_for(code));
    return -1;
}
