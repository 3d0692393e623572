/* POSIX and libcurl behind system.h. */
#include "clients/c/native/system.h"

#include "engine/base/bytes.h"

#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/random.h>
#include <time.h>

uint64_t karst_system_now_ms(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}

void karst_system_sleep_ms(int64_t duration_ms) {
    if (duration_ms > 0)
        poll(NULL, 0, (int)duration_ms);
}

void karst_system_random(void *bytes, size_t size) {
    if (getentropy(bytes, size) != 0)
        abort();
}

CURLU *karst_system_parse_url(const char *url, karst_error *err) {
    bool is_websocket = strncasecmp(url, "ws://", 5) == 0 || strncasecmp(url, "wss://", 6) == 0;
    const char *scheme = is_websocket ? "http" : strstr(url, "://") ? "" : "http://";
    karst_buffer text = {0};
    karst_write_format(&text, "%s%s", scheme, is_websocket ? url + 2 : url);
    if (text.bytes[text.size - 1] != '/')
        karst_write_format(&text, "/");
    const char *whole = (const char *)text.bytes;
    CURLU *parsed = curl_url();
    bool is_http = strncasecmp(whole, "http://", 7) == 0 || strncasecmp(whole, "https://", 8) == 0;
    if (!is_http || strpbrk(whole, "?#") || curl_url_set(parsed, CURLUPART_URL, whole, 0)) {
        karst_error_set(err, KARST_INVALID,
                        "\"%s\" is not a daemon's URL; write one like http://127.0.0.1:7340", url);
        curl_url_cleanup(parsed);
        parsed = NULL;
    }
    karst_buffer_free(&text);
    return parsed;
}

bool karst_system_check_token(const char *token, karst_error *err) {
    for (; token && *token; token++) {
        if ((unsigned char)*token < ' ' || *token == 0x7f)
            return karst_fail(err, KARST_INVALID,
                              "the token holds a line break or a control character; remove it");
    }
    return true;
}

void karst_system_trust(CURL *curl) {
    const char *bundle = getenv("CURL_CA_BUNDLE");
    if (bundle && *bundle)
        curl_easy_setopt(curl, CURLOPT_CAINFO, bundle);
}
