/* Formats errors. */
#include "engine/base/error.h"

#include "engine/base/text.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void karst_error_set(karst_error *err, karst_status status, const char *format, ...) {
    karst_error made = {.status = status};
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(made.detail, sizeof made.detail, format, arguments);
    va_end(arguments);
    karst_utf8_repair(made.detail);
    *err = made;
}

void karst_error_append(karst_error *err, const char *format, ...) {
    size_t used = strlen(err->detail);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(err->detail + used, sizeof err->detail - used, format, arguments);
    va_end(arguments);
    karst_utf8_repair(err->detail);
}

void karst_error_prefix(karst_error *err, const char *format, ...) {
    char joined[2 * sizeof err->pointer];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(joined, sizeof err->pointer, format, arguments);
    va_end(arguments);
    memcpy(joined + strlen(joined), err->pointer, strlen(err->pointer) + 1);

    /* A pointer that is too long loses whole segments, and so names an ancestor of the fault. */
    while (strlen(joined) >= sizeof err->pointer) {
        char *last = strrchr(joined, '/');
        *(last ? last : joined) = '\0';
    }
    memcpy(err->pointer, joined, strlen(joined) + 1);
    karst_utf8_repair(err->pointer);
}

void karst_error_prefix_key(karst_error *err, const char *key) {
    char escaped[sizeof err->pointer];
    size_t used = 0;
    for (; *key && used + 3 < sizeof escaped; key++) {
        if (*key == '~' || *key == '/') {
            escaped[used++] = '~';
            escaped[used++] = *key == '~' ? '0' : '1';
        } else {
            escaped[used++] = *key;
        }
    }
    escaped[used] = '\0';
    karst_error_prefix(err, "/%s", escaped);
}
