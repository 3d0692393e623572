/* Which web pages may use the daemon.
 *
 * Without tokens, being able to connect is the only credential, and any page in a local browser can
 * connect. Origin gives such a page away; so does Host, if it has pointed its own name at us. */
#include "server/access/token.h"

#include <arpa/inet.h>

#define SEPARATORS ", \t"

enum {
    HOST_SIZE = 256
};

/* Steps through a setting's list. Returns the size of the item left at `*list`; 0 at the end. */
static size_t next_item(const char **list, size_t last_size) {
    if (!*list)
        return 0;
    *list += last_size;
    *list += strspn(*list, SEPARATORS);
    return strcspn(*list, SEPARATORS);
}

static bool lists(const char *list, const char *item) {
    for (size_t size = 0; (size = next_item(&list, size));)
        if (size == strlen(item) && strncasecmp(list, item, size) == 0)
            return true;
    return false;
}

static bool is_origin(const char *text, size_t size) {
    const char *mark = memmem(text, size, "://", 3);
    size_t rest = mark ? size - (size_t)(mark + 3 - text) : 0;
    return rest && mark != text && !memchr(mark + 3, '/', rest) && !memchr(text, '*', size);
}

bool karst_site_check_settings(const karst_access *access, karst_error *err) {
    const char *list = access->cors_origins;
    for (size_t size = 0; (size = next_item(&list, size));)
        if (!(size == 1 && list[0] == '*') && !is_origin(list, size))
            return karst_fail(err, KARST_INVALID,
                              "cors_origins lists \"%.*s\"; write * or an origin with no path, "
                              "such as https://game.example or http://localhost:5173",
                              (int)KARST_MIN(size, 100), list);
    list = access->allowed_hosts;
    for (size_t size = 0; (size = next_item(&list, size));)
        if (strcspn(list, ":/*") < size)
            return karst_fail(err, KARST_INVALID,
                              "allowed_hosts lists \"%.*s\"; write a bare name with no port, such "
                              "as karst.internal",
                              (int)KARST_MIN(size, 100), list);
    return true;
}

bool karst_access_check_exposure(const karst_access *access, const char *listen, karst_error *err) {
    return access->admin_token || access->allow_anonymous ||
           karst_fail(err, KARST_INVALID,
                      "%s can be reached from other machines, and there is no token. Set "
                      "--admin-token, or pass --allow-anonymous to let anyone edit and delete "
                      "every world",
                      listen);
}

bool karst_access_has_cors(const karst_access *access) {
    return access->cors_origins != NULL;
}

const char *karst_access_cors_origin(const karst_access *access, const char *origin) {
    if (!origin)
        return NULL;
    if (lists(access->cors_origins, "*"))
        return "*";
    return lists(access->cors_origins, origin) ? origin : NULL;
}

/* The name or address in a Host header, without its brackets and port. */
static void read_host(const char *header, char host[HOST_SIZE]) {
    bool is_bracketed = header[0] == '[';
    size_t size =
        KARST_MIN(strcspn(header + is_bracketed, is_bracketed ? "]" : ":"), HOST_SIZE - 1);
    memcpy(host, header + is_bracketed, size);
    host[size] = 0;
}

static bool is_own_host(const karst_access *access, const char *header) {
    char host[HOST_SIZE];
    struct in_addr v4;
    struct in6_addr v6;
    read_host(header, host);
    /* A page cannot rebind an address, only a name. */
    if (inet_pton(AF_INET, host, &v4) == 1)
        return access->allow_anonymous || ntohl(v4.s_addr) >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET;
    if (inet_pton(AF_INET6, host, &v6) == 1)
        return access->allow_anonymous || IN6_IS_ADDR_LOOPBACK(&v6);
    return strcasecmp(host, "localhost") == 0 || lists(access->allowed_hosts, host);
}

static bool is_same_origin(const char *origin, const char *host) {
    const char *mark = strstr(origin, "://");
    return mark && host && strcasecmp(mark + 3, host) == 0;
}

bool karst_access_check_site(const karst_access *access, const karst_credentials *credentials,
                             karst_error *err) {
    const char *host = credentials->host, *origin = credentials->origin;
    if (access->admin_token)
        return true;
    if (host && !is_own_host(access, host))
        return karst_fail(
            err, KARST_FORBIDDEN,
            "the Host \"%.100s\" is foreign to a daemon with no token; use localhost, "
            "list the name in allowed_hosts, or set admin_token",
            host);
    if (origin && !is_same_origin(origin, host) && !karst_access_cors_origin(access, origin))
        return karst_fail(err, KARST_FORBIDDEN,
                          "pages from %.100s may not use this daemon; list that in cors_origins",
                          origin);
    return true;
}
