/* Reads a request's headers as RFC 9110 has them: a list may be spread over several lines. */
#include "server/http/exchange.h"

typedef struct gathering {
    const char *name;
    karst_buffer text;
} gathering;

static bool is_list(const char *name) {
    static const char *const lists[] = {
        "Accept",     "Accept-Encoding", "Access-Control-Request-Headers",
        "Connection", "If-None-Match",   "Sec-WebSocket-Protocol",
        "Upgrade",
    };
    for (size_t i = 0; i < KARST_COUNT(lists); i++)
        if (strcasecmp(lists[i], name) == 0)
            return true;
    return false;
}

static enum MHD_Result gather_line(void *user, enum MHD_ValueKind kind, const char *name,
                                   const char *value) {
    (void)kind;
    gathering *lines = user;
    if (value && value[0] && strcasecmp(name, lines->name) == 0)
        karst_write_format(&lines->text, "%s%s", lines->text.size ? ", " : "", value);
    return MHD_YES;
}

/* The text is copied, as a stream's connection and its headers can go before the request does. */
const char *karst_request_header(karst_request *request, const char *name) {
    struct MHD_Connection *connection = karst_exchange_of(request)->connection;
    const char *first =
        connection ? MHD_lookup_connection_value(connection, MHD_HEADER_KIND, name) : NULL;
    if (!first || !is_list(name))
        return first ? karst_arena_copy(&request->arena, first, strlen(first)) : NULL;
    gathering lines = {name};
    MHD_get_connection_values(connection, MHD_HEADER_KIND, gather_line, &lines);
    const char *joined =
        lines.text.size ? karst_arena_copy(&request->arena, lines.text.bytes, lines.text.size) : "";
    karst_buffer_free(&lines.text);
    return joined;
}
